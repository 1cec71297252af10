"""When a period runs, and for how long its prices are in force in each trading period."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from nzdispatch.inputs.clock import day_of, midnight, new_zealand

DEFAULT_MINUTES = 30.0
HALF_HOUR = timedelta(minutes=30)
HALF_HOUR_SECONDS = HALF_HOUR.total_seconds()
CLOCK_SLACK = 0.5  # seconds by which a half-hour can fall short, and still be whole

# Periods that have times but no date start on this day. New Zealand's clocks did not change then.
ORDINARY_DAY = date(1950, 1, 15)

# A scenario lists its periods. A market case is a forward schedule, or real-time dispatch.
ScheduleKind = Literal["listed", "forward", "real-time"]


class TradingPeriod(NamedTuple):
    """Trading periods count real half-hours from midnight, so a day has 46, 48 or 50."""

    day: date
    number: int
    dated: bool = True  # if not, `day` counts on from ORDINARY_DAY

    @property
    def start(self) -> datetime:
        """In UTC."""
        return midnight(self.day) + (self.number - 1) * HALF_HOUR

    @property
    def iso_date(self) -> str | None:
        return self.day.isoformat() if self.dated else None

    @property
    def iso_start(self) -> str:
        return _iso_time(self.start.astimezone(new_zealand()), self.dated)

    @property
    def undated_day(self) -> int | None:
        """With no date: 1 on the first day, 2 after the first midnight, and so on."""
        return None if self.dated else (self.day - ORDINARY_DAY).days + 1

    def seconds_until(self, instant: datetime) -> float:
        """Seconds from the trading period's start to `instant`, clipped to between 0 and 1,800."""
        seconds = (instant.astimezone(UTC) - self.start).total_seconds()
        return min(max(seconds, 0.0), HALF_HOUR_SECONDS)


class TradingPeriodSpan(NamedTuple):
    """The seconds for which a period's prices are in force in one trading period."""

    trading_period: TradingPeriod
    seconds: float


class Timing(NamedTuple):
    """When one period runs. `minutes` limits ramping, and `seconds` weighs money."""

    minutes: float  # the period's length, over which plant can ramp
    start: datetime | None = None  # in New Zealand time
    dated: bool = False
    spans: tuple[TradingPeriodSpan, ...] = ()  # empty if the period has no start
    schedule: ScheduleKind = "listed"

    @property
    def seconds(self) -> float:
        """How long the period's prices are in force: its weight in every sum, mean and chart."""
        if not self.spans:
            return round(self.minutes * 60, 6)
        return round(sum(span.seconds for span in self.spans), 6)

    @property
    def label(self) -> str | None:
        if self.start is None:
            return None
        text = self.start.strftime("%H:%M:%S").removesuffix(":00")
        if self.start.replace(fold=0).utcoffset() != self.start.replace(fold=1).utcoffset():
            text += f" {self.start.tzname()}"  # the hour that comes twice
        return f"{self.start.date()} {text}" if self.dated else text

    @property
    def trading_period(self) -> int | None:
        """The number of the trading period in which the period starts."""
        return self.spans[0].trading_period.number if self.spans else None

    @property
    def iso_date(self) -> str | None:
        """The date of the trading period in which the period starts."""
        return self.spans[0].trading_period.iso_date if self.spans else None

    @property
    def iso_start(self) -> str | None:
        return None if self.start is None else _iso_time(self.start, self.dated)

    def minutes_to_ramp_from(self, before: "Timing") -> float:
        """The period's length plus any gap since `before`, in real minutes across daylight saving.

        Real-time cases can overlap, and then have only the time between their starts.
        """
        if self.start is None or before.start is None:
            return self.minutes
        between_starts = self.start.astimezone(UTC) - before.start.astimezone(UTC)
        minutes_apart = between_starts / timedelta(minutes=1)
        if self.schedule == "real-time":
            return minutes_apart
        return self.minutes + max(minutes_apart - before.minutes, 0.0)


class TimedPeriod(NamedTuple):
    """One entry of a `Timeline`."""

    label: str
    timing: Timing
    case_id: str | None = None


# Every period of a file, in time order. Nothing that is picked, changed or stored alters it.
Timeline = tuple[TimedPeriod, ...]


def _iso_time(start: datetime, dated: bool) -> str:
    return (start if dated else start.time()).isoformat(timespec="seconds")


def day_length(day: date) -> timedelta:
    """23, 24 or 25 hours."""
    return midnight(day + timedelta(days=1)) - midnight(day)


def fills_a_half_hour(seconds: float) -> bool:
    return seconds >= HALF_HOUR_SECONDS - CLOCK_SLACK


def split_half_hour(offsets: Sequence[float]) -> list[tuple[float, float]]:
    """Splits a half-hour among the real-time cases that each claim all of it.

    `offsets` are the cases' starts, and the result has each case's (from, until), all in seconds
    into the half-hour. A case is in force until the next starts, and the first from second 0.
    """
    edges = [0.0, *offsets[1:], HALF_HOUR_SECONDS]
    return list(pairwise(edges)) if offsets else []


def clock_timing(start: datetime, minutes: float, *, dated: bool) -> Timing:
    """The timing of a period whose prices are in force for `minutes` from `start`, in UTC."""
    spans = spans_between(start, start + timedelta(minutes=minutes), dated=dated)
    return Timing(minutes, start.astimezone(new_zealand()), dated, tuple(spans))


def spans_between(start: datetime, end: datetime, *, dated: bool) -> Iterator[TradingPeriodSpan]:
    """The time from `start` to `end`, both in UTC, cut at the edges of the trading periods."""
    while end - start > timedelta(milliseconds=1):
        day = day_of(start)
        trading_period = TradingPeriod(day, (start - midnight(day)) // HALF_HOUR + 1, dated)
        until = min(end, trading_period.start + HALF_HOUR)
        yield TradingPeriodSpan(trading_period, (until - start).total_seconds())
        start = until
