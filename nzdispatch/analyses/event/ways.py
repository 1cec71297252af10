"""`event`: which reserve to call after a trip, and what that costs. docs/event.md has the rules.

`event_in` finds the supply that the trip loses, and the merit order of the reserve that could
replace it. For each of the `WAYS` of calling that reserve, it then clears the moment after the trip
as a market, in which all else stays where it cleared and only the reserve is offered.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Floats, Ints, sum_by, texts
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market import terms
from nzdispatch.market.market import Market
from nzdispatch.market.network import (
    BACKWARD,
    FORWARD,
    Branches,
    Constraint,
    Nodes,
    PricedShortage,
    Shares,
)
from nzdispatch.market.offers import EnergyBlocks, Offers
from nzdispatch.market.storage import NO_SCHEDULE
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.market.timing import Timing
from nzdispatch.results.derived import nodes_of, northward_flow, reserve_shared_by, shortage_of
from nzdispatch.results.period import OfferResult, PeriodResult, StorageResult, optional
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.clear import Clearing, clear_market

Provider = Literal["generator", "load"]

# Each way calls on its providers in stages, and within a stage at the least cost.
WAYS: Mapping[str, Sequence[tuple[Provider, ...]]] = {
    "least_cost": [("generator", "load")],
    "generators_first": [("generator",), ("load",)],
    "load_first": [("load",), ("generator",)],
}

_MOST_OVERLOAD = 10_000.0  # MW by which a line may pass its rating. It is reported, not prevented
# Uncovered MW cost this multiple of the dearest call, so that every MW of reserve is used first.
_UNCOVERED_MULTIPLE = 20
_LEAST_PRICE = 100.0  # that the dearest call is taken to have
_LEAST_MW = 5e-5  # the dispatch that is held is rounded, so less than this is no call

_BusShares = Sequence[tuple[int, float]]  # each bus, with its share of some MW


class Trip(NamedTuple):
    """The trip that the user asks about."""

    name: str  # of an offer, a risk group or the link
    mw: float | None = None  # None: all of its output
    minutes: float = 15.0
    call_price: float | None = None  # for interruptible load that has none


@dataclass(frozen=True, kw_only=True)
class Call:
    """MW of cleared reserve, at what they would be paid for each MWh."""

    offer: str
    provider: Provider
    island: terms.IslandName
    mw: float
    price: float
    is_unpriced: bool = False  # interruptible load with no call price


_CallsMade = Sequence[tuple[Call, float]]  # each with the MW called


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


class _LostSource(NamedTuple):
    """The MW lost from one offer or pole, with the price where they were delivered."""

    buses: _BusShares
    mw: float
    price: float


class _LostSupply(NamedTuple):
    """All the MW that a trip loses."""

    name: str
    island: terms.IslandName
    sources: tuple[_LostSource, ...]
    offers: tuple[str, ...]  # that tripped

    @property
    def is_link(self) -> bool:
        return not self.offers

    @property
    def mw(self) -> float:
        return sum(source.mw for source in self.sources)

    @property
    def price(self) -> float:
        return sum(source.mw * source.price for source in self.sources) / self.mw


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
        reserve_class=_class_called(result),
        merit_order=tuple(calls),
        ways={name: caller.call_in_stages(stages) for name, stages in WAYS.items()},
    )


def _lost_supply(
    trip: Trip, market: Market, result: PeriodResult, bus_prices: Floats
) -> _LostSupply:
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
) -> _LostSupply | None:
    """The output of an offer or a risk group. None if none of its members is running."""
    offers, nodes = market.offers, list(nodes_of(result).values())
    if not (running := [member for member in members if result.offers[member].energy]):
        return None
    sources = (
        _LostSource(market.shares.of(node), result.offers[member].energy, nodes[node].price)
        for member, node in zip(running, offers.node[offers.rows_of(running)].tolist(), strict=True)
    )
    return _LostSupply(name, offers.island[offers.row_of[running[0]]], tuple(sources), members)


def _link_supply(market: Market, result: PeriodResult, bus_prices: Floats) -> _LostSupply:
    """What each pole delivers to the receiving island."""
    assert market.link is not None
    assert result.hvdc is not None
    sources = []
    for pole in market.link.poles:
        if flow := _pole_flow(pole.name, result):
            receiving_buses = market.branches.to_bus if flow > 0 else market.branches.from_bus
            bus = int(receiving_buses[market.branches.row_of[pole.name]])
            received = abs(flow) - pole.loss(flow)
            sources.append(_LostSource([(bus, 1.0)], received, float(bus_prices[bus])))
    receiver = terms.other_island(result.hvdc.sender)
    return _LostSupply(terms.LINK_SETTER, receiver, tuple(sources), offers=())


def _pole_flow(pole: str, result: PeriodResult) -> float:
    assert result.hvdc is not None
    return northward_flow(result.hvdc) if result.branches is None else result.branches[pole].flow


def _class_called(result: PeriodResult) -> terms.ReserveClass:
    """SIR, unless only FIR cleared."""
    sellers: list[OfferResult | StorageResult] = [
        *result.offers.values(),
        *(result.storage or {}).values(),
    ]
    has_sir = any(seller.sir for seller in sellers)
    return "sir" if has_sir or not any(seller.fir for seller in sellers) else "fir"


def _shared_mw(lost: _LostSupply, result: PeriodResult) -> float:
    """The reserve that the other island shared. None of it arrives if the link itself is lost."""
    sent, _ = reserve_shared_by(result.hvdc, terms.other_island(lost.island), _class_called(result))
    return 0.0 if lost.is_link else sent


def _merit_order(
    lost: _LostSupply, market: Market, result: PeriodResult, call_price: float | None, hours: float
) -> list[Call]:
    """The reserve that could be called, cheapest first."""
    is_shared = _shared_mw(lost, result) > 0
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
    reserve_class = _class_called(result)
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
        if mw := round_mw(min(getattr(cleared, _class_called(result)), most_mw)):
            node_price = nodes_of(result)[cleared.node or cleared.island].price
            price = max(cleared.value + battery.cycle_cost, node_price)
            yield Call(
                offer=battery.path, provider="generator", island=battery.island, mw=mw, price=price
            )


class _ReserveCaller:
    """Calls the reserve in a merit order to replace the lost supply, and costs the outcome."""

    def __init__(
        self, clearing: Clearing, lost: _LostSupply, calls: Sequence[Call], hours: float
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
            market = _post_trip_market(self._market, self._before, self._lost, offered, calls_made)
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

    def _consumer_gain(self, calls_made: _CallsMade) -> float:
        """In $/h: how far each price falls without the interrupted load, times the load left."""
        if not (interrupted := [(call, mw) for call, mw in calls_made if call.provider == "load"]):
            return 0.0
        market = self._market.with_schedule_as_prices()
        remaining_load = market.nodes.load - _called_mw_by_node(market, interrupted)
        before = nodes_of(self._before)
        after = nodes_of(self._clear(market.with_loads(remaining_load)))
        return sum(
            (before[name].price - node.price) * (node.load - shortage_of(node))
            for name, node in after.items()
        )


def _rounded(mw: float) -> float:
    return round(mw, 4) + 0.0 if abs(mw) >= _LEAST_MW else 0.0


def _post_trip_market(
    market: Market,
    result: PeriodResult,
    lost: _LostSupply,
    offered: Mapping[int, Call],
    calls_made: _CallsMade,
) -> Market:
    """The moment after a trip: all stays where it cleared, and only reserve is offered.

    Each call in `offered` becomes an energy offer, named by its number. `calls_made` are fixed.
    """
    dearest_call = max([_LEAST_PRICE, *(abs(call.price) for call in offered.values())])
    uncovered_price = _UNCOVERED_MULTIPLE * dearest_call
    breach_price = 10 * uncovered_price
    # The link's flow follows from what each island has, unless it has tripped.
    link = None if lost.is_link else market.link
    link = link and link._replace(fixed_flow=None, sharing=None)
    shared_and_called = sum(mw for call, mw in calls_made if call.island != lost.island)
    shared_left = max(_shared_mw(lost, result) - shared_and_called, 0.0)

    # Each lost source becomes a load at a new node. Only those can be shed: that is what is left
    # uncovered.
    lost_loads = [(source.buses, source.mw) for source in lost.sources]
    fixed_loads = [([(bus, 1.0)], mw) for bus, mw in _fixed_bus_loads(market, result, lost)]
    nodes, shares = _post_trip_nodes(market, result, calls_made, [*lost_loads, *fixed_loads])
    sheddable = nodes.names[len(market.nodes) :][: len(lost_loads)]
    node_shortage = dict.fromkeys(sheddable, (PricedShortage(100.0, 0.0, uncovered_price),))
    offers, blocks = _calls_as_offers(market, offered)
    return replace(
        market,
        rules="spd-15",
        reserve_classes=(),
        offers=offers,
        energy_blocks=blocks,
        reserve_blocks=market.reserve_blocks.where(slice(0)),
        bids={},
        batteries=(),
        storage=(),
        schedule=NO_SCHEDULE,
        risks=(),
        penalties=replace(
            market.penalties, shortage=(), node_shortage=node_shortage, bus_balance=breach_price
        ),
        link=link,
        nodes=nodes,
        shares=shares,
        branches=_overloadable(market.branches.where(market.branches.is_ac | (link is not None))),
        constraints=tuple(_post_trip_constraints(market, lost, offered, shared_left, breach_price)),
        is_network=True,
        movement_charge=0.0,
        shortfall_transfer=None,
    )


def _overloadable(branches: Branches) -> Branches:
    """Stretches the last loss segment of each AC line far past its rating."""
    ends = branches.segment_end
    is_last = (ends == branches.capacity[..., None]) & branches.is_ac[:, None, None]
    return replace(branches, segment_end=ends + _MOST_OVERLOAD * is_last)


def _calls_as_offers(market: Market, offered: Mapping[int, Call]) -> tuple[Offers, EnergyBlocks]:
    calls, rows = offered.values(), np.arange(len(offered))
    mw = np.array([call.mw for call in calls], float)
    price = np.array([call.price for call in calls], float)
    nodes, none = _nodes_of_calls(market, calls), np.full(len(rows), None)
    ramp_columns = ("initial_mw", "ramp_up", "ramp_down", "start", "lowest", "highest")
    offers = Offers(
        name=texts(list(map(str, offered))),
        island=market.nodes.island[nodes],
        node=nodes,
        trader=none,
        in_service=np.ones(len(rows), bool),
        capacity=mw,
        energy_limit=mw,
        reserve_factor=np.ones((len(rows), len(RESERVE_CLASSES))),
        il_bid=none,
        is_cut_off=np.zeros(len(rows), bool),
        primary=rows,
        **dict.fromkeys(ramp_columns, np.full(len(rows), np.nan)),
    )
    return offers, EnergyBlocks(offer=rows, mw=mw, price=price)


def _nodes_of_calls(market: Market, calls: Iterable[Call]) -> Ints:
    nodes = market.offers.by_name(market.offers.node)
    nodes |= {battery.path: battery.node for battery in market.storage}
    return np.array([nodes[call.offer] for call in calls], int)


def _called_mw_by_node(market: Market, calls_made: _CallsMade) -> Floats:
    nodes = _nodes_of_calls(market, [call for call, _ in calls_made])
    return sum_by(nodes, [mw for _, mw in calls_made], len(market.nodes))


def _post_trip_nodes(
    market: Market,
    result: PeriodResult,
    calls_made: _CallsMade,
    new_loads: Sequence[tuple[_BusShares, float]],
) -> tuple[Nodes, Shares]:
    """Each node at its cleared net load, less the MW called there; then a node per new load."""
    net_load = [node.load - node.shortage - node.generation for node in nodes_of(result).values()]
    nodes = replace(market.nodes, load=net_load - _called_mw_by_node(market, calls_made))
    count = len(new_loads)
    never = np.zeros(count, bool)
    new_nodes = Nodes(
        name=texts([f"\n{number}" for number in range(count)]),  # no user can write these
        island=market.buses.island[[buses[0][0] for buses, _ in new_loads]],
        load=np.array([mw for _, mw in new_loads]),
        transfer_to=np.full(count, NO_ROW),
        shortfall_is_data_error=never,
        load_is_fixed=never,
    )
    share_rows = []
    for new_node, (buses, _) in enumerate(new_loads, len(market.nodes)):
        share_rows += [(new_node, bus, share) for bus, share in buses]
    node, bus, share = map(np.array, zip(*share_rows, strict=True))
    new_shares = Shares(node=node, bus=bus, share=share)
    return nodes.followed_by(new_nodes), market.shares.followed_by(new_shares)


def _fixed_bus_loads(
    market: Market, result: PeriodResult, lost: _LostSupply
) -> Iterator[tuple[int, float]]:
    """Buses and MW that stand in for the period's imbalances, and for a tripped link's flow."""
    for breach in result.breaches or ():
        if breach.rule in ("bus_deficit", "bus_surplus"):
            mw = breach.mw if breach.rule == "bus_surplus" else -breach.mw
            yield market.buses.row_of[breach.name], mw
    branches = market.branches
    for pole in market.link.poles if market.link and lost.is_link else ():
        flow, row = _pole_flow(pole.name, result), branches.row_of[pole.name]
        ends = branches.from_bus[row], branches.to_bus[row]
        sending, receiving = ends if flow >= 0 else ends[::-1]
        half_fixed_loss = branches.fixed_loss[row] / 2
        yield sending, abs(flow) + half_fixed_loss
        yield receiving, pole.loss(flow) - abs(flow) + half_fixed_loss


def _post_trip_constraints(
    market: Market, lost: _LostSupply, offered: Mapping[int, Call], shared_mw: float, penalty: float
) -> Iterator[Constraint]:
    """Only what was shared comes from the other island, and a pole that is held out stays out."""
    imports = tuple(
        (str(number), 1.0) for number, call in offered.items() if call.island != lost.island
    )
    if imports:
        yield Constraint(
            name="\nshared", sense="at_most", limit=shared_mw, penalty=penalty, energy=imports
        )
    poles = {pole.name for pole in market.link.poles} if market.link and not lost.is_link else set()
    for constraint in market.constraints:
        is_on_poles = constraint.flows and poles.issuperset(name for name, _ in constraint.flows)
        has_other_terms = constraint.energy or constraint.bids or constraint.reserve
        if is_on_poles and not (has_other_terms or constraint.is_ramping) and not constraint.limit:
            yield replace(constraint, penalty=penalty)
