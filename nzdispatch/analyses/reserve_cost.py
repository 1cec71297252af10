"""What the reserve requirement costs, and who gains from it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import InfeasibleError, Place, Problem
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import HalfHour, accounts_by_period, half_hours_of
from nzdispatch.ledger.metered import Metered, metered
from nzdispatch.ledger.settlement import TimeWeighted, weights_of
from nzdispatch.market.market import Market
from nzdispatch.market.terms import ISLANDS, MINIMUM_SETTER, IslandName, other_island
from nzdispatch.market.timing import Timing
from nzdispatch.model.labels import Kind
from nzdispatch.results.derived import usable_blocks
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, facts_of, seconds_of
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.backends.lp import Solver
from nzdispatch.solve.breakdown import PriceBreakdown
from nzdispatch.solve.clear import Clearing, clear_market
from nzdispatch.solve.pricing.prices import node_push

_Stood = Sequence[Mapping[HalfHour, float]]  # by period, its seconds in each half-hour
_RENTALS = {
    Kind.RESERVE: "reserve_rental",
    Kind.DEFICIT: "penalty_rental",
    Kind.VIOLATION: "penalty_rental",
}

_SEEDS = 24  # the link's zones and percentage shortage blocks can hide a step from the ends
_NARROWEST = 1e-4  # MW
_SAME_PRICE = 2e-4
_SAMPLES = [share / 100 for share in range(86, 121, 2)]
_OPTION = Place("--supply-curve")


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Dollars for the time that the period stood, apart from the price gap, which is $/MWh."""

    offer_cost: float
    penalty_cost: float
    generator_payments: float
    reserve_payments: float
    reserve_rental: float
    penalty_rental: float
    price_gap: float | None  # NI less SI; None with one island


class PeriodMeasures(NamedTuple):
    period: str
    seconds: float
    ways: Mapping[str, Measures]


class ReserveCost(NamedTuple):
    given: Result
    periods: list[PeriodMeasures]
    total: Mapping[str, Measures]
    failures: tuple[Problem, ...]  # a period that fails one way is left out of all three
    is_short: bool  # as given, of energy or reserve; or it breaks a limit

    @property
    def seconds(self) -> float:
        return sum(period.seconds for period in self.periods)


class _ProbedPeriod(NamedTuple):
    metered: Metered
    generation: Mapping[str, float]  # MW, by island
    price_parts: Mapping[tuple[str, str], float]  # $/MWh, by island and rental


def cost_of_reserve(ways: Mapping[str, Measures]) -> float:
    return round_money(ways["as_given"].offer_cost - ways["no_risk"].offer_cost)


def without_risk(market: Market) -> Market:
    return replace(market, risks=())


def without_reserve(market: Market) -> Market:
    """Nothing can cover a minimum risk, and no dispatch can lower it, so it goes too."""
    risks = tuple(risk for risk in market.risks if risk.setter != MINIMUM_SETTER)
    storage = tuple(replace(battery, reserve_prices={}) for battery in market.storage)
    blocks = market.reserve_blocks.where(slice(0))
    return replace(market, reserve_blocks=blocks, storage=storage, risks=risks)


WAYS: dict[str, Callable[[Market], Market] | None] = {
    "as_given": None,
    "no_risk": without_risk,
    "no_reserve": without_reserve,
}


def reserve_cost(scenario: Scenario, solver: str | None, runner: Runner) -> ReserveCost:
    settings = Settings(solver=solver, ranges=False)
    runs = {
        way: clear_scenario(
            scenario, _probe, replace(settings, adjust_market=adjust), runner, "islands"
        )
        for way, adjust in WAYS.items()
    }
    probed = {
        way: {
            facts.label: own for facts, own in zip(facts_of(run.result), run.extracted, strict=True)
        }
        for way, run in runs.items()
    }
    given = runs["as_given"].result
    kept = [f for f in facts_of(given) if all(f.label in own for own in probed.values())]
    stood = [half_hours_of(facts.label, facts.timing) for facts in kept]
    measures = {way: _measures([probed[way][f.label] for f in kept], stood) for way in WAYS}
    periods = [
        PeriodMeasures(facts.label, facts.timing.seconds, {way: measures[way][n] for way in WAYS})
        for n, facts in enumerate(kept)
    ]
    if kept and not any(stood):
        doubt = Place(scenario.name).problem("the periods picked never stood, so they cost nothing")
        given = replace(given, warnings=(*given.warnings, doubt))
    seconds = [period.seconds for period in periods]
    total = {way: _total(measures[way], seconds) for way in WAYS}
    failures = tuple(dict.fromkeys(f for run in runs.values() for f in run.result.failures))
    as_given = (probed["as_given"][facts.label].metered for facts in kept if facts.timing.seconds)
    is_short = any(period.headline.is_scarce or period.headline.breaches for period in as_given)
    return ReserveCost(given, periods, total, failures, is_short)


def _measures(periods: Sequence[_ProbedPeriod], stood: _Stood) -> list[Measures]:
    accounts = accounts_by_period([(p.metered, own) for p, own in zip(periods, stood, strict=True)])
    return list(map(_period_measures, periods, accounts, _rentals(periods, stood)))


def _period_measures(
    period: _ProbedPeriod, account: Account, rentals: dict[str, float]
) -> Measures:
    north, south = (period.metered.headline.prices.get((name, "energy")) for name in ISLANDS)
    return Measures(
        offer_cost=round_money(account.offer_cost),
        penalty_cost=round_money(account.penalty_cost),
        generator_payments=round_money(account.generator_revenue),
        reserve_payments=round_money(account.reserve_revenue),
        reserve_rental=round_money(rentals["reserve_rental"]),
        penalty_rental=round_money(rentals["penalty_rental"]),
        price_gap=None if north is None or south is None else round_money(north - south),
    )


def _rentals(periods: Sequence[_ProbedPeriod], stood: _Stood) -> Iterator[dict[str, float]]:
    """The parts of a price settle as the price does: at their mean over the half-hour."""
    parts: dict[HalfHour, TimeWeighted[tuple[str, str]]] = defaultdict(TimeWeighted)
    for period, half_hours in zip(periods, stood, strict=True):
        for half_hour, seconds in half_hours.items():
            parts[half_hour].add(period.price_parts.items(), seconds)
    for period, half_hours in zip(periods, stood, strict=True):
        rentals: dict[str, float] = defaultdict(float)
        for half_hour, seconds in half_hours.items():
            for (island, rental), part in parts[half_hour].mean_amounts().items():
                rentals[rental] += part * period.generation.get(island, 0.0) * seconds / 3600
        yield rentals


def _probe(clearing: Clearing) -> _ProbedPeriod:
    breakdown, market = PriceBreakdown(clearing), clearing.market
    generation: dict[str, float] = {}
    parts: dict[tuple[str, str], float] = defaultdict(float)
    for name, island in market.islands.items():
        by_node = _generation(clearing, name)
        generation[name] = sum(by_node.values())
        weights = by_node if generation[name] > 0 else {island.reference: 1.0}
        for kind, dollars in _price_parts(clearing, breakdown, weights):
            if kind in _RENTALS:
                parts[name, _RENTALS[kind]] += dollars
    return _ProbedPeriod(metered(clearing), generation, dict(parts))


def _generation(clearing: Clearing, island: IslandName) -> dict[int, float]:
    offers, by_node = clearing.market.offers, defaultdict[int, float](float)
    for row in ((offers.island == island) & (clearing.cleared.offers.energy != 0)).nonzero()[0]:
        by_node[int(offers.node[row])] += float(clearing.cleared.offers.energy[row])
    for battery in clearing.market.storage:
        if battery.island == island and battery.operation.discharge:
            by_node[battery.node] += battery.operation.discharge
    return by_node


def _price_parts(
    clearing: Clearing, breakdown: PriceBreakdown, generation: Mapping[int, float]
) -> list[tuple[Kind, float]]:
    """The mean price that the island's generators get, taken apart as `explain` does."""
    model, prices = clearing.loaded.model, clearing.prices
    total, served = sum(generation.values()), prices.served
    price, push = 0.0, defaultdict[int, float](float)
    for node, mw in generation.items():
        price += float(prices.nodes[node]) * mw / total
        for row, share in node_push(model, node, served).items():
            push[row] += share * mw / total
    moves = breakdown.break_down(push, price, prefer_last=False).moves
    return [(move.label.kind, move.mw * move.price) for move in moves]


def _total(periods: Sequence[Measures], seconds: Sequence[float]) -> Measures:
    """Sums, and the time-weighted mean of the price gap."""
    names = [field.name for field in fields(Measures) if field.name != "price_gap"]
    sums = {name: round_money(sum(getattr(period, name) for period in periods)) for name in names}
    gap = TimeWeighted[str]()
    for period, weight in zip(periods, weights_of(seconds), strict=True):
        if period.price_gap is not None:
            gap.add([("price_gap", period.price_gap)], weight)
    return Measures(**sums, price_gap=gap.mean_prices().get("price_gap"))


#: An island's energy price against its demand, with and without risk, beside its offer stack.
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
    settings = Settings(solver=solver, ranges=False)
    given, (market,), _ = clear_scenario(
        scenario, lambda clearing: clearing.market, settings, Runner()
    )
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
