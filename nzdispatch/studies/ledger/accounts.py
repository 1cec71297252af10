"""Money follows settlement: a half-hour's price, times the MWh within it."""

from collections.abc import Iterable, Iterator, Sequence
from operator import add
from typing import NamedTuple, TypeVar

from nzdispatch.arrays import Floats
from nzdispatch.studies.ledger.metered import Metered, Meters, Party
from nzdispatch.studies.ledger.settlement import SettlementPrices

_Who = TypeVar("_Who")


class Account(NamedTuple):
    """Of a party, or of a stretch of time. Accounts add up, field by field."""

    load_mwh: float = 0.0  # served, with cleared bids
    load_cost: float = 0.0
    shed_mwh: float = 0.0
    disconnected_mwh: float = 0.0
    generation_mwh: float = 0.0
    generator_revenue: float = 0.0
    reserve_revenue: float = 0.0
    bid_mwh: float = 0.0  # a part of the load
    bid_cost: float = 0.0
    cost_at_base_offers: float = 0.0
    # The rest are the whole market's, so a party has none.
    hours: float = 0.0
    scarcity_hours: float = 0.0
    breach_hours: float = 0.0
    offer_cost: float = 0.0
    penalty_cost: float = 0.0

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


def settlement_prices(half_hour: Iterable[Stood]) -> SettlementPrices:
    prices = SettlementPrices()
    for period, seconds in half_hour:
        nodes = ((party.node, price) for party, (price,) in period.node_prices.rows())
        prices.islands.add(period.island_prices.items(), seconds)
        prices.nodes.add(nodes, seconds)
    return prices


def party_accounts(stood: Sequence[Stood], at: SettlementPrices) -> Iterator[tuple[Party, Account]]:
    """What each party pays or earns in these periods, at their half-hour's prices."""
    islands, nodes = at.islands.mean_prices(), at.nodes.mean_prices()
    for party, (mwh, shed, lost) in over_time((p.loads, s) for p, s in stood).items():
        cost = mwh * nodes[party.node]
        yield party, Account(load_mwh=mwh, load_cost=cost, shed_mwh=shed, disconnected_mwh=lost)
    for party, (mwh, fir, sir, cost) in over_time((p.offers, s) for p, s in stood).items():
        reserve = fir * islands.get((party.island, "fir"), 0.0)
        reserve += sir * islands.get((party.island, "sir"), 0.0)
        account = Account(
            generation_mwh=mwh,
            generator_revenue=mwh * nodes[party.node],
            reserve_revenue=reserve,
            cost_at_base_offers=cost,
        )
        yield party, account
    for party, (bought,) in over_time((p.bids, s) for p, s in stood).items():
        yield party, Account(bid_mwh=bought, bid_cost=bought * nodes[party.node])


def market_account(stood: Iterable[Stood], parties: Iterable[Account]) -> Account:
    """The sum of the parties' accounts, with what belongs to none of them."""
    own = [
        Account(
            hours=hours,
            scarcity_hours=hours if period.is_scarce else 0.0,
            breach_hours=hours if period.breaches else 0.0,
            offer_cost=period.offer_cost * hours,
            penalty_cost=period.penalty_cost * hours,
        )
        for period, seconds in stood
        for hours in [seconds / 3600]
    ]
    return total([*own, *parties])


def over_time(metered: Iterable[tuple[Meters[_Who], float]]) -> dict[_Who, Sequence[float]]:
    """MW to MWh, or $/h to dollars: each for so many seconds, summed by party."""
    alike: dict[tuple[_Who, ...], Floats] = {}
    for (parties, columns), seconds in metered:
        alike[parties] = alike.get(parties, 0.0) + columns * (seconds / 3600)
    sums: dict[_Who, Sequence[float]] = {}
    for parties, columns in alike.items():
        for party, more in Meters(parties, columns).rows():
            known = sums.get(party)
            sums[party] = more if known is None else tuple(map(add, known, more))
    return sums
