"""Weighs explained periods by the timeline's seconds: by half-hour, by setter and by limit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from nzdispatch.analyses.explain.period import Explanation, PeriodExplanation, Setter
from nzdispatch.ledger.ledger import HalfHour, in_time_order
from nzdispatch.ledger.settlement import TimeWeighted
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.derived import HALF_A_CENT
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.location import Congestion

_Key = TypeVar("_Key", bound=Hashable)
_Stood = tuple[PeriodExplanation, float]  # a period, and its seconds in one half-hour


class HalfHourPrice(NamedTuple):
    """A settlement price. It is the sum of the first three parts, and also of the next three."""

    where: str  # an island or a node
    product: str
    price: float
    reference: float | None  # None: for some of the time, the node's price had no split
    congestion: float | None
    losses: float | None
    energy: float
    reserve: float
    penalty: float
    longest_setter: Setter
    longest_limit: str | None
    # Five minutes of scarcity can make a half-hour dear, so these two go by dollars.
    main_setter: Setter
    main_limit: str | None
    flags: tuple[str, ...]  # the names of those that bear on it
    seconds: float


class DearestNode(NamedTuple):
    """A half-hour's highest settlement price, among the nodes with load or those picked."""

    half_hour: HalfHour
    node: str
    price: float
    seconds: float  # for which the node had a price
    explained: HalfHourPrice | None  # None: that node has not been explained


class TimeAsSetter(NamedTuple):
    where: str
    product: str
    setter: Setter
    hours: float
    mean_price: float


class LimitOverTime(NamedTuple):
    """What a limit added to prices. In each period it counts at the node where it added most."""

    name: str
    kind: str
    hours: float
    mean_adds: float  # over those hours
    mean_size: float  # the same without signs, which is more if it moved prices both ways
    node: str  # where it added most in all
    twins: tuple[str, ...]  # the most lasting first


@dataclass
class _LimitSums:
    seconds: float = 0.0
    adds: float = 0.0  # $/MWh x seconds
    size_by_node: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    twin_seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class _SettledHalfHour(NamedTuple):
    prices: tuple[HalfHourPrice, ...]
    dearest: DearestNode | None
    seconds: float


class PricesOverTime:
    """`add` the periods, `settle` their half-hours, then ask for sums. A settled one is small."""

    def __init__(self) -> None:
        self._unsettled: dict[HalfHour, list[_Stood]] = defaultdict(list)
        self._settled: dict[HalfHour, _SettledHalfHour] = {}
        self._by_setter = TimeWeighted[tuple[str, str, Setter]]()
        self._limits: dict[LimitName, _LimitSums] = defaultdict(_LimitSums)
        self.period_count = 0  # of those that count for some time
        self.flag_seconds: dict[tuple[str, str], float] = defaultdict(float)  # by name and island
        self.set_energy_by_reserve: set[str] = set()  # offers and batteries

    def add(self, period: PeriodExplanation, half_hours: Mapping[HalfHour, float]) -> None:
        if not (seconds := sum(half_hours.values())):
            return
        self.period_count += 1
        for half_hour, part in half_hours.items():
            self._unsettled[half_hour].append((period, part))
        by_setter = (
            ((price.where, price.product, price.setter), price.price) for price in period.prices
        )
        self._by_setter.add(by_setter, seconds)
        self.set_energy_by_reserve.update(
            price.setter.name for price in period.prices if price.is_energy_set_by_reserve
        )
        for flag in period.flags_that_bear:
            self.flag_seconds[flag.flag, flag.island] += seconds
        twins = {LimitName(limit.kind, limit.name): limit.twins for limit in period.twinned_limits}
        for limit, node in period.greatest_congestion:
            sums = self._limits[name := LimitName(limit.kind, limit.name)]
            sums.seconds += seconds
            sums.adds += limit.adds * seconds
            sums.size_by_node[node] += abs(limit.adds) * seconds
            for twin in twins.get(name, ()):
                sums.twin_seconds[twin] += seconds

    def settle(self, is_ready: Callable[[HalfHour], bool]) -> None:
        """Settles the half-hours that can take no more periods, and frees those."""
        for half_hour in list(filter(is_ready, self._unsettled)):
            periods = self._unsettled.pop(half_hour)
            prices = tuple(_half_hour_prices(periods))
            self._settled[half_hour] = _SettledHalfHour(
                prices, _dearest_node(half_hour, periods, prices), sum(part for _, part in periods)
            )

    @property
    def half_hours(self) -> list[HalfHour]:
        return in_time_order(self._settled)

    @property
    def hours(self) -> float:
        return round_mw(self._by_setter.seconds / 3600)

    def seconds_in(self, half_hour: HalfHour) -> float:
        return self._settled[half_hour].seconds

    def prices_in(self, half_hour: HalfHour) -> Sequence[HalfHourPrice]:
        return self._settled[half_hour].prices if half_hour in self._settled else ()

    def dearest_in(self, half_hour: HalfHour) -> DearestNode | None:
        return self._settled[half_hour].dearest

    def dearest(self, count: int) -> list[DearestNode]:
        """The highest first, and of equals the earliest."""
        nodes = filter(None, map(self.dearest_in, self.half_hours))
        return sorted(nodes, key=lambda node: -node.price)[:count]

    def setters(self) -> list[TimeAsSetter]:
        """By price, in the order explained, and then the longest first."""
        by_price: dict[tuple[str, str], list[TimeAsSetter]] = defaultdict(list)
        for key, mean_price in self._by_setter.mean_prices().items():
            hours = round_mw(self._by_setter.seconds_of(key) / 3600)
            by_price[key[:2]].append(TimeAsSetter(*key, hours, mean_price))
        return [
            time
            for times in by_price.values()
            for time in sorted(times, key=lambda time: (-time.hours, time.setter.name))
        ]

    def limits(self) -> list[LimitOverTime]:
        """In order of what they added over all the time, of either sign."""

        def order(limit: LimitName) -> tuple[float, LimitName]:
            return -round(sum(self._limits[limit].size_by_node.values()), 2), limit

        return [_over_time(limit, self._limits[limit]) for limit in sorted(self._limits, key=order)]


def _over_time(limit: LimitName, sums: _LimitSums) -> LimitOverTime:
    twins = sorted(sums.twin_seconds, key=lambda twin: (-sums.twin_seconds[twin], twin))
    return LimitOverTime(
        name=limit.name,
        kind=limit.kind,
        hours=round_mw(sums.seconds / 3600),
        mean_adds=round_money(sums.adds / sums.seconds),
        mean_size=round_money(sum(sums.size_by_node.values()) / sums.seconds),
        node=max(sums.size_by_node, key=sums.size_by_node.__getitem__),
        twins=tuple(twins),
    )


def _half_hour_prices(periods: Iterable[_Stood]) -> Iterator[HalfHourPrice]:
    by_price: dict[tuple[str, str], list[tuple[Explanation, float]]] = defaultdict(list)
    for period, seconds in periods:
        for price in period.prices:
            by_price[price.where, price.product].append((price, seconds))
    return map(_settled_price, by_price.values())


def _settled_price(prices: Sequence[tuple[Explanation, float]]) -> HalfHourPrice:
    """One price's explanations in a half-hour, each with its seconds."""
    parts = TimeWeighted[str]()
    for price, seconds in prices:
        parts.add(_parts_of(price).items(), seconds)
    means = parts.mean_prices()
    has_split = not any(price.why_no_location for price, _ in prices)
    limits = [(price.location.congestion, seconds) for price, seconds in prices if price.location]
    longest_setter = _greatest((price.setter, seconds) for price, seconds in prices)
    main_setter = _greatest((price.setter, abs(price.price) * seconds) for price, seconds in prices)
    assert longest_setter is not None and main_setter is not None  # there is a price
    return HalfHourPrice(
        where=prices[0][0].where,
        product=prices[0][0].product,
        price=means["price"],
        reference=means["reference"] if has_split else None,
        congestion=means["congestion"] if has_split else None,
        losses=means["losses"] if has_split else None,
        energy=means["energy"],
        reserve=means["reserve"],
        penalty=means["penalty"],
        longest_setter=longest_setter,
        longest_limit=_greatest(
            (limit.name, seconds) for congestion, seconds in limits for limit in congestion[:1]
        ),
        main_setter=main_setter,
        main_limit=_main_limit(limits),
        flags=tuple(dict.fromkeys(flag.flag for price, _ in prices for flag in price.flags)),
        seconds=round_mw(parts.seconds),
    )


def _main_limit(limits: Iterable[tuple[Sequence[Congestion], float]]) -> str | None:
    """The limit that did most to move the price the way that congestion as a whole did."""
    adds: dict[str, float] = defaultdict(float)
    for congestion, seconds in limits:
        for limit in congestion:
            adds[limit.name] += limit.adds * seconds
    sign = -1 if round(sum(adds.values()), 3) < 0 else 1
    return max(adds, key=lambda name: round(sign * adds[name], 3), default=None)


def _parts_of(price: Explanation) -> dict[str, float]:
    """An island's price is its own reference."""
    location = price.location
    return {
        "price": price.price,
        "reference": location.reference if location else price.price,
        "congestion": sum(limit.adds for limit in location.congestion) if location else 0.0,
        "losses": location.losses if location else 0.0,
        "energy": price.energy_part,
        "reserve": price.reserve_part,
        "penalty": price.penalty_part,
    }


def _greatest(amounts: Iterable[tuple[_Key, float]]) -> _Key | None:
    """The key whose amounts add up to most, of either sign. Of equals, it is the first."""
    totals: dict[_Key, float] = defaultdict(float)
    for key, amount in amounts:
        totals[key] += amount
    return max(totals, key=lambda key: round(abs(totals[key]), 3), default=None)


def _dearest_node(
    half_hour: HalfHour, periods: Sequence[_Stood], explained: Iterable[HalfHourPrice]
) -> DearestNode | None:
    """Of nodes at one price, it takes that with the most load."""
    prices, loads = TimeWeighted[str](), Counter[str]()
    for period, seconds in periods:
        nodes, (price, load) = period.nodes.parties, period.nodes.columns.tolist()
        prices.add(zip(nodes, price, strict=True), seconds)
        loads.update({node: mw for node, mw in zip(nodes, load, strict=True) if mw > 0})
    means = prices.mean_prices()
    if (node := max(loads, key=lambda node: (means[node], loads[node]), default=None)) is None:
        return None
    dearest = DearestNode(half_hour, node, means[node], round_mw(prices.seconds_of(node)), None)
    return with_explanation(dearest, explained)


def with_explanation(dearest: DearestNode, explained: Iterable[HalfHourPrice]) -> DearestNode:
    """Adds the node's explanation, if that is among these and gives the same price."""
    for price in explained:
        is_at_node = (price.where, price.product) == (dearest.node, "energy")
        if is_at_node and abs(price.price - dearest.price) < HALF_A_CENT:
            return dearest._replace(explained=price)
    return dearest
