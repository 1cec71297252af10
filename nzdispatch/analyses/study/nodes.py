"""The nodes that `--only` picks, with mean prices that can be compared between the sides."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import HalfHour, Ledger
from nzdispatch.ledger.settlement import TimeWeighted
from nzdispatch.scenario.changes.variants import BASE


class PickedNode(NamedTuple):
    """Each mapping is by side, with the base first."""

    name: str
    accounts: Mapping[str, Account]  # of every side
    # Of each side on which it is ever live, over the half-hours in which it is live on them all.
    # A dead node's price is $0 or a neighbour's, so counting that would show a false move.
    prices: Mapping[str, float]
    hours: float  # in those half-hours
    is_partial: bool  # they are not the whole study
    dead_hours: Mapping[str, float]  # of each side on which it is ever dead, in whole half-hours

    @property
    def has_load(self) -> bool:
        sides = self.accounts.values()
        return any(side.load_mwh or side.shed_mwh or side.disconnected_mwh for side in sides)

    @property
    def load_costs(self) -> list[float]:
        return [account.load_cost for account in self.accounts.values()]

    @property
    def price_changes(self) -> list[float]:
        if BASE not in self.prices:
            return []
        return [price - self.prices[BASE] for side, price in self.prices.items() if side != BASE]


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
    live = {
        side: prices for side, nodes in sides.items() if (prices := nodes.live_prices.get(name))
    }
    shared = [
        half_hour for half_hour in hours if all(half_hour in prices for prices in live.values())
    ]
    means = TimeWeighted[str]()
    for half_hour in shared:
        means.add(((side, prices[half_hour]) for side, prices in live.items()), hours[half_hour])
    return PickedNode(
        name=name,
        accounts={side: nodes.accounts.get(name, Account()) for side, nodes in sides.items()},
        prices=means.mean_prices(),
        hours=sum(hours[half_hour] for half_hour in shared),
        is_partial=len(shared) < len(hours),
        dead_hours={
            side: nodes.dead_hours[name]
            for side, nodes in sides.items()
            if name in nodes.dead_hours
        },
    )
