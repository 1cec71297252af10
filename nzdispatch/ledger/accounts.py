"""Accounts of MWh and dollars. Dollars are a half-hour's settlement price times its MWh."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import add
from typing import Any, NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.ledger.metered import Metered, Meters, Party
from nzdispatch.ledger.settlement import SettlementPrices
from nzdispatch.results.rounding import round_mw


class Account(NamedTuple):
    """The MWh and dollars of a party, or of a stretch of time. Accounts add up, field by field.

    The names of the fields and properties become JSON keys and table columns.
    """

    load_mwh: float = 0.0  # served, with cleared bids and charging
    load_cost: float = 0.0  # bid_cost is a part of it, since cleared bids are in their node's load
    shed_mwh: float = 0.0
    disconnected_mwh: float = 0.0
    generation_mwh: float = 0.0
    generator_revenue: float = 0.0
    reserve_revenue: float = 0.0  # the sum of the next two
    fir_revenue: float = 0.0
    sir_revenue: float = 0.0
    bid_mwh: float = 0.0  # a part of the load. A battery's charging counts as a bid
    bid_cost: float = 0.0
    cost_at_base_offers: float = 0.0
    cycles: float = 0.0  # of a battery
    # The rest are the whole market's, so a party has none.
    hours: float = 0.0
    scarcity_hours: float = 0.0
    breach_hours: float = 0.0
    uncovered_mwh: float = 0.0
    deficit_mwh: float = 0.0
    violation_mwh: float = 0.0
    breach_mwh: float = 0.0
    offer_cost: float = 0.0
    penalty_cost: float = 0.0
    saving: float = 0.0  # from storage. NaN if some period has no result without storage
    gap: float = 0.0  # the most that a better storage schedule could add to the saving

    @property
    def rentals(self) -> float:
        return self.load_cost - self.generator_revenue

    @property
    def generation_weighted_price(self) -> float:
        """NaN with no generation."""
        mwh = self.generation_mwh
        return self.generator_revenue / mwh if round_mw(mwh) else math.nan

    @property
    def net(self) -> float:
        """What a trader's offers earn, less what its bids pay."""
        return self.generator_revenue + self.reserve_revenue - self.bid_cost

    @property
    def margin(self) -> float:
        return self.net - self.cost_at_base_offers


def total(accounts: Iterable[Account]) -> Account:
    return Account(*map(sum, zip(*accounts, strict=True)))


class PeriodInHalfHour(NamedTuple):
    """A period, with the seconds for which it stood (was in force) in one half-hour."""

    period: Metered
    seconds: float
    seconds_left: float = 0.0  # for which it stood in later half-hours


def settlement_prices(periods: Iterable[PeriodInHalfHour]) -> SettlementPrices:
    """The time-weighted prices of one half-hour's periods."""
    prices = SettlementPrices()
    for period, seconds, _ in periods:
        node_prices = ((party.node, price) for party, (price,) in period.node_prices.rows())
        prices.islands.add(period.headline.prices.items(), seconds)
        prices.nodes.add(node_prices, seconds)
    return prices


def party_accounts(
    periods: Sequence[PeriodInHalfHour], prices: SettlementPrices
) -> Iterator[tuple[Party, Account]]:
    """What each party pays or earns in these periods, at their half-hour's prices."""
    island_prices, node_prices = prices.islands.mean_prices(), prices.nodes.mean_prices()

    def seller_account(party: Party, mwh: float, fir: float, sir: float, cost: float) -> Account:
        fir_revenue = fir * island_prices.get((party.island, "fir"), 0.0)
        sir_revenue = sir * island_prices.get((party.island, "sir"), 0.0)
        return Account(
            generation_mwh=mwh,
            generator_revenue=mwh * node_prices[party.node],
            reserve_revenue=fir_revenue + sir_revenue,
            fir_revenue=fir_revenue,
            sir_revenue=sir_revenue,
            cost_at_base_offers=cost,
        )

    for party, (mwh, shed, disconnected) in sum_by_party(periods, "loads").items():
        cost = mwh * node_prices[party.node]
        load = Account(load_mwh=mwh, load_cost=cost, shed_mwh=shed, disconnected_mwh=disconnected)
        yield party, load
    for party, sales in sum_by_party(periods, "offers").items():
        yield party, seller_account(party, *sales)
    for party, (bid_mwh,) in sum_by_party(periods, "bids").items():
        yield party, Account(bid_mwh=bid_mwh, bid_cost=bid_mwh * node_prices[party.node])
    for party, (charge_mwh, *sales, cycles) in sum_by_party(periods, "storage").items():
        account = seller_account(party, *sales)
        charging_cost = charge_mwh * node_prices[party.node]
        yield party, account._replace(bid_mwh=charge_mwh, bid_cost=charging_cost, cycles=cycles)


def market_account(periods: Iterable[PeriodInHalfHour], of_parties: Iterable[Account]) -> Account:
    """The sum of the parties' accounts, plus the figures that belong to no party."""
    of_no_party = (_non_party_account(period, seconds) for period, seconds, _ in periods)
    return total([*of_no_party, *of_parties])


def _non_party_account(period: Metered, seconds: float) -> Account:
    headline, hours = period.headline, seconds / 3600
    return Account(
        hours=hours,
        scarcity_hours=hours if headline.is_scarce else 0.0,
        breach_hours=hours if headline.breaches else 0.0,
        uncovered_mwh=headline.mwh("uncovered", seconds),
        deficit_mwh=headline.mwh("deficit", seconds),
        violation_mwh=headline.mwh("violation", seconds),
        breach_mwh=headline.mwh("breach", seconds),
        offer_cost=headline.offer_cost * hours,
        penalty_cost=headline.penalty_cost * hours,
        saving=period.saving * hours,
        gap=period.gap * hours,
    )


def sum_by_party(periods: Iterable[PeriodInHalfHour], meter: str) -> dict[Any, Sequence[float]]:
    """Sums one of `METERS` over time, from MW to MWh or from $/h to dollars.

    The keys are those of the meter: parties, or for "rentals" the names of branches.
    """
    # Nearly all periods have the same parties, so most of the adding is done on whole arrays.
    by_party_list: dict[tuple[Any, ...], Floats] = {}
    for period, seconds, _ in periods:
        parties, columns = getattr(period, meter)
        by_party_list[parties] = by_party_list.get(parties, 0.0) + columns * (seconds / 3600)
    sums: dict[Any, Sequence[float]] = {}
    for parties, columns in by_party_list.items():
        for party, figures in Meters(parties, columns).rows():
            so_far = sums.get(party)
            sums[party] = figures if so_far is None else tuple(map(add, so_far, figures))
    return sums
