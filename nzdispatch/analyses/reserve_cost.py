"""What the reserve requirement costs, and who gains from it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import Place, Problem
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import HalfHour, accounts_by_period, half_hours_of
from nzdispatch.ledger.metered import Metered, metered
from nzdispatch.ledger.settlement import TimeWeighted, weights_of
from nzdispatch.market.market import Market
from nzdispatch.market.terms import ISLANDS, MINIMUM_SETTER, IslandName
from nzdispatch.model.labels import Kind
from nzdispatch.results.result import Result, facts_of
from nzdispatch.results.rounding import round_money
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.solve.breakdown import PriceBreakdown
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.prices import node_push

_Stood = Sequence[Mapping[HalfHour, float]]  # by period, its seconds in each half-hour
_RENTALS = {
    Kind.RESERVE: "reserve_rental",
    Kind.DEFICIT: "penalty_rental",
    Kind.VIOLATION: "penalty_rental",
}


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
    settings = Settings(solver=solver, ranges=False, probe=_probe, keep="islands")
    runs = {
        way: clear_scenario(scenario, replace(settings, variant=variant), runner)
        for way, variant in WAYS.items()
    }
    probed = {
        way: {facts.label: own for facts, own in zip(facts_of(run.result), run.probed, strict=True)}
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
