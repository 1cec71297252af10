"""A profile: a table of values, in which each row holds for the periods that start within it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.inputs.clock import When
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.paths import MissReason
from nzdispatch.market.timing import HALF_HOUR, Timing
from nzdispatch.scenario.rows import TABLE_KEYS, ReadRows, row_entries, table_source
from nzdispatch.scenario.schema.scenario import ChangeSection
from nzdispatch.scenario.timetable import WrittenTime, timetable
from nzdispatch.scenario.windows import Daily, TimeSpan, Window

_DAY = timedelta(days=1)
_MOST_DAYS_CACHED = 4


class ProfileRow(NamedTuple):
    window: Window
    edits: tuple[Edit, ...]


class _Spans:
    """Finds the number of the row that covers a time. No two of the spans overlap."""

    def __init__(self, spans: Sequence[tuple[TimeSpan, int]]) -> None:
        in_order = sorted(spans)
        self._starts = [span.start for span, _ in in_order]
        self._ends = [span.end for span, _ in in_order]
        self._rows = [row for _, row in in_order]

    def row_at(self, instant: datetime) -> int | None:
        index = bisect_right(self._starts, instant) - 1
        return self._rows[index] if index >= 0 and instant < self._ends[index] else None

    def rows_starting(self, within: TimeSpan) -> list[int]:
        first, last = (bisect_left(self._starts, edge) for edge in within)
        return self._rows[first:last]


class Profile:
    """A change that is read from a table. Callers use it just as they use a `Rule`."""

    def __init__(self, change: ChangeId, place: Place, rows: Sequence[ProfileRow]) -> None:
        self.change, self.place, self._rows = change, place, rows
        windows = [(row.window, number) for number, row in enumerate(rows)]
        self._dated = _Spans(
            [(window, number) for window, number in windows if isinstance(window, TimeSpan)]
        )
        self._daily = [(window, number) for window, number in windows if isinstance(window, Daily)]
        self._by_day: dict[date, list[_Spans]] = {}

    @property
    def edits(self) -> Sequence[Edit]:
        return [edit for row in self._rows for edit in row.edits]

    @property
    def times(self) -> object:
        """When each row holds. Its repr goes into the digest that a stored result is known by."""
        return [(row.window, len(row.edits)) for row in self._rows]

    def edits_at(self, timing: Timing) -> Sequence[Edit] | None:
        """The edits for this period, or None if no row covers it."""
        return None if (row := self._row_at(timing)) is None else self._rows[row].edits

    def doubts(self, timeline: Sequence[Timing], picked: Sequence[Timing]) -> Iterator[Problem]:
        """Warns of rows that no period starts in, as when five-minute rows meet half-hours."""
        within = {row for timing in picked for row in self._rows_within(timing)}
        if unused := len(within - set(map(self._row_at, timeline))):
            rows, hold = ("rows", "hold") if unused > 1 else ("row", "holds")
            yield self.place.problem(
                f"{unused:,} {rows} within the periods {hold} for none, because each period "
                "takes only the row in which it starts. To use them all, give one row for each "
                "period, with their mean",
                self.change.title,
            )

    def _row_at(self, timing: Timing) -> int | None:
        if timing.start is None:
            return None
        start = timing.start.astimezone(UTC)
        day_spans = self._spans_on(timing.start.date(), timing.dated)
        rows = (spans.row_at(start) for spans in day_spans)
        return next((row for row in rows if row is not None), None)

    def _rows_within(self, timing: Timing) -> Iterator[int]:
        if timing.start is None:
            return
        period_span = _span(timing.start, timing.minutes)
        for day in {span.trading_period.day for span in timing.spans}:
            for spans in self._spans_on(day, timing.dated):
                yield from spans.rows_starting(period_span)

    def _spans_on(self, day: date, is_dated: bool) -> list[_Spans]:
        """By precedence: dated rows, that day's daily rows, and any that run on from the last."""
        if day not in self._by_day:
            if len(self._by_day) >= _MOST_DAYS_CACHED:
                self._by_day.clear()
            self._by_day[day] = [self._daily_spans(day, days_ago) for days_ago in (0, 1)]
        return [self._dated, *self._by_day[day]] if is_dated else self._by_day[day]

    def _daily_spans(self, day: date, days_ago: int) -> _Spans:
        return _Spans(
            [(span, row) for window, row in self._daily for span in window.spans(day, days_ago)]
        )


def read_profile(
    section: ChangeSection, place: Place, read: ReadRows, warnings: list[Problem], is_for_both: bool
) -> Profile:
    """Reads the table that an item of `changes` names under `csv`."""
    if section.model_fields_set - TABLE_KEYS - {"minutes"}:
        message = "an entry with `csv` takes only `sheet`, `minutes`, `columns` and `where`"
        raise place.error(message, "changes")
    source = table_source(section, place)
    problems: list[Problem] = []
    entries = list(row_entries(read(source), problems, is_profile=True))
    raise_any(problems)
    times = [entry.time for entry in entries]
    timings = timetable(times, warnings, minutes=section.minutes, is_profile=True)
    _refuse_a_second_day(times, timings)
    parts = [f"sheet {source.sheet}"] if source.sheet else []
    parts += [f"{heading} = {cell}" for heading, cell in source.extract.where]
    parts += [f"{heading} as {path}" for heading, path in source.extract.columns]
    parts += [f"{section.minutes:g} minutes"] if section.minutes else []
    change = ChangeId("profile", source.file, parts=tuple(parts), is_for_both=is_for_both)
    rows = []
    for entry, timing in zip(entries, timings, strict=True):
        edits = (
            edit._replace(change=change, allowed_misses=frozenset(MissReason))
            for edit in entry.edits
        )
        rows.append(ProfileRow(_window(entry.time, timing), tuple(edits)))
    return Profile(change, place, rows)


def _window(time: WrittenTime, timing: Timing) -> Window:
    assert timing.start is not None  # every row has a time
    if timing.dated:
        return _span(timing.start, timing.minutes)
    opens = When(trading_period=time.trading_period) if time.start is None else time.start
    # When the clocks change, trading periods move against clock times. So a row that starts with
    # one kind and ends with the other has no fixed length.
    is_mixed = time.end and (opens.trading_period is None) != (time.end.trading_period is None)
    return Daily(opens, time.end if is_mixed else None, minutes=timing.minutes)


def _span(start: datetime, minutes: float) -> TimeSpan:
    """In UTC, so that the minutes are real ones when the clocks change."""
    start = start.astimezone(UTC)
    return TimeSpan(start, start + timedelta(minutes=minutes))


def _refuse_a_second_day(times: Sequence[WrittenTime], timings: Sequence[Timing]) -> None:
    """Rows with no date repeat every day, so together they may not span more than one."""
    first = timings[0].start
    for time, timing in zip(times, timings, strict=True):
        number = time.trading_period or (time.start or When()).trading_period or 0
        if timing.dated or number > _DAY // HALF_HOUR:  # TP49 and TP50 are not of a second day
            continue
        if timing.start and first and timing.start - first >= _DAY:
            message = "rows with no date come round every day, so this time has a row already"
            raise time.place.error(f"{message}. Give the rows dates", "start")
