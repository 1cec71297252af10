"""When each listed period starts, and how long it lasts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.clock import When, instants, new_zealand
from nzdispatch.inputs.numbers import MINUTES
from nzdispatch.market.timing import (
    DEFAULT_MINUTES,
    HALF_HOUR,
    ORDINARY_DAY,
    Timing,
    clock_timing,
    trading_period_start,
    trading_periods_in,
)
from nzdispatch.scenario.schema.scenario import Header, PeriodSection

_MINUTE = timedelta(minutes=1)
_LONGEST_LONE_STEP = 120  # minutes. Two periods further apart are taken for snapshots
_OVERLAP = (
    "the period overlaps the one before, or comes before it. List periods in time order, "
    "check `minutes`, and give the date after midnight"
)


class Slot(NamedTuple):
    section: PeriodSection
    place: Place
    is_row: bool  # of a table


class _Start(NamedTuple):
    day: date | None
    instants: list[datetime]  # none if it follows the period before; two in the repeated hour
    is_half_hour: bool = False  # it is given as a trading period alone


def timetable(slots: Sequence[Slot], header: Header, warnings: list[Problem]) -> list[Timing]:
    """A period with no start follows the one before, and a bare time takes the last date given."""
    problems: list[Problem] = []
    starts = list(_settled_by_order(_starts(slots, header.date, problems)))
    for slot, start in zip(slots, starts, strict=True):
        if len(start.instants) > 1:
            problems.append(slot.place.problem(_happens_twice(start.instants[0]), "start"))
    if problems:
        raise InputError(problems)
    usual_minutes = header.minutes or _usual_minutes(slots, starts, warnings)
    timings, end = [], None
    for slot, (day, given, _) in zip(slots, starts, strict=True):
        minutes = slot.section.minutes or usual_minutes
        if given and end and given[0] < end - timedelta(milliseconds=1):
            problems.append(slot.place.problem(_OVERLAP, "start"))
        elif begins := given[0] if given else end:
            timings.append(clock_timing(begins, minutes, dated=day is not None))
            end = begins + minutes * _MINUTE
        else:
            timings.append(Timing(minutes))
    if problems:
        raise InputError(problems)
    return timings


def _starts(slots: Sequence[Slot], day: date | None, problems: list[Problem]) -> list[_Start]:
    starts: list[_Start] = []
    for section, place, _ in slots:
        try:
            starts.append(_start(section, day, is_first=not starts))
            day = starts[-1].day
        except ValueError as error:
            key = "trading_period" if section.trading_period else "start"
            problems.append(place.problem(str(error), key))
            starts.append(_Start(day, []))
    return starts


def _start(section: PeriodSection, last_day: date | None, is_first: bool) -> _Start:
    when = section.start or When()
    if when.day and section.date and when.day != section.date:
        raise ValueError(f"is on {when.day}, but `date` is {section.date}. Correct one of them")
    day = when.day or section.date or last_day
    number = section.trading_period or when.trading_period
    if when.trading_period not in (None, number):
        raise ValueError(f"is {number}, but `start` is TP{when.trading_period}. Correct one")
    if number is not None:
        return _Start(day, [_in_trading_period(when, day, number)], when.clock is None)
    if section.start is not None:
        return _Start(day, instants(day or ORDINARY_DAY, when.clock or time(), when.offset))
    if section.date or (day and is_first):
        raise ValueError("is missing. A period with a date needs a time too")
    return _Start(day, [])


def _in_trading_period(when: When, day: date | None, number: int) -> datetime:
    if number > (count := trading_periods_in(day)):
        which = day or "a day with no date"
        raise ValueError(f"there is no trading period {number}, because {which} has {count}")
    begins = trading_period_start(day, number)
    earliest = begins.astimezone(UTC)
    # A workbook keeps a date alone as its midnight.
    if when.clock is None or (when.day and when.clock == time() and when.offset is None):
        return earliest
    for instant in instants(day or ORDINARY_DAY, when.clock, when.offset):
        if earliest <= instant < earliest + HALF_HOUR:
            return instant
    raise ValueError(
        f"trading period {number} starts at {begins:%H:%M}, so {when.clock:%H:%M} is not in it. "
        "Correct one of them"
    )


def _settled_by_order(starts: list[_Start]) -> Iterator[_Start]:
    """In the hour that repeats, the second time round begins where the clock goes back."""
    for (_, repeats), group in groupby(starts, key=lambda s: (s.day, len(s.instants) > 1)):
        run = list(group)
        steps = enumerate(pairwise(run), 1) if repeats else ()
        turns = [index for index, (one, following) in steps if following.instants <= one.instants]
        for index, start in enumerate(run):
            if len(turns) == 1:
                yield start._replace(instants=[start.instants[index >= turns[0]]])
            else:
                yield start


def _happens_twice(instant: datetime) -> str:
    return (
        f"{instant.astimezone(new_zealand()):%H:%M on %Y-%m-%d} happens twice, because daylight "
        "saving ends and the hour repeats. Add NZDT for the first or NZST for the second"
    )


def _usual_minutes(slots: Sequence[Slot], starts: list[_Start], warnings: list[Problem]) -> float:
    """The length of a period that states none: half an hour, or a table's shorter step."""
    steps = [
        (slot, (following.instants[0] - start.instants[0]) / _MINUTE)
        for slot, (start, following) in zip(slots, pairwise(starts), strict=False)
        if start.instants and following.instants
        if not (slot.section.minutes or start.is_half_hour)
    ]
    if not steps:
        return DEFAULT_MINUTES
    ((step, count),) = Counter(minutes for _, minutes in steps).most_common(1)
    if 2 * count <= len(steps):  # no step is the usual one
        return DEFAULT_MINUTES
    if 0 < step < DEFAULT_MINUTES and all(slot.is_row for slot, _ in steps):
        return step
    if step > DEFAULT_MINUTES and (count > 1 or step <= _LONGEST_LONE_STEP):
        fill = f"`minutes: {step:g}` to fill the gaps, or " if step <= MINUTES.largest else ""
        message = (
            f"the periods start {step:g} minutes apart but last 30, so they leave gaps that no "
            f"total counts. Set {fill}`minutes: 30` to keep them"
        )
        warnings.append(steps[0][0].place.problem(message, "start"))
    return DEFAULT_MINUTES
