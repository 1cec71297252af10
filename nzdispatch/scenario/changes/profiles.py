"""A profile: a table of values, in which each row holds for the periods that start within it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.inputs.clock import When
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.paths import Lack
from nzdispatch.market.timing import HALF_HOUR, Timing
from nzdispatch.scenario.rows import TABLE_KEYS, ReadRows, row_entries, table_source
from nzdispatch.scenario.schema.scenario import ChangeSection
from nzdispatch.scenario.timetable import WrittenTime, timetable
from nzdispatch.scenario.windows import Daily, TimeSpan, Window

_DAY = timedelta(days=1)
_MOST_DAYS_KEPT = 4


class ProfileRow(NamedTuple):
    window: Window
    edits: tuple[Edit, ...]


class _Spans:
    """Rows by the time that they cover. None of them overlap."""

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
    def __init__(self, change: ChangeId, place: Place, rows: Sequence[ProfileRow]) -> None:
        self.change, self.place, self._rows = change, place, rows
        windows = [(row.window, number) for number, row in enumerate(rows)]
        self._dated = _Spans([(w, number) for w, number in windows if isinstance(w, TimeSpan)])
        self._daily = [(w, number) for w, number in windows if isinstance(w, Daily)]
        self._by_day: dict[date, list[_Spans]] = {}

    @property
    def edits(self) -> Sequence[Edit]:
        return [edit for row in self._rows for edit in row.edits]

    @property
    def times(self) -> object:
        return [(row.window, len(row.edits)) for row in self._rows]

    def edits_at(self, timing: Timing) -> Sequence[Edit] | None:
        return None if (row := self._row_at(timing)) is None else self._rows[row].edits

    def doubts(self, timeline: Sequence[Timing], picked: Sequence[Timing]) -> Iterator[Problem]:
        """Rows that lie inside a period and so hold for none, as five minutes in a half-hour."""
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
        rows = (spans.row_at(start) for spans in self._on(timing.start.date(), timing.dated))
        return next((row for row in rows if row is not None), None)

    def _rows_within(self, timing: Timing) -> Iterator[int]:
        if timing.start is None:
            return
        length = _span(timing.start, timing.minutes)
        for day in {standing.trading_period.day for standing in timing.standings}:
            for spans in self._on(day, timing.dated):
                yield from spans.rows_starting(length)

    def _on(self, day: date, is_dated: bool) -> list[_Spans]:
        """In order of precedence: dated rows, the day's own, and any that run on from the last."""
        if day not in self._by_day:
            if len(self._by_day) >= _MOST_DAYS_KEPT:
                self._by_day.clear()
            self._by_day[day] = [
                _Spans([(span, row) for w, row in self._daily for span in w.spans(day, days_ago)])
                for days_ago in (0, 1)
            ]
        return [self._dated, *self._by_day[day]] if is_dated else self._by_day[day]


def read_profile(
    section: ChangeSection, place: Place, read: ReadRows, warnings: list[Problem], is_for_both: bool
) -> Profile:
    if section.model_fields_set - TABLE_KEYS - {"minutes"}:
        message = "an entry with `csv` takes only `sheet`, `minutes`, `columns` and `where`"
        raise place.error(message, "changes")
    source, problems = table_source(section, place), list[Problem]()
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
        edits = (edit._replace(change=change, may_lack=frozenset(Lack)) for edit in entry.edits)
        rows.append(ProfileRow(_window(entry.time, timing), tuple(edits)))
    return Profile(change, place, rows)


def _window(time: WrittenTime, timing: Timing) -> Window:
    assert timing.start is not None  # every row has a time
    if timing.dated:
        return _span(timing.start, timing.minutes)
    opens = When(trading_period=time.trading_period) if time.start is None else time.start
    # When the clocks change, trading periods move against them, so such a row has no fixed length.
    is_mixed = time.end and (opens.trading_period is None) != (time.end.trading_period is None)
    return Daily(opens, time.end if is_mixed else None, minutes=timing.minutes)


def _span(start: datetime, minutes: float) -> TimeSpan:
    """In UTC, so that the minutes are real ones when the clocks change."""
    start = start.astimezone(UTC)
    return TimeSpan(start, start + timedelta(minutes=minutes))


def _refuse_a_second_day(times: Sequence[WrittenTime], timings: Sequence[Timing]) -> None:
    first = timings[0].start
    for time, timing in zip(times, timings, strict=True):
        number = time.trading_period or (time.start or When()).trading_period or 0
        if timing.dated or number > _DAY // HALF_HOUR:  # those of the longest day are no repeat
            continue
        if timing.start and first and timing.start - first >= _DAY:
            message = "rows with no date come round every day, so this time has a row already"
            raise time.place.error(f"{message}. Give the rows dates", "start")
