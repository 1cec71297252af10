"""Reads the rows of a CSV file or a workbook, each with a time.

A table that was exported for another purpose can be cut down to some of its columns and rows.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.clock import parse_date
from nzdispatch.inputs.csv_text import csv_records, settle_decimals
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.files import ReadLog, open_input
from nzdispatch.inputs.headings import Headings, Record, Records, Row
from nzdispatch.inputs.paths import matches

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_NOTES_HINT = "For a column of notes, start its heading with x-"
_EXPORT_HINT = "To read an export as it is, give its headings their paths under `columns`"

ColumnFault = Callable[[str], str | None]  # what is wrong with a heading, if anything

_MOST_SUGGESTED = 2000  # values among which to look for a near one
_TIME_COLUMNS = ("start", "date", "trading_period")
_REPEATED_HOUR = re.compile(r"(?<![\d:])0?2:\d\d")


class TableExtract(NamedTuple):
    """Which columns and rows to take from a table that was exported for another purpose."""

    place: Place  # where the user asked for it
    columns: tuple[tuple[str, str], ...]  # each heading to read, and what to read it as
    where: tuple[tuple[str, str], ...]  # each heading to test, and what its cell must be

    def headings(self, usual: Headings) -> Headings:
        """The `usual` headings, plus any that `columns` maps to one of the known columns."""
        user_headings = tuple(
            (heading, name) for heading, name in self.columns if name in usual.known_columns
        )
        return usual._replace(user_headings=user_headings)


def read_table(
    path: Path,
    sheet: str | None,
    headings: Headings,
    column_fault: ColumnFault,
    reading: ReadLog,
    extract: TableExtract | None = None,
) -> list[Row]:
    """The rows below the header. Numbers come back with a decimal point.

    `column_fault` checks the heading of each column that `headings` does not know.
    """
    headings = extract.headings(headings) if extract else headings
    most_rows = limits.EXPORT_ROWS if extract and extract.where else limits.CSV_ROWS
    lines, has_decimal_commas = table_records(path, sheet, headings, reading, most_rows)
    header_place, written_header = next(lines)
    filled_lines = ((place, cells) for place, cells in lines if any(cells))
    if (first_line := next(filled_lines, None)) is None:
        raise header_place.error("there are no rows below the header")
    below = chain([first_line], filled_lines)
    records = _rows_where(written_header, below, extract) if extract else list(below)
    header = headings.with_standard_names(written_header)
    for index in _index_columns(header, records):
        header[index] = f"x-index {index}"
    if extract is not None:
        header = _extracted_header(written_header, header, records, headings, column_fault, extract)
    problems = list(_duplicate_columns(header, header_place))
    rows = [_named_row(header, cells, place, problems) for place, cells in records]
    other_columns = {
        name: None for row in rows for name in row.cells if name not in headings.known_columns
    }
    for name in other_columns:
        if (message := column_fault(name)) is not None:
            stop = "" if message.endswith(("?", "...")) else "."
            hint = _NOTES_HINT if extract is None else f"{_NOTES_HINT}. {_EXPORT_HINT}"
            problems.append(header_place.problem(f"{message}{stop} {hint}", name))
    if has_decimal_commas:
        settle_decimals(rows, [*other_columns, *headings.numbers], problems)
    raise_any(problems)
    start_heading = written_header[header.index("start")] if extract and "start" in header else ""
    if headings.column_for(start_heading) == "date":
        _drop_midnights(rows)
    return [row for row in rows if row.cells]


def table_records(
    path: Path, sheet: str | None, headings: Headings, reading: ReadLog, most_rows: int
) -> tuple[Iterator[Record], bool]:
    """The header and the lines below it, and whether a comma can be a decimal mark.

    The file's content decides its format, because a workbook is sometimes saved under a CSV's name.
    """
    with open_input(path, limits.CSV_BYTES, reading) as file:
        start = file.read(len(_ZIP))
    if start == _ZIP:
        from nzdispatch.inputs.workbook import workbook_records

        return iter(workbook_records(path, sheet, headings, reading)), False
    if start == _OLD_OFFICE:
        message = "this is an .xls workbook, or has a password. Save it as .xlsx or CSV, with none"
        raise Place(str(path)).error(message)
    if sheet is not None:
        raise Place(str(path)).error("this is no workbook, so it has no sheets. Remove `sheet`")
    return csv_records(path, headings, reading, most_rows)


def _extracted_header(
    written_header: list[str],
    named_header: list[str],
    records: Records,
    headings: Headings,
    column_fault: ColumnFault,
    extract: TableExtract,
) -> list[str]:
    """The header as `extract` renames it. A column that is not read is named as one of notes."""
    read_as = _names_to_read_as(written_header, named_header, headings, extract)
    unread = [
        index
        for index, name in enumerate(read_as)
        if written_header[index] and not _is_note(named_header[index])
        if name is None or (name not in headings.known_columns and column_fault(name))
    ]
    _refuse_rows_for_many_things(written_header, read_as, unread, records, extract)
    # A cell with no heading stays a fault: it is the sign of a comma that was not quoted.
    passed_over = ("x-unread" if name else "" for name in named_header)
    return [name or note for name, note in zip(read_as, passed_over, strict=True)]


def _drop_midnights(rows: list[Row]) -> None:
    """A column headed as dates holds dates, though pandas or a database gave each a midnight."""
    timed = [row.cells for row in rows if "start" in row.cells]
    with suppress(ValueError):
        days = [parse_date(cells["start"]).isoformat() for cells in timed]
        for cells, day in zip(timed, days, strict=True):
            cells["start"] = day


def _index_columns(header: list[str], records: Records) -> Iterator[int]:
    """The indices of the columns of row numbers that pandas and R write first, with no heading."""
    for index, name in enumerate(header):
        if not re.fullmatch(r"|Unnamed: [\d.]+", name):
            return
        numbers = ["".join(cells[index : index + 1]) for _, cells in records]
        if all(map(str.isdigit, numbers)):
            yield index


def _duplicate_columns(header: list[str], place: Place) -> Iterator[Problem]:
    seen: set[str] = set()
    for name in filter(None, header):
        if name in seen and not _is_note(name):
            yield place.problem("duplicate column. Keep one of them", name)
        seen.add(name)


def _is_note(heading: str) -> bool:
    return heading[:2].lower() == "x-"


def _named_row(header: list[str], cells: list[str], place: Place, problems: list[Problem]) -> Row:
    named = dict(zip(header, cells, strict=False))
    headless = (cell for index, cell in enumerate(cells) if not "".join(header[index : index + 1]))
    if any(headless):
        message = "this row has a value with no column heading. Put quotes around any comma"
        problems.append(place.problem(f"{message}. {_NOTES_HINT}"))
    elif any(header[len(cells) :]):
        message = f"this row has {len(cells)} of {len(header)} cells. Add the rest, even if empty"
        problems.append(place.problem(message))
    return Row(place, {name: cell for name, cell in named.items() if cell and not _is_note(name)})


def _rows_where(header: Sequence[str], records: Iterable[Record], extract: TableExtract) -> Records:
    """The rows that pass `where`. No others are held, because a month of prices has 350,000."""
    for heading, wanted in extract.where:
        index = _column_index(header, heading, extract.place, "where")
        records = _matching_rows(records, index, wanted, extract.place, f"where.{heading}")
    rows = list(islice(records, limits.CSV_ROWS + 1))
    if len(rows) > limits.CSV_ROWS:
        raise extract.place.error(f"keeps more rows than the limit of {limits.CSV_ROWS:,}", "where")
    return rows


def _matching_rows(
    records: Iterable[Record], index: int, wanted: str, place: Place, key: str
) -> Iterator[Record]:
    """The rows whose cell at `index` fits the pattern `wanted`, in any letter case.

    A spreadsheet may rewrite a number or a date, so those also match by value.
    """
    value = _comparable(wanted)
    is_match: dict[str, bool] = {}  # by the cell's text
    for record in records:
        if (cell := _cell(record[1], index)) not in is_match:
            is_match[cell] = matches(wanted, cell) or _comparable(cell) == value
        if is_match[cell]:
            yield record
    if not any(is_match.values()):
        cells_seen = islice(filter(None, is_match), _MOST_SUGGESTED)
        raise place.error(f"no row has '{wanted}'. {suggest(wanted, cells_seen)}", key)


def _names_to_read_as(
    header: Sequence[str], named_header: Sequence[str], headings: Headings, extract: TableExtract
) -> list[str | None]:
    """The name to read each column as, or None to skip it. `named_header` has the usual names."""
    tested_columns = {
        _column_index(header, heading, extract.place, "where") for heading, _ in extract.where
    }
    mapped = {
        _column_index(header, heading, extract.place, "columns"): name
        for heading, name in extract.columns
    }
    read_as: list[str | None] = []
    for index, name in enumerate(named_header):
        if index in mapped:
            read_as.append(mapped[index])
        elif name in headings.known_columns:
            is_wanted = name not in mapped.values() and not (mapped and name == "name")
            read_as.append(name if is_wanted else None)
        else:
            read_as.append(None if mapped or index in tested_columns else name)
    return read_as


def _refuse_rows_for_many_things(
    header: Sequence[str],
    read_as: Sequence[str | None],
    unread: Collection[int],
    records: Records,
    extract: TableExtract,
) -> None:
    """A table with a row for each time and node, say, needs `where` to pick one node."""
    time_columns = [index for index, name in enumerate(read_as) if name in _TIME_COLUMNS]
    times = [tuple(_cell(cells, index) for index in time_columns) for _, cells in records]
    counts = Counter(time for time in times if any(time))
    if not any(count > _most_occurrences(time) for time, count in counts.items()):
        return

    def how_well_it_separates(index: int) -> tuple[bool, int]:
        """Whether the column has names that tell one time's rows apart; and its distinct rows.

        A column of figures may tell the rows apart too, but only by chance.
        """
        cells = [_cell(row_cells, index) for _, row_cells in records]
        distinct = len(set(zip(times, cells, strict=True)))
        return distinct > len(set(times)) and not all(map(_is_number, cells)), distinct

    likely_column = max(sorted(unread), key=how_well_it_separates, default=None)
    if likely_column is None or how_well_it_separates(likely_column)[1] == len(set(times)):
        return
    heading, example = header[likely_column], _cell(records[0][1], likely_column)
    tests = {key: value for key, value in extract.where if key.lower() != heading.lower()}
    where = ", ".join(f"{key}: {value}" for key, value in (tests | {heading: example}).items())
    message = (
        f"the table has several rows for one time, and it looks like one for each {heading}. "
        f"Pick one with `where: {{{where}}}`"
    )
    if not extract.columns:
        message += ", and give each heading to read its path, with `columns: {HEADING: PATH}`"
    raise Place(records[0][0].file).error(message)


def _most_occurrences(time: Sequence[str]) -> int:
    """The hour from 02:00 comes twice on the day that daylight saving ends."""
    return 2 if any(map(_REPEATED_HOUR.search, time)) else 1


def _column_index(header: Sequence[str], heading: str, place: Place, key: str) -> int:
    indices = [index for index, name in enumerate(header) if name == heading]
    indices = indices or [
        index for index, name in enumerate(header) if name.lower() == heading.lower()
    ]
    if len(indices) == 1:
        return indices[0]
    if indices:
        raise place.error("two columns have this heading. Rename one", f"{key}.{heading}")
    nearest = suggest(heading, filter(None, header))
    raise place.error(f"the table has no such column. {nearest}", f"{key}.{heading}")


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _comparable(text: str) -> object:
    """The text as a date or a number, if it is one."""
    with suppress(ValueError):
        return parse_date(text)
    with suppress(InvalidOperation):  # a float would lose the last digits of a case id
        if (number := Decimal(text)).is_finite():
            return number
    return text


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+$\d.,eE% ]*", cell) is not None
