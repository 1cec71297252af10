"""A market case's periods in time order, each with the seconds for which its prices stood."""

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
    ScheduleKind,
    Timing,
    TradingPeriod,
    TradingPeriodSpan,
    spans_between,
    split_half_hour,
)

_NEVER = datetime.max.replace(tzinfo=UTC)
_NO_TIMING = Timing(0.0)
_ValuesByCase = Mapping[tuple[str, str], float]  # by case, and then by name or trading period
_UNKNOWN_SECONDS = 1.0  # enough for its half-hour to be marked as only partly covered


@dataclass(frozen=True, kw_only=True)
class CaseEntry:
    """One period in the list of a case's periods, before its records are read."""

    case_id: str
    date_time: str
    label: str
    timing: Timing = _NO_TIMING
    study_mode: int = 0
    fault: str | None = None  # why the period cannot be read


def case_entries(
    periods: Sequence[tuple[str, str, str]],
    run_modes: _ValuesByCase,
    published_seconds: _ValuesByCase,
) -> list[CaseEntry]:
    """Entries in time order, from each period's case, date-time and trading period.

    Seconds are published by case and trading period, so a case's periods within one half-hour share
    them. Where a long schedule has the same trading period on two dates, each takes them whole.
    """
    half_hours = [(case, _half_hour(*when)) for case, *when in periods]
    periods_per_half_hour = Counter(half_hours)
    periods_per_time = Counter(date_time for _, date_time, _ in periods)
    entries = []
    for (case, date_time, trading_period), half_hour in zip(periods, half_hours, strict=True):
        seconds = (
            published_seconds.get((case, trading_period), 0.0) / periods_per_half_hour[half_hour]
        )
        label = f"{date_time} ({case})" if periods_per_time[date_time] > 1 else date_time
        entry = CaseEntry(case_id=case, date_time=date_time, label=label)
        entries.append(_with_timing(entry, trading_period, run_modes, seconds))
    entries.sort(key=_time_order)
    if any(entry.timing.seconds for entry in entries):
        return list(_split_shared_half_hours(entries))
    return list(_with_seconds_from_lengths(entries))


def _half_hour(date_time: str, period: str) -> TradingPeriod | str:
    try:
        return _parse_start(date_time, period)[1]
    except ValueError:  # `_with_timing` reports it as the period's fault
        return period


def _with_timing(
    entry: CaseEntry, period: str, run_modes: _ValuesByCase, seconds: float
) -> CaseEntry:
    """Fills in the entry's timing and study mode, and its fault if those cannot be read."""
    case, date_time = entry.case_id, entry.date_time
    minutes, mode = (run_modes.get((case, name), 0.0) for name in ("intervallength", "studymode"))
    no_time = f"the period '{date_time}' ({period}) has no readable time or interval length"
    try:
        start, trading_period = _parse_start(date_time, period)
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
        minutes, mode = 0.0, 0
        seconds = seconds if seconds >= 0 else _UNKNOWN_SECONDS  # if negative or NaN
    schedule: ScheduleKind = "real-time" if mode in REAL_TIME_MODES else "forward"
    timing = Timing(minutes, start, True, (TradingPeriodSpan(trading_period, seconds),), schedule)
    return replace(entry, timing=timing, study_mode=int(mode), fault=fault)


def _parse_start(date_time: str, period: str) -> tuple[datetime, TradingPeriod]:
    """In daylight saving's repeated hour, a time can have a semicolon, but `period` places it."""
    day, clock, _ = parse_moment(date_time.replace(";", ":"))
    number = int(period.upper().removeprefix("TP"))
    if day is None or not 1 <= number <= MOST_TRADING_PERIODS:
        raise ValueError(date_time)
    trading_period = TradingPeriod(day, number)
    fold = trading_period.start.astimezone(new_zealand()).fold
    return datetime.combine(day, clock, new_zealand()).replace(fold=fold), trading_period


def format_case_time(start: datetime) -> str:
    """A New Zealand time, as a case writes it."""
    clock = f"{start:%H}{';' if start.fold else ':'}{start:%M}"
    return f"{start:%d}-{MONTHS[start.month - 1][:3].upper()}-{start:%Y} {clock}"


def _start_in_utc(entry: CaseEntry) -> datetime:
    return entry.timing.start.astimezone(UTC) if entry.timing.start else _NEVER


def _time_order(entry: CaseEntry) -> tuple[datetime, bool, str]:
    """A forward case's price stands until the real-time case of the same time is published."""
    return _start_in_utc(entry), entry.timing.schedule == "real-time", entry.case_id


def _split_shared_half_hours(entries: Sequence[CaseEntry]) -> Iterator[CaseEntry]:
    """Splits a half-hour among real-time cases that each claim the whole of it.

    A single real-time case is published with all 1,800 seconds, even where several are in one file.
    """
    for spans, group in groupby(entries, key=lambda entry: entry.timing.spans):
        claimants = list(group)
        is_real_time = all(entry.timing.schedule == "real-time" for entry in claimants)
        if not (len(claimants) > 1 and is_real_time and spans[0].seconds == HALF_HOUR_SECONDS):
            yield from claimants
            continue
        half_hour = spans[0].trading_period
        offsets = [half_hour.seconds_until(_start_in_utc(entry)) for entry in claimants]
        for entry, (start, end) in zip(claimants, split_half_hour(offsets), strict=True):
            yield _with_spans(entry, [TradingPeriodSpan(half_hour, end - start)])


def _with_spans(entry: CaseEntry, spans: Iterable[TradingPeriodSpan]) -> CaseEntry:
    return replace(entry, timing=entry.timing._replace(spans=tuple(spans)))


def _with_seconds_from_lengths(entries: Sequence[CaseEntry]) -> Iterator[CaseEntry]:
    """Where no seconds are published, each period stands for its length or until the next."""
    for entry, next_start in zip(entries, [*map(_start_in_utc, entries[1:]), _NEVER], strict=True):
        if entry.fault is None:
            start = _start_in_utc(entry)
            end = min(start + timedelta(minutes=entry.timing.minutes), next_start)
            if spans := tuple(spans_between(start, end, dated=True)):
                entry = _with_spans(entry, spans)
        yield entry
