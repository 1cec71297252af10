"""Means and sums over time: settlement prices, many periods' headlines, and broken limits."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from nzdispatch.market.terms import MW_TOLERANCE, IslandProduct
from nzdispatch.market.timing import Timing, TradingPeriod, fills_a_half_hour
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.headline import (
    Headline,
    Shortfall,
    ShortfallKind,
    headline_of,
    island_prices,
)
from nzdispatch.results.period import Breach, Settlement
from nzdispatch.results.result import Result, seconds_of
from nzdispatch.results.rounding import round_money, round_mw

_Key = TypeVar("_Key", bound=Hashable)


def weights_of(seconds: Sequence[float]) -> Sequence[float]:
    """The periods' weights in a mean or a chart: their seconds, or all alike if none stood."""
    return seconds if any(seconds) else [1.0] * len(seconds)


class TimeWeighted(Generic[_Key]):
    """Running time-weighted means of figures, by key."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._sums: dict[_Key, float] = {}  # figure x seconds
        self._seconds_by_key: dict[_Key, float] = {}

    def add(self, figures: Iterable[tuple[_Key, float]], seconds: float) -> None:
        if seconds <= 0:
            return
        self.seconds += seconds
        sums, seconds_by_key = self._sums, self._seconds_by_key
        for key, figure in figures:
            sums[key] = sums.get(key, 0.0) + figure * seconds
            seconds_by_key[key] = seconds_by_key.get(key, 0.0) + seconds

    def add_settled(self, half_hour: "TimeWeighted[_Key]") -> None:
        """Adds a half-hour's rounded mean prices, each for the time that its key had a price."""
        for key, price in half_hour.mean_prices().items():
            self.add([(key, price)], half_hour.seconds_of(key))

    def seconds_of(self, key: _Key) -> float:
        """The time for which the key had a figure."""
        return self._seconds_by_key[key]

    def mean_prices(self) -> dict[_Key, float]:
        """Rounded means over the time that each key had a figure: a missing price is not $0."""
        seconds = self._seconds_by_key
        return {key: round_money(total / seconds[key]) for key, total in self._sums.items()}

    def mean_amounts(self) -> dict[_Key, float]:
        """Means over all the time: missing MW or dollars count as zero."""
        return {key: total / self.seconds for key, total in self._sums.items()}


class SettlementPrices:
    """The time-weighted island and node prices of one half-hour."""

    def __init__(self) -> None:
        self.islands = TimeWeighted[IslandProduct]()
        self.nodes = TimeWeighted[str]()


class SettlementBuilder:
    """Builds a result's `settlement`, a period at a time, so that no period has to be kept."""

    def __init__(self) -> None:
        self._prices: dict[TradingPeriod, SettlementPrices] = defaultdict(SettlementPrices)
        self._with_failures: set[TradingPeriod] = set()

    def add(self, timing: Timing, cleared: ClearedMarket | None) -> None:
        """`cleared` is None for a period that failed, which leaves its half-hours incomplete."""
        for trading_period, seconds in timing.spans:
            if seconds <= 0:
                continue
            prices = self._prices[trading_period]
            if cleared is None:
                self._with_failures.add(trading_period)
            else:
                nodes = zip(cleared.nodes.name.tolist(), cleared.nodes.price.tolist(), strict=True)
                prices.islands.add(island_prices(cleared.outline).items(), seconds)
                prices.nodes.add(nodes if cleared.is_network else (), seconds)

    def settled(self) -> tuple[Settlement, ...]:
        return tuple(map(self._settlement, sorted(self._prices)))

    def _settlement(self, trading_period: TradingPeriod) -> Settlement:
        prices, day = self._prices[trading_period], trading_period.undated_day
        islands: dict[str, dict[str, float]] = defaultdict(dict)
        for (name, product), price in prices.islands.mean_prices().items():
            islands[name][product] = price
        seconds = round(prices.islands.seconds, 3)
        return Settlement(
            date=trading_period.iso_date,
            trading_period=trading_period.number,
            start=trading_period.iso_start,
            seconds=seconds,
            complete=fills_a_half_hour(seconds) and trading_period not in self._with_failures,
            islands=dict(sorted(islands.items())),
            nodes=prices.nodes.mean_prices() or None,
            day=None if day == 1 else day,
        )


class Peak(NamedTuple):
    """The highest value of a figure, in the first period that reached it."""

    value: float
    period: str
    is_not_unique: bool = False  # of a price


class HeadlinesOverTime:
    """The means, sums and peaks of several periods' headline figures.

    Each period is a label, a headline, and the seconds for which it stood, which are its weight.
    """

    def __init__(self, periods: Iterable[tuple[str, Headline, float]] = ()) -> None:
        self.prices = TimeWeighted[IslandProduct]()
        self.shortfalls = TimeWeighted[Shortfall]()
        self.breaches = BreachTotals()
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
        for product, price in headline.prices.items():
            self.lowest_prices[product] = min(price, self.lowest_prices.get(product, price))
            if product not in self.highest_prices or price > self.highest_prices[product].value:
                self.highest_prices[product] = Peak(price, label, product in headline.not_unique)
        for kind in {shortfall.kind for shortfall in headline.shortfalls}:
            self.mwh[kind] += headline.mwh(kind, seconds)
            self.periods_short[kind] += 1
            mw = headline.total(kind)  # negative, if it is negative demand that is disconnected
            if kind not in self.most_mw or mw > self.most_mw[kind].value:
                self.most_mw[kind] = Peak(mw, label)


def headlines_over_time(result: Result) -> HeadlinesOverTime:
    periods = zip(result.periods, seconds_of(result), strict=True)
    return HeadlinesOverTime(
        (period.period, headline_of(period), seconds) for period, seconds in periods
    )


class AddedBreach(NamedTuple):
    """A limit that a change breaks, or breaks for longer or further. Each figure is the rise."""

    rule: str
    name: str
    hours: float
    mwh: float


class BreachTotals:
    """Sums over time for the limits that are broken at a penalty, by rule and name."""

    def __init__(self) -> None:
        self._hours: dict[tuple[str, str], float] = defaultdict(float)
        self._mwh: dict[tuple[str, str], float] = defaultdict(float)
        self._dollars: dict[tuple[str, str], float] = defaultdict(float)

    def add(self, breaches: Iterable[Breach], seconds: float) -> None:
        hours, limits = seconds / 3600, set()
        for breach in breaches:
            limit = breach.rule, breach.name
            limits.add(limit)
            self._mwh[limit] += breach.mw * hours
            self._dollars[limit] += breach.mw * hours * breach.price
        for limit in limits:
            self._hours[limit] += hours

    def beyond(self, base: "BreachTotals") -> list[AddedBreach]:
        """The limits broken more than in `base`. The one that adds most penalty comes first."""

        def added_dollars(limit: tuple[str, str]) -> float:
            return round_money(self._dollars[limit] - base._dollars.get(limit, 0.0))

        added = []
        for limit in sorted(self._hours, key=lambda limit: (-added_dollars(limit), limit)):
            hours = round_mw(self._hours[limit] - base._hours.get(limit, 0.0))
            mwh = round_mw(self._mwh[limit] - base._mwh.get(limit, 0.0))
            if hours > 0 or mwh > MW_TOLERANCE * self._hours[limit]:
                added.append(AddedBreach(*limit, hours, mwh))
        return added

    def dearest_first(self) -> tuple[AddedBreach, ...]:
        """Every broken limit, in order of its penalty."""
        return tuple(self.beyond(BreachTotals()))
