"""When each listed period, or each row of a profile, starts and how long it lasts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from nzdispatch.errors import Place, Problem, collecting_problems, raise_any
from nzdispatch.inputs.clock import (
    MOST_TRADING_PERIODS,
    When,
    day_of,
    midnight,
    new_zealand,
    require_one_zone,
    utc_instants,
)
from nzdispatch.inputs.numbers import MINUTES
from nzdispatch.market import timing

_MINUTE, _DAY = timedelta(minutes=1), timedelta(days=1)
_WHOLE_DAY = _DAY / _MINUTE
_LONGEST_LONE_STEP = 120  # minutes. Two periods further apart are taken for snapshots
# A spreadsheet may write midnight as a date alone. The sign is a time at most this long before.
_LONGEST_STEP_TO_MIDNIGHT = timedelta(hours=1)
_LONGEST_GAP_OVERNIGHT = timedelta(hours=12)  # beyond it, a time is more likely out of order
_OVERLAP = (
    "the period overlaps the one before, or comes before it. List periods in time order, "
    "check `minutes`, and give the date after midnight"
)


class WrittenTime(NamedTuple):
    """What a listed period, or a table's row, says of its time."""

    place: Place
    is_row: bool
    start: When | None = None
    trading_period: int | None = None
    day: date | None = None
    minutes: float | None = None
    end: When | None = None

    @property
    def is_date_alone(self) -> bool:
        start = self.start
        return self.trading_period is None and start is not None and start == When(start.day)


class _Start(NamedTuple):
    """The instants at which a written time could start."""

    day: date | None
    instants: list[datetime]  # none if it follows the period before; two in the repeated hour
    is_half_hour: bool = False  # it is given as a trading period alone


class _Interval(NamedTuple):
    start: datetime
    end: datetime


def timetable(
    times: Sequence[WrittenTime],
    warnings: list[Problem],
    *,
    day: date | None = None,
    minutes: float | None = None,
    is_profile: bool = False,
) -> list[timing.Timing]:
    """The timing of each of the `times`. Raises InputError if any is unclear, or if two overlap.

    A period with no start follows the one before, and a bare time takes the last date given.
    `day` and `minutes` hold where a period gives none.
    """
    starts = _starts(times, day, is_profile)
    lengths = _stated_lengths(times, starts, minutes, is_profile)
    if None in lengths:
        usual_minutes = _usual_minutes(times, starts, lengths, warnings)
        lengths = [length or usual_minutes for length in lengths]
    timings: list[timing.Timing] = []
    problems: list[Problem] = []
    previous: _Interval | None = None
    day_shift = None
    for entry, start, length in zip(times, starts, lengths, strict=True):
        assert length is not None
        if start.instants:
            begins = start.instants[0]
        elif previous:
            begins = previous.end
        else:
            timings.append(timing.Timing(length))
            continue
        if start.instants and start.day is None:
            day_shift = _undated_shift(begins, previous, day_shift)
            begins += day_shift
        if previous and begins < previous.end - timedelta(milliseconds=1):
            problems.append(entry.place.problem(_OVERLAP, "start"))
            continue
        timings.append(timing.clock_timing(begins, length, dated=start.day is not None))
        previous = _Interval(begins, begins + length * _MINUTE)
    raise_any(problems)
    return timings


def _undated_shift(
    start: datetime, previous: _Interval | None, shift_so_far: timedelta | None
) -> timedelta:
    """How far to move a start that has no date, and so was read as on ORDINARY_DAY.

    A time no later than the last start is on a later day, if that period ran to midnight.
    """
    if previous is None or shift_so_far is None:
        return timing.ORDINARY_DAY - day_of(start)  # a time in another zone can be a day out
    last_start, last_end = previous
    to_last_day = day_of(last_start) - day_of(start)
    if start + to_last_day > last_start:
        return to_last_day
    to_next_day = day_of(last_end) - day_of(start)
    if to_next_day > to_last_day and start + to_next_day - last_end <= _LONGEST_GAP_OVERNIGHT:
        return to_next_day
    return shift_so_far


def _starts(times: Sequence[WrittenTime], day: date | None, is_profile: bool) -> list[_Start]:
    starts: list[_Start] = []
    problems: list[Problem] = []
    for entry in times:
        try:
            starts.append(_start(entry, day, is_first=not starts, is_profile=is_profile))
            day = starts[-1].day
        except ValueError as error:
            key = "trading_period" if entry.trading_period else "start"
            problems.append(entry.place.problem(str(error), key))
            starts.append(_Start(day, []))
    starts = list(_resolve_repeated_hour(starts))
    for entry, start in zip(times, starts, strict=True):
        if len(start.instants) > 1:
            problems.append(entry.place.problem(_happens_twice(start.instants[0]), "start"))
    raise_any(problems)
    return starts


def _start(entry: WrittenTime, last_day: date | None, is_first: bool, is_profile: bool) -> _Start:
    """Raises ValueError if the entry's keys disagree, or if it has a date but no time."""
    when = entry.start or When()
    local_day = when.day  # in New Zealand, which differs if the time is given in another zone
    if when.day and when.clock is not None and when.offset is not None:
        local_day = day_of(utc_instants(when.day, when.clock, when.offset)[0])
    if entry.day and when.day and entry.day not in (when.day, local_day):
        raise ValueError(f"is on {local_day}, but `date` is {entry.day}. Correct one of them")
    day = when.day or entry.day or last_day
    number = entry.trading_period or when.trading_period
    if when.trading_period not in (None, number):
        raise ValueError(f"is {number}, but `start` is TP{when.trading_period}. Correct one")
    if number is not None:
        instant = _in_trading_period(when, local_day or day, number, is_profile)
        return _Start(local_day or day, [instant], when.clock is None)
    if entry.start is not None:
        return _Start(
            day, utc_instants(day or timing.ORDINARY_DAY, when.clock or time(), when.offset)
        )
    if entry.day or (day and is_first):
        raise ValueError("is missing. A period with a date needs a time too")
    return _Start(day, [])


def _in_trading_period(when: When, day: date | None, number: int, is_profile: bool) -> datetime:
    """The start of the trading period, or the clock time within it if `when` gives one.

    A profile with no date may be used on any day, so it may list as many as the longest day has.
    """
    count = timing.day_length(day or timing.ORDINARY_DAY) // timing.HALF_HOUR
    if number > (MOST_TRADING_PERIODS if is_profile and day is None else count):
        day_name = day or "a day with no date"
        raise ValueError(f"there is no trading period {number}, because {day_name} has {count}")
    begins = timing.TradingPeriod(day or timing.ORDINARY_DAY, number).start
    # A workbook may keep a date alone as its midnight.
    if when.clock is None or (when.day and when.clock == time() and when.offset is None):
        return begins
    for instant in utc_instants(when.day or day or timing.ORDINARY_DAY, when.clock, when.offset):
        if begins <= instant < begins + timing.HALF_HOUR:
            return instant
    raise ValueError(
        f"trading period {number} starts at {begins.astimezone(new_zealand()):%H:%M}, so "
        f"{when.clock:%H:%M} is not in it. Correct one of them"
    )


def _resolve_repeated_hour(starts: list[_Start]) -> Iterator[_Start]:
    """Picks one of the two instants of each start in the hour that daylight saving repeats.

    The second pass begins where the written times go back. Unless they do so just once, both stay.
    """
    runs = groupby(starts, key=lambda start: (start.day, len(start.instants) > 1))
    for (_, is_repeated_hour), group in runs:
        run = list(group)
        steps = enumerate(pairwise(run), 1) if is_repeated_hour else ()
        steps_back = [
            index for index, (earlier, later) in steps if later.instants <= earlier.instants
        ]
        for index, start in enumerate(run):
            if len(steps_back) == 1:
                is_second_pass = index >= steps_back[0]
                start = start._replace(instants=[start.instants[is_second_pass]])
            yield start


def _happens_twice(instant: datetime) -> str:
    return (
        f"{instant.astimezone(new_zealand()):%H:%M on %Y-%m-%d} happens twice, because daylight "
        "saving ends and the hour repeats. Add NZDT for the first or NZST for the second"
    )


def _stated_lengths(
    times: Sequence[WrittenTime], starts: Sequence[_Start], minutes: float | None, is_profile: bool
) -> list[float | None]:
    """The minutes that each entry lasts, or None where nothing says."""
    lengths: list[float | None] = []
    problems: list[Problem] = []
    for index, (entry, start) in enumerate(zip(times, starts, strict=True)):
        length = entry.minutes or minutes
        if entry.end is not None:
            with collecting_problems(problems), entry.place.blamed("end"):
                length = _minutes_to_end(entry, start)
        elif entry.is_row and start.day and start.instants == [midnight(start.day)]:
            is_a_day = is_profile and entry.is_date_alone
            is_a_day = is_a_day and not _is_only_midnight(index, times, starts)
            if length == _WHOLE_DAY or (length is None and is_a_day):
                length = timing.day_length(start.day) / _MINUTE
        lengths.append(length)
    raise_any(problems)
    return lengths


def _is_only_midnight(index: int, times: Sequence[WrittenTime], starts: Sequence[_Start]) -> bool:
    """Whether a date alone means midnight and not a whole day, as a spreadsheet may write it."""
    start = starts[index]
    if index + 1 < len(starts) and starts[index + 1].day == start.day:
        return True
    if index == 0 or times[index - 1].minutes or not starts[index - 1].instants:
        return False
    step = start.instants[0] - starts[index - 1].instants[0]
    return timedelta() < step <= _LONGEST_STEP_TO_MIDNIGHT


def _minutes_to_end(entry: WrittenTime, start: _Start) -> float:
    end, begins = entry.end, start.instants[0]
    assert end is not None
    require_one_zone(entry.start, end)
    day = end.day or day_of(begins, end.offset)
    if end.trading_period is not None:
        ends = [timing.TradingPeriod(day, end.trading_period).start + timing.HALF_HOUR]
    elif end.clock is not None:
        ends = _instants_ending(day + _DAY * end.ends_the_day, end.clock, end.offset)
        if end.day is None and ends[-1] <= begins:
            ends = _instants_ending(day + _DAY, end.clock, end.offset)
    else:
        ends = [_end_of_date(day, entry, start)]
    if end.day and start.day is None:
        raise ValueError("has a date, so give the row's start one too")
    if (ending := next((instant for instant in ends if instant > begins), None)) is None:
        raise ValueError("is not after the row's start. Correct one of them")
    minutes = (ending - begins) / _MINUTE
    if entry.minutes and abs(entry.minutes - minutes) > 0.01:
        raise ValueError(f"is {minutes:g} minutes on, but `minutes` is {entry.minutes:g}")
    return minutes


def _end_of_date(day: date, entry: WrittenTime, start: _Start) -> datetime:
    """When a row ends whose `end` is a date alone.

    As a rule that day is included, as in the Authority's daily exports.
    """
    begins = start.instants[0]
    if start.is_half_hour and day == start.day:
        return begins + timing.HALF_HOUR  # it only repeats the trading period's date
    if entry.is_date_alone or day <= day_of(begins):
        return midnight(day + _DAY)
    if midnight(day) - begins <= _LONGEST_STEP_TO_MIDNIGHT:
        return midnight(day)
    raise ValueError(f"{day} could mean the start of that day or its end. Add a time")


def _instants_ending(day: date, clock: time, offset: timedelta | None) -> list[datetime]:
    """When the clocks reach this time, even if they change at that very instant.

    An end of 17:29:59 includes that second.
    """
    second = timedelta(seconds=1)
    shown = datetime.combine(day, clock) + (second if clock.second == 59 else timedelta())
    ends: set[datetime] = set()
    for early in (timedelta(), second):
        with suppress(ValueError):
            candidates = utc_instants((shown - early).date(), (shown - early).time(), offset)
            ends.update(instant + early for instant in candidates)
    return sorted(ends) or utc_instants(day, clock, offset)  # which then says why there is none


def _usual_minutes(
    times: Sequence[WrittenTime],
    starts: list[_Start],
    lengths: list[float | None],
    warnings: list[Problem],
) -> float:
    """The length of a period that states none: half an hour, or a table's shorter step."""
    steps = [
        (entry, _minutes_between(start, after))
        for entry, length, (start, after) in zip(times, lengths, pairwise(starts), strict=False)
        if start.instants and after.instants and not (length or start.is_half_hour)
    ]
    if not steps:
        return timing.DEFAULT_MINUTES
    ((step, count),) = Counter(minutes for _, minutes in steps).most_common(1)
    if 2 * count <= len(steps):  # no step is the usual one
        return timing.DEFAULT_MINUTES
    if 0 < step < timing.DEFAULT_MINUTES and all(entry.is_row for entry, _ in steps):
        return step
    if step > timing.DEFAULT_MINUTES and (count > 1 or step <= _LONGEST_LONE_STEP):
        fill = f"`minutes: {step:g}` to fill the gaps, or " if step <= MINUTES.largest else ""
        message = (
            f"the periods start {step:g} minutes apart but last 30, so they leave gaps that no "
            f"total counts. Set {fill}`minutes: 30` to keep them"
        )
        warnings.append(steps[0][0].place.problem(message, "start"))
    return timing.DEFAULT_MINUTES


def _minutes_between(start: _Start, following: _Start) -> float:
    step = following.instants[0] - start.instants[0]
    return (step if following.day else step % _DAY) / _MINUTE
