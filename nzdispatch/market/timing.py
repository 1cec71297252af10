"""When a period runs, and which trading periods its price counts towards."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from nzdispatch.inputs.clock import midnight, new_zealand

DEFAULT_MINUTES = 30.0
HALF_HOUR = timedelta(minutes=30)

# Stands in where periods have times but no date. Daylight saving does not change near it.
ORDINARY_DAY = date(1950, 1, 15)


class Standing(NamedTuple):
    """The seconds for which a period's prices stood in one trading period."""

    day: date | None
    trading_period: int
    seconds: float


class Timing(NamedTuple):
    minutes: float
    start: datetime | None = None  # in New Zealand time
    dated: bool = False
    standings: tuple[Standing, ...] = ()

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
        """The one in which it starts."""
        return self.standings[0].trading_period if self.standings else None

    @property
    def iso_date(self) -> str | None:
        """That of its trading period."""
        day = self.standings[0].day if self.standings else None
        return day.isoformat() if day else None

    @property
    def iso_start(self) -> str | None:
        if self.start is None:
            return None
        return (self.start if self.dated else self.start.time()).isoformat(timespec="seconds")

    def minutes_since(self, before: "Timing") -> float:
        """The real time from the end of `before` to this start, across daylight saving too."""
        if self.start is None or before.start is None:
            return 0.0
        elapsed = self.start.astimezone(UTC) - before.start.astimezone(UTC)
        return max(elapsed / timedelta(minutes=1) - before.minutes, 0.0)


def trading_period_start(day: date | None, trading_period: int) -> datetime:
    """Trading periods count real half-hours from midnight, so a day has 46, 48 or 50."""
    start = midnight(day or ORDINARY_DAY) + (trading_period - 1) * HALF_HOUR
    return start.astimezone(new_zealand())


def trading_periods_in(day: date | None) -> int:
    day = day or ORDINARY_DAY
    return (midnight(day + timedelta(days=1)) - midnight(day)) // HALF_HOUR


def clock_timing(start: datetime, minutes: float, *, dated: bool) -> Timing:
    """The timing of a period whose prices stand from `start`, in UTC, for its length."""
    end = start + timedelta(minutes=minutes)
    standings = tuple(_standings(start, end, dated))
    return Timing(minutes, start.astimezone(new_zealand()), dated, standings)


def _standings(start: datetime, end: datetime, dated: bool) -> Iterator[Standing]:
    while end - start > timedelta(milliseconds=1):
        day = start.astimezone(new_zealand()).date()
        number = (start - midnight(day)) // HALF_HOUR + 1
        until = min(end, midnight(day) + number * HALF_HOUR)
        yield Standing(day if dated else None, number, (until - start).total_seconds())
        start = until
