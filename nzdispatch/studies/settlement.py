"""Half-hour settlement prices, weighted by the seconds for which each dispatch price stood."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from nzdispatch.market.timing import HALF_HOUR, Timing, trading_period_start
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.rounding import round_money

_Key = tuple[date | None, int]


class _Means:
    def __init__(self) -> None:
        self._dollars: dict[str, float] = defaultdict(float)
        self._seconds: dict[str, float] = defaultdict(float)

    def add(self, prices: Iterable[tuple[str, float]], seconds: float) -> None:
        for name, price in prices:
            self._dollars[name] += price * seconds
            self._seconds[name] += seconds

    def means(self) -> dict[str, float]:
        return {name: round_money(self._dollars[name] / s) for name, s in self._seconds.items()}


class _HalfHour:
    def __init__(self) -> None:
        self.seconds, self.is_spoilt = 0.0, False
        self.islands: dict[str, _Means] = defaultdict(_Means)
        self.nodes = _Means()


class Settler:
    """Takes the periods one at a time, so that none has to be kept."""

    def __init__(self) -> None:
        self._half_hours: dict[_Key, _HalfHour] = defaultdict(_HalfHour)

    def add(self, timing: Timing, result: PeriodResult | None) -> None:
        """A half-hour is only partly covered if a period with no result stood in it."""
        for day, trading_period, seconds in timing.standings:
            if seconds <= 0:
                continue
            sums = self._half_hours[day, trading_period]
            if result is None:
                sums.is_spoilt = True
                continue
            sums.seconds += seconds
            for name, island in result.islands.items():
                sums.islands[name].add(
                    ((p, priced.price) for p, priced in island.products.items()), seconds
                )
            sums.nodes.add(
                ((name, node.price) for name, node in (result.nodes or {}).items()), seconds
            )

    def settled(self) -> tuple[Settlement, ...]:
        in_order = sorted(self._half_hours, key=lambda key: (key[0] or date.min, key[1]))
        return tuple(_settlement(*key, self._half_hours[key]) for key in in_order)


def _settlement(day: date | None, trading_period: int, sums: _HalfHour) -> Settlement:
    start, seconds = trading_period_start(day, trading_period), round(sums.seconds, 3)
    return Settlement(
        date=day.isoformat() if day else None,
        trading_period=trading_period,
        start=(start if day else start.time()).isoformat(),
        seconds=seconds,
        complete=not sums.is_spoilt and seconds >= HALF_HOUR.total_seconds() - 0.5,
        islands={name: sums.islands[name].means() for name in sorted(sums.islands)},
        nodes=sums.nodes.means() or None,
    )
