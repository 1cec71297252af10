"""Dates and clock times as New Zealanders write them: ISO, or with the day first."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple

from nzdispatch.inputs.numbers import describe

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = _MONTH_NAMES.split()  # in English, whatever the locale
_DATE = (
    r"(?P<iso_year>\d{4})(?:[-/.]|(?=\d{4}))(?P<iso_month>\d\d?)(?:[-/.]|(?<=\d{6})(?=\d\d))"
    r"(?P<iso_day>\d\d?)"
    r"|(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<day>\d\d?)[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<year>\d{4}|\d\d)"
)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|nzst|nzdt|[-+]\d\d:?\d\d)?"
)
_MIDNIGHT = r"0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am"
_END_OF_DAY = re.compile(r"(?:^|(?<=[ t]))24:00(?=(?::00)?(?: ?(?:z|nz[sd]t|[-+][\d:]+))?$)")
_NAMED_ZONES = {"z": 0, "nzst": 12, "nzdt": 13}
MOST_TRADING_PERIODS = 50  # on the day that daylight saving ends
_YEARS = range(1900, 2200)


class Moment(NamedTuple):
    """A clock time, with the date and the offset from UTC where they were written."""

    day: date | None
    clock: time
    offset: timedelta | None


class When(NamedTuple):
    """A day, a clock time or a trading period, or a day with either."""

    day: date | None = None
    clock: time | None = None
    offset: timedelta | None = None
    trading_period: int | None = None
    ends_the_day: bool = False  # it was written 24:00, so it is the midnight after `day`


@cache
def new_zealand() -> tzinfo:
    from zoneinfo import ZoneInfo

    return ZoneInfo("Pacific/Auckland")


def parse_date(value: object) -> date:
    text = str(value).strip().lower()
    if (match := re.fullmatch(rf"(?:{_DATE})(?:[ t](?:{_MIDNIGHT}))?", text, re.ASCII)) is None:
        raise ValueError(f"{describe(value)} is not a date. Write 2025-02-26 or 26/02/2025")
    return _matched_date(match, value)


def parse_moment(value: object) -> Moment:
    text = " ".join(str(value).lower().split())
    match = re.fullmatch(rf"(?:(?:{_DATE}),?[ t])?{_TIME}", text, re.ASCII)
    if match is None:
        raise ValueError(f"{describe(value)} is not a time. Write 17:30 or 2025-02-26 17:30")
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    try:
        clock = time(hour, int(match["minute"]), int(match["second"] or 0))
    except ValueError:
        raise ValueError(f"{describe(value)} is not a time from 00:00 to 23:59") from None
    day = _matched_date(match, value) if match["day"] or match["iso_day"] else None
    return Moment(day, clock, _zone_offset(match["zone"]))


def parse_trading_period(value: object) -> int:
    match = re.fullmatch(r"(?:tp ?)?(\d\d?)(?:\.0*)?", str(value).strip().lower(), re.ASCII)
    if match is None or not 1 <= int(match[1]) <= MOST_TRADING_PERIODS:
        raise ValueError(f"{describe(value)} is not a trading period. They count from 1 to 48")
    return int(match[1])


def parse_when(value: object) -> When:
    text = " ".join(str(value).lower().split())
    match = re.fullmatch(rf"(?:{_DATE})?,? ?(?P<period>tp ?\d+)?", text, re.ASCII)
    if match is None or not (match["day"] or match["iso_day"] or match["period"]):
        return When(*parse_moment(value))
    day = _matched_date(match, value) if match["day"] or match["iso_day"] else None
    number = parse_trading_period(match["period"]) if match["period"] else None
    return When(day, trading_period=number)


def parse_end(value: object) -> When:
    """As `parse_when`, for the end of a time window, which may also be 24:00."""
    text, count = _END_OF_DAY.subn("00:00", str(value).strip().lower())
    return parse_when(text)._replace(ends_the_day=True) if count else parse_when(value)


def require_one_zone(start: When | None, end: When) -> None:
    """Raises ValueError if a bare 24:00 is not in the start's zone, as its day would be unclear."""
    if end.ends_the_day and end.day is None and end.offset != (start.offset if start else None):
        raise ValueError("24:00 has no date, so give it the same zone as the start, or give a date")


def _matched_date(match: re.Match[str], value: object) -> date:
    year = int(match["iso_year"] or match["year"])
    if year < 100:
        year += 1900 if year >= 69 else 2000
    month = match["iso_month"] or match["month"]
    month_number = next(
        (position for position, name in enumerate(MONTHS, 1) if name.startswith(month)), month
    )
    try:
        day = date(year, int(month_number), int(match["iso_day"] or match["day"]))
    except ValueError:
        message = f"{describe(value)} is not a date. Put the day first, or write 2025-02-26"
        raise ValueError(message) from None
    if year not in _YEARS:
        raise ValueError(f"{describe(value)} is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    return day


def _zone_offset(zone: str | None) -> timedelta | None:
    if zone is None:
        return None
    if zone in _NAMED_ZONES:
        return timedelta(hours=_NAMED_ZONES[zone])
    if int(zone[1:3]) > 14:
        raise ValueError(f"{zone} is not an offset from UTC. New Zealand's are +12:00 and +13:00")
    return int(f"{zone[0]}1") * timedelta(hours=int(zone[1:3]), minutes=int(zone[-2:]))


def utc_instants(day: date, clock: time, offset: timedelta | None) -> list[datetime]:
    """The UTC instants of a clock time, at `offset` from UTC or else in New Zealand.

    There are two in the hour that repeats when daylight saving ends.
    """
    local = datetime.combine(day, clock)
    if offset is not None:
        return [local.replace(tzinfo=timezone(offset)).astimezone(UTC)]
    first, second = (
        local.replace(tzinfo=new_zealand(), fold=fold).astimezone(UTC) for fold in (0, 1)
    )
    if first > second:
        raise ValueError(
            f"{local:%H:%M on %Y-%m-%d} does not exist: daylight saving skips that hour. "
            "Use a time outside it"
        )
    return [first] if first == second else [first, second]


def day_of(instant: datetime, offset: timedelta | None = None) -> date:
    """The date at that instant in New Zealand, or in the zone that is `offset` ahead of UTC."""
    return instant.astimezone(new_zealand() if offset is None else timezone(offset)).date()


def days_between(first: date, last: date) -> Iterator[date]:
    """Every day from `first` to `last`, inclusive."""
    return (first + timedelta(days=offset) for offset in range((last - first).days + 1))


def midnight(day: date) -> datetime:
    """When a New Zealand day starts, in UTC."""
    return datetime.combine(day, time(), new_zealand()).astimezone(UTC)
