"""An island's energy price against its demand, with and without risk, beside its offer stack."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nzdispatch.analyses.reserve_cost import without_risk
from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import InfeasibleError, Place
from nzdispatch.market.market import Market
from nzdispatch.market.terms import IslandName, other_island
from nzdispatch.market.timing import Timing
from nzdispatch.results.derived import usable_blocks
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, seconds_of
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.backends.lp import Solver
from nzdispatch.solve.clear import clear_market

_SEEDS = 24  # the link's zones and percentage shortage blocks can hide a step from the ends
_NARROWEST = 1e-4  # MW
_SAME_PRICE = 2e-4
_SAMPLES = [share / 100 for share in range(86, 121, 2)]
_OPTION = Place("--supply-curve")


@dataclass(frozen=True, kw_only=True)
class CurveStep:
    """For a sample, `low` and `high` are the same."""

    low: float
    high: float
    price: float | None  # None: no feasible dispatch


@dataclass(frozen=True, kw_only=True)
class SupplyCurve:
    given: Result
    island: IslandName
    is_exact: bool
    demand: float
    price: float
    price_without_risk: float
    curves: dict[str, list[CurveStep]]  # as_given, no_risk and stack

    @property
    def gap(self) -> float:
        return round_money(self.price - self.price_without_risk)

    @property
    def added_payments(self) -> float:
        """In dollars, for the time that the period stood."""
        return round_money(self.gap * self.demand * seconds_of(self.given)[0] / 3600)


class _CurvePoint(NamedTuple):
    demand: float
    price: float | None
    cost: float

    def has_price_of(self, other: "_CurvePoint") -> bool:
        if self.price is None or other.price is None:
            return self.price is other.price
        return abs(self.price - other.price) <= _SAME_PRICE


def supply_curve(
    scenario: Scenario, island: IslandName, solver: str | None, tick: Callable[[], None]
) -> SupplyCurve:
    if len(scenario.periods) > 1:
        raise _OPTION.error("takes one period. Pick it with --period")
    settings = Settings(solver=solver, ranges=False, probe=lambda clearing: clearing.market)
    given, (market,), _ = clear_scenario(scenario, settings, Runner())
    market = market.with_schedule_as_prices()
    if island not in market.islands:
        raise _OPTION.error(f"this market has no {island}")
    demand, stack = market.nodes.load_in(island), _stack(given.periods[0], island)
    if market.is_network and not (market.nodes.load[market.nodes.island == island] > 0).any():
        raise _OPTION.error(f"the {island}'s nodes have no demand to scale")
    with open_solver(solver or "highs") as opened:
        ways = {"as_given": market, "no_risk": without_risk(market)}
        tracers = {way: _Tracer(each, island, opened, tick) for way, each in ways.items()}
        top = 1.1 * max(demand, _most_supply(market, island, stack), 1.0)
        curves = {
            way: tracer.samples(demand) if market.is_network else tracer.steps(top)
            for way, tracer in tracers.items()
        }
        free = tracers["no_risk"].at(demand).price
    assert free is not None  # fewer rules cannot make it infeasible
    price = given.periods[0].islands[island].energy.price
    return SupplyCurve(
        given=given,
        island=island,
        is_exact=not market.is_network,
        demand=round_mw(demand),
        price=price,
        price_without_risk=free,
        curves=curves | {"stack": stack},
    )


def _stack(period: PeriodResult, island: IslandName) -> list[CurveStep]:
    own = (offer for offer in period.offers.values() if offer.island == island)
    steps, low = [], 0.0
    for price, mw in sorted((b.price, b.mw) for offer in own for b in usable_blocks(offer)):
        steps.append(CurveStep(low=round_mw(low), high=round_mw(low := low + mw), price=price))
    return _joined(steps)


def _most_supply(market: Market, island: IslandName, stack: Sequence[CurveStep]) -> float:
    imported = market.link.directions[other_island(island)].maximum if market.link else 0.0
    return (stack[-1].high if stack else 0.0) + imported


class _Tracer:
    def __init__(
        self, market: Market, island: IslandName, solver: Solver, tick: Callable[[], None]
    ) -> None:
        self._market, self._island, self._solver, self._tick = market, island, solver, tick

    def at(self, demand: float) -> _CurvePoint:
        self._tick()
        try:
            clearing = clear_market(self._with_demand(demand), "", Timing(60.0), self._solver)
        except InfeasibleError:
            return _CurvePoint(demand, None, 0.0)
        result = clearing.cleared.outline
        return _CurvePoint(demand, result.islands[self._island].energy.price, result.cost.total)

    def _with_demand(self, demand: float) -> Market:
        """As an island's `demand` does it: negative loads stay as they are."""
        nodes, is_here = self._market.nodes, self._market.nodes.island == self._island
        if not self._market.is_network:
            return self._market.with_loads(np.where(is_here, demand, nodes.load))
        is_scaled = is_here & (nodes.load > 0)
        scale = 1 + (demand - nodes.load_in(self._island)) / nodes.load[is_scaled].sum()
        return self._market.with_loads(np.where(is_scaled, nodes.load * scale, nodes.load))

    def samples(self, demand: float) -> list[CurveStep]:
        points = (self.at(round_mw(demand * share)) for share in _SAMPLES)
        return [CurveStep(low=mw, high=mw, price=price) for mw, price, _ in points]

    def steps(self, top: float) -> list[CurveStep]:
        seeds = [self.at(max(top * number / _SEEDS, _NARROWEST)) for number in range(_SEEDS + 1)]
        points = [seeds[0], *(point for ends in pairwise(seeds) for point in self._between(*ends))]
        changes = [(a, b) for a, b in pairwise(points) if not a.has_price_of(b)]
        edges = [0.0, *(round((a.demand + b.demand) / 2, 3) for a, b in changes), round(top, 3)]
        prices = [seeds[0].price, *(b.price for _, b in changes)]
        steps = zip(pairwise(edges), prices, strict=True)
        # At an edge itself, the price rule can give a price that neither side has.
        return _joined([CurveStep(low=a, high=b, price=p) for (a, b), p in steps if b > a])

    def _between(
        self, left: _CurvePoint, right: _CurvePoint, may_guess: bool = True
    ) -> Iterator[_CurvePoint]:
        """Enough points after `left`, up to `right`, that the price changes only in a sliver."""
        if right.demand - left.demand <= _NARROWEST * 1.01 or _is_flat(left, right):
            yield right
            return
        corner = _corner(left, right) if may_guess else None
        middle = (left.demand + right.demand) / 2
        tried = [middle] if corner is None else [corner - _NARROWEST / 2, corner + _NARROWEST / 2]
        for one, other in pairwise([left, *map(self.at, tried), right]):
            yield from self._between(one, other, may_guess=corner is None)


def _is_flat(left: _CurvePoint, right: _CurvePoint) -> bool:
    """Equal prices at the ends, and no more cost between them than that price implies.

    It can be less where shortage blocks grow with the demand, which hides no step.
    """
    if not left.has_price_of(right) or left.price is None:
        return left.has_price_of(right)
    width = right.demand - left.demand
    return width < 1 or right.cost - left.cost <= (left.price + _SAME_PRICE) * width + 0.01


def _corner(left: _CurvePoint, right: _CurvePoint) -> float | None:
    """Where the cost lines through the two points meet. A lone step between them lies there."""
    if left.price is None or right.price is None or left.has_price_of(right):
        return None
    width = right.demand - left.demand
    along = (right.price * width - (right.cost - left.cost)) / (right.price - left.price)
    return left.demand + along if _NARROWEST < along < width - _NARROWEST else None


def _joined(steps: Sequence[CurveStep]) -> list[CurveStep]:
    joined: list[CurveStep] = []
    for step in steps:
        if joined and joined[-1].price == step.price:
            step = CurveStep(low=joined.pop().low, high=step.high, price=step.price)
        joined.append(step)
    return joined
