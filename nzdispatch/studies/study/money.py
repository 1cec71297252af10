"""Money follows settlement: each half-hour's price, times its MWh."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.rounding import round_money
from nzdispatch.studies.study.sums import HalfHour, Slot, Sums, add_sums


class Account(NamedTuple):
    """For a half-hour, a day or the whole study."""

    hours: float
    load_cost: float
    generator_revenue: float
    reserve_revenue: float
    offer_cost: float
    shed_mwh: float
    scarcity_hours: float
    prices: Mapping[tuple[str, ...], list[float]]  # by island and product: hours, price x hours

    @property
    def rentals(self) -> float:
        return self.load_cost - self.generator_revenue

    def price(self, island: str, product: str) -> float | None:
        """Weighted by time."""
        hours, dollars = self.prices.get((island, product), (0.0, 0.0))
        return round_money(dollars / hours) if hours else None


def total(accounts: Iterable[Account]) -> Account:
    accounts, prices = list(accounts), Sums()
    for account in accounts:
        add_sums(prices, account.prices.items())
    sums = [sum(column) for column in zip(*(account[:-1] for account in accounts), strict=True)]
    return Account._make([*sums, prices])


@dataclass
class Ledger:
    """One side of a study. Only its few figures for each half-hour grow with the days."""

    half_hours: dict[Slot, Account] = field(default_factory=dict)
    # By node and island: hours, price x hours, load MWh, load cost, shed MWh.
    nodes: Sums = field(default_factory=dict)
    # By offer, trader, node and island: MWh, energy revenue, reserve revenue.
    offers: Sums = field(default_factory=dict)

    def settle(self, slot: Slot, sums: HalfHour) -> None:
        at_islands, at_nodes = (
            {key: round_money(each[1] / each[0]) for key, each in table.items()}
            for table in (sums.islands, sums.nodes)
        )
        nodes = {
            key: [seconds / 3600, at_nodes[key] * seconds / 3600, load, load * at_nodes[key], shed]
            for key, (seconds, _, load, shed) in sums.nodes.items()
        }
        offers = {
            key: [mwh, mwh * at_nodes[key[2:]], _reserve_revenue(key[3], held, at_islands)]
            for key, (mwh, *held) in sums.offers.items()
        }
        self.half_hours[slot] = Account(
            hours=sums.seconds / 3600,
            load_cost=sum(node[3] for node in nodes.values()),
            generator_revenue=sum(offer[1] for offer in offers.values()),
            reserve_revenue=sum(offer[2] for offer in offers.values()),
            offer_cost=sums.offer_cost,
            shed_mwh=sum(node[4] for node in nodes.values()),
            scarcity_hours=sums.scarce_seconds / 3600,
            prices={
                key: [seconds / 3600, at_islands[key] * seconds / 3600]
                for key, (seconds, _) in sums.islands.items()
            },
        )
        add_sums(self.nodes, nodes.items())
        add_sums(self.offers, offers.items())

    def days(self) -> dict[str, Account]:
        by_day: dict[str, list[Account]] = {}
        for slot, account in self.half_hours.items():
            by_day.setdefault(slot.date, []).append(account)
        return {day: total(accounts) for day, accounts in by_day.items()}

    def offers_by(self, *parts: int) -> Sums:
        """Summed over all but these parts of their key."""
        grouped = Sums()
        add_sums(grouped, ((tuple(key[p] for p in parts), v) for key, v in self.offers.items()))
        return dict(sorted(grouped.items()))


def _reserve_revenue(
    island: str, held: list[float], prices: Mapping[tuple[str, ...], float]
) -> float:
    pairs = zip(RESERVE_CLASSES, held, strict=True)
    return sum(mwh * prices.get((island, each), 0.0) for each, mwh in pairs)
