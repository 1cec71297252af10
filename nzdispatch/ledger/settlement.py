"""A half-hour settles at the mean of its prices, weighted by the seconds for which each stood."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, TypeVar

from nzdispatch.market.terms import IslandProduct
from nzdispatch.market.timing import Timing, TradingPeriod, fills_a_half_hour
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.headline import island_prices
from nzdispatch.results.period import Settlement
from nzdispatch.results.rounding import round_money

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
