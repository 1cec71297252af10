"""Means over time: a half-hour's settlement prices, and many periods' headline figures."""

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
    """For a mean or a chart. Where no period ever stood, they can only be weighed alike."""
    return seconds if any(seconds) else [1.0] * len(seconds)


class TimeWeighted(Generic[_Key]):
    def __init__(self) -> None:
        self.seconds = 0.0
        self._sums: dict[_Key, float] = {}  # figure x seconds
        self._seconds: dict[_Key, float] = {}

    def add(self, figures: Iterable[tuple[_Key, float]], seconds: float) -> None:
        if seconds <= 0:
            return
        self.seconds += seconds
        sums, own_seconds = self._sums, self._seconds
        for key, figure in figures:
            sums[key] = sums.get(key, 0.0) + figure * seconds
            own_seconds[key] = own_seconds.get(key, 0.0) + seconds

    def add_settled(self, half_hour: "TimeWeighted[_Key]") -> None:
        """Its mean prices, each for the time that it was there."""
        for key, price in half_hour.mean_prices().items():
            self.add([(key, price)], half_hour._seconds[key])

    def mean_prices(self) -> dict[_Key, float]:
        """Each over the time for which it was there: a price that is missing is not $0."""
        return {key: round_money(total / self._seconds[key]) for key, total in self._sums.items()}

    def mean_amounts(self) -> dict[_Key, float]:
        """Each over all the time: MW or dollars that are missing are none."""
        return {key: total / self.seconds for key, total in self._sums.items()}


class SettlementPrices:
    """Of one half-hour."""

    def __init__(self) -> None:
        self.islands = TimeWeighted[IslandProduct]()
        self.nodes = TimeWeighted[str]()


class Settler:
    """A result's `settlement`. It takes the periods one at a time, so that none has to be kept."""

    def __init__(self) -> None:
        self._prices: dict[TradingPeriod, SettlementPrices] = defaultdict(SettlementPrices)
        self._with_failures: set[TradingPeriod] = set()

    def add(self, timing: Timing, cleared: ClearedMarket | None) -> None:
        """A half-hour is only partly covered if a period with no result stood in it."""
        for trading_period, seconds in timing.standings:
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


#: Headline figures over several periods: their means, their sums and their peaks.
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


#: Limits that are broken at a penalty, and those to which a change adds.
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
