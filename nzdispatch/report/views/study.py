"""The report of `study`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from nzdispatch.report.blocks import Block, Column, Heading, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import (
    NOTHING,
    counted,
    dollars,
    exact,
    half_hour_name,
    largest,
    listed,
    mw,
    signed,
)
from nzdispatch.report.views import titles
from nzdispatch.studies.ledger.accounts import Account
from nzdispatch.studies.ledger.ledger import ByTime, Day, HalfHour
from nzdispatch.studies.scheduler import BASE, CHANGED
from nzdispatch.studies.study.outcome import StudyOutcome, broken_more, days_counted
from nzdispatch.studies.study.tables import study_table

_MOST_TRADERS = 3  # that gain, and that lose
_MOST_TIMES = 3
_MOST_NAMED = 5
_TOTAL_NAMES = {
    "load_cost": "Load cost ($)",
    "bid_cost": "Of which bids ($)",
    "generator_revenue": "Generator revenue ($)",
    "reserve_revenue": "Reserve revenue ($)",
    "rentals": "Rentals ($)",
    "offer_cost": "Offer cost ($)",
    "shed_mwh": "Load shed (MWh)",
    "disconnected_mwh": "Disconnected (MWh)",
    "scarcity_hours": "Scarcity (hours)",
    "breach_hours": "Limits broken (hours)",
}
_ONLY_IF_ANY = ("bid_cost", "disconnected_mwh", "breach_hours")
_PRICE_NAMES = {
    "time_weighted_price": "time-weighted",
    "load_weighted_price": "load-weighted",
    "generation_weighted_price": "generation-weighted",
    "fir_price": "FIR",
    "sir_price": "SIR",
}

_Format = Callable[[Any], str]


def study_report(study: StudyOutcome) -> Report:
    days = study_table(study.ledgers, "days")
    forms = partial(_blocks, study), study.to_dict, days.records
    return Report(*forms, charted=study, record_keys=days.headings, tables=[days])


def study_opening(study: StudyOutcome) -> Iterator[Block]:
    data = study.to_dict()
    yield Heading(f"Study of {titles.with_changes(study.name, study.changes)}")
    days = [day.isoformat() for day in days_counted(study)]
    span = " to ".join(dict.fromkeys([*days[:1], *days[-1:]]))
    hours = exact(data["hours"], 2)
    size = [counted(data["files"], "file"), counted(data["periods"], "period")]
    size += [
        "1 hour" if hours == "1" else f"{hours} hours",
        span,
        " and ".join(sorted(study.rules)),
    ]
    yield Paragraph(", ".join(filter(None, size)) + "." + _headline(data))
    yield from titles.breach_alerts(broken_more(study))
    yield from (Paragraph(words, is_alert=True) for words in _gaps(study, data))
    yield from titles.ramp_limit_alerts(study.ramp_limited, study.looser_ramping)
    yield titles.changes_table(study.changes)._replace(is_compact=True)


def _headline(data: dict[str, Any]) -> str:
    if CHANGED not in data:
        return ""
    change, base = data["difference"]["load_cost"], data[BASE]["load_cost"]
    bids = data["difference"]["bid_cost"]
    of_bids = f" Bids, which are part of it, pay {_more_or_less(bids)}." if abs(bids) >= 0.5 else ""
    if abs(change) < 0.5:
        return f" Load pays the same.{of_bids}"
    share = f" ({abs(change / base):.1%})" if abs(change) >= 0.0005 * base > 0 else ""
    return f" Load pays {_more_or_less(change)}{share}.{of_bids}"


def _more_or_less(change: float) -> str:
    return f"${_whole(abs(change))} {'more' if change > 0 else 'less'}"


def _gaps(study: StudyOutcome, data: dict[str, Any]) -> Iterator[str]:
    if days := data["missing_days"]:
        yield f"{counted(len(days), 'day')} missing: {listed(days, _MOST_NAMED)}."
    overlaps = [
        f"{exact(overlap.seconds / 60, 1)} minutes of {overlap.file} are in {overlap.earlier}"
        for overlap in study.overlaps
    ]
    if overlaps:
        yield f"Where files overlap, time is counted once: {listed(overlaps, _MOST_NAMED)}."
    failed = list(dict.fromkeys(f.period or f.file for f in study.failures))
    if failed:
        yield f"Failed, and left out of every figure: {listed(failed, _MOST_NAMED)}."


def _blocks(study: StudyOutcome) -> Iterator[Block]:
    data, sides = study.to_dict(), list(study.ledgers)
    yield from study_opening(study)
    totals = [
        [name, *_cells([data[side][key] for side in sides], _format_of(key))]
        for key, name in _TOTAL_NAMES.items()
        if key not in _ONLY_IF_ANY or any(data[side][key] for side in sides)
    ]
    yield _table("Totals", "Total", _side_columns(sides), totals)
    if not study.periods:
        return
    yield _prices(data, sides)
    yield _traders(data, sides)
    if len(days := _by_time(study, "day", day_name)) > 1:
        yield _times("Day", days, sides)
    yield _times("Half-hour", _by_time(study, "half_hour", name_with_number), sides)


def _format_of(total: str) -> _Format:
    if total.endswith("_hours"):
        return lambda hours: f"{hours:,.2f}"
    return mw if total.endswith("_mwh") else _whole


def _by_time(
    study: StudyOutcome, key: ByTime, name: Callable[[Any], str]
) -> dict[str, list[Account]]:
    """With an account for each side."""
    by_side = [ledger.group_by(key) for ledger in study.ledgers.values()]
    return {name(*group): [accounts[group] for accounts in by_side] for group in by_side[0]}


def _whole(value: float | None) -> str:
    return NOTHING if value is None else f"{round(value):,}"


def _cells(values: Sequence[float | None], words: _Format) -> list[str]:
    cells = [words(value) for value in values]
    if len(values) == 1:
        return cells
    base, changed = values
    return [*cells, NOTHING if base is None or changed is None else signed(changed - base, words)]


def _side_columns(sides: Sequence[str]) -> list[Column]:
    return [figure(name.capitalize()) for name in ([*sides, "difference"] if sides[1:] else sides)]


def _table(title: str, first: str, columns: list[Column], rows: Sequence[Sequence[str]]) -> Table:
    return Table(title, [text(first), *columns], rows, is_compact=True)


def _prices(data: dict[str, Any], sides: Sequence[str]) -> Table:
    islands = list(data[BASE]["islands"])
    rows = [[name] for name in _PRICE_NAMES.values()]
    for island in islands:
        for row, key in zip(rows, _PRICE_NAMES, strict=True):
            row += _cells([data[s]["islands"].get(island, {}).get(key) for s in sides], dollars)
    columns = [
        figure(title)
        for island in islands
        for title in ([f"{island} base", "changed", "diff."] if sides[1:] else [island])
    ]
    return _table("Prices ($/MWh)", "Price", columns, rows)


def _traders(data: dict[str, Any], sides: Sequence[str]) -> Table:
    earned = nets(data, sides)
    if sides[1:]:
        order = sorted(earned, key=lambda name: earned[name][0] - earned[name][1])
        moved = [name for name in order if abs(earned[name][1] - earned[name][0]) >= 0.5]
        kept = list(dict.fromkeys([*moved[:_MOST_TRADERS], *moved[-_MOST_TRADERS:]]))
    else:
        kept = sorted(earned, key=lambda name: -earned[name][0])[: 2 * _MOST_TRADERS]
    rows = [[name, *_cells(earned[name], _whole)] for name in kept]
    if kept and (others := [earned[name] for name in earned if name not in kept]):
        sums = [sum(side) for side in zip(*others, strict=True)]
        rows.append([counted(len(others), "other"), *_cells(sums, _whole)])
    return _table("Traders' net revenue ($)", "Trader", _side_columns(sides), rows)


def _times(kind: str, accounts: dict[str, list[Account]], sides: Sequence[str]) -> Table:
    """Those whose load cost moved most; or with no change, the dearest."""

    def size(name: str) -> float:
        first, last = accounts[name][0].load_cost, accounts[name][-1].load_cost
        return round(abs(last - first) if sides[1:] else first)

    kept = largest([name for name in accounts if size(name)], _MOST_TIMES, size)
    rows = [[name, *_cells([each.load_cost for each in accounts[name]], _whole)] for name in kept]
    title = f"{kind}s that moved most" if sides[1:] else f"Dearest {kind.lower()}s"
    return _table(f"{title} (load cost, $)", kind, _side_columns(sides), rows)


def nets(data: dict[str, Any], sides: Sequence[str]) -> dict[str, list[float]]:
    """Each trader's revenue from energy and reserve, less the cost of its bids, on each side."""
    traders = [data[side]["traders"] for side in sides]
    return {
        name: [own[name]["net"] if name in own else 0.0 for own in traders]
        for name in sorted({name for own in traders for name in own})
    }


def day_name(day: Day) -> str:
    return day.iso_date or f"day {day.undated_day}"


def time_name(half_hour: HalfHour) -> str:
    own = half_hour.trading_period
    name = half_hour_name(own.iso_start, own.undated_day) if own else half_hour.label
    return f"{half_hour.file}: {name}" if half_hour.file else name


def name_with_number(half_hour: HalfHour) -> str:
    """The number tells apart the two times that the clocks show one hour."""
    own = half_hour.trading_period
    return f"{time_name(half_hour)} TP{own.number}" if own and own.dated else time_name(half_hour)
