"""The report of `run`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nzdispatch.ledger.settlement import OverTime, headlines_over_time, weights_of
from nzdispatch.report.blocks import Block, Heading, Paragraph, Report, Table, advice, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, counted, dollars, exact, half_hour_name, mw
from nzdispatch.report.views.period import period_blocks
from nzdispatch.report.views.prices import (
    PER_MWH,
    SHORTFALL_NAMES,
    price_cell,
    shortfall_notes,
    unchecked_notes,
)
from nzdispatch.report.views.storage import storage_by_period, storage_ranges
from nzdispatch.report.views.titles import opening, settings_note
from nzdispatch.results.derived import northward, price_name
from nzdispatch.results.headline import SHORTFALL_KINDS, headline_of, in_price_order, island_prices
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.result import Result, facts_of, result_data, seconds_of

_MOST_PERIOD_ROWS = 24  # beyond this, five-minute periods are shown by the half-hour
_MOST_NOTES = 5


class ShownRun(NamedTuple):
    result: Result
    every_period: bool
    nodes: bool
    offers: bool


def run_report(shown: ShownRun) -> Report:
    result = shown.result
    return Report(
        lambda: _blocks(shown),
        lambda: result_data(result, map(to_json, result.periods)),
        lambda: (flatten(to_json(period)) for period in result.periods),
        charted=shown,
    )


def settlement_report(result: Result) -> Report:
    return Report(
        lambda: _with_opening(result, [_settlement(result.settlement)]),
        lambda: result_data(result, None),
        lambda: (flatten(to_json(half_hour)) for half_hour in result.settlement),
    )


def _blocks(shown: ShownRun) -> Iterator[Block]:
    return _with_opening(shown.result, _results(shown))


def _with_opening(result: Result, results: Iterable[Block]) -> Iterator[Block]:
    """The first of the `results` is a table of prices."""
    yield from opening(result)
    blocks = iter(results)
    prices = next(blocks)
    assert isinstance(prices, Table)
    yield prices._replace(notes=[*prices.notes, settings_note(result)])
    yield from blocks


def _results(shown: ShownRun) -> Iterator[Block]:
    result, every_period, nodes, offers = shown
    first, count = result.periods[0], len(result.periods)
    if count == 1:
        yield from period_blocks(first, facts_of(result)[0], nodes=nodes, offers=offers)
        yield _settlement(result.settlement)
        return
    if not every_period and count > _MOST_PERIOD_ROWS and count > 2 * len(result.settlement) > 0:
        yield from _summary(result)
        return
    yield _prices(result.periods)
    yield _quantities(result.periods)
    yield storage_by_period(result.periods)
    yield _settlement(result.settlement)
    if not every_period:
        words = "--period shows one period's tables, and --detail those of every period."
        yield Paragraph(advice(words))
        return
    for period, facts in zip(result.periods, facts_of(result), strict=True):
        yield Heading(f"Period {period.period}", 2)
        yield from period_blocks(period, facts, nodes=nodes, offers=offers)


def _summary(result: Result) -> Iterator[Block]:
    """For a day of five-minute cases: its half-hours, and how often it fell short."""
    yield _settlement(result.settlement)
    yield from _shortfalls(result)


def notebook_blocks(result: Result, most_rows: int) -> Iterator[Block]:
    """A notebook cuts long tables short, so a long result is summed up before any of them."""
    if len(result.periods) <= most_rows:
        yield from _blocks(ShownRun(result, every_period=False, nodes=False, offers=False))
        return
    yield from _with_opening(result, [_price_spans(result)])
    yield from _shortfalls(result)
    yield _settlement(result.settlement)


def _price_spans(result: Result) -> Table:
    """A case that never stood set no price, so it is not the lowest or the highest either."""
    stood = zip(result.periods, weights_of(seconds_of(result)), strict=True)
    over_time = OverTime((p.period, headline_of(p), seconds) for p, seconds in stood if seconds)
    means, rows = over_time.prices.mean_prices(), []
    for pair in in_price_order(means):
        peak = over_time.highest_prices[pair]
        figures = means[pair], over_time.lowest_prices[pair], peak.value
        rows.append([price_name(*pair), *map(dollars, figures), peak.period])
    columns = [figure(title, PER_MWH) for title in ("Time-weighted mean", "Lowest", "Highest")]
    return Table("Prices over all periods", [text("Price"), *columns, text("Highest at")], rows)


def _shortfalls(result: Result) -> Iterator[Block]:
    over_time, rows = headlines_over_time(result), []
    for kind in (kinds := [kind for kind in SHORTFALL_KINDS if kind in over_time.most_mw]):
        most, periods = over_time.most_mw[kind], str(over_time.periods_short[kind])
        figures = periods, mw(over_time.mwh[kind]), mw(most.value)
        rows.append([SHORTFALL_NAMES[kind], *figures, most.period])
    columns = [text("Shortfall"), figure("Periods"), figure("In all", "MWh"), figure("Most", "MW")]
    yield Table("Shortfalls", [*columns, text("At")], rows, shortfall_notes(kinds))
    yield storage_ranges(result.periods)
    none_short = "" if rows else ", none with a shortfall"
    count = f"{counted(len(result.periods), 'period')}{none_short}."
    words = f"{count} --period shows one's tables, and --detail those of every one."
    yield Paragraph(advice(words, count))


def _prices(periods: Sequence[PeriodResult]) -> Table:
    pairs = in_price_order({pair for period in periods for pair in island_prices(period)})
    rows = [[period.period, *(price_cell(period, *pair) for pair in pairs)] for period in periods]
    is_marked = any(cell.endswith(NOT_UNIQUE) for row in rows for cell in row[1:])
    note = f"{NOT_UNIQUE} Not unique. The period's own tables give the range."
    notes = [note, *unchecked_notes(periods[0])] if is_marked else unchecked_notes(periods[0])
    columns = [text("Period"), *(figure(price_name(*pair), PER_MWH) for pair in pairs)]
    return Table("Island prices", columns, rows, notes)


def _quantities(periods: Sequence[PeriodResult]) -> Table:
    labels, headlines = [], []
    figures: dict[str, list[float]] = {"Generation": [], "HVDC north": []}
    for period in periods:
        labels.append(period.period)
        headlines.append(headline_of(period))
        figures["Generation"].append(sum(i.energy.generation for i in period.islands.values()))
        figures["HVDC north"].append(northward(period.hvdc) if period.hvdc else 0.0)
    kinds = [kind for kind in SHORTFALL_KINDS if any(each.total(kind) for each in headlines)]
    figures = {name: column for name, column in figures.items() if any(column)}
    figures |= {SHORTFALL_NAMES[kind]: [each.total(kind) for each in headlines] for kind in kinds}
    rows = [[label, *map(mw, row)] for label, *row in zip(labels, *figures.values(), strict=True)]
    short = {index for index, headline in enumerate(headlines) if headline.shortfalls}
    columns = [text("Period"), *(figure(name, "MW") for name in figures)]
    return Table(
        "Dispatch and shortfalls", columns, rows, shortfall_notes(kinds), highlighted=short
    )


def _settlement(half_hours: Sequence[Settlement]) -> Table:
    priced = {
        (name, key) for own in half_hours for name in own.islands for key in own.islands[name]
    }
    pairs = in_price_order(priced)
    rows = [
        [half_hour_name(half_hour.start, half_hour.day), str(half_hour.trading_period)]
        + [dollars(half_hour.islands.get(island, {}).get(product)) for island, product in pairs]
        for half_hour in half_hours
    ]
    partial = {index: each for index, each in enumerate(half_hours) if not each.complete}
    notes = [
        f"{rows[index][0]} is only partly covered: {exact(each.seconds)} of its 1,800 seconds."
        for index, each in list(partial.items())[:_MOST_NOTES]
    ]
    if len(partial) > _MOST_NOTES:
        notes.append(f"So are {len(partial) - _MOST_NOTES:,} more. JSON and CSV mark each one.")
    columns = [text("Half-hour"), figure("TP"), *(figure(price_name(*p), PER_MWH) for p in pairs)]
    return Table(
        "Settlement prices", columns, rows, notes, highlighted=partial.keys(), key_columns=2
    )
