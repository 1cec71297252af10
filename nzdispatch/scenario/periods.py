"""The periods that a scenario lists, inline or in a table."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import InputError, Problem
from nzdispatch.inputs.document import Document, as_missing, place_at, place_of, placed, problem_at
from nzdispatch.inputs.edits import Edit, cell_edit
from nzdispatch.inputs.extends import file_named
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.headings import TIME_COLUMNS, Headings, Row
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.table import read_table
from nzdispatch.inputs.validation import validate
from nzdispatch.market.timing import DEFAULT_MINUTES, Timing
from nzdispatch.scenario.schema.scenario import Header, PeriodSection, ScenarioFile
from nzdispatch.scenario.timetable import Slot, timetable

_HEADINGS = Headings(
    TIME_COLUMNS
    | {"trading_period": "tradingperiod tradeperiod tp", "minutes": "minutes", "name": "name"},
    timing=("start", "trading_period"),
    numbers=("minutes",),
)

ReadRows = Callable[[Path, str | None], list[Row]]  # by file and sheet


class Listed(NamedTuple):
    label: str
    timing: Timing
    edits: tuple[Edit, ...]


_Entry = tuple[Slot, tuple[Edit, ...]]


def read_period_rows(path: Path, sheet: str | None, reading: Reading) -> list[Row]:
    return read_table(path, sheet, _HEADINGS, _column_fault, reading)


def _column_fault(heading: str) -> str | None:
    shape, key = shape_of(ScenarioFile), first_key(heading)
    if shape.field_named(key) is not None:
        return None
    return f"unknown key '{key}'. {suggest(key, [*_HEADINGS.own, *shape.fields])}"


def listed_periods(
    header: Header, document: Document, file: str, read: ReadRows, warnings: list[Problem]
) -> list[Listed]:
    if header.periods is None:
        if header.date is not None:
            message = "is the date of `periods`, and there are none. Add them, or remove it"
            raise InputError([as_missing(problem_at(document, file, ["date"], message))])
        return [Listed("1", Timing(header.minutes or DEFAULT_MINUTES), ())]
    if not header.periods:
        message = "the list is empty. Add a period, or remove the key"
        raise InputError([problem_at(document, file, ["periods"], message)])
    problems: list[Problem] = []
    entries = list(_entries(header.periods, document, file, read, problems))
    if problems:
        raise InputError(problems)
    timings = timetable([slot for slot, _ in entries], header, warnings)
    return _named(entries, timings)


def _entries(
    sections: tuple[PeriodSection, ...],
    document: Document,
    file: str,
    read: ReadRows,
    problems: list[Problem],
) -> Iterator[_Entry]:
    for index, section in enumerate(sections):
        place = place_at(document, file, ["periods", index])
        if section.csv is None and section.sheet is not None:
            problems.append(place.problem("`sheet` needs a workbook, under `csv`", "periods"))
        elif section.csv is None:
            changes = document["periods"][index].get("set") or {}
            edits = (
                Edit(path, value, place_of(changes, path) or place, merges=True)
                for path, value in changes.items()
            )
            yield Slot(section, place, is_row=False), tuple(edits)
        elif section.model_fields_set - {"csv", "sheet"}:
            message = "an entry with `csv` takes no other key but `sheet`"
            problems.append(place.problem(message, "periods"))
        else:
            yield from row_entries(read(file_named(section.csv), section.sheet), problems)


def row_entries(rows: list[Row], problems: list[Problem]) -> Iterator[_Entry]:
    for row in rows:
        try:
            yield _row_entry(row)
        except InputError as error:
            problems += error.problems


def _row_entry(row: Row) -> _Entry:
    own = {key: cell for key, cell in row.cells.items() if key in _HEADINGS.own}
    if own.keys().isdisjoint(_HEADINGS.timing):
        raise row.place.error("is empty. Give each row a time", "start")
    section = validate(PeriodSection, placed(own, row.place), row.place.file)
    edits = (cell_edit(key, cell, row.place) for key, cell in row.cells.items() if key not in own)
    return Slot(section, row.place, is_row=True), tuple(edits)


def _named(entries: list[_Entry], timings: list[Timing]) -> list[Listed]:
    periods: dict[str, Listed] = {}
    problems = []
    for number, ((slot, edits), timing) in enumerate(zip(entries, timings, strict=True), 1):
        label = slot.section.name or timing.label or str(number)
        if label in periods:
            message = f"two periods are named '{label}'. Rename one"
            problems.append(slot.place.problem(message, "name"))
        periods[label] = Listed(label, timing, edits)
    if problems:
        raise InputError(problems)
    return list(periods.values())
