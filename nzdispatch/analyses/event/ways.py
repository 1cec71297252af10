"""Three ways of calling reserve after a trip, and what each costs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nzdispatch.analyses.event.aftermath import aftermath, made_at_nodes
from nzdispatch.analyses.event.loss import (
    Call,
    CannotHappenError,
    Loss,
    Provider,
    class_called,
    loss_of,
    merit_order,
)
from nzdispatch.market.market import Market
from nzdispatch.market.network import BACKWARD, FORWARD
from nzdispatch.market.timing import Timing
from nzdispatch.results.derived import nodes_of, shortage_of
from nzdispatch.results.period import PeriodResult, optional
from nzdispatch.results.rounding import round_money
from nzdispatch.solve.clear import Clearing, clear_market

# Each way calls on its providers in stages, and within a stage at the least cost.
WAYS: Mapping[str, Sequence[tuple[Provider, ...]]] = {
    "least_cost": [("generator", "load")],
    "generators_first": [("generator",), ("load",)],
    "load_first": [("load",), ("generator",)],
}
_LEAST_MW = 5e-5  # the dispatch that is held is rounded, so less than this is no call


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
