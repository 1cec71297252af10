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
    Field,
    LongTable,
    Row,
    TableDefinition,
    check_table_name,
    float_fields,
    name_field,
    text_fields,
)
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.rounding import round_money, round_mw

_BINDING = Field("binding", bool)
_RESERVE_FIGURES = ("cleared", "deficit", "violation", "shared_in")


def _island_rows(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    for name, island in period.islands.items():
        energy = island.energy
        reserves = island.fir, island.sir  # None for a class that was not cleared
        prices = (energy.price, *(reserve and reserve.price for reserve in reserves))
        reserve_mw = (
            reserve and getattr(reserve, key) for key in _RESERVE_FIGURES for reserve in reserves
        )
        yield (
            *(name, *prices, energy.demand, energy.generation, shortage_of(energy), *reserve_mw),
            *(reserve and reserve.uncovered for reserve in reserves),
            *(load_shed(energy), load_disconnected(energy)),
        )


def _node_rows(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for (name, node), island in zip(nodes_of(period).items(), detail.node_islands, strict=True):
        unserved = shortage_of(node), load_shed(node), load_disconnected(node)
        yield name, island, node.price, node.load, node.generation, *unserved


def _offer_or_bid_rows(period: PeriodResult, _: PeriodDetail, section: str) -> Iterator[Row]:
    """`section` is offers or bids. A bid clears no reserve."""
    nodes = nodes_of(period)
    for name, trade in getattr(period, section).items():
        node = trade.node or trade.island
        cleared = (getattr(trade, product, 0.0) for product in PRODUCTS)
        yield (name, trade.trader, node, trade.island, *cleared, nodes[node].price)


def _storage_rows(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    nodes = nodes_of(period)
    for name, battery in (period.storage or {}).items():
        node = battery.node or battery.island
        mw = battery.charge, battery.discharge, battery.fir, battery.sir
        store = battery.state, battery.value
        yield name, battery.trader, node, battery.island, *mw, *store, nodes[node].price


def _branch_rows(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    if period.branches is None:
        return
    for name, *ends, capacity, from_price, to_price, rental in sorted(detail.branches.records()):
        branch = period.branches[name]
        buses, nodes = ends[:2], ends[2:]
        price = detail.shadow_prices.get(LimitName("branch", name), 0.0)
        money = map(round_money, (from_price, to_price, price, rental))
        sizes = branch.flow, round_mw(capacity), branch.loss
        yield name, *buses, *sizes, branch.binding, *money, *nodes


def _constraint_rows(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for name, constraint in (period.constraints or {}).items():
        price = detail.shadow_prices.get(LimitName("constraint", name), 0.0)
        yield name, detail.senses[name], constraint.mw, constraint.limit, constraint.binding, price


def _risk_rows(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for risk in period.risks:
        key = risk_key(risk)
        sizes = risk.mw, detail.cover_limits[key], relief_of(risk)
        limit = risk_limit(key)
        yield limit.name, *key, *sizes, risk.binding, detail.shadow_prices.get(limit, 0.0)


_mw, _prices = partial(float_fields, "MW"), partial(float_fields, "$/MWh")
_ISLAND_PRICES = _prices("energy_price", "fir_price", "sir_price")
_ISLAND = _ISLAND_PRICES + _mw("demand", "generation", "shortage")
_ISLAND += _mw(*(f"{name}_{key}" for key in _RESERVE_FIGURES for name in RESERVE_CLASSES))
_ISLAND += _mw("fir_uncovered", "sir_uncovered", "shed", "disconnected")
_NODE = text_fields("island") + _prices("price")
_NODE += _mw("load", "generation", "shortage", "shed", "disconnected")
_OFFER_OR_BID = text_fields("trader", "node", "island") + _mw(*PRODUCTS) + _prices("price")
_STORAGE = text_fields("trader", "node", "island") + _mw("charge", "discharge", *RESERVE_CLASSES)
_STORAGE += float_fields("MWh", "state") + _prices("value", "price")
_BRANCH = [*text_fields("from", "to"), *_mw("flow", "capacity", "loss"), _BINDING]
_BRANCH += _prices("from_price", "to_price", "price") + float_fields("$", "rental")
_BRANCH += text_fields("from_node", "to_node")
_CONSTRAINT = [Field("sense"), *_mw("mw", "limit"), _BINDING, *_prices("price")]
_RISK = [
    *text_fields("island", "reserve", "class"),
    name_field("setter"),
    *_mw("mw", "limit", "violation"),
]
_RISK += [_BINDING, *_prices("price")]

BY_PERIOD = {  # each gives the rows of one period
    "islands": TableDefinition([name_field("island"), *_ISLAND], _island_rows),
    "nodes": TableDefinition([name_field("node"), *_NODE], _node_rows),
    "offers": TableDefinition(
        [name_field("offer"), *_OFFER_OR_BID], partial(_offer_or_bid_rows, section="offers")
    ),
    "bids": TableDefinition(
        [name_field("bid"), *_OFFER_OR_BID], partial(_offer_or_bid_rows, section="bids")
    ),
    "branches": TableDefinition([name_field("branch"), *_BRANCH], _branch_rows),
    "constraints": TableDefinition([name_field("constraint"), *_CONSTRAINT], _constraint_rows),
    "risks": TableDefinition([name_field("risk"), *_RISK], _risk_rows),
    "storage": TableDefinition([name_field("storage"), *_STORAGE], _storage_rows),
}
_SETTLEMENT_FIELDS = [*HALF_HOUR_FIELDS, name_field("node"), name_field("island"), *_ISLAND_PRICES]
_SETTLEMENT_FIELDS += [SECONDS, Field("complete", bool), UNDATED_DAY]
TABLE_NAMES = (*BY_PERIOD, "settlement")


def _settlement_rows(half_hours: Iterable[Settlement]) -> Iterator[Row]:
    for half_hour in half_hours:
        when = half_hour.date, half_hour.trading_period, half_hour.start
        day = None if half_hour.date else half_hour.day or 1
        coverage = half_hour.seconds, half_hour.complete, day
        for name, prices in half_hour.islands.items():
            yield (*when, None, name, *map(prices.get, PRODUCTS), *coverage)
        for name, price in (half_hour.nodes or {}).items():
            yield (*when, name, None, price, None, None, *coverage)


def long_table(
    name: str,
    periods: Sequence[PeriodResult],
    facts: Sequence[PeriodFacts],
    half_hours: Sequence[Settlement],
) -> LongTable:
    """One of the tables in TABLE_NAMES, over all the periods."""
    check_table_name(name, TABLE_NAMES)
    if name == "settlement":
        table = LongTable(name, _SETTLEMENT_FIELDS, lambda: _settlement_rows(half_hours))
        return table.with_days_if(any(half_hour.day for half_hour in half_hours))

    fields, rows_of_period = BY_PERIOD[name]

    def rows() -> Iterator[Row]:
        for period, period_facts in zip(periods, facts, strict=True):
            timing, case_id, detail = period_facts.timing, period_facts.case_id, period_facts.detail
            assert detail is not None  # a caller that wants tables asks for it when it clears
            when = (period.period, timing.iso_date, timing.trading_period, period.start, case_id)
            yield from ((*when, *row, timing.seconds) for row in rows_of_period(period, detail))

    return LongTable(name, [*PERIOD_FIELDS, *fields, SECONDS], rows)
