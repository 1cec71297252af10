"""Windows of time, as rules and the rows of profiles have, and the periods that --period picks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Any, NamedTuple

from nzdispatch.errors import Note, Place
from nzdispatch.inputs.clock import (
    Moment,
    When,
    day_of,
    midnight,
    new_zealand,
    parse_end,
    parse_moment,
    parse_when,
    require_one_zone,
    utc_instants,
)
from nzdispatch.market.timing import (
    HALF_HOUR,
    ORDINARY_DAY,
    TimedPeriod,
    Timeline,
    Timing,
    TradingPeriod,
    clock_timing,
    day_length,
)

_DAY = timedelta(days=1)
_AN_INSTANT = timedelta(milliseconds=1)
_ALWAYS, _NEVER = (edge.replace(tzinfo=UTC) for edge in (datetime.min, datetime.max))

POSITIONS = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?", re.ASCII)


class TimeSpan(NamedTuple):
    """A window with dates, in UTC. `start` is included, and `end` is not."""

    start: datetime
    end: datetime

    def holds(self, instant: datetime) -> bool:
        return self.start <= instant < self.end


class Daily(NamedTuple):
    """A window with no date. It comes round every day, and may run on past midnight."""

    start: When | None
    end: When | None = None  # None, with no `minutes`: midnight
    includes_end: bool = False
    minutes: float | None = None  # a row's length; on an ordinary day, if the row has an `end` too

    def spans(self, day: date, days_ago: int) -> Iterator[TimeSpan]:
        """The parts of `day` that the window covers, where it opened `days_ago` days before.

        In the hour that comes twice, a clock time counts both times.
        """
        for offset, (opens, closes) in _spans_by_offset(day).items():
            start, end = self._edges(day - days_ago * _DAY, offset)
            start, end = max(start, opens), min(end, closes)
            if start < end:
                yield TimeSpan(start, end)

    def _edges(self, day: date, offset: timedelta) -> tuple[datetime, datetime]:
        """The start and end of the window that opens on `day`, by clocks at this UTC offset."""
        opens = self.start or When(trading_period=1)
        start, day_ends = _on_day(opens, day, offset), midnight(day + _DAY)
        # The day on which daylight saving starts has no TP47, and only the longest has TP49.
        is_past_day_end = opens.trading_period and start >= day_ends
        if self.minutes is not None:
            usual_end = start + timedelta(minutes=self.minutes)
            return start, start if is_past_day_end else self._end_of_row(usual_end, day, offset)
        if is_past_day_end:
            start = day_ends
        if self.end is None:
            return start, day_ends
        length = _since_midnight(self.end, offset) - _since_midnight(opens, offset)
        is_overnight = length < timedelta() or (not length and self.end.ends_the_day)
        last_day = day + _DAY if is_overnight else day
        end = _on_day(self.end, last_day, offset)
        if self.includes_end:
            end += HALF_HOUR if self.end.trading_period else _AN_INSTANT
        return start, min(end, midnight(last_day + _DAY))

    def _end_of_row(self, usual_end: datetime, day: date, offset: timedelta) -> datetime:
        """The row's `end`, on this day or the next, whichever is nearer to `usual_end`.

        An end that is a trading period is included.
        """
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
    """Whether the period starts within the window. With no window, every period does."""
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
    """The window between two written times, or None if neither is given. Raises ValueError.

    An end with no date is the first such time after the start.
    """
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
    """A window that ends at 24:00. No period starts then, so including the end changes nothing."""
    require_one_zone(start, end)
    if end.day is None and (start is None or start.day is None):
        return Daily(start) if end.offset is None else Daily(start, end)
    day = end.day or day_of(_instant(start or end), end.offset)
    return window_between(start, When(day + _DAY, time(), end.offset), includes_end=False)


def _first_after(opens: datetime, end: When) -> When:
    """`end`, which has no date, on the first day that puts it no earlier than `opens`."""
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
    return utc_instants(when.day, when.clock or time(), when.offset)[0]


def _just_after(when: When) -> datetime:
    """The end of a trading period or of a day; or the instant after a clock time."""
    assert when.day is not None
    if when.trading_period is not None:
        return _instant(when._replace(trading_period=when.trading_period + 1))
    return midnight(when.day + _DAY) if when.clock is None else _instant(when) + _AN_INSTANT


def _since_midnight(when: When, offset: timedelta) -> timedelta:
    """The time since midnight, by clocks that are `offset` ahead of UTC."""
    if when.trading_period is not None:
        return (when.trading_period - 1) * HALF_HOUR
    clock_time = datetime.combine(date.min, when.clock or time()) - datetime.min
    return clock_time if when.offset is None else (clock_time - when.offset + offset) % _DAY


def _on_day(when: When, day: date, offset: timedelta) -> datetime:
    if when.trading_period is not None:
        return TradingPeriod(day, when.trading_period).start
    return datetime.combine(day, time(), UTC) - offset + _since_midnight(when, offset)


@lru_cache(maxsize=16)
def _spans_by_offset(day: date) -> Mapping[timedelta, TimeSpan]:
    """The parts of a day by their offset from UTC: two, as daylight saving starts or ends."""
    parts: dict[timedelta, TimeSpan] = {}
    for number in range(day_length(day) // HALF_HOUR):
        start = TradingPeriod(day, number + 1).start
        offset = start.astimezone(new_zealand()).utcoffset() or timedelta()
        first = parts[offset].start if offset in parts else start
        parts[offset] = TimeSpan(first, start + HALF_HOUR)
    return parts


class PeriodSelection(NamedTuple):
    """Which of a file's periods a user means, as --period gives them."""

    selectors: Sequence[str] = ()  # each a name, a time, a trading period, a range or positions
    option: str = "--period"  # for messages
    may_miss: bool = False  # a selector may match nothing, because another file may have its period


def select_periods(timeline: Timeline, selection: PeriodSelection) -> set[str]:
    """The labels of the periods that are picked: all of them, if there are no selectors."""
    if not selection.selectors:
        return {period.label for period in timeline}
    matches = SelectorMatches(selection)
    picked = matches.add(timeline)
    if not selection.may_miss:
        matches.require_all()
    return picked


def positions_like_trading_periods(
    timeline: Timeline, selection: PeriodSelection
) -> Iterator[Note]:
    """Notes a position that may be meant as a trading period.

    `35` is the 35th period, which in a day of five-minute cases is far from TP35.
    """
    for text in (part for selector in selection.selectors for part in selector.split(",")):
        if (positions := POSITIONS.fullmatch(text.strip())) is None:
            continue
        as_trading_periods = "-".join(f"TP{number}" for number in positions.groups() if number)
        picked = _labels_matching(timeline, text)
        meant = _labels_matching(timeline, as_trading_periods)
        first = next((period.label for period in timeline if period.label in picked), None)
        if first not in (None, text.strip()) and meant and not picked <= meant:
            message = (
                f"{text} counts the file's periods, and so starts at {first}. "
                f"A trading period is {as_trading_periods}"
            )
            yield Note(selection.option, None, "", message)


class SelectorMatches:
    """Tracks which selectors have picked something, from one timeline or from several files'."""

    def __init__(self, selection: PeriodSelection) -> None:
        self._selection = selection
        self._matched: set[str] = set()
        self._period_count = 0
        self._first_label = self._last_label = ""

    def add(self, timeline: Timeline) -> set[str]:
        """The labels that are picked. A selector that picks none whole is split at its commas."""
        self._period_count += len(timeline)
        self._first_label = self._first_label or timeline[0].label
        self._last_label = timeline[-1].label
        picks: dict[str, set[str]] = {}
        for selector in self._selection.selectors:
            picks[selector] = _labels_matching(timeline, selector)
            if not picks[selector] and "," in selector:
                picks |= {part: _labels_matching(timeline, part) for part in selector.split(",")}
        self._matched.update(text for text, labels in picks.items() if labels)
        return set().union(*picks.values())

    @property
    def unmatched(self) -> list[str]:
        selectors = (text for text in self._selection.selectors if text not in self._matched)
        return [part for text in selectors for part in text.split(",") if part not in self._matched]

    def require_all(self) -> None:
        if self._period_count and self.unmatched:
            raise Place(self._selection.option).error(
                f"no period matches '{self.unmatched[0]}'. There are {self._period_count}, from "
                f"'{self._first_label}' to '{self._last_label}'. Give a name, a time, a trading "
                "period such as TP24, a range such as 17:00-19:00, or positions such as 3 or 1-4"
            )


def select_saved(result: dict[str, Any], selection: PeriodSelection) -> dict[str, Any]:
    """A saved result, cut down to the periods picked."""
    if not selection.selectors or not (periods := result.get("periods")):
        return result
    timeline = tuple(TimedPeriod(period["period"], _saved_timing(period)) for period in periods)
    picked = select_periods(timeline, selection)
    narrowed = {key: value for key, value in result.items() if key != "settlement"}
    narrowed["periods"] = [period for period in periods if period["period"] in picked]
    return narrowed


def _saved_timing(period: dict[str, Any]) -> Timing:
    """Enough of a saved period's timing to select by: its start, but not its true length."""
    try:
        moment = parse_moment(period.get("start"))
        start = utc_instants(moment.day or ORDINARY_DAY, moment.clock, moment.offset)[0]
    except ValueError:
        return Timing(0.0)
    return clock_timing(start, 1.0, dated=moment.day is not None)


def _labels_matching(timeline: Timeline, selector: str) -> set[str]:
    """Tries the selector as a name, then as positions, then as a range, and last as a time."""
    text = selector.strip().lower()
    if named := {period.label for period in timeline if text in _names(period)}:
        return named
    if positions := POSITIONS.fullmatch(text):
        first, last = int(positions[1]), int(positions[2] or positions[1])
        is_within = 1 <= first <= last <= len(timeline)
        return {period.label for period in timeline[first - 1 : last]} if is_within else set()
    # A range goes first, because `08:00-08:30` also reads as a time with an offset from UTC.
    if (window := _parse_window(text)) is not None:
        return {period.label for period in timeline if covers(window, period.timing)}
    try:
        moment = parse_moment(text)
    except ValueError:
        return set()
    return {period.label for period in timeline if _starts_at(period.timing, moment)}


def _starts_at(timing: Timing, moment: Moment) -> bool:
    if (start := timing.start) is None:
        return False
    if moment.offset is not None:
        start = start.astimezone(timezone(moment.offset))
    return start.time() == moment.clock and moment.day in (None, start.date())


def _parse_window(text: str) -> Window | None:
    """Reads a date, or a range. A range of dates or trading periods includes its last one."""
    for separator in (None, *re.finditer(r" to |\.\.|-", text)):  # a date has dashes too
        ends = (text[: separator.start()], text[separator.end() :]) if separator else (text, text)
        if "tp" in ends[0] and ends[1].strip().isdigit():
            ends = ends[0], f"tp{ends[1].strip()}"
        with suppress(ValueError):
            start, end = parse_when(ends[0]), parse_end(ends[1])
            if separator is not None or start.clock is None:  # a time alone is no range
                return window_between(start, end, includes_end=end.clock is None)
    return None


def _names(period: TimedPeriod) -> set[str]:
    """What a period answers to, in lower case: its label, its case's ID and its trading periods."""
    trading_periods = (f"tp{span.trading_period.number}" for span in period.timing.spans)
    names = (period.label, period.case_id, *trading_periods)
    return {name.lower() for name in names if name is not None}
