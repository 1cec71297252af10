"""What a study keeps of the periods: sums for each half-hour, which add across periods."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.market.timing import Timing
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.ramp_limits import at_ramp_limits

NO_TRADER = "(no trader)"

Sums = dict[tuple[str, ...], list[float]]


class Slot(NamedTuple):
    """A half-hour. A period with no time is a slot of its own."""

    date: str = ""
    trading_period: int = 0
    label: str = ""  # of a period with no time
    file: str = ""  # where there is no date to tell two files apart


@dataclass
class HalfHour:
    """Prices are summed as price x seconds, and MW as MWh."""

    seconds: float = 0.0
    scarce_seconds: float = 0.0
    offer_cost: float = 0.0
    periods: list[str] = field(default_factory=list)  # those that stood in it
    starts: int = 0  # how many of them stood in no earlier one
    ramp_limits: list[tuple[str, str, str]] = field(default_factory=list)  # period, offer and way
    islands: Sums = field(default_factory=dict)  # by island and product: seconds and price
    nodes: Sums = field(default_factory=dict)  # by node and island: seconds, price, load, shed
    offers: Sums = field(default_factory=dict)  # by offer, trader, node, island: energy, FIR, SIR

    def add(self, other: "HalfHour") -> None:
        self.seconds += other.seconds
        self.scarce_seconds += other.scarce_seconds
        self.offer_cost += other.offer_cost
        self.periods += other.periods
        self.starts += other.starts
        self.ramp_limits += other.ramp_limits
        add_sums(self.islands, other.islands.items())
        add_sums(self.nodes, other.nodes.items())
        add_sums(self.offers, other.offers.items())


def add_sums(sums: Sums, more: Iterable[tuple[tuple[str, ...], list[float]]]) -> None:
    for key, values in more:
        known = sums.get(key)
        sums[key] = values if known is None else [a + b for a, b in zip(known, values, strict=True)]


def add_half_hours(sums: dict[Slot, HalfHour], more: Mapping[Slot, HalfHour]) -> None:
    for slot, half_hour in more.items():
        sums.setdefault(slot, HalfHour()).add(half_hour)


def slots_of(timing: Timing, label: str, by_length: bool) -> dict[Slot, float]:
    """The seconds for which a period stood. `by_length`: its case publishes none."""
    if not timing.standings:
        return {Slot(label=label): timing.minutes * 60}
    return {
        Slot(day.isoformat() if day else "", number): timing.minutes * 60 if by_length else seconds
        for day, number, seconds in timing.standings
        if by_length or seconds > 0
    }


def period_sums(
    result: PeriodResult, node_islands: Mapping[str, str], slots: Mapping[Slot, float]
) -> dict[Slot, HalfHour]:
    return {
        slot: _sums(result, node_islands, seconds, is_first=number == 0)
        for number, (slot, seconds) in enumerate(slots.items())
    }


def _sums(
    result: PeriodResult, node_islands: Mapping[str, str], seconds: float, is_first: bool
) -> HalfHour:
    hours, islands = seconds / 3600, result.islands
    is_short = any(island.energy.shortage for island in islands.values()) or any(
        held.deficit or held.violation for i in islands.values() for held in i.reserves.values()
    )
    return HalfHour(
        seconds=seconds,
        scarce_seconds=seconds if is_short else 0.0,
        offer_cost=(result.cost.energy + result.cost.reserve) * hours,
        periods=[result.period],
        starts=int(is_first),
        ramp_limits=[(result.period, *limit) for limit in sorted(at_ramp_limits(result))],
        islands={
            (name, product): [seconds, priced.price * seconds]
            for name, island in islands.items()
            for product, priced in island.products.items()
        },
        nodes={
            (name, node_islands[name]): [
                seconds,
                node.price * seconds,
                (node.load - node.shortage) * hours,
                node.shortage * hours,
            ]
            for name, node in nodes_of(result).items()
        },
        offers={
            (name, offer.trader or NO_TRADER, offer.node or offer.island, offer.island): [
                getattr(offer, product) * hours for product in ("energy", *RESERVE_CLASSES)
            ]
            for name, offer in result.offers.items()
        },
    )
