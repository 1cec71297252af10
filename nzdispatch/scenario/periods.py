"""The periods that a scenario lists, each with its label, its timing and its own edits."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nzdispatch.errors import InputError, Problem, raise_any
from nzdispatch.inputs.document import Document, as_missing, place_at, place_of, problem_at
from nzdispatch.inputs.edits import Edit
from nzdispatch.market.timing import DEFAULT_MINUTES, TimedPeriod, Timeline, Timing
from nzdispatch.scenario.rows import (
    TABLE_KEYS,
    ReadRows,
    TimedEdits,
    row_entries,
    table_source,
    written_time,
)
from nzdispatch.scenario.schema.scenario import Header
from nzdispatch.scenario.timetable import timetable


class ListedPeriods(NamedTuple):
    timeline: Timeline
    edits: Mapping[str, tuple[Edit, ...]]  # by label: under its `set`, or on its row


def listed_periods(
    header: Header, document: Document, file: str, read: ReadRows, warnings: list[Problem]
) -> ListedPeriods:
    if header.periods is None:
        if header.date is not None:
            message = "is the date of `periods`, and there are none. Add them, or remove it"
            raise InputError([as_missing(problem_at(document, file, ["date"], message))])
        only = TimedPeriod("1", Timing(header.minutes or DEFAULT_MINUTES))
        return ListedPeriods((only,), {only.label: ()})
    if not header.periods:
        message = "the list is empty. Add a period, or remove the key"
        raise InputError([problem_at(document, file, ["periods"], message)])
    problems: list[Problem] = []
    entries = list(_entries(header, document, file, read, problems))
    raise_any(problems)
    times = [entry.time for entry in entries]
    return _named(entries, timetable(times, warnings, day=header.date, minutes=header.minutes))


def _entries(
    header: Header, document: Document, file: str, read: ReadRows, problems: list[Problem]
) -> Iterator[TimedEdits]:
    for index, section in enumerate(header.periods or ()):
        place = place_at(document, file, ["periods", index])
        if section.csv is None and section.sheet is not None:
            problems.append(place.problem("`sheet` needs a workbook, under `csv`", "periods"))
        elif section.csv is None and (section.columns or section.where):
            message = "`columns` and `where` need a table, under `csv`"
            problems.append(place.problem(message, "periods"))
        elif section.csv is None:
            changes = document["periods"][index].get("set") or {}
            edits = (
                Edit(path, value, place_of(changes, path) or place, merges=True)
                for path, value in changes.items()
            )
            yield TimedEdits(written_time(section, place, is_row=False), section.name, tuple(edits))
        elif section.model_fields_set - TABLE_KEYS:
            message = "an entry with `csv` takes no other key but `sheet`, `columns` and `where`"
            problems.append(place.problem(message, "periods"))
        else:
            yield from row_entries(read(table_source(section, place)), problems, is_profile=False)


def _named(entries: list[TimedEdits], timings: list[Timing]) -> ListedPeriods:
    edits: dict[str, tuple[Edit, ...]] = {}
    problems = []
    for number, (entry, timing) in enumerate(zip(entries, timings, strict=True), 1):
        label = entry.name or timing.label or str(number)
        day = timing.standings[0].trading_period.undated_day if timing.standings else None
        if label in edits and entry.name is None and day not in (None, 1):
            label = f"day {day} {label}"
        if label in edits:
            message = f"two periods are named '{label}'. Rename one"
            problems.append(entry.time.place.problem(message, "name"))
        edits[label] = entry.edits
    raise_any(problems)
    return ListedPeriods(tuple(map(TimedPeriod, edits, timings)), edits)
