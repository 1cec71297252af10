"""The one definition of each long table of a result. docs/results.md describes the columns."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from nzdispatch.market.terms import PRODUCTS, RESERVE_CLASSES
from nzdispatch.results.cleared import LimitName, PeriodDetail, PeriodFacts
from nzdispatch.results.derived import (
    load_disconnected,
    load_shed,
    nodes_of,
    relief_of,
    risk_key,
    risk_limit,
    shortage_of,
)
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    PERIOD_FIELDS,
    SECONDS,
    UNDATED_DAY,
    Definition,
    Field,
    LongTable,
    Row,
    check_table_name,
    figures,
    named,
    texts,
)
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.rounding import round_money, round_mw

_BINDING = Field("binding", bool)
_RESERVE_FIGURES = ("cleared", "deficit", "violation", "shared_in")


def _islands(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    for name, island in period.islands.items():
        energy, held = island.energy, (island.fir, island.sir)
        prices = (energy.price, *(each and each.price for each in held))
        reserve = (each and getattr(each, key) for key in _RESERVE_FIGURES for each in held)
        yield (
            *(name, *prices, energy.demand, energy.generation, shortage_of(energy), *reserve),
            *(each and each.uncovered for each in held),
            *(load_shed(energy), load_disconnected(energy)),
        )


def _nodes(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for (name, node), island in zip(nodes_of(period).items(), detail.node_islands, strict=True):
        lost = shortage_of(node), load_shed(node), load_disconnected(node)
        yield name, island, node.price, node.load, node.generation, *lost


def _trades(period: PeriodResult, _: PeriodDetail, section: str) -> Iterator[Row]:
    """`section` is offers or bids. A bid clears no reserve."""
    nodes = nodes_of(period)
    for name, trade in getattr(period, section).items():
        node, cleared = trade.node or trade.island, (getattr(trade, key, 0.0) for key in PRODUCTS)
        yield (name, trade.trader, node, trade.island, *cleared, nodes[node].price)


def _storage(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    nodes = nodes_of(period)
    for name, own in (period.storage or {}).items():
        node, mw = own.node or own.island, (own.charge, own.discharge, own.fir, own.sir)
        yield name, own.trader, node, own.island, *mw, own.state, own.value, nodes[node].price


def _branches(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    if period.branches is None:
        return
    for name, *places, capacity, from_price, to_price, rental in sorted(detail.branches.records()):
        carried, buses, nodes = period.branches[name], places[:2], places[2:]
        price = detail.shadow_prices.get(LimitName("branch", name), 0.0)
        money = map(round_money, (from_price, to_price, price, rental))
        sizes = carried.flow, round_mw(capacity), carried.loss
        yield name, *buses, *sizes, carried.binding, *money, *nodes


def _constraints(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for name, constraint in (period.constraints or {}).items():
        price = detail.shadow_prices.get(LimitName("constraint", name), 0.0)
        yield name, detail.senses[name], constraint.mw, constraint.limit, constraint.binding, price


def _risks(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for risk in period.risks:
        key = risk_key(risk)
        sizes = risk.mw, detail.covers[key], relief_of(risk)
        limit = risk_limit(key)
        yield limit.name, *key, *sizes, risk.binding, detail.shadow_prices.get(limit, 0.0)


_mw, _prices = partial(figures, "MW"), partial(figures, "$/MWh")
_ISLAND_PRICES = _prices("energy_price", "fir_price", "sir_price")
_ISLAND = _ISLAND_PRICES + _mw("demand", "generation", "shortage")
_ISLAND += _mw(*(f"{own}_{key}" for key in _RESERVE_FIGURES for own in RESERVE_CLASSES))
_ISLAND += _mw("fir_uncovered", "sir_uncovered", "shed", "disconnected")
_NODE = texts("island") + _prices("price")
_NODE += _mw("load", "generation", "shortage", "shed", "disconnected")
_TRADE = texts("trader", "node", "island") + _mw(*PRODUCTS) + _prices("price")
_STORAGE = texts("trader", "node", "island") + _mw("charge", "discharge", *RESERVE_CLASSES)
_STORAGE += figures("MWh", "state") + _prices("value", "price")
_BRANCH = [*texts("from", "to"), *_mw("flow", "capacity", "loss"), _BINDING]
_BRANCH += _prices("from_price", "to_price", "price") + figures("$", "rental")
_BRANCH += texts("from_node", "to_node")
_CONSTRAINT = [Field("sense"), *_mw("mw", "limit"), _BINDING, *_prices("price")]
_RISK = [*texts("island", "reserve", "class"), named("setter"), *_mw("mw", "limit", "violation")]
_RISK += [_BINDING, *_prices("price")]

BY_PERIOD = {  # each gives the rows of one period
    "islands": Definition([named("island"), *_ISLAND], _islands),
    "nodes": Definition([named("node"), *_NODE], _nodes),
    "offers": Definition([named("offer"), *_TRADE], partial(_trades, section="offers")),
    "bids": Definition([named("bid"), *_TRADE], partial(_trades, section="bids")),
    "branches": Definition([named("branch"), *_BRANCH], _branches),
    "constraints": Definition([named("constraint"), *_CONSTRAINT], _constraints),
    "risks": Definition([named("risk"), *_RISK], _risks),
    "storage": Definition([named("storage"), *_STORAGE], _storage),
}
_SETTLEMENT_FIELDS = [*HALF_HOUR_FIELDS, named("node"), named("island"), *_ISLAND_PRICES]
_SETTLEMENT_FIELDS += [SECONDS, Field("complete", bool), UNDATED_DAY]
TABLE_NAMES = (*BY_PERIOD, "settlement")


def _settlement(half_hours: Iterable[Settlement]) -> Iterator[Row]:
    for half_hour in half_hours:
        when = half_hour.date, half_hour.trading_period, half_hour.start
        day = None if half_hour.date else half_hour.day or 1
        covered = half_hour.seconds, half_hour.complete, day
        for name, prices in half_hour.islands.items():
            yield (*when, None, name, *map(prices.get, PRODUCTS), *covered)
        for name, price in (half_hour.nodes or {}).items():
            yield (*when, name, None, price, None, None, *covered)


def long_table(
    name: str,
    periods: Sequence[PeriodResult],
    facts: Sequence[PeriodFacts],
    half_hours: Sequence[Settlement],
) -> LongTable:
    check_table_name(name, TABLE_NAMES)
    if name == "settlement":
        table = LongTable(name, _SETTLEMENT_FIELDS, lambda: _settlement(half_hours))
        return table.with_days_if(any(half_hour.day for half_hour in half_hours))

    fields, rows_of_period = BY_PERIOD[name]

    def rows() -> Iterator[Row]:
        for period, (_, timing, case_id, _, detail, *_) in zip(periods, facts, strict=True):
            assert detail is not None  # whoever wants tables clears with it
            when = (period.period, timing.iso_date, timing.trading_period, period.start, case_id)
            cells = rows_of_period(period, detail)
            yield from ((*when, *row, timing.seconds) for row in cells)

    return LongTable(name, [*PERIOD_FIELDS, *fields, SECONDS], rows)
