"""`reserve-cost`: what the reserve requirement costs, and who gains from it.

`reserve_cost` clears a scenario in three `WAYS`: as given, with no risk, and with no reserve.
`supply_curve` traces an island's energy price against its demand, with and without risk, beside
its offer stack.

Dollars come from a ledger, except two figures that it does not keep: the rentals, and a supply
curve's added payments. Those are multiplied by each period's seconds here.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import NamedTuple

from nzdispatch.analyses.thresholds import ThresholdSearch
from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import InfeasibleError, Place, Problem
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import HalfHour, accounts_by_period, half_hours_of
from nzdispatch.ledger.metered import Metered, metered
from nzdispatch.ledger.settlement import TimeWeighted, weights_of
from nzdispatch.market.demand import with_demand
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
from nzdispatch.solve.pricing.prices import node_perturbation

_SecondsByHalfHour = Mapping[HalfHour, float]  # of one period
# The measure to which each kind of part of an energy price counts.
_RENTALS = {
    Kind.RESERVE: "reserve_rental",
    Kind.DEFICIT: "penalty_rental",
    Kind.VIOLATION: "penalty_rental",
}

# The link's zones and percentage shortage blocks can hide a step between ends with the same
# price. So the search for steps starts from this many intervals.
_FIRST_INTERVALS = 24
_NARROWEST = 1e-4  # MW: an interval of demand that needs no more splitting
_SAME_PRICE = 2e-4
_SAMPLED_SHARES = [percent / 100 for percent in range(86, 121, 2)]  # of a network's demand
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
    result: Result  # of the scenario as given
    periods: list[PeriodMeasures]
    total: Mapping[str, Measures]  # by way
    failures: tuple[Problem, ...]  # a period that fails one way is left out of all three
    is_short: bool  # as given, some period is short of energy or reserve, or breaks a limit

    @property
    def seconds(self) -> float:
        return sum(period.seconds for period in self.periods)


class _ExtractedPeriod(NamedTuple):
    """What a worker sends back of one period, cleared one way."""

    metered: Metered
    generation: Mapping[str, float]  # MW, by island
    price_parts: Mapping[tuple[str, str], float]  # $/MWh, by island and rental


def cost_of_reserve(ways: Mapping[str, Measures]) -> float:
    """What covering the risks adds to the offer cost."""
    return round_money(ways["as_given"].offer_cost - ways["no_risk"].offer_cost)


def _without_risk(market: Market) -> Market:
    return replace(market, risks=())


def _without_reserve(market: Market) -> Market:
    """Drops minimum risks too, because nothing could cover one, and no dispatch can lower it."""
    risks = tuple(risk for risk in market.risks if risk.setter != MINIMUM_SETTER)
    storage = tuple(replace(battery, reserve_prices={}) for battery in market.storage)
    blocks = market.reserve_blocks.where(slice(0))
    return replace(market, reserve_blocks=blocks, storage=storage, risks=risks)


WAYS: dict[str, Callable[[Market], Market] | None] = {
    "as_given": None,
    "no_risk": _without_risk,
    "no_reserve": _without_reserve,
}


def reserve_cost(scenario: Scenario, solver: str | None, runner: Runner) -> ReserveCost:
    """Clears the scenario in each of the `WAYS`, and measures each period in dollars."""
    settings = Settings(solver=solver, ranges=False)
    results: dict[str, Result] = {}
    extracted: dict[str, dict[str, _ExtractedPeriod]] = {}  # by way, then by period
    for way, adjust in WAYS.items():
        way_settings = replace(settings, adjust_market=adjust)
        cleared = clear_scenario(scenario, _extract_period, way_settings, runner, "islands")
        results[way] = cleared.result
        labels = (facts.label for facts in facts_of(cleared.result))
        extracted[way] = dict(zip(labels, cleared.extracted, strict=True))

    as_given = results["as_given"]
    counted = [
        facts
        for facts in facts_of(as_given)
        if all(facts.label in by_period for by_period in extracted.values())
    ]
    half_hours = [half_hours_of(facts.label, facts.timing) for facts in counted]
    if counted and not any(half_hours):
        message = "the periods picked never stood, so they cost nothing"
        warning = Place(scenario.name).problem(message)
        as_given = replace(as_given, warnings=(*as_given.warnings, warning))

    measures = {
        way: _measures([extracted[way][facts.label] for facts in counted], half_hours)
        for way in WAYS
    }
    periods = []
    for index, facts in enumerate(counted):
        by_way = {way: measures[way][index] for way in WAYS}
        periods.append(PeriodMeasures(facts.label, facts.timing.seconds, by_way))
    seconds = [period.seconds for period in periods]
    total = {way: _total(measures[way], seconds) for way in WAYS}

    failures = (failure for result in results.values() for failure in result.failures)
    headlines = (
        extracted["as_given"][period.period].metered.headline
        for period in periods
        if period.seconds
    )
    is_short = any(headline.is_scarce or headline.breaches for headline in headlines)
    return ReserveCost(as_given, periods, total, tuple(dict.fromkeys(failures)), is_short)


def _measures(
    periods: Sequence[_ExtractedPeriod], half_hours: Sequence[_SecondsByHalfHour]
) -> list[Measures]:
    metered_periods = (period.metered for period in periods)
    accounts = accounts_by_period(list(zip(metered_periods, half_hours, strict=True)))
    return list(map(_period_measures, periods, accounts, _rentals(periods, half_hours)))


def _period_measures(
    period: _ExtractedPeriod, account: Account, rentals: dict[str, float]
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


def _rentals(
    periods: Sequence[_ExtractedPeriod], half_hours: Sequence[_SecondsByHalfHour]
) -> Iterator[dict[str, float]]:
    """Each period's rentals, in dollars. The parts of a price settle at their half-hour's mean."""
    parts: dict[HalfHour, TimeWeighted[tuple[str, str]]] = defaultdict(TimeWeighted)
    for period, seconds_by_half_hour in zip(periods, half_hours, strict=True):
        for half_hour, seconds in seconds_by_half_hour.items():
            parts[half_hour].add(period.price_parts.items(), seconds)
    for period, seconds_by_half_hour in zip(periods, half_hours, strict=True):
        rentals: dict[str, float] = defaultdict(float)
        for half_hour, seconds in seconds_by_half_hour.items():
            for (island, rental), part in parts[half_hour].mean_amounts().items():
                rentals[rental] += part * period.generation.get(island, 0.0) * seconds / 3600
        yield rentals


def _extract_period(clearing: Clearing) -> _ExtractedPeriod:
    explainer = PriceBreakdown(clearing)
    generation: dict[str, float] = {}
    parts: dict[tuple[str, str], float] = defaultdict(float)
    for name, island in clearing.market.islands.items():
        by_node = _generation_by_node(clearing, name)
        generation[name] = sum(by_node.values())
        weights = by_node if generation[name] > 0 else {island.reference: 1.0}
        for kind, dollars in _price_parts(clearing, explainer, weights):
            if kind in _RENTALS:
                parts[name, _RENTALS[kind]] += dollars
    return _ExtractedPeriod(metered(clearing), generation, dict(parts))


def _generation_by_node(clearing: Clearing, island: IslandName) -> dict[int, float]:
    """The MW from the island's offers and batteries."""
    offers, energy = clearing.market.offers, clearing.cleared.offers.energy
    by_node: dict[int, float] = defaultdict(float)
    for row in ((offers.island == island) & (energy != 0)).nonzero()[0]:
        by_node[int(offers.node[row])] += float(energy[row])
    for battery in clearing.market.storage:
        if battery.island == island and battery.operation.discharge:
            by_node[battery.node] += battery.operation.discharge
    return by_node


def _price_parts(
    clearing: Clearing, explainer: PriceBreakdown, mw_by_node: Mapping[int, float]
) -> list[tuple[Kind, float]]:
    """The MW-weighted mean of some nodes' prices, taken apart as `explain` does."""
    model, prices = clearing.loaded.model, clearing.prices
    total_mw = sum(mw_by_node.values())
    mean_price = 0.0
    perturbation: dict[int, float] = defaultdict(float)
    for node, mw in mw_by_node.items():
        mean_price += float(prices.nodes[node]) * mw / total_mw
        for row, share in node_perturbation(model, node, prices.is_bus_served).items():
            perturbation[row] += share * mw / total_mw
    moves = explainer.break_down(perturbation, mean_price, prefer_last=False).moves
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


@dataclass(frozen=True, kw_only=True)
class CurveStep:
    """The price from `low` to `high` MW of demand. For a sample, the two are the same."""

    low: float
    high: float
    price: float | None  # None: no feasible dispatch


@dataclass(frozen=True, kw_only=True)
class SupplyCurve:
    result: Result  # of the scenario as given
    island: IslandName
    is_exact: bool  # if not, the curves are sampled
    demand: float
    price: float
    price_without_risk: float
    curves: dict[str, list[CurveStep]]  # as_given, no_risk and stack

    @property
    def gap(self) -> float:
        return round_money(self.price - self.price_without_risk)

    @property
    def added_payments(self) -> float:
        """The dollars that risk adds to what the demand pays, for the time the period stood."""
        return round_money(self.gap * self.demand * seconds_of(self.result)[0] / 3600)


class _CurvePoint(NamedTuple):
    value: float  # the demand
    price: float | None
    cost: float

    def has_price_of(self, other: "_CurvePoint") -> bool:
        if self.price is None or other.price is None:
            return self.price is other.price
        return abs(self.price - other.price) <= _SAME_PRICE


def supply_curve(
    scenario: Scenario, island: IslandName, solver: str | None, tick: Callable[[], None]
) -> SupplyCurve:
    """An island's price against its demand, in one period. `tick` is called for each solve."""
    if len(scenario.periods) > 1:
        raise _OPTION.error("takes one period. Pick it with --period")
    settings = Settings(solver=solver, ranges=False)
    result, (market,), _ = clear_scenario(
        scenario, lambda clearing: clearing.market, settings, Runner()
    )
    market = market.with_schedule_as_prices()
    if island not in market.islands:
        raise _OPTION.error(f"this market has no {island}")
    demand, stack = market.nodes.load_in(island), _offer_stack(result.periods[0], island)
    if market.is_network and not (market.nodes.load[market.nodes.island == island] > 0).any():
        raise _OPTION.error(f"the {island}'s nodes have no demand to scale")
    with open_solver(solver or "highs") as lp_solver:
        tracers = {
            "as_given": _CurveTracer(market, island, lp_solver, tick),
            "no_risk": _CurveTracer(_without_risk(market), island, lp_solver, tick),
        }
        top_demand = 1.1 * max(demand, _most_supply(market, island, stack), 1.0)
        curves = {
            way: tracer.sampled_steps(demand)
            if market.is_network
            else tracer.exact_steps(top_demand)
            for way, tracer in tracers.items()
        }
        price_without_risk = tracers["no_risk"].sample(demand).price
    assert price_without_risk is not None  # fewer rules cannot make it infeasible
    return SupplyCurve(
        result=result,
        island=island,
        is_exact=not market.is_network,
        demand=round_mw(demand),
        price=result.periods[0].islands[island].energy.price,
        price_without_risk=price_without_risk,
        curves=curves | {"stack": stack},
    )


def _offer_stack(period: PeriodResult, island: IslandName) -> list[CurveStep]:
    offers = (offer for offer in period.offers.values() if offer.island == island)
    blocks = sorted((block.price, block.mw) for offer in offers for block in usable_blocks(offer))
    steps, low = [], 0.0
    for price, mw in blocks:
        steps.append(CurveStep(low=round_mw(low), high=round_mw(low + mw), price=price))
        low += mw
    return _joined(steps)


def _most_supply(market: Market, island: IslandName, stack: Sequence[CurveStep]) -> float:
    imported = market.link.directions[other_island(island)].maximum if market.link else 0.0
    return (stack[-1].high if stack else 0.0) + imported


class _CurveTracer(ThresholdSearch[_CurvePoint]):
    """Traces one supply curve, by clearing a market again at each level of an island's demand."""

    width = 1.01 * _NARROWEST

    def __init__(
        self, market: Market, island: IslandName, solver: Solver, tick: Callable[[], None]
    ) -> None:
        self._market, self._island, self._solver, self._tick = market, island, solver, tick

    def sample(self, value: float) -> _CurvePoint:
        self._tick()
        market = with_demand(self._market, self._island, value)
        try:
            clearing = clear_market(market, "", Timing(60.0), self._solver)
        except InfeasibleError:
            return _CurvePoint(value, None, 0.0)
        result = clearing.cleared.outline
        return _CurvePoint(value, result.islands[self._island].energy.price, result.cost.total)

    def may_differ(self, left: _CurvePoint, right: _CurvePoint) -> bool:
        return not _is_flat(left, right)

    def guesses(self, left: _CurvePoint, right: _CurvePoint) -> Sequence[float]:
        corner = _corner(left, right)
        return () if corner is None else [corner - _NARROWEST / 2, corner + _NARROWEST / 2]

    def sampled_steps(self, demand: float) -> list[CurveStep]:
        points = (self.sample(round_mw(demand * share)) for share in _SAMPLED_SHARES)
        return [CurveStep(low=mw, high=mw, price=price) for mw, price, _ in points]

    def exact_steps(self, top_demand: float) -> list[CurveStep]:
        """Every step of the curve, from no demand up to `top_demand`."""
        numbers = range(_FIRST_INTERVALS + 1)
        grid = (max(top_demand * number / _FIRST_INTERVALS, _NARROWEST) for number in numbers)
        points = list(self.samples(grid))
        edges, prices = [0.0], [points[0].price]
        for left, right in pairwise(points):
            if not left.has_price_of(right):
                edges.append(round((left.value + right.value) / 2, 3))
                prices.append(right.price)
        edges.append(round(top_demand, 3))
        steps = [
            CurveStep(low=low, high=high, price=price)
            for (low, high), price in zip(pairwise(edges), prices, strict=True)
        ]
        # At an edge itself, the price rule can give a price that neither side has.
        return _joined([step for step in steps if step.high > step.low])


def _is_flat(left: _CurvePoint, right: _CurvePoint) -> bool:
    """Whether the ends have one price, and the cost rises no more than that price implies.

    The cost can rise less where shortage blocks grow with the demand, which hides no step.
    """
    if not left.has_price_of(right) or left.price is None:
        return left.has_price_of(right)
    width = right.value - left.value
    return width < 1 or right.cost - left.cost <= (left.price + _SAME_PRICE) * width + 0.01


def _corner(left: _CurvePoint, right: _CurvePoint) -> float | None:
    """Where the cost lines through the two points meet. A lone step between them lies there."""
    if left.price is None or right.price is None or left.has_price_of(right):
        return None
    width = right.value - left.value
    along = (right.price * width - (right.cost - left.cost)) / (right.price - left.price)
    return left.value + along if _NARROWEST < along < width - _NARROWEST else None


def _joined(steps: Sequence[CurveStep]) -> list[CurveStep]:
    """Joins neighbouring steps that have the same price."""
    joined: list[CurveStep] = []
    for step in steps:
        if joined and joined[-1].price == step.price:
            step = CurveStep(low=joined.pop().low, high=step.high, price=step.price)
        joined.append(step)
    return joined
