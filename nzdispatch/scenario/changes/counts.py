"""How many values each change touched, and over which times."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from nzdispatch.inputs.change_id import ChangeId, distinct_titles
from nzdispatch.market.timing import HALF_HOUR, Timing
from nzdispatch.results.result import AppliedChange, PeriodSpan

TouchedCounts = Mapping[ChangeId, int]  # the number of values that each change touched


class ChangeTally:
    """Counts what each change touched. Add periods in time order, from one file or several."""

    def __init__(self, set_for_all: TouchedCounts) -> None:
        """`set_for_all` is the first file's, and must have every change that is to be counted."""
        self._totals = {change: AppliedChange(identity=change) for change in set_for_all}
        self._last_timing: Timing | None = None
        self._in_last_period: list[ChangeId] = []
        self.start_file(set_for_all)

    def start_file(self, set_for_all: TouchedCounts) -> None:
        """Counts a file's header values. One such as `ramping` counts once, for all its periods."""
        self._header_counts = {
            change: count
            for change, count in set_for_all.items()
            if count and change in self._totals
        }
        for change, count in self._header_counts.items():
            total = self._totals[change]
            self._totals[change] = replace(total, values=total.values + count)

    def add(self, label: str, timing: Timing, touched: TouchedCounts) -> None:
        """Counts one period. If it follows on from the last, it extends that stretch of time."""
        continuing = self._in_last_period if _follows_on(timing, self._last_timing) else []
        self._last_timing = timing
        self._in_last_period = [
            change
            for change in self._totals
            if touched.get(change) or change in self._header_counts
        ]
        for change in self._in_last_period:
            total = self._totals[change]
            stretches = list(total.times)
            open_stretch = stretches.pop() if change in continuing else None
            self._totals[change] = replace(
                total,
                values=total.values + touched.get(change, 0),
                periods=total.periods + 1,
                times=(*stretches, _extended(open_stretch, label, timing)),
            )

    def changes_made(self) -> tuple[AppliedChange, ...]:
        return _titled(self._totals)


def summed_changes(changes: Iterable[AppliedChange]) -> tuple[AppliedChange, ...]:
    """One total for each change, from the counts of several scenarios."""
    totals: dict[ChangeId, AppliedChange] = {}
    for made in changes:
        total = totals.get(made.identity) or AppliedChange(identity=made.identity)
        values, periods = total.values + made.values, total.periods + made.periods
        times = tuple(dict.fromkeys(total.times + made.times))
        totals[made.identity] = replace(made, values=values, periods=periods, times=times)
    return _titled(totals)


def _titled(totals: Mapping[ChangeId, AppliedChange]) -> tuple[AppliedChange, ...]:
    titles = distinct_titles(totals).items()
    return tuple(replace(totals[change], change=title) for change, title in titles)


def _follows_on(timing: Timing, last: Timing | None) -> bool:
    """A gap of under half an hour is no break, because real-time cases leave short gaps."""
    if last is None or timing.start is None or last.start is None:
        return last is not None and timing.start == last.start
    start = timing.start.astimezone(UTC)
    return last.start.astimezone(UTC) <= start < _end(last.start, last.minutes) + HALF_HOUR


def _end(start: datetime, minutes: float) -> datetime:
    return start.astimezone(UTC) + timedelta(minutes=minutes)


def _extended(so_far: PeriodSpan | None, label: str, timing: Timing) -> PeriodSpan:
    """The stretch, run on to the end of this period; or with None, this period alone."""
    end = timing.start and _end(timing.start, timing.minutes).astimezone(timing.start.tzinfo)
    return PeriodSpan(
        first=so_far.first if so_far else label,
        last=label,
        start=so_far.start if so_far else timing.iso_start,
        end=timing._replace(start=end).iso_start,
    )
