"""The rows of a table of periods, or of a profile: each a time and some edits."""

from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

from nzdispatch.errors import Place, Problem, collecting_problems
from nzdispatch.inputs.clock import When
from nzdispatch.inputs.document import placed
from nzdispatch.inputs.edits import Edit, cell_edit
from nzdispatch.inputs.extends import file_named
from nzdispatch.inputs.fields import END, suggest
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.headings import TIME_COLUMNS, Headings, Row
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.table import TableExtract, read_table
from nzdispatch.inputs.validation import validate
from nzdispatch.scenario.schema.scenario import ChangeSection, Header, PeriodSection, ScenarioFile
from nzdispatch.scenario.timetable import WrittenTime

TABLE_KEYS = frozenset({"csv", "sheet", "columns", "where"})
_COLUMNS = TIME_COLUMNS | {
    "trading_period": "tradingperiod tradingperiodnumber tradeperiod tp",
    "end": "end endtime enddatetime periodend intervalend",
    "minutes": "minutes",
    "name": "name",
}
_HEADINGS = Headings(_COLUMNS, timing=("start", "trading_period"), numbers=("minutes",))
_NOT_APPLICABLE = ("n/a", "na", "#n/a")  # as the Authority writes it, and as R and Excel do


class _RowSection(PeriodSection):
    end: Annotated[When, END] | None = None


class TableSource(NamedTuple):
    """Which table to read, and which of its rows and columns."""

    file: str
    sheet: str | None
    extract: TableExtract


class TimedEdits(NamedTuple):
    """An item of `periods`, or a table's row: when it holds, and what it sets."""

    time: WrittenTime
    name: str | None
    edits: tuple[Edit, ...]


ReadRows = Callable[[TableSource], list[Row]]


def table_source(section: PeriodSection | ChangeSection, place: Place) -> TableSource:
    """The table that an item of `periods` or `changes` names under `csv`."""
    assert section.csv is not None
    columns = {
        heading: _HEADINGS.column_for(target) or target
        for heading, target in section.columns.items()
    }
    for heading, path in columns.items():
        if path not in _HEADINGS.known_columns and (fault := _path_fault(path)):
            raise place.error(fault, f"columns.{heading}")
    if "columns" in section.model_fields_set and not columns:
        raise place.error("is empty. Give a heading and its path, or remove the key", "columns")
    extract = TableExtract(place, tuple(columns.items()), tuple(section.where.items()))
    return TableSource(section.csv, section.sheet, extract)


def read_rows(source: TableSource, reading: ReadLog) -> list[Row]:
    path = file_named(source.file)
    return read_table(path, source.sheet, _HEADINGS, _path_fault, reading, extract=source.extract)


def _path_fault(path: str) -> str | None:
    """Why `path` cannot head a column, or None if it can."""
    shape, key = shape_of(ScenarioFile), first_key(path)
    if shape.field_named(key) is not None:
        return None
    by_period = [name for name in shape.fields if name not in shape_of(Header).fields]
    return f"unknown key '{key}'. {suggest(key, [*_HEADINGS.known_columns, *by_period])}"


def written_time(section: PeriodSection, place: Place, is_row: bool) -> WrittenTime:
    return WrittenTime(
        place=place,
        is_row=is_row,
        start=section.start,
        trading_period=section.trading_period,
        day=section.date,
        minutes=section.minutes,
    )


def row_entries(rows: list[Row], problems: list[Problem], is_profile: bool) -> Iterator[TimedEdits]:
    """The time and edits of each row. A bad row is skipped, and its faults go into `problems`."""
    for row in rows:
        with collecting_problems(problems):
            yield _row_entry(row, is_profile)


def _row_entry(row: Row, is_profile: bool) -> TimedEdits:
    # The cells that give the row's time and name. Every other cell is an edit.
    time_cells = {key: cell for key, cell in row.cells.items() if key in _HEADINGS.known_columns}
    edits = [
        cell_edit(key, cell, row.place) for key, cell in row.cells.items() if key not in time_cells
    ]
    if is_for_a_day := time_cells.get("trading_period", "").lower() in _NOT_APPLICABLE:
        del time_cells["trading_period"]
    section = validate(_RowSection, placed(time_cells, row.place), row.place.file)
    time = written_time(section, row.place, is_row=True)._replace(end=section.end)
    if time_cells.keys().isdisjoint(_HEADINGS.timing):
        if section.date is None or not (is_profile or is_for_a_day):
            raise row.place.error("is empty. Give each row a time", "start")
        time = time._replace(start=When(section.date))
    return TimedEdits(time, section.name, tuple(edits))
