"""The report of `study`."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nzdispatch.report.blocks import (
    Block,
    Chart,
    Column,
    Heading,
    Paragraph,
    Report,
    Table,
    figure,
    text,
)
from nzdispatch.report.figures import NOTHING, counted, dollars, exact, largest, listed, mw, signed
from nzdispatch.report.series.study import earnings, slot_name
from nzdispatch.report.views.titles import ramp_limit_alerts, with_changes
from nzdispatch.studies.study.money import Account
from nzdispatch.studies.study.outcome import TOTALS, Study, table_of
from nzdispatch.studies.study.sides import BASE, CHANGED

_MOST_TRADERS = 3  # that gain, and that lose
_MOST_TIMES = 3
_MOST_NAMED = 5
_TOTAL_NAMES = (
    "Load cost ($)",
    "Generator revenue ($)",
    "Reserve revenue ($)",
    "Rentals ($)",
    "Offer cost ($)",
    "Load shed (MWh)",
    "Scarcity (hours)",
)
_PRICE_NAMES = {
    "time_weighted_price": "time-weighted",
    "load_weighted_price": "load-weighted",
    "generation_weighted_price": "generation-weighted",
    "fir_price": "FIR",
    "sir_price": "SIR",
}

_Format = Callable[[Any], str]


def study_report(study: Study) -> Report:
    def charts() -> Iterator[Chart]:
        from nzdispatch.report.charts.study import study_charts

        return study_charts(study)

    days = table_of(study, "days")
    return Report(
        lambda: _blocks(study), study.to_dict, days.records, charts, days.headings, [days]
    )


def study_opening(study: Study) -> Iterator[Block]:
    data = study.to_dict()
    yield Heading(f"Study of {with_changes(study.name, list(study._changes))}")
    days = sorted({slot.date for slot in study._ledgers[BASE].half_hours if slot.date})
    span = " to ".join(dict.fromkeys([*days[:1], *days[-1:]]))
    hours = exact(data["hours"], 2)
    size = [counted(data["files"], "file"), counted(data["periods"], "period")]
    size += [f"{hours} hour{'s' * (hours != '1')}", span, " and ".join(study._rules)]
    yield Paragraph(", ".join(filter(None, size)) + "." + _headline(data))
    yield from (Paragraph(words, is_alert=True) for words in _gaps(study, data))
    yield from ramp_limit_alerts(study._ramp_limited)


def _headline(data: dict[str, Any]) -> str:
    if CHANGED not in data:
        return ""
    change, base = data["difference"]["load_cost"], data[BASE]["load_cost"]
    if abs(change) < 0.5:
        return " Load pays the same."
    share = f" ({abs(change / base):.1%})" if abs(change) >= 0.0005 * base > 0 else ""
    return f" Load pays ${_whole(abs(change))} {'more' if change > 0 else 'less'}{share}."


def _gaps(study: Study, data: dict[str, Any]) -> Iterator[str]:
    if days := data["missing_days"]:
        yield f"{counted(len(days), 'day')} missing: {listed(days, _MOST_NAMED)}."
    if overlaps := [f"{o.half_hours:,} of {o.file} are in {o.earlier}" for o in study._overlaps]:
        yield f"Half-hours that overlap are counted once: {listed(overlaps, _MOST_NAMED)}."
    failed = list(dict.fromkeys(f.period or f.file for f in study._failures))
    if failed:
        yield f"Failed, and left out of every figure: {listed(failed, _MOST_NAMED)}."


def _blocks(study: Study) -> Iterator[Block]:
    data, sides = study.to_dict(), list(study._ledgers)
    yield from study_opening(study)
    formats: list[_Format] = [*[_whole] * 5, mw, lambda hours: f"{hours:,.2f}"]
    totals = [
        [name, *_cells([data[side][key] for side in sides], words)]
        for name, key, words in zip(_TOTAL_NAMES, TOTALS, formats, strict=True)
    ]
    yield _table("Totals", "Total", _side_columns(sides), totals)
    yield _prices(data, sides)
    yield _traders(data, sides)
    by_side = [ledger.days() for ledger in study._ledgers.values()]
    if len(by_side[0]) > 1:
        yield _times("Day", {day: [each[day] for each in by_side] for day in by_side[0]}, sides)
    ledgers = list(study._ledgers.values())
    accounts = {
        slot_name(s): [each.half_hours[s] for each in ledgers] for s in ledgers[0].half_hours
    }
    yield _times("Half-hour", accounts, sides)


def _whole(value: float | None) -> str:
    return NOTHING if value is None else f"{round(value):,}"


def _cells(values: Sequence[float | None], words: _Format) -> list[str]:
    cells = [words(value) for value in values]
    if len(values) == 1:
        return cells
    base, changed = values
    return [*cells, NOTHING if base is None or changed is None else signed(changed - base, words)]


def _side_columns(sides: Sequence[str]) -> list[Column]:
    return [figure(name.capitalize()) for name in (*sides, *["difference"] * (len(sides) > 1))]


def _table(title: str, first: str, columns: list[Column], rows: Sequence[Sequence[str]]) -> Table:
    return Table(title, [text(first), *columns], rows, is_compact=True)


def _prices(data: dict[str, Any], sides: Sequence[str]) -> Table:
    islands = list(data[BASE]["islands"])
    rows = [
        [name]
        + [
            cell
            for island in islands
            for cell in _cells(
                [data[s]["islands"].get(island, {}).get(key) for s in sides], dollars
            )
        ]
        for key, name in _PRICE_NAMES.items()
    ]
    columns = [
        figure(title)
        for island in islands
        for title in ([f"{island} base", "changed", "diff."] if sides[1:] else [island])
    ]
    return _table("Prices ($/MWh)", "Price", columns, rows)


def _traders(data: dict[str, Any], sides: Sequence[str]) -> Table:
    earned = earnings(data, sides)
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
    return _table("Traders' revenue ($)", "Trader", _side_columns(sides), rows)


def _times(kind: str, accounts: dict[str, list[Account]], sides: Sequence[str]) -> Table:
    """Those whose load cost moved most; or with no change, the dearest."""

    def size(name: str) -> float:
        first, last = accounts[name][0].load_cost, accounts[name][-1].load_cost
        return round(abs(last - first) if sides[1:] else first)

    kept = largest([name for name in accounts if size(name)], _MOST_TIMES, size)
    rows = [[name, *_cells([each.load_cost for each in accounts[name]], _whole)] for name in kept]
    title = f"{kind}s that moved most" if sides[1:] else f"Dearest {kind.lower()}s"
    return _table(f"{title} (load cost, $)", kind, _side_columns(sides), rows)
