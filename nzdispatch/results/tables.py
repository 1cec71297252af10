"""The one definition of each long table of a result. docs/results.md describes the columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from nzdispatch.errors import Place
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import nodes_of, relief_of, risk_key
from nzdispatch.results.detail import PeriodDetail, PeriodFacts
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    UNDATED_DAY,
    Field,
    LongTable,
    Row,
    figures,
    named,
    texts,
)
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.rounding import round_money, round_mw

_PRICE, _MW = "$/MWh", "MW"
_PERIOD_FIELDS = (Field("period"), *HALF_HOUR_FIELDS, Field("case_id"))
_ISLAND_PRICES = figures(_PRICE, "energy_price", "fir_price", "sir_price")
_BINDING = Field("binding", bool)
_SECONDS = Field("seconds", float, "s")
_RESERVE_FIGURES = ("cleared", "deficit", "violation", "shared_in")


def _islands(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    for name, island in period.islands.items():
        energy, held = island.energy, (island.fir, island.sir)
        prices = (energy.price, *(each and each.price for each in held))
        reserve = (each and getattr(each, key) for key in _RESERVE_FIGURES for each in held)
        yield (name, *prices, energy.demand, energy.generation, energy.shortage, *reserve)


def _nodes(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for (name, node), island in zip(nodes_of(period).items(), detail.node_islands, strict=True):
        yield name, island, node.price, node.load, node.generation, node.shortage


def _offers(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    nodes = nodes_of(period)
    for name, offer in period.offers.items():
        node = offer.node or offer.island
        cleared = offer.energy, offer.fir, offer.sir
        yield (name, offer.trader, node, offer.island, *cleared, nodes[node].price)


def _bids(period: PeriodResult, _: PeriodDetail) -> Iterator[Row]:
    nodes = nodes_of(period)
    for name, bid in period.bids.items():
        node = bid.node or bid.island
        yield name, bid.trader, node, bid.island, bid.energy, 0.0, 0.0, nodes[node].price


def _branches(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    if period.branches is None:
        return
    for name, from_bus, to_bus, capacity, *ends in sorted(detail.branches.records()):
        carried = period.branches[name]
        flow = carried.flow
        sending, receiving = ends if flow >= 0 else reversed(ends)
        # As in vSPD, the whole loss is priced at the receiving end.
        rental = (
            (receiving * (abs(flow) - carried.loss) - sending * abs(flow)) * period.minutes / 60
        )
        price = detail.branch_prices.get(name, 0.0)
        money = (*map(round_money, ends), price, round_money(rental))
        yield (
            name,
            from_bus,
            to_bus,
            flow,
            round_mw(capacity),
            carried.loss,
            carried.binding,
            *money,
        )


def _constraints(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for name, constraint in (period.constraints or {}).items():
        price = detail.constraint_prices.get(name, 0.0)
        yield name, detail.senses[name], constraint.mw, constraint.limit, constraint.binding, price


def _risks(period: PeriodResult, detail: PeriodDetail) -> Iterator[Row]:
    for risk in period.risks:
        key = risk_key(risk)
        sizes = risk.mw, detail.covers[key], relief_of(risk)
        yield (".".join(key), *key, *sizes, risk.binding, detail.risk_prices.get(key, 0.0))


class Definition(NamedTuple):
    fields: Sequence[Field]
    rows: Callable[[PeriodResult, PeriodDetail], Iterable[Row]]  # of one period


_TRADE_FIELDS = [
    *texts("trader", "node", "island"),
    *figures(_MW, "energy", *RESERVE_CLASSES),
    *figures(_PRICE, "price"),
]
BY_PERIOD = {
    "islands": Definition(
        [
            named("island"),
            *_ISLAND_PRICES,
            *figures(_MW, "demand", "generation", "shortage"),
            *figures(
                _MW,
                *(
                    f"{reserve_class}_{key}"
                    for key in _RESERVE_FIGURES
                    for reserve_class in RESERVE_CLASSES
                ),
            ),
        ],
        _islands,
    ),
    "nodes": Definition(
        [
            named("node"),
            Field("island"),
            *figures(_PRICE, "price"),
            *figures(_MW, "load", "generation", "shortage"),
        ],
        _nodes,
    ),
    "offers": Definition([named("offer"), *_TRADE_FIELDS], _offers),
    "bids": Definition([named("bid"), *_TRADE_FIELDS], _bids),
    "branches": Definition(
        [
            named("branch"),
            *texts("from", "to"),
            *figures(_MW, "flow", "capacity", "loss"),
            _BINDING,
            *figures(_PRICE, "from_price", "to_price", "price"),
            *figures("$", "rental"),
        ],
        _branches,
    ),
    "constraints": Definition(
        [
            named("constraint"),
            Field("sense"),
            *figures(_MW, "mw", "limit"),
            _BINDING,
            *figures(_PRICE, "price"),
        ],
        _constraints,
    ),
    "risks": Definition(
        [
            named("risk"),
            *texts("island", "reserve", "class"),
            named("setter"),
            *figures(_MW, "mw", "limit", "violation"),
            _BINDING,
            *figures(_PRICE, "price"),
        ],
        _risks,
    ),
}
_SETTLEMENT_FIELDS = [
    *HALF_HOUR_FIELDS,
    named("node"),
    named("island"),
    *_ISLAND_PRICES,
    _SECONDS,
    Field("complete", bool),
    UNDATED_DAY,
]
TABLE_NAMES = (*BY_PERIOD, "settlement")


def _settlement(half_hours: Iterable[Settlement]) -> Iterator[Row]:
    for half_hour in half_hours:
        when, covered = (
            (half_hour.date, half_hour.trading_period, half_hour.start),
            (half_hour.seconds, half_hour.complete, None if half_hour.date else half_hour.day or 1),
        )
        for name, prices in half_hour.islands.items():
            yield (*when, None, name, *map(prices.get, ("energy", *RESERVE_CLASSES)), *covered)
        for name, price in (half_hour.nodes or {}).items():
            yield (*when, name, None, price, None, None, *covered)


def long_table(
    name: str,
    periods: Callable[[], Iterable[tuple[PeriodResult, PeriodFacts]]],
    half_hours: Sequence[Settlement],
) -> LongTable:
    if name not in TABLE_NAMES:
        raise Place("table").error(f"'{name}' is not known. Use one of: {', '.join(TABLE_NAMES)}")
    if name == "settlement":
        table = LongTable(name, _SETTLEMENT_FIELDS, lambda: _settlement(half_hours))
        return table.with_days_if(any(half_hour.day for half_hour in half_hours))

    def rows() -> Iterator[Row]:
        for period, (_, timing, case_id, _, detail) in periods():
            assert detail is not None  # whoever wants tables clears with it
            when = (period.period, timing.iso_date, timing.trading_period, period.start, case_id)
            stood = (timing.seconds,)
            yield from (when + row + stood for row in BY_PERIOD[name].rows(period, detail))

    return LongTable(name, [*_PERIOD_FIELDS, *BY_PERIOD[name].fields, _SECONDS], rows)
