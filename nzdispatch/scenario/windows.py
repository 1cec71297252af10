"""Which periods lie between two times."""

from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from nzdispatch.inputs.clock import When, instants, midnight
from nzdispatch.market.timing import HALF_HOUR, Timing


class Window(NamedTuple):
    """`start` is included, and `end` is not. With no date, it comes round every day."""

    start: When | None = None
    end: When | None = None

    def covers(self, timing: Timing) -> bool:
        if self.start is None and self.end is None:
            return True
        if timing.start is None:
            return False
        if not any(when and when.day for when in self):
            return self._covers_each_day(timing)
        if not timing.dated:
            return False
        begins = timing.start.astimezone(UTC)
        has_started = self.start is None or begins >= _instant(self.start)
        return has_started and (self.end is None or begins < _instant(self.end))

    def _covers_each_day(self, timing: Timing) -> bool:
        has_started = self.start is None or _has_come(self.start, timing)
        has_ended = self.end is not None and _has_come(self.end, timing)
        if self.start and self.end and _of_day(self.end) < _of_day(self.start):
            return has_started or not has_ended  # it runs through midnight
        return has_started and not has_ended


def window(start: When | None, end: When | None) -> Window:
    """Raises ValueError. An end with no date is on the day that the window starts."""
    if start and end and end.day and not start.day:
        raise ValueError("`to` has a date, so give `from` one too")
    if start and end and start.day and not end.day:
        is_next_day = _of_day(end) < _of_day(start)
        end = end._replace(day=start.day + timedelta(days=is_next_day))
    elif start and start.day and start == end == When(start.day):
        end = When(start.day + timedelta(days=1))  # a date alone is the whole day
    for when in (start, end):
        if when and when.day:
            _instant(when)
    return Window(start, end)


def _instant(when: When) -> datetime:
    day = when.day or date.min
    if when.trading_period is not None:
        return midnight(day) + (when.trading_period - 1) * HALF_HOUR
    return instants(day, when.clock or time(), when.offset)[0]


def _has_come(when: When, timing: Timing) -> bool:
    assert timing.start is not None
    if when.trading_period is not None:
        return (timing.trading_period or 0) >= when.trading_period
    return timing.start.time() >= (when.clock or time())


def _of_day(when: When) -> timedelta:
    if when.trading_period is not None:
        return (when.trading_period - 1) * HALF_HOUR
    return datetime.combine(date.min, when.clock or time()) - datetime.min
