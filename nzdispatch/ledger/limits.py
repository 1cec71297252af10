"""For how long each limit bound or broke, and what it was worth."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nzdispatch.ledger.accounts import Stood, sum_by_party
from nzdispatch.results.cleared import LimitName


class LimitAccount(NamedTuple):
    hours_bound: float = 0.0  # with those for which it was broken
    hours_broken: float = 0.0
    value_per_mw: float = 0.0  # its shadow price x hours


class Limits:
    """These are sums over periods at their own prices, because shadow prices do not settle."""

    def __init__(self) -> None:
        self.accounts: dict[LimitName, LimitAccount] = {}
        self.ends: dict[LimitName, tuple[str | None, str | None]] = {}  # when it first bound
        self.rentals: dict[str, float] = {}  # of every branch, whether it bound or not

    def add(self, half_hour: Sequence[Stood]) -> None:
        for period, seconds, _ in half_hour:
            hours = seconds / 3600
            for limit in period.limits:
                name = LimitName(limit.kind, limit.name)
                bound, broken, value = self.accounts.get(name, LimitAccount())
                self.accounts[name] = LimitAccount(
                    bound + hours, broken + hours * limit.is_broken, value + hours * limit.price
                )
                self.ends.setdefault(name, (limit.from_node, limit.to_node))
        for branch, (dollars,) in sum_by_party(half_hour, "rentals").items():
            self.rentals[branch] = self.rentals.get(branch, 0.0) + dollars


def most_valuable_first(sides: Iterable[Limits]) -> list[LimitName]:
    """Every limit that bound on any side."""
    worth: dict[LimitName, float] = {}
    for side in sides:
        for name, account in side.accounts.items():
            worth[name] = max(worth.get(name, 0.0), round(abs(account.value_per_mw), 2))
    return sorted(worth, key=lambda name: (-worth[name], name))
