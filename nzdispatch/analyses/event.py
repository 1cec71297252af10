"""`event`: which reserve to call after a trip, and what that costs."""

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
from nzdispatch.results.derived import nodes_of, northward, shared_by, shortage_of
from nzdispatch.results.period import OfferResult, PeriodResult, StorageResult, optional
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.clear import Clearing, clear_market

Provider = Literal["generator", "load"]

_OVERLOAD = 10_000.0  # MW by which a line may pass its rating. It is reported, not prevented
_UNCOVERED_MULTIPLE = 20  # of the dearest call, so that every MW of reserve is used first
_LEAST_PRICE = 100.0
_Loads = Sequence[tuple[Sequence[tuple[int, float]], float]]  # buses with their shares, and MW

# Each way calls on its providers in stages, and within a stage at the least cost.
WAYS: Mapping[str, Sequence[tuple[Provider, ...]]] = {
    "least_cost": [("generator", "load")],
    "generators_first": [("generator",), ("load",)],
    "load_first": [("load",), ("generator",)],
}
_LEAST_MW = 5e-5  # the dispatch that is held is rounded, so less than this is no call


#: What a trip loses, and the reserve that could be called to make it up.
class CannotHappenError(Exception):
    """The trip is not possible in this period."""


class LostSupply(NamedTuple):
    """Where MW are lost."""

    buses: Sequence[tuple[int, float]]  # each with its share
    mw: float
    price: float


class Loss(NamedTuple):
    name: str
    island: terms.IslandName
    sources: tuple[LostSupply, ...]
    offers: tuple[str, ...]  # that tripped. None did, if it is the link

    @property
    def mw(self) -> float:
        return sum(source.mw for source in self.sources)

    @property
    def price(self) -> float:
        return sum(source.mw * source.price for source in self.sources) / self.mw


@dataclass(frozen=True, kw_only=True)
class Call:
    """MW of cleared reserve, at what they would be paid for each MWh."""

    offer: str
    provider: Provider
    island: terms.IslandName
    mw: float
    price: float
    is_unpriced: bool = False  # interruptible load with no call price


def loss_of(
    wanted: str, mw: float | None, market: Market, result: PeriodResult, bus_prices: Floats
) -> Loss:
    units = {name: (name,) for name in market.offers.names} | {
        risk.setter: risk.reserve_of
        for risk in market.risks
        if risk.setter != terms.MINIMUM_SETTER and (risk.reserve_of or not risk.counts_link)
    }
    names = [*units] if market.link is None else [*units, terms.LINK_SETTER]
    if (name := in_any_case(wanted, names)) is None:
        nearest = suggest(wanted, names)
        raise CannotHappenError(f"no offer, risk group or link is named '{wanted}'. {nearest}")
    if name in units:
        whole = _plant(name, units[name], market, result)
    else:
        whole = _link(market, result, bus_prices)
    if whole is None or whole.mw <= terms.MW_TOLERANCE:
        raise CannotHappenError(f"{name} is not running, so it cannot trip")
    if mw is not None and mw > whole.mw + terms.MW_TOLERANCE:
        message = f"{name} gives only {whole.mw:,.6g} MW, so it cannot lose {mw:,.6g} MW"
        raise CannotHappenError(message)
    share = 1.0 if mw is None else min(mw / whole.mw, 1.0)
    return whole._replace(sources=tuple(s._replace(mw=s.mw * share) for s in whole.sources))


def _plant(
    name: str, members: tuple[str, ...], market: Market, result: PeriodResult
) -> Loss | None:
    offers, nodes = market.offers, list(nodes_of(result).values())
    if not (running := [member for member in members if result.offers[member].energy]):
        return None
    sources = (
        LostSupply(market.shares.of(node), result.offers[member].energy, nodes[node].price)
        for member, node in zip(running, offers.node[offers.rows_of(running)].tolist(), strict=True)
    )
    return Loss(name, offers.island[offers.row_of[running[0]]], tuple(sources), members)


def _link(market: Market, result: PeriodResult, bus_prices: Floats) -> Loss:
    assert market.link is not None
    assert result.hvdc is not None
    sources = []
    for pole in market.link.poles:
        if flow := flow_on(pole.name, result):
            ends = market.branches.to_bus if flow > 0 else market.branches.from_bus
            bus = int(ends[market.branches.row_of[pole.name]])
            received = abs(flow) - pole.loss(flow)
            sources.append(LostSupply([(bus, 1.0)], received, float(bus_prices[bus])))
    return Loss(terms.LINK_SETTER, terms.other_island(result.hvdc.sender), tuple(sources), ())


def flow_on(pole: str, result: PeriodResult) -> float:
    assert result.hvdc is not None
    return northward(result.hvdc) if result.branches is None else result.branches[pole].flow


def class_called(result: PeriodResult) -> terms.ReserveClass:
    held: list[OfferResult | StorageResult] = [
        *result.offers.values(),
        *(result.storage or {}).values(),
    ]
    return "sir" if any(own.sir for own in held) or not any(own.fir for own in held) else "fir"


def shared_mw(loss: Loss, result: PeriodResult) -> float:
    """What the other island lent. None of it arrives if the link itself is lost."""
    sent, _ = shared_by(result.hvdc, terms.other_island(loss.island), class_called(result))
    return sent if loss.offers else 0.0


def merit_order(
    loss: Loss, market: Market, result: PeriodResult, call_price: float | None, hours: float
) -> list[Call]:
    is_shared = shared_mw(loss, result) > 0
    calls = [
        call
        for name, offer in result.offers.items()
        if name not in loss.offers and (offer.island == loss.island or is_shared)
        for call in _calls(name, market, result, call_price)
    ]
    calls += (
        own for own in _of_storage(market, result, hours) if own.island == loss.island or is_shared
    )
    return sorted(calls, key=lambda call: call.price)


def _of_storage(market: Market, result: PeriodResult, hours: float) -> Iterator[Call]:
    """As a generator whose offer is the value of its stored energy, plus its cycle cost.

    It can stop charging, and discharge what the least that it holds in the period would last for.
    """
    for battery in market.storage:
        own = (result.storage or {})[battery.name]
        lasting = min(battery.state.before, battery.state.after) / hours
        most = own.charge + max(lasting - own.discharge, 0.0)
        if mw := round_mw(min(getattr(own, class_called(result)), most)):
            at_node = nodes_of(result)[own.node or own.island].price
            name, price = battery.path, max(own.value + battery.cycle_cost, at_node)
            yield Call(offer=name, provider="generator", island=battery.island, mw=mw, price=price)


def _calls(
    name: str, market: Market, result: PeriodResult, call_price: float | None
) -> Iterator[Call]:
    row, cleared = market.offers.row_of[name], result.offers[name]
    reserve_class = class_called(result)
    blocks = market.reserve_blocks.of(row, reserve_class)
    call, spinning = partial(Call, offer=name, island=market.offers.island[row]), 0.0
    prices = [call_price if math.isnan(own) else own for own in blocks.call_price.tolist()]
    for kind, price, used in zip(blocks.type, prices, cleared.blocks[reserve_class], strict=True):
        if kind != "il":
            spinning += used.cleared
        elif mw := used.cleared:
            yield call(provider="load", mw=mw, price=price or 0.0, is_unpriced=price is None)
    at_node = nodes_of(result)[cleared.node or cleared.island].price
    rooms: dict[float, float] = defaultdict(float)
    for offered in cleared.blocks["energy"]:
        rooms[max(offered.price, at_node)] += offered.mw - offered.cleared
    rooms[max(rooms, default=at_node)] = math.inf  # MW beyond the offer take its last block's price
    for price, room in sorted(rooms.items()):
        if mw := round_mw(min(room, spinning)):
            spinning -= mw
            yield call(provider="generator", mw=mw, price=price)


_Made = Sequence[tuple[Call, float]]  # each with its MW


#: The moment after a trip, as a market: all stays where it cleared, and only reserve is offered.
def aftermath(
    market: Market, result: PeriodResult, loss: Loss, offered: Mapping[int, Call], made: _Made
) -> Market:
    """Each call that is `offered` is an offer, named by its number. Those `made` are fixed."""
    uncovered = _UNCOVERED_MULTIPLE * max([_LEAST_PRICE, *(abs(c.price) for c in offered.values())])
    # The link's flow follows from what each island has, unless it has tripped.
    link = market.link if loss.offers else None
    link = link and link._replace(fixed_flow=None, sharing=None)
    lent = shared_mw(loss, result) - sum(mw for call, mw in made if call.island != loss.island)
    # The loss is a load of its own, and what is shed of it is uncovered.
    lost = [(source.buses, source.mw) for source in loss.sources]
    fixed = [([(bus, 1.0)], mw) for bus, mw in _fixed_at_buses(market, result, loss)]
    nodes, shares = _with_loads(market, result, made, [*lost, *fixed])
    shortage = (PricedShortage(100.0, 0.0, uncovered),)
    sheddable = dict.fromkeys(nodes.names[len(market.nodes) :][: len(lost)], shortage)
    offers, blocks = _offers(market, offered)
    penalties = replace(market.penalties, shortage=(), node_shortage=sheddable)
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
        penalties=replace(penalties, bus_balance=10 * uncovered),
        link=link,
        nodes=nodes,
        shares=shares,
        branches=_overloadable(market.branches.where(market.branches.is_ac | (link is not None))),
        constraints=tuple(_limits(market, loss, offered, max(lent, 0.0), 10 * uncovered)),
        is_network=True,
        movement_charge=0.0,
        shortfall_transfer=None,
    )


def _overloadable(branches: Branches) -> Branches:
    ends = branches.segment_end
    is_last = (ends == branches.capacity[..., None]) & branches.is_ac[:, None, None]
    return replace(branches, segment_end=ends + _OVERLOAD * is_last)


def _offers(market: Market, offered: Mapping[int, Call]) -> tuple[Offers, EnergyBlocks]:
    calls, rows = offered.values(), np.arange(len(offered))
    mw, price = (np.array([getattr(call, key) for call in calls], float) for key in ("mw", "price"))
    nodes, none = _nodes_of(market, calls), np.full(len(rows), None)
    not_given = ("initial_mw", "ramp_up", "ramp_down", "start", "lowest", "highest")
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
        **dict.fromkeys(not_given, np.full(len(rows), np.nan)),
    )
    return offers, EnergyBlocks(offer=rows, mw=mw, price=price)


def _nodes_of(market: Market, calls: Iterable[Call]) -> Ints:
    nodes = market.offers.by_name(market.offers.node)
    nodes |= {battery.path: battery.node for battery in market.storage}
    return np.array([nodes[call.offer] for call in calls], int)


def made_at_nodes(market: Market, made: _Made) -> Floats:
    nodes = _nodes_of(market, [call for call, _ in made])
    return sum_by(nodes, [mw for _, mw in made], len(market.nodes))


def _with_loads(
    market: Market, result: PeriodResult, made: _Made, more: _Loads
) -> tuple[Nodes, Shares]:
    """Each node with its net load as it cleared; then a node for `more` MW at some buses."""
    net = [node.load - node.shortage - node.generation for node in nodes_of(result).values()]
    never, first = np.zeros(len(more), bool), len(market.nodes)
    added = Nodes(
        name=texts([f"\n{number}" for number in range(len(more))]),  # no user can write these
        island=market.buses.island[[buses[0][0] for buses, _ in more]],
        load=np.array([mw for _, mw in more]),
        transfer_to=np.full(len(more), NO_ROW),
        sheds_in_error=never,
        load_is_fixed=never,
    )
    rows = [(node, *own) for node, (buses, _) in enumerate(more, first) for own in buses]
    node, bus, share = map(np.array, zip(*rows, strict=True))
    nodes = replace(market.nodes, load=net - made_at_nodes(market, made)).followed_by(added)
    return nodes, market.shares.followed_by(Shares(node=node, bus=bus, share=share))


def _fixed_at_buses(
    market: Market, result: PeriodResult, loss: Loss
) -> Iterator[tuple[int, float]]:
    """Loads that stand in for the period's own imbalances, and for a link that has tripped."""
    for breach in result.breaches or ():
        if breach.rule in ("bus_deficit", "bus_surplus"):
            mw = breach.mw if breach.rule == "bus_surplus" else -breach.mw
            yield market.buses.row_of[breach.name], mw
    branches = market.branches
    for pole in market.link.poles if market.link and not loss.offers else ():
        flow, row = flow_on(pole.name, result), branches.row_of[pole.name]
        ends, fixed = (branches.from_bus[row], branches.to_bus[row]), branches.fixed_loss[row] / 2
        sending, receiving = ends if flow >= 0 else ends[::-1]
        yield sending, abs(flow) + fixed
        yield receiving, pole.loss(flow) - abs(flow) + fixed


def _limits(
    market: Market, loss: Loss, offered: Mapping[int, Call], lent: float, penalty: float
) -> Iterator[Constraint]:
    """Only what was shared comes from the other island, and a pole that is held out stays out."""
    if away := tuple((str(n), 1.0) for n, call in offered.items() if call.island != loss.island):
        yield Constraint(name="\nshared", sense="at_most", limit=lent, penalty=penalty, energy=away)
    poles = {pole.name for pole in market.link.poles} if market.link and loss.offers else set()
    for constraint in market.constraints:
        is_on_poles = constraint.flows and poles.issuperset(name for name, _ in constraint.flows)
        has_other_terms = constraint.energy or constraint.bids or constraint.reserve
        if is_on_poles and not (has_other_terms or constraint.is_ramping) and not constraint.limit:
            yield replace(constraint, penalty=penalty)


#: Three ways of calling reserve after a trip, and what each costs.
class Trip(NamedTuple):
    name: str
    mw: float | None = None  # None: all that it gives
    minutes: float = 15.0
    call_price: float | None = None


@dataclass(frozen=True, kw_only=True)
class Overload:
    flow: float
    capacity: float


@dataclass(frozen=True, kw_only=True)
class Way:
    """Dollars are for the event's length."""

    called: Mapping[str, float]  # MW by offer
    uncovered: float
    extra_losses: float  # MW
    paid: float
    avoided: float
    cost: float
    consumer_gain: float
    overloaded: Mapping[str, Overload]
    calls: tuple[float, ...]  # MW of each item in the merit order


@dataclass(frozen=True, kw_only=True)
class Event:
    period: str
    skipped: str | None = optional()  # why it cannot happen in this period
    trip: str | None = optional()
    island: str | None = optional()
    mw: float | None = optional()
    price: float | None = optional()  # at its node
    reserve_class: str | None = optional()
    merit_order: tuple[Call, ...] = ()
    ways: Mapping[str, Way]


def event_in(clearing: Clearing, trip: Trip) -> Event:
    market, result = clearing.market, clearing.result
    try:
        loss = loss_of(trip.name, trip.mw, market, result, clearing.settled.buses)
    except CannotHappenError as reason:
        return Event(period=result.period, skipped=str(reason), ways={})
    calls = merit_order(loss, market, result, trip.call_price, trip.minutes / 60)
    calling = _Calling(clearing, loss, calls, trip.minutes / 60)
    return Event(
        period=result.period,
        trip=loss.name,
        island=loss.island,
        mw=_mw(loss.mw),
        price=round_money(loss.price),
        reserve_class=class_called(result),
        merit_order=tuple(calls),
        ways={name: calling.way(stages) for name, stages in WAYS.items()},
    )


class _Calling:
    def __init__(self, clearing: Clearing, loss: Loss, calls: Sequence[Call], hours: float) -> None:
        self._market, self._before = clearing.market, clearing.result
        self._solver = clearing.loaded.solver
        self._loss, self._calls, self._hours = loss, calls, hours

    def _clear(self, market: Market) -> PeriodResult:
        timing = Timing(self._before.minutes)
        return clear_market(market, self._before.period, timing, self._solver).result

    def way(self, stages: Sequence[tuple[Provider, ...]]) -> Way:
        used = [0.0] * len(self._calls)
        for providers in stages:
            offered = {n: call for n, call in enumerate(self._calls) if call.provider in providers}
            made = list(zip(self._calls, used, strict=True))
            after = self._clear(aftermath(self._market, self._before, self._loss, offered, made))
            for number in offered:
                used[number] = after.offers[str(number)].energy
            if not (uncovered := sum(island.energy.shortage for island in after.islands.values())):
                break
        return self._costed(list(map(_mw, used)), _mw(uncovered), after)

    def _costed(self, used: list[float], uncovered: float, after: PeriodResult) -> Way:
        made = [(call, mw) for call, mw in zip(self._calls, used, strict=True) if mw]
        called: dict[str, float] = defaultdict(float)
        for call, mw in made:
            called[call.offer] += mw
        paid = sum(call.price * mw for call, mw in made) * self._hours
        avoided = self._loss.price * self._loss.mw * self._hours
        return Way(
            called={name: _mw(mw) for name, mw in sorted(called.items())},
            uncovered=uncovered,
            extra_losses=_mw(self._extra_losses(after)),
            paid=round_money(paid),
            avoided=round_money(avoided),
            cost=round_money(paid - avoided),
            consumer_gain=round_money(self._consumer_gain(made) * self._hours),
            overloaded=self._overloads(after),
            calls=tuple(used),
        )

    def _extra_losses(self, after: PeriodResult) -> float:
        before, link = self._before.branches, self._before.hvdc
        was = {name: each.loss for name, each in (before or {}).items()}
        if before is None and link is not None:  # the link is the only branch
            was = dict.fromkeys(self._market.branches.names, link.sent - link.received)
        return sum(branch.loss - was[name] for name, branch in (after.branches or {}).items())

    def _overloads(self, after: PeriodResult) -> dict[str, Overload]:
        found, capacities = {}, self._market.branches.by_name(self._market.branches.capacity)
        for name, carried in (after.branches or {}).items():
            capacity = capacities[name][FORWARD if carried.flow > 0 else BACKWARD]
            if _mw(abs(carried.flow) - capacity) > 0:
                found[name] = Overload(flow=_mw(carried.flow), capacity=_mw(capacity))
        return found

    def _consumer_gain(self, made: Sequence[tuple[Call, float]]) -> float:
        """In $/h: how far each price falls without the interrupted load, times the load left."""
        if not (interrupted := [(call, mw) for call, mw in made if call.provider == "load"]):
            return 0.0
        market = self._market.with_schedule_as_prices()
        lighter = market.nodes.load - made_at_nodes(market, interrupted)
        before = nodes_of(self._before)
        after = nodes_of(self._clear(market.with_loads(lighter))).items()
        return sum(
            (before[name].price - node.price) * (node.load - shortage_of(node))
            for name, node in after
        )


def _mw(value: float) -> float:
    return round(value, 4) + 0.0 if abs(value) >= _LEAST_MW else 0.0
