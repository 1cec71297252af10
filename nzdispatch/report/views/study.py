"""The report of `study`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from nzdispatch.analyses.study.outcome import StudyOutcome, days_counted, missing_days
from nzdispatch.analyses.study.tables import (
    Totals,
    most_ramp_limited,
    study_data,
    study_table,
    totals_by_side,
)
from nzdispatch.ledger.ledger import ByTime
from nzdispatch.report.blocks import Background, Block, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import counted, exact, largest, listed
from nzdispatch.report.views import titles
from nzdispatch.report.views.storage import storage_earnings
from nzdispatch.report.views.study_figures import (
    MINOR_TOTALS,
    Measure,
    by_trader,
    column_for,
    day_name,
    efficiency_notes,
    main_traders,
    more_or_less,
    notes_on_shortfalls,
    price_measure,
    shortfall_sentences,
    spread_measures,
    swing,
    time_name_with_tp,
    total_measures,
    trader_figure_titles,
)
from nzdispatch.report.views.titles import path_in_words, rules_used
from nzdispatch.scenario.changes.variants import BASE, CHANGED

_MOST_TRADERS = 6
_MOST_TIMES = 3
_MOST_NAMED = 5
_MOST_VARIANTS_NAMED = 3
_PRICE_NAMES = {
    "time_weighted_price": "time-weighted",
    "load_weighted_price": "load-weighted",
    "generation_weighted_price": "generation-weighted",
    "fir_price": "FIR",
    "sir_price": "SIR",
}

_MOST_COLUMNS = 4  # of variants
_PRICES = {"time_weighted_price": "energy", "fir_price": "FIR", "sir_price": "SIR"}

_Line = tuple[str, Sequence[str]]  # a name, and a cell for each side


def study_report(study: StudyOutcome) -> Report:
    days = study_table(study, "days")
    forms = partial(study_blocks, study), partial(study_data, study), days.records
    return Report(*forms, charted=study, record_keys=days.headings, tables=[days])


def study_opening(study: StudyOutcome) -> Iterator[Block]:
    totals = totals_by_side(study)
    yield titles.heading(f"Study of {study.name}", study.changes, _what_varies(study))
    headline = variants_headline(totals) if study.has_variants else _headline(totals)
    yield Paragraph(
        " ".join([f"{_size(study)}.{headline}", *shortfall_sentences(list(totals.values()))])
    )
    yield from _breach_alerts(study)
    yield from _infeasible_base_alerts(study)
    yield from (Paragraph(words, is_alert=True) for words in _gaps(study))
    limiting = [variant for variant in study.variants if variant.ramp_limited]
    looser = {ramping for variant in limiting for ramping in variant.looser_ramping}
    subject = _subject(study, [variant.name for variant in limiting])
    yield from titles.ramp_limit_alerts(most_ramp_limited(study), looser, subject)
    yield titles.changes_table(study.changes)._replace(is_compact=True)
    if study.has_variants:
        yield Background(_changes_by_variant(study))
    yield from rules_used(study.rules)


def _what_varies(study: StudyOutcome) -> str:
    if not study.has_variants:
        return ""
    varied = ["the penalties" if own.sets_cvp else path_in_words(own.path) for own in study.axes]
    is_plain = 0 < len(varied) <= _MOST_VARIANTS_NAMED and "[" not in "".join(varied)
    count = counted(len(study.variants), "variant")
    return f": {count} of {listed(varied, len(varied))}" if is_plain else f": {count}"


def _size(study: StudyOutcome) -> str:
    days = [day.isoformat() for day in days_counted(study)]
    hours = exact(study.ledgers[BASE].total().hours, 2)
    size = [
        counted(study.files, "file"),
        counted(study.periods, "period"),
        "1 hour" if hours == "1" else f"{hours} hours",
        " to ".join(dict.fromkeys([*days[:1], *days[-1:]])),
        " and ".join(sorted(study.rules)),
    ]
    return ", ".join(filter(None, size))


def _headline(totals: Mapping[str, Totals]) -> str:
    if CHANGED not in totals:
        return ""
    base = totals[BASE]["load_cost"]
    change, bids = (totals[CHANGED][key] - totals[BASE][key] for key in ("load_cost", "bid_cost"))
    who = "Bids and batteries" if "storage" in totals[BASE] else "Bids"
    of_bids = f" {who}, which are part of it, pay {more_or_less(bids)}." if abs(bids) >= 0.5 else ""
    if abs(change) < 0.5:
        return f" Load pays the same.{of_bids}"
    share = f" ({abs(change / base):.1%})" if abs(change) >= 0.0005 * base > 0 else ""
    return f" Load pays {more_or_less(change)}{share}.{of_bids}"


def _subject(study: StudyOutcome, variants: Sequence[str]) -> str:
    if not study.has_variants:
        return "The change"
    names = listed([f"'{name}'" for name in variants], _MOST_VARIANTS_NAMED)
    return f"In {'variants' if variants[1:] else 'variant'} {names}, the change"


def _breach_alerts(study: StudyOutcome) -> Iterator[Paragraph]:
    breaking = [variant for variant in study.variants if variant.broken_more]
    broken = [limit for variant in breaking for limit in variant.broken_more]
    return titles.breach_alerts(broken, _subject(study, [variant.name for variant in breaking]))


def _infeasible_base_alerts(study: StudyOutcome) -> Iterator[Paragraph]:
    """Before real-time pricing a shortage was priced at a penalty, and then solved again."""
    if not study.base_under_old_rules:
        return
    short = {
        half_hour: account
        for (half_hour,), account in study.ledgers[BASE].group_by("half_hour").items()
        if half_hour in study.base_under_old_rules and account.shed_mwh and account.breach_hours
    }
    if short:
        names = listed(list(map(time_name_with_tp, short)), _MOST_TIMES)
        cost = sum(account.load_cost for account in short.values())
        yield Paragraph(
            f"The base is short of energy at a penalty in {names}, where load pays ${cost:,.0f}. "
            "The market did not settle on such prices, so a change in them is no real saving.",
            is_alert=True,
        )


def _gaps(study: StudyOutcome) -> Iterator[str]:
    if days := missing_days(study):
        yield f"{counted(len(days), 'day')} missing: {listed(days, _MOST_NAMED)}."
    yield from exclusion_notes(study)


def exclusion_notes(study: StudyOutcome) -> Iterator[str]:
    overlaps = [
        f"{exact(overlap.seconds / 60, 1)} minutes of {overlap.file} are in {overlap.earlier}"
        for overlap in study.overlaps
    ]
    if overlaps:
        yield f"Where files overlap, time is counted once: {listed(overlaps, _MOST_NAMED)}."
    failed = list(dict.fromkeys(f.period or f.file for f in study.failures))
    if failed:
        yield f"Failed, and left out of every figure: {listed(failed, _MOST_NAMED)}."


def _changes_by_variant(study: StudyOutcome) -> Table:
    made = [(variant.name, change) for variant in study.variants for change in variant.changes]
    table = titles.changes_table([change for _, change in made])
    rows = [[name, *row] for (name, _), row in zip(made, table.rows, strict=True)]
    notes = [f"{own.name}: {own.description}" for own in study.variants if own.description]
    return Table("Variants", [text("Variant"), *table.columns], rows, notes)


def study_blocks(study: StudyOutcome) -> Iterator[Block]:
    yield from study_opening(study)
    totals = totals_by_side(study)
    yield storage_earnings(totals)
    sides = list(totals.values())
    notes = efficiency_notes(sides, [own.total().load_mwh for own in study.ledgers.values()])
    if study.has_variants:
        yield from variant_tables(totals, notes)
        return
    measures = list(total_measures(sides))
    table = _table("Totals", "Total", measures, len(sides))
    yield table._replace(notes=[*notes, *notes_on_shortfalls(measures)])
    if not study.periods:
        return
    yield _prices(sides)
    yield _table("Spreads ($/MWh)", "Spread", list(spread_measures(sides)), len(sides))
    for key, title in trader_figure_titles(sides).items():
        yield _table(f"Traders' {title} ($)", "Trader", _traders(sides, key), len(sides))
    if len(days := _load_costs(study, "day", day_name)) > 1:
        yield _times("Day", days, len(sides))
    yield _times("Half-hour", _load_costs(study, "half_hour", time_name_with_tp), len(sides))


def _table(title: str, first: str, measures: Iterable[Measure], side_count: int) -> Table:
    names = ["Base", "Changed", "Difference"] if side_count > 1 else ["Base"]
    rows = [[own.name, *own.cells(), *own.differences()] for own in measures]
    return Table(title, [text(first), *map(figure, names)], rows, is_compact=True)


def _prices(sides: Sequence[Totals]) -> Table:
    columns, rows = [text("Price")], [[name] for name in _PRICE_NAMES.values()]
    for island in sides[0]["islands"]:
        columns += map(figure, [f"{island} base", "changed", "diff."] if sides[1:] else [island])
        for row, key in zip(rows, _PRICE_NAMES, strict=True):
            measure = price_measure(key, sides, island, key)
            row += [*measure.cells(), *measure.differences()]
    return Table("Prices ($/MWh)", columns, rows, is_compact=True)


def _traders(sides: Sequence[Totals], key: str) -> Iterator[Measure]:
    """Those that move most, from gain to loss; or with no change, those that earn most."""
    earned = by_trader(sides, key)
    if sides[1:]:
        kept = main_traders(sides, key, _MOST_TRADERS)
        kept.sort(key=lambda name: earned[name][0] - earned[name][1])
    else:
        kept = sorted(earned, key=lambda name: -earned[name][0])[:_MOST_TRADERS]
    yield from (Measure(name, earned[name]) for name in kept)
    if kept and (others := [earned[name] for name in earned if name not in kept]):
        yield Measure(counted(len(others), "other"), list(map(sum, zip(*others, strict=True))))


def _load_costs(
    study: StudyOutcome, key: ByTime, name: Callable[[Any], str]
) -> dict[str, list[float]]:
    """On each side."""
    by_side = [ledger.group_by(key) for ledger in study.ledgers.values()]
    return {name(*group): [own[group].load_cost for own in by_side] for group in by_side[0]}


def _times(kind: str, costs: Mapping[str, list[float]], side_count: int) -> Table:
    """Those whose load cost moved most; or with no change, the dearest."""

    def size(name: str) -> float:
        first, last = costs[name][0], costs[name][-1]
        return round(abs(last - first) if side_count > 1 else first)

    kept = largest([name for name in costs if size(name)], _MOST_TIMES, size)
    title = f"{kind}s that moved most" if side_count > 1 else f"Dearest {kind.lower()}s"
    measures = (Measure(name, costs[name]) for name in kept)
    return _table(f"{title} (load cost, $)", kind, measures, side_count)


#: The tables of a study with variants: a column for each, or a row for each when they are many.
def variants_headline(totals: Mapping[str, Totals]) -> str:
    base = totals[BASE]["load_cost"]
    changes = {side: own["load_cost"] - base for side, own in totals.items() if side != BASE}
    if all(abs(change) < 0.5 for change in changes.values()):
        return " Load pays the same."
    least, most = (pick(changes, key=changes.__getitem__) for pick in (min, max))
    if changes[most] - changes[least] < 0.5:
        return f" Load pays {more_or_less(changes[most])}."
    low, high = (
        f"{side} ({more_or_less(changes[side]) if abs(changes[side]) >= 0.5 else 'as the base'})"
        for side in (least, most)
    )
    return f" Load pays least with {low}, and most with {high}."


def variant_tables(totals: Mapping[str, Totals], notes: Sequence[str]) -> Iterator[Table]:
    """The `notes` go under the first table, of the totals."""
    names, sides = ["Base", *list(totals)[1:]], list(totals.values())
    is_by_row = len(sides) - 1 > _MOST_COLUMNS  # then one table of them all would be too wide
    load_cost, *others = total_measures(sides, MINOR_TOTALS if is_by_row else ())
    scarcity = [own for own in others if is_by_row and not own.name.endswith("($)")]
    lines = [_line(load_cost), ("Against the base ($)", ["", *load_cost.differences()])]
    others = [measure for measure in others if measure not in scarcity]
    table = _variants_table("Totals", "Total", names, [*lines, *map(_line, others)])
    yield table._replace(notes=[*notes, *notes_on_shortfalls(others)])
    prices = [
        price_measure(f"{island} {name}", sides, island, key)
        for key, name in _PRICES.items()
        for island in sides[0]["islands"]
    ]
    priced = [own for own in prices if any(value is not None for value in own.values)]
    lines = list(map(_line, [*priced, *spread_measures(sides), *scarcity]))
    title = "Mean prices ($/MWh)" + (", and scarcity" if scarcity else "")
    yield _variants_table(title, "Price", names, lines)._replace(
        notes=notes_on_shortfalls(scarcity)
    )
    for key, title in trader_figure_titles(sides).items():
        earned, kept = by_trader(sides, key), main_traders(sides, key, _MOST_TRADERS)
        is_cut = any(swing(earned[name]) >= 0.5 for name in earned.keys() - set(kept))
        measures = (Measure(name, earned[name]) for name in kept)
        lines = [(own.name, [own.cells()[0], *own.differences()]) for own in measures]
        notes = [f"The main {len(kept)} of {len(earned)} traders."] if is_cut else []
        yield _variants_table(
            f"{title.capitalize()}, and change ($)", "Trader", names, lines
        )._replace(notes=notes)


def _line(measure: Measure) -> _Line:
    return measure.name, measure.cells()


def _variants_table(title: str, first: str, sides: Sequence[str], lines: Sequence[_Line]) -> Table:
    if len(sides) - 1 <= _MOST_COLUMNS:
        rows = [[name, *cells] for name, cells in lines]
        return Table(title, [text(first), *map(figure, sides)], rows, is_compact=True)
    columns = [text("Variant"), *(column_for(name) for name, _ in lines)]
    rows = [[side, *(cells[n] for _, cells in lines)] for n, side in enumerate(sides) if lines]
    return Table(title, columns, rows)
