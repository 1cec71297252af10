"""What `verify` finds: how many prices agree on each day, and the gaps in those that do not."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from pathlib import Path
from typing import Literal, NamedTuple

from nzdispatch.market.timing import TimedPeriod, TradingPeriod
from nzdispatch.published.prices import PriceSource

Outcome = Literal["matched", "idle", "not_unique", "differ", "not_compared"]
COMPARED: tuple[Outcome, ...] = ("matched", "idle", "not_unique", "differ")
OUTCOMES: tuple[Outcome, ...] = (*COMPARED, "not_compared")
MOST_GAPS = 10_000  # that are kept, and tried against the range of valid prices


class CaseStood(NamedTuple):
    """A period of a file, and the seconds for which it counts in one half-hour."""

    file: Path
    period: TimedPeriod
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Gap:
    """A published price that is further from ours than is allowed."""

    source: PriceSource
    price_file: str
    trading_period: TradingPeriod
    product: str
    name: str  # of a node or an island, as it is published
    name_in_case: str
    published: float
    computed: float
    allowed: float
    load_cost_at_stake: float | None  # None: those dollars count under another source
    cases: tuple[CaseStood, ...]  # whose prices make up ours
    at_fault: CaseStood | None = None

    @property
    def size(self) -> float:
        return round(self.computed - self.published, 6)


@dataclass
class DayCounts:
    counts: Counter[Outcome] = field(default_factory=Counter)
    load_cost_at_stake: float = 0.0
    unpublished: int = 0  # prices of ours, at nodes that traded, that nothing was compared with
    load_mwh: float = 0.0
    load_mwh_checked: float = 0.0

    @property
    def load_checked(self) -> float | None:
        return self.load_mwh_checked / self.load_mwh if self.load_mwh else None

    @property
    def compared(self) -> int:
        return sum(self.counts[outcome] for outcome in COMPARED)

    @property
    def share_matched(self) -> float | None:
        return self.counts["matched"] / self.compared if self.compared else None


def all_days(days: Iterable[DayCounts]) -> DayCounts:
    total = DayCounts()
    for day in days:
        total.counts.update(day.counts)
        total.load_cost_at_stake += day.load_cost_at_stake
        total.unpublished += day.unpublished
        total.load_mwh += day.load_mwh
        total.load_mwh_checked += day.load_mwh_checked
    return total


class _LargestGaps:
    """Every gap is counted, but only the largest are kept: a wrong year would have millions."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Gap]] = []
        self._order = count()

    def add(self, gap: Gap) -> None:
        push = heapq.heappush if len(self._heap) < MOST_GAPS else heapq.heappushpop
        push(self._heap, (abs(gap.size), -next(self._order), gap))

    def in_order(self) -> list[Gap]:
        """The largest first; and of equals, the earliest."""
        return [gap for *_, gap in sorted(self._heap, reverse=True)]


class Findings:
    """Each day's counts, and the largest gaps. An idle gap is at a node where nothing traded."""

    def __init__(self) -> None:
        self.days: dict[date, DayCounts] = defaultdict(DayCounts)
        self.differing, self.idle = _LargestGaps(), _LargestGaps()

    def count(self, day: date, outcome: Outcome, number: int = 1) -> None:
        self.days[day].counts[outcome] += number

    def add(self, gap: Gap) -> None:
        self._recount(gap, 1)
        self.differing.add(gap)

    def add_idle(self, gap: Gap) -> None:
        self.count(gap.trading_period.day, "idle")
        self.idle.add(gap)

    def judge(self, is_valid: Callable[[Gap], bool]) -> None:
        """A valid price is not unique, or idle. Any other differs, even where nothing traded."""
        gaps, self.differing = self.differing.in_order(), _LargestGaps()
        for gap in gaps:
            if is_valid(gap):
                self._recount(gap, -1)
                self.count(gap.trading_period.day, "not_unique")
            else:
                self.differing.add(gap)
        gaps, self.idle = self.idle.in_order(), _LargestGaps()
        for gap in gaps:
            if is_valid(gap):
                self.idle.add(gap)
            else:
                self.count(gap.trading_period.day, "idle", -1)
                self.add(gap)

    def _recount(self, gap: Gap, step: int) -> None:
        day = self.days[gap.trading_period.day]
        day.counts["differ"] += step
        day.load_cost_at_stake += step * (gap.load_cost_at_stake or 0.0)
