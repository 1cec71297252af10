"""The periods that a scenario lists, inline or in a CSV file."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs import clock
from nzdispatch.inputs.csv_text import Row, read_csv
from nzdispatch.inputs.document import Document, place_at, place_of, placed, problem_at
from nzdispatch.inputs.edits import Edit, text_edit
from nzdispatch.inputs.extends import beside
from nzdispatch.inputs.validation import validate
from nzdispatch.market.timing import DEFAULT_MINUTES, ORDINARY_DAY, Timing, clock_timing
from nzdispatch.scenario.schema.scenario import Header, PeriodSection

_OWN_COLUMNS = ("name", "start", "date", "minutes")

ReadRows = Callable[[Path], list[Row]]


class Listed(NamedTuple):
    label: str
    timing: Timing
    edits: tuple[Edit, ...]


class _Entry(NamedTuple):
    section: PeriodSection
    place: Place
    edits: tuple[Edit, ...]


def read_period_rows(path: Path, warnings: list[Problem]) -> list[Row]:
    return read_csv(path, "start", lambda column: column.lower() in _OWN_COLUMNS[:3], warnings)


def listed_periods(header: Header, document: Document, file: str, read: ReadRows) -> list[Listed]:
    if header.periods is None:
        if header.date is not None:
            message = "is the date of `periods`, and there are none. Add them, or remove it"
            raise InputError([problem_at(document, file, ["date"], message)])
        return [Listed("1", Timing(header.minutes or DEFAULT_MINUTES), ())]
    if not header.periods:
        message = "the list is empty. Add a period, or remove the key"
        raise InputError([problem_at(document, file, ["periods"], message)])
    problems: list[Problem] = []
    entries = list(_entries(header.periods, document, file, read, problems))
    if problems:
        raise InputError(problems)
    return _in_time_order(entries, header)


def _entries(
    sections: tuple[PeriodSection, ...],
    document: Document,
    file: str,
    read: ReadRows,
    problems: list[Problem],
) -> Iterator[_Entry]:
    for index, section in enumerate(sections):
        place = place_at(document, file, ["periods", index])
        if section.csv is None:
            changes = document["periods"][index].get("set") or {}
            edits = (
                Edit(path, value, place_of(changes, path) or place, merges=True)
                for path, value in changes.items()
            )
            yield _Entry(section, place, tuple(edits))
        elif section.model_fields_set != {"csv"}:
            problems.append(place.problem("an entry with `csv` takes no other key", "periods"))
        else:
            for row in read(beside(place, section.csv)):
                try:
                    yield _row_entry(row)
                except InputError as error:
                    problems += error.problems


def _row_entry(row: Row) -> _Entry:
    own = {key.lower(): cell for key, cell in row.cells.items() if key.lower() in _OWN_COLUMNS}
    if "start" not in own:
        raise row.place.error("is empty. Give each row a time", "start")
    section = validate(PeriodSection, placed(own, row.place), row.place.file)
    edits = (
        text_edit(path, cell, row.place)
        for path, cell in row.cells.items()
        if path.lower() not in _OWN_COLUMNS
    )
    return _Entry(section, row.place, tuple(edits))


def _in_time_order(entries: list[_Entry], header: Header) -> list[Listed]:
    """A period with no start follows the one before, and a bare time takes the last date given."""
    periods: dict[str, Listed] = {}
    problems: list[Problem] = []
    day, end = header.date, None
    for number, (section, place, edits) in enumerate(entries, 1):
        minutes = section.minutes or header.minutes or DEFAULT_MINUTES
        try:
            day = _day(section, day)
            start = _start(section, day, end, is_first=number == 1)
        except ValueError as error:
            problems.append(place.problem(str(error), "start"))
            continue
        timing = clock_timing(start, minutes, dated=day is not None) if start else Timing(minutes)
        end = start and start + timedelta(minutes=minutes)
        label = section.name or timing.label or str(number)
        if label in periods:
            problems.append(place.problem(f"two periods are named '{label}'. Rename one", "name"))
        periods[label] = Listed(label, timing, edits)
    if problems:
        raise InputError(problems)
    return list(periods.values())


def _day(section: PeriodSection, last: date | None) -> date | None:
    in_start = section.start.day if section.start else None
    if in_start and section.date and in_start != section.date:
        raise ValueError(f"is on {in_start}, but `date` is {section.date}. Correct one of them")
    return in_start or section.date or last


def _start(
    section: PeriodSection, day: date | None, last_end: datetime | None, is_first: bool
) -> datetime | None:
    if section.start is None:
        if section.date or (day and is_first):
            raise ValueError("is missing. A period with a date needs a time too")
        return last_end
    start = clock.instant(day or ORDINARY_DAY, section.start)
    if last_end is not None and start < last_end - timedelta(milliseconds=1):
        raise ValueError(
            "the period overlaps the one before, or comes before it. List periods in time order, "
            "check `minutes`, and give the date after midnight"
        )
    return start
