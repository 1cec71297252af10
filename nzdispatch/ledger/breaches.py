"""Limits that are broken at a penalty, and those to which a change adds."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.results.period import Breach
from nzdispatch.results.rounding import round_money, round_mw


class BrokenMore(NamedTuple):
    """A limit that a change breaks, or breaks for longer or further. Each figure is the rise."""

    rule: str
    name: str
    hours: float
    mwh: float


class Breaches:
    """Sums over time, by rule and name."""

    def __init__(self) -> None:
        self._hours: dict[tuple[str, str], float] = defaultdict(float)
        self._mwh: dict[tuple[str, str], float] = defaultdict(float)
        self._dollars: dict[tuple[str, str], float] = defaultdict(float)

    def add(self, broken: Iterable[Breach], seconds: float) -> None:
        hours, limits = seconds / 3600, set()
        for breach in broken:
            limits.add(limit := (breach.rule, breach.name))
            self._mwh[limit] += breach.mw * hours
            self._dollars[limit] += breach.mw * hours * breach.price
        for limit in limits:
            self._hours[limit] += hours

    def beyond(self, base: "Breaches") -> list[BrokenMore]:
        """With the one that adds most to the penalties first."""

        def added_dollars(limit: tuple[str, str]) -> float:
            return round_money(self._dollars[limit] - base._dollars.get(limit, 0.0))

        found = []
        for limit in sorted(self._hours, key=lambda limit: (-added_dollars(limit), limit)):
            hours = round_mw(self._hours[limit] - base._hours.get(limit, 0.0))
            mwh = round_mw(self._mwh[limit] - base._mwh.get(limit, 0.0))
            if hours > 0 or mwh > MW_TOLERANCE * self._hours[limit]:
                found.append(BrokenMore(*limit, hours, mwh))
        return found

    def dearest_first(self) -> tuple[BrokenMore, ...]:
        return tuple(self.beyond(Breaches()))
