"""The nodes that `--only` picks, with mean prices that can be compared between the sides."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import HalfHour, Ledger
from nzdispatch.ledger.settlement import TimeWeighted
from nzdispatch.scenario.changes.variants import BASE


class PricePair(NamedTuple):
    """A node's mean prices, over the half-hours in which it is live on both sides."""

    base: float
    changed: float


class PickedNode(NamedTuple):
    """Each mapping is by side, with the base first.

    A dead node's price is $0 or a neighbour's, so a mean that counted it would show a false move.
    """

    name: str
    accounts: Mapping[str, Account]  # of every side
    prices: Mapping[str, float]  # means over the half-hours in which it is live on that side
    against_the_base: Mapping[str, PricePair]
    is_partial: bool  # some of those means leave out a part of the study
    dead_hours: Mapping[str, float]  # where it is ever dead, in whole half-hours

    @property
    def has_load(self) -> bool:
        sides = self.accounts.values()
        return any(side.load_mwh or side.shed_mwh or side.disconnected_mwh for side in sides)

    @property
    def load_costs(self) -> list[float]:
        return [account.load_cost for account in self.accounts.values()]

    @property
    def price_changes(self) -> list[float]:
        return [changed - base for base, changed in self.against_the_base.values()]


def picked_nodes(study: StudyOutcome) -> list[PickedNode]:
    if not study.only:
        return []
    by_half_hour = study.ledgers[BASE].group_by("half_hour")
    hours = {half_hour: account.hours for (half_hour,), account in by_half_hour.items()}
    sides = {side: _NodesOfASide(ledger, hours) for side, ledger in study.ledgers.items()}
    names = {name for side in sides.values() for name in side.accounts}
    return [_picked_node(name, sides, hours) for name in study.only.picked_from(names)]


class _NodesOfASide:
    """One side's figures, by node."""

    def __init__(self, ledger: Ledger, hours: Mapping[HalfHour, float]) -> None:
        self.accounts = {name: account for (name,), account in ledger.group_by("node").items()}
        self.live_prices: dict[str, dict[HalfHour, float]] = defaultdict(dict)
        self.dead_hours: dict[str, float] = defaultdict(float)
        for half_hour in hours:
            dead = ledger.dead_nodes(half_hour)
            for name, price in ledger.watched_prices(half_hour).items():
                if name in dead:
                    self.dead_hours[name] += hours[half_hour]
                else:
                    self.live_prices[name][half_hour] = price


def _picked_node(
    name: str, sides: Mapping[str, _NodesOfASide], hours: Mapping[HalfHour, float]
) -> PickedNode:
    def mean(prices: Mapping[HalfHour, float], half_hours: Iterable[HalfHour]) -> float:
        weighted = TimeWeighted[str]()
        for half_hour in half_hours:
            weighted.add([(name, prices[half_hour])], hours[half_hour])
        return weighted.mean_prices()[name]

    live = {
        side: prices for side, nodes in sides.items() if (prices := nodes.live_prices.get(name))
    }
    base = live.get(BASE, {})
    lacks_a_variant = bool(base) and 1 < len(live) < len(sides)
    return PickedNode(
        name=name,
        accounts={side: nodes.accounts.get(name, Account()) for side, nodes in sides.items()},
        prices={side: mean(prices, prices) for side, prices in live.items()},
        against_the_base={
            side: PricePair(mean(base, shared), mean(prices, shared))
            for side, prices in live.items()
            if side != BASE and (shared := [half_hour for half_hour in prices if half_hour in base])
        },
        is_partial=lacks_a_variant or any(len(prices) < len(hours) for prices in live.values()),
        dead_hours={
            side: nodes.dead_hours[name]
            for side, nodes in sides.items()
            if name in nodes.dead_hours
        },
    )
