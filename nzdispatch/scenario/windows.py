"""The one reading of a stretch of time, for rules, for the rows of profiles and for `--period`."""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from nzdispatch.inputs.clock import When, day_of, instants, midnight, new_zealand, require_one_zone
from nzdispatch.market.timing import HALF_HOUR, Timing, TradingPeriod, length_of

_DAY = timedelta(days=1)
_AN_INSTANT = timedelta(milliseconds=1)
_ALWAYS, _NEVER = (edge.replace(tzinfo=UTC) for edge in (datetime.min, datetime.max))


class TimeSpan(NamedTuple):
    """In UTC. `start` is included, and `end` is not."""

    start: datetime
    end: datetime

    def holds(self, instant: datetime) -> bool:
        return self.start <= instant < self.end


class Daily(NamedTuple):
    """A window with no date. It comes round every day, and runs on past midnight."""

    start: When | None
    end: When | None = None  # None, with no `minutes`: midnight
    includes_end: bool = False
    minutes: float | None = None  # a row's length. If it has an end too, that on an ordinary day

    def spans(self, day: date, days_ago: int) -> Iterator[TimeSpan]:
        """The time on `day` that it covers, from when it opened that day or the day before.

        In the hour that comes twice, a clock time counts both times.
        """
        for offset, (opens, closes) in _clocks_of(day).items():
            start, end = self._edges(day - days_ago * _DAY, offset)
            start, end = max(start, opens), min(end, closes)
            if start < end:
                yield TimeSpan(start, end)

    def _edges(self, day: date, offset: timedelta) -> tuple[datetime, datetime]:
        opens = self.start or When(trading_period=1)
        start, day_ends = _on_day(opens, day, offset), midnight(day + _DAY)
        is_lacking = opens.trading_period and start >= day_ends  # this day is too short for it
        if self.minutes is not None:
            usual_end = start + timedelta(minutes=self.minutes)
            return start, start if is_lacking else self._end_of_row(usual_end, day, offset)
        if is_lacking:
            start = day_ends
        if self.end is None:
            return start, day_ends
        length = _of_day(self.end, offset) - _of_day(opens, offset)
        is_overnight = length < timedelta() or (not length and self.end.ends_the_day)
        last_day = day + _DAY if is_overnight else day
        end = _on_day(self.end, last_day, offset)
        if self.includes_end:
            end += HALF_HOUR if self.end.trading_period else _AN_INSTANT
        return start, min(end, midnight(last_day + _DAY))

    def _end_of_row(self, usual_end: datetime, day: date, offset: timedelta) -> datetime:
        """Its `end`, on this day or the next: whichever is nearer. A trading period is included."""
        if self.end is None:
            return usual_end
        included = HALF_HOUR if self.end.trading_period else timedelta()
        ends = (
            min(_on_day(self.end, last_day, offset) + included, midnight(last_day + _DAY))
            for last_day in (day, day + _DAY)
        )
        return min(ends, key=lambda end: abs(end - usual_end))


Window = TimeSpan | Daily


def covers(window: Window | None, timing: Timing) -> bool:
    """Whether the period starts within it. With no window, every period does."""
    if window is None:
        return True
    if timing.start is None:
        return False
    start = timing.start.astimezone(UTC)
    if isinstance(window, TimeSpan):
        return timing.dated and window.holds(start)
    spans = (span for days_ago in (0, 1) for span in window.spans(timing.start.date(), days_ago))
    return any(span.holds(start) for span in spans)


def window_between(start: When | None, end: When | None, includes_end: bool) -> Window | None:
    """Raises ValueError. An end with no date is the first such time after the start."""
    if start is None and end is None:
        return None
    if end is not None and end.ends_the_day:
        return _until_the_day_ends(start, end)
    if not any(when and when.day for when in (start, end)):
        return Daily(start, end, includes_end)
    if start and not start.day:
        key = "through" if includes_end else "to"
        raise ValueError(f"`{key}` has a date, so give `from` one too")
    opens = _instant(start) if start else _ALWAYS
    if end is None:
        return TimeSpan(opens, _NEVER)
    if end.day is None:
        end = _first_after(opens, end)
    elif start == end == When(end.day):
        includes_end = True  # from a date to the same date is that day
    return TimeSpan(opens, _just_after(end) if includes_end else _instant(end))


def _until_the_day_ends(start: When | None, end: When) -> Window | None:
    """No period starts at 24:00, so it is the same whether the end is included or not."""
    require_one_zone(start, end)
    if end.day is None and (start is None or start.day is None):
        return Daily(start) if end.offset is None else Daily(start, end)
    day = end.day or day_of(_instant(start or end), end.offset)
    return window_between(start, When(day + _DAY, time(), end.offset), includes_end=False)


def _first_after(opens: datetime, end: When) -> When:
    day = day_of(opens, end.offset)
    if end.clock is not None and end.offset is None:  # that day's clocks may skip this time
        is_past = end.clock < opens.astimezone(new_zealand()).time()
    else:
        is_past = _instant(end._replace(day=day)) < opens
    return end._replace(day=day + _DAY if is_past else day)


def _instant(when: When) -> datetime:
    assert when.day is not None
    if when.trading_period is not None:
        return min(TradingPeriod(when.day, when.trading_period).start, midnight(when.day + _DAY))
    return instants(when.day, when.clock or time(), when.offset)[0]


def _just_after(when: When) -> datetime:
    """The end of a trading period or of a day; or the instant after a clock time."""
    assert when.day is not None
    if when.trading_period is not None:
        return _instant(when._replace(trading_period=when.trading_period + 1))
    return midnight(when.day + _DAY) if when.clock is None else _instant(when) + _AN_INSTANT


def _of_day(when: When, offset: timedelta) -> timedelta:
    """The time since midnight, by clocks that are `offset` ahead of UTC."""
    if when.trading_period is not None:
        return (when.trading_period - 1) * HALF_HOUR
    shown = datetime.combine(date.min, when.clock or time()) - datetime.min
    return shown if when.offset is None else (shown - when.offset + offset) % _DAY


def _on_day(when: When, day: date, offset: timedelta) -> datetime:
    if when.trading_period is not None:
        return TradingPeriod(day, when.trading_period).start
    return datetime.combine(day, time(), UTC) - offset + _of_day(when, offset)


@lru_cache(maxsize=16)
def _clocks_of(day: date) -> Mapping[timedelta, TimeSpan]:
    """The parts of a day by their offset from UTC: two, as daylight saving starts or ends."""
    parts: dict[timedelta, TimeSpan] = {}
    for number in range(length_of(day) // HALF_HOUR):
        start = TradingPeriod(day, number + 1).start
        offset = start.astimezone(new_zealand()).utcoffset() or timedelta()
        first = parts[offset].start if offset in parts else start
        parts[offset] = TimeSpan(first, start + HALF_HOUR)
    return parts
