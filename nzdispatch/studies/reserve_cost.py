"""What the reserve requirement costs, and who gains from it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from nzdispatch.errors import Problem
from nzdispatch.market.market import Market
from nzdispatch.market.terms import MINIMUM_SETTER, IslandName
from nzdispatch.model.labels import Kind
from nzdispatch.results.result import Result
from nzdispatch.results.rounding import round_money
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.solve.breakdown import PriceBreakdown
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.prices import node_push
from nzdispatch.studies.clearing import Runner, clear_scenario
from nzdispatch.studies.session import Settings


@dataclass(frozen=True, kw_only=True)
class Account:
    """Dollars for the period's length, apart from the price gap, which is $/MWh."""

    offer_cost: float
    penalty_cost: float
    generator_payments: float
    reserve_payments: float
    reserve_rental: float
    penalty_rental: float
    price_gap: float | None  # NI less SI; None with one island


class PeriodAccounts(NamedTuple):
    period: str
    minutes: float
    ways: Mapping[str, Account]


class ReserveCost(NamedTuple):
    given: Result
    periods: list[PeriodAccounts]
    total: Mapping[str, Account]
    failures: tuple[Problem, ...]  # a period that fails one way is left out of all three

    @property
    def cost_of_reserve(self) -> float:
        return round_money(self.total["as_given"].offer_cost - self.total["no_risk"].offer_cost)


def without_risk(market: Market) -> Market:
    return market._replace(risks=())


def without_reserve(market: Market) -> Market:
    """Nothing can cover a minimum risk, and no dispatch can lower it, so it goes too."""
    offers = {
        name: offer._replace(reserve=dict.fromkeys(offer.reserve, ()))
        for name, offer in market.offers.items()
    }
    risks = tuple(risk for risk in market.risks if risk.setter != MINIMUM_SETTER)
    return market._replace(offers=offers, risks=risks)


WAYS: dict[str, Callable[[Market], Market] | None] = {
    "as_given": None,
    "no_risk": without_risk,
    "no_reserve": without_reserve,
}


def reserve_cost(scenario: Scenario, solver: str | None, runner: Runner) -> ReserveCost:
    runs = {
        way: clear_scenario(scenario, Settings(solver, False, variant, _account), runner)
        for way, variant in WAYS.items()
    }
    given = runs["as_given"].result
    accounts = {
        way: {
            period.period: account for period, account in zip(result.periods, probed, strict=True)
        }
        for way, (result, probed, _) in runs.items()
    }
    periods = [
        PeriodAccounts(
            period.period, period.minutes, {way: accounts[way][period.period] for way in WAYS}
        )
        for period in given.periods
        if all(period.period in accounts[way] for way in WAYS)
    ]
    minutes = [period.minutes for period in periods]
    total = {way: _total([period.ways[way] for period in periods], minutes) for way in WAYS}
    failures = tuple(dict.fromkeys(f for run in runs.values() for f in run.result.failures))
    return ReserveCost(given, periods, total, failures)


def _account(clearing: Clearing) -> Account:
    result, market = clearing.result, clearing.market
    hours, cost, islands = result.minutes / 60, result.cost, result.islands
    paid, parts = 0.0, defaultdict[Kind, float](float)
    breakdown = PriceBreakdown(clearing)
    for island in market.islands:
        generation = _generation(clearing, island)
        if (mw := sum(generation.values())) > 0:
            price, moves = _price_and_parts(clearing, breakdown, island, generation)
            paid += price * mw
            for kind, dollars in moves:
                parts[kind] += dollars * mw
    held = (held for island in islands.values() for held in island.reserves.values())
    return Account(
        offer_cost=round_money((cost.energy + cost.reserve) * hours),
        penalty_cost=round_money((cost.total - cost.energy - cost.reserve - cost.bids) * hours),
        generator_payments=round_money(paid * hours),
        reserve_payments=round_money(sum(each.cleared * each.price for each in held) * hours),
        reserve_rental=round_money(parts[Kind.RESERVE] * hours),
        penalty_rental=round_money((parts[Kind.DEFICIT] + parts[Kind.VIOLATION]) * hours),
        price_gap=round_money(islands["NI"].energy.price - islands["SI"].energy.price)
        if len(islands) == 2
        else None,
    )


def _generation(clearing: Clearing, island: IslandName) -> dict[str, float]:
    by_node: dict[str, float] = defaultdict(float)
    for name, offer in clearing.loaded.model.market.offers.items():
        if offer.island == island and (mw := clearing.result.offers[name].energy):
            by_node[offer.node] += mw
    return by_node


def _price_and_parts(
    clearing: Clearing,
    breakdown: PriceBreakdown,
    island: IslandName,
    generation: Mapping[str, float],
) -> tuple[float, list[tuple[Kind, float]]]:
    """The mean price that the island's generators get, taken apart as `explain` does."""
    model, prices = clearing.loaded.model, clearing.prices
    total, served = sum(generation.values()), prices.served
    price, push = 0.0, defaultdict[int, float](float)
    for node, mw in generation.items():
        price += prices.nodes.get(node, prices.islands[island, "energy"].value) * mw / total
        for row, share in node_push(model, node, served).items():
            push[row] += share * mw / total
    moves = breakdown.break_down(push, price, prefer_last=False).moves
    return price, [(move.label.kind, move.mw * move.price) for move in moves]


def _total(accounts: Sequence[Account], minutes: Sequence[float]) -> Account:
    """Sums, and the time-weighted mean of the price gap."""
    names = [each.name for each in fields(Account) if each.name != "price_gap"]
    sums = {
        name: round_money(sum(getattr(account, name) for account in accounts)) for name in names
    }
    gaps = [
        (a.price_gap, m) for a, m in zip(accounts, minutes, strict=True) if a.price_gap is not None
    ]
    gap = sum(gap * m for gap, m in gaps) / sum(m for _, m in gaps) if gaps else None
    return Account(**sums, price_gap=None if gap is None else round_money(gap))
