"""A market case's periods in time order, each with the seconds for which it stood."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import groupby

from nzdispatch.gdx.records import NOT_A_NUMBER, REAL_TIME_MODES
from nzdispatch.inputs.clock import MONTHS, MOST_TRADING_PERIODS, new_zealand, parse_moment
from nzdispatch.market.timing import (
    HALF_HOUR_SECONDS,
    Schedule,
    Standing,
    Timing,
    TradingPeriod,
    standings_between,
    until_the_next,
)

_NEVER = datetime.max.replace(tzinfo=UTC)
_NO_TIMING = Timing(0.0)
_Values = Mapping[tuple[str, str], float]  # by case, and then by name or trading period
_UNKNOWN_SECONDS = 1.0  # enough for its half-hour to be marked as only partly covered


@dataclass(frozen=True, kw_only=True)
class CaseEntry:
    case_id: str
    date_time: str
    label: str
    timing: Timing = _NO_TIMING
    study_mode: int = 0
    fault: str | None = None  # why it cannot be read


def case_entries(
    listed: Sequence[tuple[str, str, str]], run_modes: _Values, published: _Values
) -> list[CaseEntry]:
    """`listed` has each period's case, date-time and trading period.

    Seconds are `published` by case and trading period, so a case's periods within one share them.
    Where a long schedule has the same number on two dates, each takes them whole.
    """
    half_hours = [(case, _half_hour(*when)) for case, *when in listed]
    sharing = Counter(half_hours)
    repeats = Counter(date_time for _, date_time, _ in listed)
    entries = []
    for (case, date_time, trading_period), half_hour in zip(listed, half_hours, strict=True):
        seconds = published.get((case, trading_period), 0.0) / sharing[half_hour]
        label = f"{date_time} ({case})" if repeats[date_time] > 1 else date_time
        entry = CaseEntry(case_id=case, date_time=date_time, label=label)
        entries.append(_timed(entry, trading_period, run_modes, seconds))
    entries.sort(key=_place_in_time)
    if any(entry.timing.seconds for entry in entries):
        return list(_sharing_whole_half_hours(entries))
    return list(_standing_for_their_lengths(entries))


def _half_hour(date_time: str, period: str) -> TradingPeriod | str:
    try:
        return _start(date_time, period)[1]
    except ValueError:  # which that period's own entry reports
        return period


def _timed(entry: CaseEntry, period: str, run_modes: _Values, seconds: float) -> CaseEntry:
    case, date_time = entry.case_id, entry.date_time
    minutes, mode = (run_modes.get((case, name), 0.0) for name in ("intervallength", "studymode"))
    no_time = f"the period '{date_time}' ({period}) has no readable time or interval length"
    try:
        start, trading_period = _start(date_time, period)
    except ValueError:
        return replace(entry, fault=no_time)
    fault = None
    if math.isnan(minutes + mode + seconds):
        fault = f"its interval length, study mode or published seconds is {NOT_A_NUMBER}"
    elif seconds < 0:
        fault = f"its published seconds are negative: {seconds:g}"
    elif not 0 < minutes <= 24 * 60:
        fault = no_time
    if fault is not None:
        minutes, mode, seconds = 0.0, 0, seconds if seconds >= 0 else _UNKNOWN_SECONDS
    schedule: Schedule = "real-time" if mode in REAL_TIME_MODES else "forward"
    timing = Timing(minutes, start, True, (Standing(trading_period, seconds),), schedule)
    return replace(entry, timing=timing, study_mode=int(mode), fault=fault)


def _start(date_time: str, period: str) -> tuple[datetime, TradingPeriod]:
    """In the hour that comes twice, a time has a semicolon, and its trading period places it."""
    day, clock, _ = parse_moment(date_time.replace(";", ":"))
    number = int(period.upper().removeprefix("TP"))
    if day is None or not 1 <= number <= MOST_TRADING_PERIODS:
        raise ValueError(date_time)
    trading_period = TradingPeriod(day, number)
    fold = trading_period.start.astimezone(new_zealand()).fold
    return datetime.combine(day, clock, new_zealand()).replace(fold=fold), trading_period


def case_time(start: datetime) -> str:
    """A New Zealand time, as a case writes it."""
    clock = f"{start:%H}{';' if start.fold else ':'}{start:%M}"
    return f"{start:%d}-{MONTHS[start.month - 1][:3].upper()}-{start:%Y} {clock}"


def _in_utc(entry: CaseEntry) -> datetime:
    return entry.timing.start.astimezone(UTC) if entry.timing.start else _NEVER


def _place_in_time(entry: CaseEntry) -> tuple[datetime, bool, str]:
    """A forward case's price stands until the real-time case of the same time is published."""
    return _in_utc(entry), entry.timing.schedule == "real-time", entry.case_id


def _sharing_whole_half_hours(entries: Sequence[CaseEntry]) -> Iterator[CaseEntry]:
    """A single real-time case claims its whole half-hour, even where several are in one file."""
    for standings, group in groupby(entries, key=lambda entry: entry.timing.standings):
        alike = list(group)
        is_real_time = all(entry.timing.schedule == "real-time" for entry in alike)
        if not (alike[1:] and is_real_time and standings[0].seconds == HALF_HOUR_SECONDS):
            yield from alike
            continue
        when = standings[0].trading_period
        offsets = [when.seconds_until(_in_utc(entry)) for entry in alike]
        for entry, (start, end) in zip(alike, until_the_next(offsets), strict=True):
            yield _standing(entry, [Standing(when, end - start)])


def _standing(entry: CaseEntry, standings: Iterable[Standing]) -> CaseEntry:
    return replace(entry, timing=entry.timing._replace(standings=tuple(standings)))


def _standing_for_their_lengths(entries: Sequence[CaseEntry]) -> Iterator[CaseEntry]:
    """Where no seconds are published, each period stands for its length or until the next."""
    for entry, next_start in zip(entries, [*map(_in_utc, entries[1:]), _NEVER], strict=True):
        if entry.fault is None:
            start = _in_utc(entry)
            end = min(start + timedelta(minutes=entry.timing.minutes), next_start)
            if standings := tuple(standings_between(start, end, dated=True)):
                entry = _standing(entry, standings)
        yield entry
