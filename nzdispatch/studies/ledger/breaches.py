"""Limits that are broken at a penalty, and those to which a change adds."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.rounding import round_money, round_mw


class Broken(NamedTuple):
    """In one period."""

    rule: str
    name: str
    mw: float
    price: float


def broken_in(period: PeriodResult) -> tuple[Broken, ...]:
    return tuple(Broken(b.rule, b.name, b.mw, b.price) for b in period.breaches or ())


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

    def add(self, broken: Iterable[Broken], seconds: float) -> None:
        hours, limits = seconds / 3600, set()
        for rule, name, mw, price in broken:
            self._mwh[rule, name] += mw * hours
            self._dollars[rule, name] += mw * hours * price
            limits.add((rule, name))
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


def limits_broken(periods: Iterable[tuple[Iterable[Broken], float]]) -> tuple[BrokenMore, ...]:
    """With the dearest first. Each period is what it breaks, and the seconds that it counts for."""
    breaches = Breaches()
    for broken, seconds in periods:
        breaches.add(broken, seconds)
    return tuple(breaches.beyond(Breaches()))
