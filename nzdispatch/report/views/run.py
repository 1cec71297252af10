"""The report of `run`, and its tables over several periods. period.py has one period's."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.ledger.settlement import headlines_over_time
from nzdispatch.report.blocks import (
    Answer,
    Block,
    Heading,
    Paragraph,
    Report,
    Table,
    advice,
    figure,
    text,
)
from nzdispatch.report.figures import (
    NOT_UNIQUE,
    counted,
    dollars,
    exact,
    half_hour_name,
    mw,
)
from nzdispatch.report.views.period import period_blocks
from nzdispatch.report.views.prices import (
    PER_MWH,
    SHORTFALL_NAMES,
    mw_short,
    price_cells,
    shortfall_notes,
    unchecked_notes,
)
from nzdispatch.report.views.run_answer import far_nodes, over_the_time_that_stood, run_answer
from nzdispatch.report.views.storage import storage_by_period, storage_ranges
from nzdispatch.report.views.titles import opening, settings_note
from nzdispatch.results.derived import nodes_of, northward_flow, price_name
from nzdispatch.results.headline import SHORTFALL_KINDS, headline_of, in_price_order, island_prices
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.result import Result, facts_of, result_data

_MOST_PERIOD_ROWS = 24  # beyond this, five-minute periods are shown by the half-hour
_MOST_NOTES = 5


class RunView(NamedTuple):
    """A result, and how much of it to show."""

    result: Result
    every_period: bool  # --detail
    all_nodes: bool  # --nodes
    all_offers: bool  # --offers
    is_page: bool = False
    charted_nodes: Sequence[str] = ()  # --only


def nodes_to_chart(result: Result, only: NameFilter) -> list[str]:
    """The nodes that `--only` names, for a page to chart. A name that matches none is an error."""
    if not only:
        return []
    nodes = sorted({node for period in result.periods for node in nodes_of(period)})
    only.require_matches(nodes, "node")
    return only.picked_from(nodes)


def run_report(view: RunView) -> Report:
    result = view.result
    return Report(
        lambda: _blocks(view),
        lambda: result_data(result, map(to_json, result.periods)),
        lambda: (flatten(to_json(period)) for period in result.periods),
        chart_subject=view,
    )


def settlement_report(result: Result) -> Report:
    return Report(
        lambda: _with_opening(result, [_settlement(result.settlement)]),
        lambda: result_data(result, None),
        lambda: (flatten(to_json(half_hour)) for half_hour in result.settlement),
    )


def _blocks(view: RunView) -> Iterator[Block]:
    # Only a page has an answer, which takes another pass over the periods.
    answers = [run_answer(view.result, view.charted_nodes)] if view.is_page else []
    return _with_opening(view.result, _results(view), answers)


def _with_opening(
    result: Result, results: Iterable[Block], answers: Sequence[Answer] = ()
) -> Iterator[Block]:
    """The first of `results` must be a table of prices, which gets the note on the settings."""
    yield from opening(result)
    yield from answers
    blocks = iter(results)
    prices = next(blocks)
    assert isinstance(prices, Table)
    yield prices._replace(notes=[*prices.notes, settings_note(result)])
    yield from far_nodes([result], len(result.periods))
    yield from blocks


def _results(view: RunView) -> Iterator[Block]:
    result, count = view.result, len(view.result.periods)
    tables_of = partial(period_blocks, all_nodes=view.all_nodes, all_offers=view.all_offers)
    if count == 1:
        yield from tables_of(result.periods[0], facts_of(result)[0])
        yield _settlement(result.settlement)
        return
    has_short_periods = count > 2 * len(result.settlement) > 0
    if not view.every_period and count > _MOST_PERIOD_ROWS and has_short_periods:
        yield from _summary(result)
        return
    yield _prices(result.periods)
    yield _quantities(result.periods)
    yield storage_by_period(result.periods)
    yield _settlement(result.settlement)
    if not view.every_period:
        words = "--period shows one period's tables, and --detail those of every period."
        yield Paragraph(advice(words))
        return
    for period, facts in zip(result.periods, facts_of(result), strict=True):
        yield Heading(f"Period {period.period}", 2)
        yield from tables_of(period, facts)


def _summary(result: Result) -> Iterator[Block]:
    """For a day of five-minute cases: its half-hours, and how often it fell short."""
    yield _settlement(result.settlement)
    yield from _shortfalls(result)


def notebook_blocks(result: Result, most_rows: int) -> Iterator[Block]:
    """A notebook cuts long tables short, so a long result is summed up before any of them."""
    if len(result.periods) <= most_rows:
        yield from _blocks(RunView(result, every_period=False, all_nodes=False, all_offers=False))
        return
    yield from _with_opening(result, [_price_spans(result)])
    yield from _shortfalls(result)
    yield _settlement(result.settlement)


def _price_spans(result: Result) -> Table:
    """Each price's mean, lowest and highest."""
    over_time = over_the_time_that_stood(result)
    means = over_time.prices.mean_prices()
    rows = []
    for pair in in_price_order(means):
        peak = over_time.highest_prices[pair]
        figures = means[pair], over_time.lowest_prices[pair], peak.value
        rows.append([price_name(*pair), *map(dollars, figures), peak.period])
    columns = [figure(title, PER_MWH) for title in ("Time-weighted mean", "Lowest", "Highest")]
    return Table("Prices over all periods", [text("Price"), *columns, text("Highest at")], rows)


def _shortfalls(result: Result) -> Iterator[Block]:
    """Shortfalls and storage, summed up over all the periods."""
    over_time = headlines_over_time(result)
    kinds = [kind for kind in SHORTFALL_KINDS if kind in over_time.most_mw]
    rows = []
    for kind in kinds:
        peak = over_time.most_mw[kind]
        figures = (
            str(over_time.periods_short[kind]),
            mw_short(over_time.mwh[kind]),
            mw_short(peak.value),
        )
        rows.append([SHORTFALL_NAMES[kind], *figures, peak.period])
    columns = [text("Shortfall"), figure("Periods"), figure("In all", "MWh"), figure("Most", "MW")]
    yield Table("Shortfalls", [*columns, text("At")], rows, shortfall_notes(kinds))
    yield storage_ranges(result.periods)
    none_short = "" if rows else ", none with a shortfall"
    count = f"{counted(len(result.periods), 'period')}{none_short}."
    words = f"{count} --period shows one's tables, and --detail those of every one."
    yield Paragraph(advice(words, count))


def _prices(periods: Sequence[PeriodResult]) -> Table:
    pairs = in_price_order({pair for period in periods for pair in island_prices(period)})
    rows = [[period.period, *price_cells(period, pairs)] for period in periods]
    is_marked = any(cell.endswith(NOT_UNIQUE) for row in rows for cell in row[1:])
    mark = f"{NOT_UNIQUE} Not unique."
    note = advice(f"{mark} The period's own tables give the range.", mark)
    notes = [note, *unchecked_notes(periods[0])] if is_marked else unchecked_notes(periods[0])
    columns = [text("Period"), *(figure(price_name(*pair), PER_MWH) for pair in pairs)]
    return Table("Island prices", columns, rows, notes)


def _quantities(periods: Sequence[PeriodResult]) -> Table:
    labels, headlines = [], []
    figures: dict[str, list[float]] = {"Generation": [], "HVDC north": []}
    for period in periods:
        labels.append(period.period)
        headlines.append(headline_of(period))
        generation = sum(island.energy.generation for island in period.islands.values())
        figures["Generation"].append(generation)
        figures["HVDC north"].append(northward_flow(period.hvdc) if period.hvdc else 0.0)
    totals = {kind: [headline.total(kind) for headline in headlines] for kind in SHORTFALL_KINDS}
    kinds = [kind for kind in SHORTFALL_KINDS if any(totals[kind])]
    cells = {name: list(map(mw, column)) for name, column in figures.items() if any(column)}
    cells |= {SHORTFALL_NAMES[kind]: list(map(mw_short, totals[kind])) for kind in kinds}
    rows = list(zip(labels, *cells.values(), strict=True))
    short = {index for index, headline in enumerate(headlines) if headline.shortfalls}
    columns = [text("Period"), *(figure(name, "MW") for name in cells)]
    return Table(
        "Dispatch and shortfalls", columns, rows, shortfall_notes(kinds), highlighted=short
    )


def _settlement(half_hours: Sequence[Settlement]) -> Table:
    priced = {
        (island, product)
        for half_hour in half_hours
        for island, prices in half_hour.islands.items()
        for product in prices
    }
    pairs = in_price_order(priced)
    rows = [
        [half_hour_name(half_hour.start, half_hour.day), str(half_hour.trading_period)]
        + [dollars(half_hour.islands.get(island, {}).get(product)) for island, product in pairs]
        for half_hour in half_hours
    ]
    incomplete = {
        index: half_hour for index, half_hour in enumerate(half_hours) if not half_hour.complete
    }
    notes = [
        f"{rows[index][0]} is only partly covered: {exact(half_hour.seconds)} of its 1,800 seconds."
        for index, half_hour in list(incomplete.items())[:_MOST_NOTES]
    ]
    if len(incomplete) > _MOST_NOTES:
        notes.append(f"So are {len(incomplete) - _MOST_NOTES:,} more. JSON and CSV mark each one.")
    columns = [
        text("Half-hour"),
        figure("TP"),
        *(figure(price_name(*pair), PER_MWH) for pair in pairs),
    ]
    return Table(
        "Settlement prices", columns, rows, notes, highlighted=incomplete.keys(), key_columns=2
    )
