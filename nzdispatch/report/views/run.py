"""The report of `run`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nzdispatch.market.terms import ISLAND_PRODUCTS
from nzdispatch.report.blocks import Block, Heading, Paragraph, Report, Table, advice, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, counted, dollars, exact, half_hour_name, mw
from nzdispatch.report.views.period import SHORTFALLS, period_blocks, period_totals
from nzdispatch.report.views.prices import PER_MWH, price_cell, unchecked_notes
from nzdispatch.report.views.storage import storage_by_period, storage_ranges
from nzdispatch.report.views.titles import opening
from nzdispatch.results.derived import price_name
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.result import Result, result_data, seconds_of
from nzdispatch.studies.ledger.settlement import (
    IslandProduct,
    TimeWeighted,
    island_prices,
    weights_of,
)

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
        lambda: [*opening(result), _settlement(result.settlement)],
        lambda: result_data(result, None),
        lambda: (flatten(to_json(half_hour)) for half_hour in result.settlement),
    )


def _blocks(shown: ShownRun) -> Iterator[Block]:
    result, every_period, nodes, offers = shown
    first, count = result.periods[0], len(result.periods)
    yield from opening(result)
    if count == 1:
        yield from period_blocks(first, nodes=nodes, offers=offers)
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
    for period in result.periods if every_period else ():
        yield Heading(f"Period {period.period}", 2)
        yield from period_blocks(period, nodes=nodes, offers=offers)


def _summary(result: Result) -> Iterator[Block]:
    """For a day of five-minute cases: its half-hours, and how often it fell short."""
    yield _settlement(result.settlement)
    yield from _shortfalls(result)


def notebook_blocks(result: Result, most_rows: int) -> Iterator[Block]:
    """A notebook cuts long tables short, so a long result is summed up before any of them."""
    if len(result.periods) <= most_rows:
        yield from _blocks(ShownRun(result, every_period=False, nodes=False, offers=False))
        return
    yield from opening(result)
    yield _price_spans(result)
    yield from _shortfalls(result)
    yield _settlement(result.settlement)


def _price_spans(result: Result) -> Table:
    """A case that never stood set no price, so it is not the lowest or the highest either."""
    prices, over_time = [], TimeWeighted[IslandProduct]()
    for period, seconds in zip(result.periods, weights_of(seconds_of(result)), strict=True):
        if seconds:
            prices.append((period.period, own := dict(island_prices(period))))
            over_time.add(own.items(), seconds)
    means, rows = over_time.mean_prices(), []
    for pair in (pair for pair in ISLAND_PRODUCTS if pair in means):
        by_period = {label: own[pair] for label, own in prices if pair in own}
        peak = max(by_period, key=by_period.__getitem__)
        figures = means[pair], min(by_period.values()), by_period[peak]
        rows.append([price_name(*pair), *map(dollars, figures), peak])
    columns = [figure(title, PER_MWH) for title in ("Time-weighted mean", "Lowest", "Highest")]
    return Table("Prices over all periods", [text("Price"), *columns, text("Highest at")], rows)


def _shortfalls(result: Result) -> Iterator[Block]:
    totals = [period_totals(period) for period in result.periods]
    rows = []
    for name in SHORTFALLS:
        if short := [index for index, total in enumerate(totals) if total[name]]:
            worst = max(short, key=lambda index: totals[index][name])
            most, when = totals[worst][name], result.periods[worst].period
            rows.append([name, str(len(short)), mw(most), when])
    columns = [text("Shortfall"), figure("Periods"), figure("Most", "MW"), text("At")]
    yield Table("Shortfalls", columns, rows)
    yield storage_ranges(result.periods)
    none_short = "" if rows else ", none with a shortfall"
    count = f"{counted(len(result.periods), 'period')}{none_short}."
    words = f"{count} --period shows one's tables, and --detail those of every one."
    yield Paragraph(advice(words, count))


def _prices(periods: Sequence[PeriodResult]) -> Table:
    priced = {pair for period in periods for pair, _ in island_prices(period)}
    pairs = [pair for pair in ISLAND_PRODUCTS if pair in priced]
    rows = [[period.period, *(price_cell(period, *pair) for pair in pairs)] for period in periods]
    is_marked = any(cell.endswith(NOT_UNIQUE) for row in rows for cell in row[1:])
    note = f"{NOT_UNIQUE} Not unique. The period's own tables give the range."
    notes = [note, *unchecked_notes(periods[0])] if is_marked else unchecked_notes(periods[0])
    columns = [text("Period"), *(figure(price_name(*pair), PER_MWH) for pair in pairs)]
    return Table("Island prices", columns, rows, notes)


def _quantities(periods: Sequence[PeriodResult]) -> Table:
    totals = [period_totals(period) for period in periods]
    names = [name for name in totals[0] if any(each[name] for each in totals)]
    rows = [
        [period.period, *(mw(total[name]) for name in names)]
        for period, total in zip(periods, totals, strict=True)
    ]
    short = {index for index, total in enumerate(totals) if any(map(total.get, SHORTFALLS))}
    columns = [text("Period"), *(figure(name, "MW") for name in names)]
    return Table("Dispatch and shortfalls", columns, rows, stressed=short)


def _settlement(half_hours: Sequence[Settlement]) -> Table:
    priced = {
        (name, key) for own in half_hours for name in own.islands for key in own.islands[name]
    }
    pairs = [pair for pair in ISLAND_PRODUCTS if pair in priced]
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
    return Table("Settlement prices", columns, rows, notes, stressed=partial.keys(), keys=2)
