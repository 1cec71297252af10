"""Money follows settlement: a half-hour's price, times the MWh within it."""

from collections.abc import Iterable, Iterator, Sequence
from operator import add
from typing import Any, NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.ledger.metered import Metered, Meters, Party
from nzdispatch.ledger.settlement import SettlementPrices


class Account(NamedTuple):
    """Of a party, or of a stretch of time. Accounts add up, field by field."""

    load_mwh: float = 0.0  # served, with cleared bids and charging
    load_cost: float = 0.0  # bid_cost is a part of it, since cleared bids are in their node's load
    shed_mwh: float = 0.0
    disconnected_mwh: float = 0.0
    generation_mwh: float = 0.0
    generator_revenue: float = 0.0
    reserve_revenue: float = 0.0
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
    saving: float = 0.0  # NaN if some period has no result without storage
    gap: float = 0.0

    @property
    def rentals(self) -> float:
        return self.load_cost - self.generator_revenue

    @property
    def net(self) -> float:
        """Of a trader: what its offers earn, less what its bids pay."""
        return self.generator_revenue + self.reserve_revenue - self.bid_cost

    @property
    def margin(self) -> float:
        return self.net - self.cost_at_base_offers


def total(accounts: Iterable[Account]) -> Account:
    return Account(*map(sum, zip(*accounts, strict=True)))


class Stood(NamedTuple):
    """A period, for the seconds that it stood in one half-hour."""

    period: Metered
    seconds: float
    seconds_left: float = 0.0  # for which it stood in later ones


def settlement_prices(half_hour: Iterable[Stood]) -> SettlementPrices:
    prices = SettlementPrices()
    for period, seconds, _ in half_hour:
        nodes = ((party.node, price) for party, (price,) in period.node_prices.rows())
        prices.islands.add(period.headline.prices.items(), seconds)
        prices.nodes.add(nodes, seconds)
    return prices


def party_accounts(stood: Sequence[Stood], at: SettlementPrices) -> Iterator[tuple[Party, Account]]:
    """What each party pays or earns in these periods, at their half-hour's prices."""
    islands, nodes = at.islands.mean_prices(), at.nodes.mean_prices()

    def sold(party: Party, mwh: float, fir: float, sir: float, cost: float) -> Account:
        reserve = fir * islands.get((party.island, "fir"), 0.0)
        reserve += sir * islands.get((party.island, "sir"), 0.0)
        return Account(
            generation_mwh=mwh,
            generator_revenue=mwh * nodes[party.node],
            reserve_revenue=reserve,
            cost_at_base_offers=cost,
        )

    for party, (mwh, shed, lost) in sum_by_party(stood, "loads").items():
        cost = mwh * nodes[party.node]
        yield party, Account(load_mwh=mwh, load_cost=cost, shed_mwh=shed, disconnected_mwh=lost)
    for party, figures in sum_by_party(stood, "offers").items():
        yield party, sold(party, *figures)
    for party, (bought,) in sum_by_party(stood, "bids").items():
        yield party, Account(bid_mwh=bought, bid_cost=bought * nodes[party.node])
    for party, (bought, *figures, cycles) in sum_by_party(stood, "storage").items():
        account, cost = sold(party, *figures), bought * nodes[party.node]
        yield party, account._replace(bid_mwh=bought, bid_cost=cost, cycles=cycles)


def market_account(stood: Iterable[Stood], parties: Iterable[Account]) -> Account:
    """The sum of the parties' accounts, with what belongs to none of them."""
    return total([*(_of_no_party(period, seconds) for period, seconds, _ in stood), *parties])


def _of_no_party(period: Metered, seconds: float) -> Account:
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


def sum_by_party(stood: Iterable[Stood], meter: str) -> dict[Any, Sequence[float]]:
    """One of the periods' METERS, from MW to MWh or from $/h to dollars, summed by party."""
    alike: dict[tuple[Any, ...], Floats] = {}
    for period, seconds, _ in stood:
        parties, columns = getattr(period, meter)
        alike[parties] = alike.get(parties, 0.0) + columns * (seconds / 3600)
    sums: dict[Any, Sequence[float]] = {}
    for parties, columns in alike.items():
        for party, more in Meters(parties, columns).rows():
            known = sums.get(party)
            sums[party] = more if known is None else tuple(map(add, known, more))
    return sums
