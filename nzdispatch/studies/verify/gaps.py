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
from nzdispatch.published.price_file import Source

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

    source: Source
    price_file: str
    trading_period: TradingPeriod
    product: str
    name: str  # of a node or an island, as it is published
    own_name: str  # in the case
    published: float
    computed: float
    allowed: float
    load_cost_at_stake: float
    cases: tuple[CaseStood, ...]  # whose prices make up ours
    at_fault: CaseStood | None = None

    @property
    def size(self) -> float:
        return round(self.computed - self.published, 6)


@dataclass
class DayCounts:
    counts: Counter[Outcome] = field(default_factory=Counter)
    load_cost_at_stake: float = 0.0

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
    return total


class Findings:
    """Every gap is counted, but only the largest are kept: a wrong year would have millions."""

    def __init__(self) -> None:
        self.days: dict[date, DayCounts] = defaultdict(DayCounts)
        self._largest: list[tuple[float, int, Gap]] = []  # a heap
        self._order = count()

    def count(self, day: date, outcome: Outcome, number: int = 1) -> None:
        self.days[day].counts[outcome] += number

    def add(self, gap: Gap) -> None:
        self._recount(gap, 1)
        push = heapq.heappush if len(self._largest) < MOST_GAPS else heapq.heappushpop
        push(self._largest, (abs(gap.size), -next(self._order), gap))

    @property
    def gaps(self) -> list[Gap]:
        """The largest first; and of equals, the earliest."""
        return [gap for *_, gap in sorted(self._largest, reverse=True)]

    def excuse(self, is_valid: Callable[[Gap], bool]) -> None:
        """Those whose published price is valid too are counted as not unique."""
        kept = []
        for entry in self._largest:
            if is_valid(gap := entry[-1]):
                self._recount(gap, -1)
                self.count(gap.trading_period.day, "not_unique")
            else:
                kept.append(entry)
        self._largest = sorted(kept)

    def _recount(self, gap: Gap, step: int) -> None:
        self.count(gap.trading_period.day, "differ", step)
        self.days[gap.trading_period.day].load_cost_at_stake += step * gap.load_cost_at_stake
