"""The ways of calling reserve after a trip, and what each costs. docs/event.md has the rules.

`event_in` finds the supply that the trip loses, and the merit order of the reserve that could
replace it. For each of the `WAYS` of calling that reserve, it then clears the moment after the trip
as a market, in which all else stays where it cleared and only the reserve is offered.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from nzdispatch.analyses.event.post_trip import (
    Call,
    CallsMade,
    LostSource,
    LostSupply,
    Provider,
    called_mw_by_node,
    class_called,
    pole_flow,
    post_trip_market,
    shared_reserve_mw,
)
from nzdispatch.arrays import Floats
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market import terms
from nzdispatch.market.market import Market
from nzdispatch.market.network import (
    BACKWARD,
    FORWARD,
)
from nzdispatch.market.timing import Timing
from nzdispatch.results.derived import nodes_of, shortage_of
from nzdispatch.results.period import PeriodResult, optional
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.clear import Clearing, clear_market

# Each way calls on its providers in stages, and within a stage at the least cost.
WAYS: Mapping[str, Sequence[tuple[Provider, ...]]] = {
    "least_cost": [("generator", "load")],
    "generators_first": [("generator",), ("load",)],
    "load_first": [("load",), ("generator",)],
}

_LEAST_MW = 5e-5  # the dispatch that is held is rounded, so less than this is no call


class Trip(NamedTuple):
    """The trip that the user asks about."""

    name: str  # of an offer, a risk group or the link
    mw: float | None = None  # None: all of its output
    minutes: float = 15.0
    call_price: float | None = None  # for interruptible load that has none


@dataclass(frozen=True, kw_only=True)
class Overload:
    flow: float
    capacity: float


@dataclass(frozen=True, kw_only=True)
class Way:
    """The outcome of one of the `WAYS` of calling reserve. Dollars are for the event's length."""

    called: Mapping[str, float]  # MW by offer
    uncovered: float
    extra_losses: float  # MW
    paid: float
    avoided: float  # what the lost MW would have been paid
    cost: float
    consumer_gain: float
    overloaded: Mapping[str, Overload]
    calls: tuple[float, ...]  # MW of each item in the merit order


@dataclass(frozen=True, kw_only=True)
class Event:
    """A trip in one period, and the outcome of each way of covering it."""

    period: str
    skipped: str | None = optional()  # why it cannot happen in this period
    trip: str | None = optional()
    island: str | None = optional()
    mw: float | None = optional()
    price: float | None = optional()  # where the MW are lost
    reserve_class: str | None = optional()
    merit_order: tuple[Call, ...] = ()
    ways: Mapping[str, Way]


class _CannotTripError(Exception):
    """The trip is not possible in this period."""


def event_in(clearing: Clearing, trip: Trip) -> Event:
    """The trip's outcome in one cleared period."""
    market, result, hours = clearing.market, clearing.result, trip.minutes / 60
    try:
        lost = _lost_supply(trip, market, result, clearing.settled_prices.buses)
    except _CannotTripError as reason:
        return Event(period=result.period, skipped=str(reason), ways={})
    calls = _merit_order(lost, market, result, trip.call_price, hours)
    caller = _ReserveCaller(clearing, lost, calls, hours)
    return Event(
        period=result.period,
        trip=lost.name,
        island=lost.island,
        mw=_rounded(lost.mw),
        price=round_money(lost.price),
        reserve_class=class_called(result),
        merit_order=tuple(calls),
        ways={name: caller.call_in_stages(stages) for name, stages in WAYS.items()},
    )


def _lost_supply(
    trip: Trip, market: Market, result: PeriodResult, bus_prices: Floats
) -> LostSupply:
    """A trip of only some MW takes the same share from each source."""
    members_of = {name: (name,) for name in market.offers.names} | {
        risk.setter: risk.reserve_of
        for risk in market.risks
        if risk.setter != terms.MINIMUM_SETTER and (risk.reserve_of or not risk.counts_link)
    }
    names = [*members_of] if market.link is None else [*members_of, terms.LINK_SETTER]
    if (name := in_any_case(trip.name, names)) is None:
        nearest = suggest(trip.name, names)
        raise _CannotTripError(f"no offer, risk group or link is named '{trip.name}'. {nearest}")
    if name in members_of:
        whole = _plant_supply(name, members_of[name], market, result)
    else:
        whole = _link_supply(market, result, bus_prices)
    if whole is None or whole.mw <= terms.MW_TOLERANCE:
        raise _CannotTripError(f"{name} is not running, so it cannot trip")
    if trip.mw is not None and trip.mw > whole.mw + terms.MW_TOLERANCE:
        message = f"{name} gives only {whole.mw:,.6g} MW, so it cannot lose {trip.mw:,.6g} MW"
        raise _CannotTripError(message)
    share = 1.0 if trip.mw is None else min(trip.mw / whole.mw, 1.0)
    sources = tuple(source._replace(mw=source.mw * share) for source in whole.sources)
    return whole._replace(sources=sources)


def _plant_supply(
    name: str, members: tuple[str, ...], market: Market, result: PeriodResult
) -> LostSupply | None:
    """The output of an offer or a risk group. None if none of its members is running."""
    offers, nodes = market.offers, list(nodes_of(result).values())
    if not (running := [member for member in members if result.offers[member].energy]):
        return None
    sources = (
        LostSource(market.shares.of(node), result.offers[member].energy, nodes[node].price)
        for member, node in zip(running, offers.node[offers.rows_of(running)].tolist(), strict=True)
    )
    return LostSupply(name, offers.island[offers.row_of[running[0]]], tuple(sources), members)


def _link_supply(market: Market, result: PeriodResult, bus_prices: Floats) -> LostSupply:
    """What each pole delivers to the receiving island."""
    assert market.link is not None
    assert result.hvdc is not None
    sources = []
    for pole in market.link.poles:
        if flow := pole_flow(pole.name, result):
            receiving_buses = market.branches.to_bus if flow > 0 else market.branches.from_bus
            bus = int(receiving_buses[market.branches.row_of[pole.name]])
            received = abs(flow) - pole.loss(flow)
            sources.append(LostSource([(bus, 1.0)], received, float(bus_prices[bus])))
    receiver = terms.other_island(result.hvdc.sender)
    return LostSupply(terms.LINK_SETTER, receiver, tuple(sources), offers=())


def _merit_order(
    lost: LostSupply, market: Market, result: PeriodResult, call_price: float | None, hours: float
) -> list[Call]:
    """The reserve that could be called, cheapest first."""
    is_shared = shared_reserve_mw(lost, result) > 0
    calls: list[Call] = []
    for name, offer in result.offers.items():
        if name not in lost.offers and (offer.island == lost.island or is_shared):
            calls += _offer_calls(name, market, result, call_price)
    for call in _storage_calls(market, result, hours):
        if call.island == lost.island or is_shared:
            calls.append(call)
    return sorted(calls, key=lambda call: call.price)


def _offer_calls(
    name: str, market: Market, result: PeriodResult, call_price: float | None
) -> Iterator[Call]:
    """An offer's interruptible load, by block; then its spinning reserve, by energy price."""
    row, cleared = market.offers.row_of[name], result.offers[name]
    reserve_class = class_called(result)
    blocks = market.reserve_blocks.of(row, reserve_class)
    call = partial(Call, offer=name, island=market.offers.island[row])
    prices = [call_price if math.isnan(price) else price for price in blocks.call_price.tolist()]
    spinning_mw = 0.0
    for kind, price, block in zip(blocks.type, prices, cleared.blocks[reserve_class], strict=True):
        if kind != "il":
            spinning_mw += block.cleared
        elif mw := block.cleared:
            yield call(provider="load", mw=mw, price=price or 0.0, is_unpriced=price is None)

    node_price = nodes_of(result)[cleared.node or cleared.island].price
    spare_by_price: dict[float, float] = defaultdict(float)
    for offered in cleared.blocks["energy"]:
        spare_by_price[max(offered.price, node_price)] += offered.mw - offered.cleared
    # MW beyond the energy offer take its highest price.
    spare_by_price[max(spare_by_price, default=node_price)] = math.inf
    for price, spare_mw in sorted(spare_by_price.items()):
        if mw := round_mw(min(spare_mw, spinning_mw)):
            spinning_mw -= mw
            yield call(provider="generator", mw=mw, price=price)


def _storage_calls(market: Market, result: PeriodResult, hours: float) -> Iterator[Call]:
    """A battery is a generator whose offer is the value of its stored energy, plus its cycle cost.

    It can stop charging, and discharge as much as its lowest store in the period could sustain
    for the length of the event.
    """
    for battery in market.storage:
        cleared = (result.storage or {})[battery.name]
        sustainable_mw = min(battery.state.before, battery.state.after) / hours
        most_mw = cleared.charge + max(sustainable_mw - cleared.discharge, 0.0)
        if mw := round_mw(min(getattr(cleared, class_called(result)), most_mw)):
            node_price = nodes_of(result)[cleared.node or cleared.island].price
            price = max(cleared.value + battery.cycle_cost, node_price)
            yield Call(
                offer=battery.path, provider="generator", island=battery.island, mw=mw, price=price
            )


class _ReserveCaller:
    """Calls the reserve in a merit order to replace the lost supply, and costs the outcome."""

    def __init__(
        self, clearing: Clearing, lost: LostSupply, calls: Sequence[Call], hours: float
    ) -> None:
        self._market, self._before = clearing.market, clearing.result
        self._solver = clearing.loaded.solver
        self._lost, self._calls, self._hours = lost, calls, hours

    def call_in_stages(self, stages: Sequence[tuple[Provider, ...]]) -> Way:
        """Offers each stage's providers in turn, until nothing is left uncovered."""
        calls = self._calls
        called_mw = [0.0] * len(calls)
        for providers in stages:
            offered = {
                number: call for number, call in enumerate(calls) if call.provider in providers
            }
            calls_made = list(zip(calls, called_mw, strict=True))
            market = post_trip_market(self._market, self._before, self._lost, offered, calls_made)
            after = self._clear(market)
            for number in offered:
                called_mw[number] = after.offers[str(number)].energy
            if not (uncovered := sum(island.energy.shortage for island in after.islands.values())):
                break
        return self._outcome(list(map(_rounded, called_mw)), _rounded(uncovered), after)

    def _clear(self, market: Market) -> PeriodResult:
        timing = Timing(self._before.minutes)
        return clear_market(market, self._before.period, timing, self._solver).result

    def _outcome(self, called_mw: list[float], uncovered: float, after: PeriodResult) -> Way:
        calls_made = [(call, mw) for call, mw in zip(self._calls, called_mw, strict=True) if mw]
        mw_by_offer: dict[str, float] = defaultdict(float)
        for call, mw in calls_made:
            mw_by_offer[call.offer] += mw
        paid = sum(call.price * mw for call, mw in calls_made) * self._hours
        avoided = self._lost.price * self._lost.mw * self._hours
        return Way(
            called={name: _rounded(mw) for name, mw in sorted(mw_by_offer.items())},
            uncovered=uncovered,
            extra_losses=_rounded(self._extra_losses(after)),
            paid=round_money(paid),
            avoided=round_money(avoided),
            cost=round_money(paid - avoided),
            consumer_gain=round_money(self._consumer_gain(calls_made) * self._hours),
            overloaded=self._overloads(after),
            calls=tuple(called_mw),
        )

    def _extra_losses(self, after: PeriodResult) -> float:
        branches, link = self._before.branches, self._before.hvdc
        losses_before = {name: branch.loss for name, branch in (branches or {}).items()}
        if branches is None and link is not None:  # the link is the only branch
            losses_before = dict.fromkeys(self._market.branches.names, link.sent - link.received)
        branches_after = (after.branches or {}).items()
        return sum(branch.loss - losses_before[name] for name, branch in branches_after)

    def _overloads(self, after: PeriodResult) -> dict[str, Overload]:
        capacities = self._market.branches.by_name(self._market.branches.capacity)
        overloads = {}
        for name, branch in (after.branches or {}).items():
            capacity = capacities[name][FORWARD if branch.flow > 0 else BACKWARD]
            if _rounded(abs(branch.flow) - capacity) > 0:
                overloads[name] = Overload(flow=_rounded(branch.flow), capacity=_rounded(capacity))
        return overloads

    def _consumer_gain(self, calls_made: CallsMade) -> float:
        """In $/h: how far each price falls without the interrupted load, times the load left."""
        if not (interrupted := [(call, mw) for call, mw in calls_made if call.provider == "load"]):
            return 0.0
        market = self._market.with_schedule_as_prices()
        remaining_load = market.nodes.load - called_mw_by_node(market, interrupted)
        before = nodes_of(self._before)
        after = nodes_of(self._clear(market.with_loads(remaining_load)))
        return sum(
            (before[name].price - node.price) * (node.load - shortage_of(node))
            for name, node in after.items()
        )


def _rounded(mw: float) -> float:
    return round(mw, 4) + 0.0 if abs(mw) >= _LEAST_MW else 0.0
