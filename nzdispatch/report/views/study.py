"""The report of `study`: a headline and alerts, then tables of totals, prices and traders.

A study of one change has columns for the base, the changed side and their difference. A study
of variants has a column for each, or a row for each when they are many. Which totals appear is
decided in study_figures.py, which also says how to add one.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from nzdispatch.analyses.study.nodes import picked_nodes
from nzdispatch.analyses.study.outcome import StudyOutcome, missing_days
from nzdispatch.analyses.study.tables import study_table
from nzdispatch.analyses.study.totals import Totals, most_ramp_limited, study_data, totals_by_side
from nzdispatch.ledger.ledger import ByTime
from nzdispatch.report.blocks import (
    Answer,
    Background,
    Block,
    Paragraph,
    Report,
    Table,
    figure,
    text,
)
from nzdispatch.report.figures import counted, largest, listed
from nzdispatch.report.views import titles
from nzdispatch.report.views.plain_words import input_in_words, plain_name
from nzdispatch.report.views.prices import cut_off_in_words
from nzdispatch.report.views.study_figures import (
    HALF_A_DOLLAR,
    MINOR_TOTALS,
    TOTAL_NAMES,
    Measure,
    by_trader,
    column_for,
    day_name,
    efficiency_notes,
    extent,
    is_in_dollars,
    main_traders,
    more_or_less,
    notes_on_shortfalls,
    overlap_notes,
    price_measure,
    shortfall_sentences,
    spread_measures,
    swing,
    time_name_with_tp,
    total_measures,
    trader_figure_titles,
    whole_dollars,
)
from nzdispatch.report.views.study_nodes import node_tables, nodes_headline
from nzdispatch.report.views.study_storage import storage_earnings
from nzdispatch.report.views.study_trader import trader_headline, trader_tables
from nzdispatch.scenario.changes.variants import BASE, CHANGED

_MOST_TRADERS = 6
_MOST_TIMES = 3
_MOST_NAMED = 5
_MOST_VARIANTS_NAMED = 3
_MOST_VARIANT_COLUMNS = 4  # beyond this, each variant gets a row

_PRICE_NAMES = {
    "time_weighted_price": "time-weighted",
    "load_weighted_price": "load-weighted",
    "generation_weighted_price": "generation-weighted",
    "fir_price": "FIR",
    "sir_price": "SIR",
}

_VARIANT_PRICE_NAMES = {"time_weighted_price": "energy", "fir_price": "FIR", "sir_price": "SIR"}


class _Line(NamedTuple):
    """One figure in a table of variants: a row, or a column when the variants are many."""

    name: str
    cells: Sequence[str]  # for each side


def study_report(study: StudyOutcome) -> Report:
    days = study_table(study, "days")
    return Report(
        blocks=partial(study_blocks, study),
        data=partial(study_data, study),
        records=days.records,
        chart_subject=study,
        record_keys=days.headings,
        tables=[days],
    )


def study_blocks(study: StudyOutcome) -> Iterator[Block]:
    """The whole report, for a screen, a page or a workbook's summary sheet."""
    yield from study_opening(study)
    totals = totals_by_side(study)
    table_of = partial(_table_of_sides, study)
    yield from node_tables(picked_nodes(study), table_of, study.has_variants)
    if study.traders:
        yield from trader_tables(study, table_of)
        yield from _price_tables(study, totals)
        return
    yield storage_earnings(totals)
    sides = list(totals.values())
    notes = efficiency_notes(sides, [ledger.total().load_mwh for ledger in study.ledgers.values()])
    if study.has_variants:
        yield from _variant_tables(totals, notes)
    else:
        yield from _change_tables(study, sides, notes)


def _table_of_sides(
    study: StudyOutcome, title: str, row_heading: str, measures: Sequence[Measure]
) -> Table:
    if not study.has_variants:
        return _comparison_table(title, row_heading, measures, bool(study.variants))
    side_names = ["Base", *list(study.ledgers)[1:]]
    return _variants_table(title, row_heading, side_names, list(map(_line, measures)), [])


def _price_tables(study: StudyOutcome, totals: Mapping[str, Totals]) -> Iterator[Table]:
    sides = list(totals.values())
    if study.has_variants:
        yield _variant_price_table(["Base", *list(totals)[1:]], sides, {})
    elif study.periods:
        yield _price_table(sides)
        yield _comparison_table("Spreads ($/MWh)", "Spread", spread_measures(sides), len(sides) > 1)


def study_opening(study: StudyOutcome) -> Iterator[Block]:
    """The heading, the headline, any alerts and the changes. They also open `--table`'s output."""
    totals = totals_by_side(study)
    whose = f" for {listed(study.traders, _MOST_NAMED)}" if study.traders else ""
    name, on_a_page = (f"Study of {name}{whose}" for name in (study.name, plain_study_name(study)))
    yield titles.heading(name, study.changes, _what_varies(study), on_a_page)
    headline = _variants_headline(totals) if study.has_variants else _change_headline(totals)
    headline = trader_headline(study) if study.traders else headline
    found = " ".join([*headline, *shortfall_sentences(list(totals.values()))])
    scope = f"{study_extent(study)}."
    on_a_screen = f"{scope} {found}".strip()
    found = (found or _base_headline(totals[BASE])) if study.periods else "No time was counted."
    if nodes := picked_nodes(study):
        whole = found if study.traders else f"In the whole market, {found[0].lower()}{found[1:]}"
        found = " ".join([whole, *nodes_headline(nodes)])
    yield Answer(found, scope, on_a_screen)
    yield from _spread_alerts(study)
    yield from _breach_alerts(study)
    yield from _infeasible_base_alerts(study)
    gaps = [*missing_day_notes(study), *exclusion_notes(study)]
    yield from (Paragraph(gap, is_alert=True) for gap in gaps)
    yield from _ramp_limit_alerts(study, list(totals.values()))
    yield titles.changes_table(study.changes)._replace(is_compact=True)
    if study.has_variants:
        yield Background(_changes_by_variant(study))
    yield from titles.rules_used(study.rules)


def plain_study_name(study: StudyOutcome) -> str:
    return plain_name(study.name, study.are_cases, study.ledgers[BASE].half_hours)


def _what_varies(study: StudyOutcome) -> str:
    """The end of the heading, as in `: 3 variants of NI demand`."""
    if not study.has_variants:
        return ""
    varied = list(map(input_in_words, study.axes))
    is_plain = 0 < len(varied) <= _MOST_VARIANTS_NAMED and "[" not in "".join(varied)
    count = counted(len(study.variants), "variant")
    return f": {count} of {listed(varied, len(varied))}" if is_plain else f": {count}"


def study_extent(study: StudyOutcome) -> str:
    base = study.ledgers[BASE]
    return extent(study.files, study.periods, base.total().hours, base.half_hours, study.rules)


def _base_headline(base: Totals) -> str:
    paid, earned = (whole_dollars(base[key]) for key in ("load_cost", "generator_revenue"))
    return f"Load pays {paid}, and generators earn {earned} for their energy."


def _change_headline(totals: Mapping[str, Totals]) -> Iterator[str]:
    """Sentences on what the change costs load, and the bids within it."""
    if CHANGED not in totals:
        return
    base, changed = totals[BASE], totals[CHANGED]
    load_change = changed["load_cost"] - base["load_cost"]
    if abs(load_change) < HALF_A_DOLLAR:
        yield "Load pays the same."
    else:
        shows_share = abs(load_change) >= 0.0005 * base["load_cost"] > 0  # not as 0.0%
        share = f" ({abs(load_change / base['load_cost']):.1%})" if shows_share else ""
        yield f"Load pays {more_or_less(load_change)}{share}."
    bid_change = changed["bid_cost"] - base["bid_cost"]
    if abs(bid_change) >= HALF_A_DOLLAR:
        buyers = "Bids and batteries" if "storage" in base else "Bids"
        yield f"{buyers}, which are part of it, pay {more_or_less(bid_change)}."


def _variants_headline(totals: Mapping[str, Totals]) -> Iterator[str]:
    """A sentence on the variants that cost load least and most."""
    base_cost = totals[BASE]["load_cost"]
    changes = {side: totals[side]["load_cost"] - base_cost for side in totals if side != BASE}

    def with_change(side: str) -> str:
        has_moved = abs(changes[side]) >= HALF_A_DOLLAR
        return f"{side} ({more_or_less(changes[side]) if has_moved else 'as the base'})"

    if all(abs(change) < HALF_A_DOLLAR for change in changes.values()):
        yield "Load pays the same."
        return
    cheapest = min(changes, key=changes.__getitem__)
    dearest = max(changes, key=changes.__getitem__)
    if changes[dearest] - changes[cheapest] < HALF_A_DOLLAR:
        yield f"Load pays {more_or_less(changes[dearest])}."
    else:
        yield f"Load pays least with {with_change(cheapest)}, and most with {with_change(dearest)}."


def _alert_subject(study: StudyOutcome, variants: Sequence[str]) -> str:
    if not study.has_variants:
        return "The change"
    names = listed([f"'{name}'" for name in variants], _MOST_VARIANTS_NAMED)
    return f"In {'variants' if variants[1:] else 'variant'} {names}, the change"


def _breach_alerts(study: StudyOutcome) -> Iterator[Paragraph]:
    breaking = [variant for variant in study.variants if variant.broken_more]
    broken = [limit for variant in breaking for limit in variant.broken_more]
    return titles.breach_alerts(
        broken, _alert_subject(study, [variant.name for variant in breaking])
    )


def _ramp_limit_alerts(study: StudyOutcome, sides: Sequence[Totals]) -> Iterator[Paragraph]:
    limited = [variant for variant in study.variants if variant.ramp_limited]
    looser = {ramping for variant in limited for ramping in variant.looser_ramping}
    subject = _alert_subject(study, [variant.name for variant in limited])
    swings = (swing([side[key] for side in sides]) for key in TOTAL_NAMES if is_in_dollars(key))
    moves_dollars = max(swings) >= HALF_A_DOLLAR
    limited_offers = most_ramp_limited(study)
    most = max(limited_offers.values(), default=0)
    how_long = f" in up to {most:,} of {study.periods:,} periods" if study.periods > 1 else ""
    return titles.ramp_limit_alerts(limited_offers, looser, subject, how_long, moves_dollars)


def _spread_alerts(study: StudyOutcome) -> Iterator[Paragraph]:
    """A spread counts a dead node's price, and each side's mean has only its own half-hours."""
    nodes = {
        node
        for node in chain(*study.spreads)
        for ledger in study.ledgers.values()
        for half_hour in ledger.half_hours
        if node in ledger.dead_nodes(half_hour) or node not in ledger.watched_prices(half_hour)
    }
    if nodes:
        words = "or absent for some or all of the time, which may distort the spreads."
        yield Paragraph(f"{cut_off_in_words(nodes)} {words}", is_alert=True)


def _infeasible_base_alerts(study: StudyOutcome) -> Iterator[Paragraph]:
    """Before real-time pricing, the market solved a shortage again before it settled."""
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


def missing_day_notes(study: StudyOutcome) -> Iterator[str]:
    if days := missing_days(study):
        yield f"{counted(len(days), 'day')} missing: {listed(days, _MOST_NAMED)}."


def exclusion_notes(study: StudyOutcome) -> Iterator[str]:
    """Sentences on the time that is not counted: where files overlap, or periods failed."""
    yield from overlap_notes(study.overlaps)
    failed = list(dict.fromkeys(failure.period or failure.file for failure in study.failures))
    if failed:
        yield f"Failed, and left out of every figure: {listed(failed, _MOST_NAMED)}."


def _changes_by_variant(study: StudyOutcome) -> Table:
    changes = [(variant.name, change) for variant in study.variants for change in variant.changes]
    table = titles.changes_table([change for _, change in changes])
    rows = [[name, *row] for (name, _), row in zip(changes, table.rows, strict=True)]
    notes = [
        f"{variant.name}: {variant.description}"
        for variant in study.variants
        if variant.description
    ]
    return Table("Variants", [text("Variant"), *table.columns], rows, notes)


def _change_tables(
    study: StudyOutcome, sides: Sequence[Totals], notes_on_totals: Sequence[str]
) -> Iterator[Table]:
    """The tables of a study with one changed side, or with the base alone."""
    has_change = len(sides) > 1
    measures = total_measures(sides)
    table = _comparison_table("Totals", "Total", measures.values(), has_change)
    yield table._replace(notes=[*notes_on_totals, *notes_on_shortfalls(measures)])
    if not study.periods:
        return
    yield _price_table(sides)
    yield _comparison_table("Spreads ($/MWh)", "Spread", spread_measures(sides), has_change)
    for key, title in trader_figure_titles(sides).items():
        traders = _trader_measures(sides, key)
        yield _comparison_table(f"Traders' {title} ($)", "Trader", traders, has_change)
    by_day = _load_costs(study, "day", day_name)
    if len(by_day) > 1:
        yield _load_cost_table("Day", by_day, has_change)
    by_half_hour = _load_costs(study, "half_hour", time_name_with_tp)
    yield _load_cost_table("Half-hour", by_half_hour, has_change)


def _comparison_table(
    title: str, row_heading: str, measures: Iterable[Measure], has_change: bool
) -> Table:
    headings = ["Base", "Changed", "Difference"] if has_change else ["Base"]
    rows = [[measure.name, *measure.cells(), *measure.differences()] for measure in measures]
    return Table(title, [text(row_heading), *map(figure, headings)], rows, is_compact=True)


def _price_table(sides: Sequence[Totals]) -> Table:
    columns = [text("Price")]
    rows = [[name] for name in _PRICE_NAMES.values()]
    for island in sides[0]["islands"]:
        columns += map(figure, [f"{island} base", "changed", "diff."] if sides[1:] else [island])
        for row, key in zip(rows, _PRICE_NAMES, strict=True):
            measure = price_measure(key, sides, island, key)
            row += [*measure.cells(), *measure.differences()]
    return Table("Prices ($/MWh)", columns, rows, is_compact=True)


def _trader_measures(sides: Sequence[Totals], key: str) -> Iterator[Measure]:
    """The traders that move most, from gain to loss; or with no change, those that earn most.

    A last measure sums the others.
    """
    earned = by_trader(sides, key)
    if len(sides) > 1:
        names = main_traders(sides, key, _MOST_TRADERS)
        names.sort(key=lambda name: earned[name][0] - earned[name][1])
    else:
        names = sorted(earned, key=lambda name: -earned[name][0])[:_MOST_TRADERS]
    yield from (Measure(name, earned[name]) for name in names)
    others = [earned[name] for name in earned if name not in names]
    if names and others:
        sum_by_side = list(map(sum, zip(*others, strict=True)))
        yield Measure(counted(len(others), "other"), sum_by_side)


def _load_costs(
    study: StudyOutcome, by_time: ByTime, name_of: Callable[[Any], str]
) -> dict[str, list[float]]:
    """Each day's or half-hour's load cost on each side, by its name."""
    by_side = [ledger.group_by(by_time) for ledger in study.ledgers.values()]
    return {
        name_of(*time): [accounts[time].load_cost for accounts in by_side] for time in by_side[0]
    }


def _load_cost_table(time_unit: str, costs: Mapping[str, list[float]], has_change: bool) -> Table:
    """The days or half-hours whose load cost moved most; or with no change, the dearest."""

    def size(name: str) -> float:
        base, changed = costs[name][0], costs[name][-1]
        return round(abs(changed - base) if has_change else base)

    names = largest([name for name in costs if size(name)], _MOST_TIMES, size)
    title = f"{time_unit}s that moved most" if has_change else f"Dearest {time_unit.lower()}s"
    measures = (Measure(name, costs[name]) for name in names)
    return _comparison_table(f"{title} (load cost, $)", time_unit, measures, has_change)


def _variant_tables(
    totals: Mapping[str, Totals], notes_on_totals: Sequence[str]
) -> Iterator[Table]:
    """The tables of a study with variants: totals, mean prices, and traders."""
    side_names, sides = ["Base", *list(totals)[1:]], list(totals.values())
    is_by_row = _has_row_per_side(side_names)
    measures = total_measures(sides, MINOR_TOTALS if is_by_row else ())
    # With a column for each total the table would be too wide, so MWh and hours join the prices.
    scarcity = {
        key: measures.pop(key) for key in list(measures) if is_by_row and not is_in_dollars(key)
    }
    load_cost = measures.pop("load_cost")
    against_base = _Line("Against the base ($)", ["", *load_cost.differences()])
    lines = [_line(load_cost), against_base, *map(_line, measures.values())]
    notes = [*notes_on_totals, *notes_on_shortfalls(measures)]
    yield _variants_table("Totals", "Total", side_names, lines, notes)
    yield _variant_price_table(side_names, sides, scarcity)
    for key, title in trader_figure_titles(sides).items():
        yield _variant_trader_table(side_names, sides, key, title)


def _variant_price_table(
    side_names: Sequence[str], sides: Sequence[Totals], scarcity: Mapping[str, Measure]
) -> Table:
    prices = [
        price_measure(f"{island} {name}", sides, island, key)
        for key, name in _VARIANT_PRICE_NAMES.items()
        for island in sides[0]["islands"]
    ]
    prices = [price for price in prices if any(value is not None for value in price.values)]
    lines = list(map(_line, [*prices, *spread_measures(sides), *scarcity.values()]))
    title = "Mean prices ($/MWh)" + (", and scarcity" if scarcity else "")
    return _variants_table(title, "Price", side_names, lines, notes_on_shortfalls(scarcity))


def _variant_trader_table(
    side_names: Sequence[str], sides: Sequence[Totals], key: str, title: str
) -> Table:
    """Each main trader's figure in the base, and its change in each variant."""
    earned = by_trader(sides, key)
    names = main_traders(sides, key, _MOST_TRADERS)
    measures = (Measure(name, earned[name]) for name in names)
    lines = [_Line(trader.name, [trader.cells()[0], *trader.differences()]) for trader in measures]
    others_moved = any(swing(earned[name]) >= HALF_A_DOLLAR for name in earned.keys() - set(names))
    notes = [f"The main {len(names)} of {len(earned)} traders."] if others_moved else []
    title = f"{title.capitalize()}, and change ($)"
    return _variants_table(title, "Trader", side_names, lines, notes)


def _line(measure: Measure) -> _Line:
    return _Line(measure.name, measure.cells())


def _has_row_per_side(side_names: Sequence[str]) -> bool:
    return len(side_names) - 1 > _MOST_VARIANT_COLUMNS


def _variants_table(
    title: str,
    row_heading: str,
    side_names: Sequence[str],
    lines: Sequence[_Line],
    notes: Sequence[str],
) -> Table:
    """A row for each line and a column for each side; or with many variants, the transpose."""
    if not _has_row_per_side(side_names):
        columns = [text(row_heading), *map(figure, side_names)]
        rows = [[line.name, *line.cells] for line in lines]
        return Table(title, columns, rows, notes, is_compact=True)
    columns = [text("Variant"), *(column_for(line.name) for line in lines)]
    rows = [
        [side, *(line.cells[number] for line in lines)] for number, side in enumerate(side_names)
    ]
    return Table(title, columns, rows if lines else [], notes)
