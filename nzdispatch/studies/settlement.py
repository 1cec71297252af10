"""Half-hour settlement prices, weighted by the seconds for which each dispatch price stood."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from nzdispatch.market.timing import HALF_HOUR, Timing, trading_period_start
from nzdispatch.results.period import PeriodResult, Settlement
from nzdispatch.results.rounding import round_money

_Weighted = list[tuple[PeriodResult, float]]


def settle(
    periods: Iterable[tuple[Timing, PeriodResult]], failed: Iterable[Timing] = ()
) -> tuple[Settlement, ...]:
    """A half-hour is only partly covered if a period that stood in it has `failed`."""
    half_hours: dict[tuple[date | None, int], _Weighted] = defaultdict(list)
    for timing, result in periods:
        for day, trading_period, seconds in timing.standings:
            if seconds > 0:
                half_hours[day, trading_period].append((result, seconds))
    spoilt = {(day, number) for t in failed for day, number, seconds in t.standings if seconds > 0}
    in_order = sorted(half_hours.keys() | spoilt, key=lambda key: (key[0] or date.min, key[1]))
    return tuple(_half_hour(*key, half_hours[key], key not in spoilt) for key in in_order)


def _half_hour(
    day: date | None, trading_period: int, weighted: _Weighted, is_whole: bool
) -> Settlement:
    start = trading_period_start(day, trading_period)
    seconds = round(sum((each for _, each in weighted), 0.0), 3)
    islands = {
        name: _means((_prices(result, name), weight) for result, weight in weighted)
        for name in sorted({name for result, _ in weighted for name in result.islands})
    }
    nodes = _means(
        ({name: node.price for name, node in (result.nodes or {}).items()}, weight)
        for result, weight in weighted
    )
    return Settlement(
        date=day.isoformat() if day else None,
        trading_period=trading_period,
        start=(start if day else start.time()).isoformat(),
        seconds=seconds,
        complete=is_whole and seconds >= HALF_HOUR.total_seconds() - 0.5,
        islands=islands,
        nodes=nodes or None,
    )


def _prices(result: PeriodResult, name: str) -> dict[str, float]:
    if (island := result.islands.get(name)) is None:
        return {}
    return {product: each.price for product, each in island.products.items()}


def _means(weighted: Iterable[tuple[Mapping[str, float], float]]) -> dict[str, float]:
    dollars: dict[str, float] = defaultdict(float)
    seconds: dict[str, float] = defaultdict(float)
    for prices, weight in weighted:
        for name, price in prices.items():
            dollars[name] += price * weight
            seconds[name] += weight
    return {name: round_money(dollars[name] / seconds[name]) for name in dollars}
