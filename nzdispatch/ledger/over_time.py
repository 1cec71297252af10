"""Headline figures over several periods: their means, their sums and their peaks."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from nzdispatch.ledger.breaches import Breaches
from nzdispatch.ledger.settlement import TimeWeighted
from nzdispatch.market.terms import IslandProduct
from nzdispatch.results.headline import Headline, Shortfall, ShortfallKind, headline_of
from nzdispatch.results.result import Result, seconds_of


class Peak(NamedTuple):
    """The highest value of a figure, in the first period that reached it."""

    value: float
    period: str
    is_not_unique: bool = False  # of a price


class OverTime:
    """Each period weighs as much as the seconds for which it stood."""

    def __init__(self, periods: Iterable[tuple[str, Headline, float]] = ()) -> None:
        self.prices = TimeWeighted[IslandProduct]()
        self.shortfalls = TimeWeighted[Shortfall]()
        self.breaches = Breaches()
        self.mwh: dict[ShortfallKind, float] = defaultdict(float)
        self.highest_prices: dict[IslandProduct, Peak] = {}
        self.lowest_prices: dict[IslandProduct, float] = {}
        self.most_mw: dict[ShortfallKind, Peak] = {}
        self.periods_short: Counter[ShortfallKind] = Counter()
        for label, headline, seconds in periods:
            self.add(label, headline, seconds)

    def add(self, label: str, headline: Headline, seconds: float) -> None:
        self.prices.add(headline.prices.items(), seconds)
        self.shortfalls.add(headline.shortfalls.items(), seconds)
        self.breaches.add(headline.breaches, seconds)
        for pair, price in headline.prices.items():
            self.lowest_prices[pair] = min(price, self.lowest_prices.get(pair, price))
            if pair not in self.highest_prices or price > self.highest_prices[pair].value:
                self.highest_prices[pair] = Peak(price, label, pair in headline.not_unique)
        for kind in {shortfall.kind for shortfall in headline.shortfalls}:
            self.mwh[kind] += headline.mwh(kind, seconds)
            self.periods_short[kind] += 1
            mw = headline.total(kind)  # negative, if it is negative demand that is disconnected
            if kind not in self.most_mw or mw > self.most_mw[kind].value:
                self.most_mw[kind] = Peak(mw, label)


def headlines_over_time(result: Result) -> OverTime:
    stood = zip(result.periods, seconds_of(result), strict=True)
    return OverTime((period.period, headline_of(period), seconds) for period, seconds in stood)
