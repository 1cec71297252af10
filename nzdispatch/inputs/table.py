"""The rows of a CSV file or a workbook, each with a time."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.clock import parse_date
from nzdispatch.inputs.csv_text import csv_records, settle_decimals
from nzdispatch.inputs.export import Extract, columns_read, kept_rows, refuse_rows_for_many_things
from nzdispatch.inputs.files import opened
from nzdispatch.inputs.headings import Headings, Record, Records, Row
from nzdispatch.inputs.reading import Reading

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_NOTES = "For a column of notes, start its heading with x-"
_EXPORT = "To read an export as it is, give its headings their paths under `columns`"

ColumnFault = Callable[[str], str | None]  # what is wrong with a heading, if anything


def read_table(
    path: Path,
    sheet: str | None,
    headings: Headings,
    fault: ColumnFault,
    reading: Reading,
    extract: Extract | None = None,
) -> list[Row]:
    """The rows below the header. Numbers come back with a decimal point."""
    headings = extract.headings(headings) if extract else headings
    most_rows = limits.EXPORT_ROWS if extract and extract.where else limits.CSV_ROWS
    lines, has_decimal_commas = table_records(path, sheet, headings, reading, most_rows)
    place, written = next(lines)
    filled = (line for line in lines if any(line[1]))
    if (first := next(filled, None)) is None:
        raise place.error("there are no rows below the header")
    below = chain([first], filled)
    records = kept_rows(written, below, extract) if extract else list(below)
    header = headings.named(written)
    for index in _index_columns(header, records):
        header[index] = f"x-index {index}"
    if extract is not None:
        header = _extracted(written, header, records, headings, fault, extract)
    problems = list(_duplicates(header, place))
    rows = [_row(header, cells, at, problems) for at, cells in records]
    used = {name: None for row in rows for name in row.cells if name not in headings.own}
    for name in used:
        if (message := fault(name)) is not None:
            stop = "" if message.endswith(("?", "...")) else "."
            hint = _NOTES if extract is None else f"{_NOTES}. {_EXPORT}"
            problems.append(place.problem(f"{message}{stop} {hint}", name))
    if has_decimal_commas:
        settle_decimals(rows, [*used, *headings.numbers], problems)
    raise_any(problems)
    start = written[header.index("start")] if extract and "start" in header else ""
    if headings.own_name(start) == "date":
        _drop_midnights(rows)
    return [row for row in rows if row.cells]


def _extracted(
    written: list[str],
    named: list[str],
    records: Records,
    headings: Headings,
    fault: ColumnFault,
    extract: Extract,
) -> list[str]:
    """The header, with each column that is passed over named as a note."""
    read_as = columns_read(written, named, headings, extract)
    unread = [
        index
        for index, name in enumerate(read_as)
        if written[index] and not _is_note(named[index])
        if name is None or (name not in headings.own and fault(name))
    ]
    refuse_rows_for_many_things(written, read_as, unread, records, extract)
    # A cell with no heading stays a fault: it is the sign of a comma that was not quoted.
    passed_over = ("x-unread" if name else "" for name in named)
    return [name or note for name, note in zip(read_as, passed_over, strict=True)]


def table_records(
    path: Path, sheet: str | None, headings: Headings, reading: Reading, most_rows: int
) -> tuple[Iterator[Record], bool]:
    """The header and the lines below it, and whether a comma can be a decimal mark.

    It goes by what the file holds, because a workbook is sometimes saved under a CSV's name.
    """
    with opened(path, limits.CSV_BYTES, reading) as file:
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


def _drop_midnights(rows: list[Row]) -> None:
    """A column headed as dates holds dates, though pandas or a database gave each a midnight."""
    timed = [row.cells for row in rows if "start" in row.cells]
    with suppress(ValueError):
        days = [parse_date(cells["start"]).isoformat() for cells in timed]
        for cells, day in zip(timed, days, strict=True):
            cells["start"] = day


def _index_columns(header: list[str], records: Records) -> Iterator[int]:
    """The row numbers that pandas and R write first, under no heading."""
    for index, name in enumerate(header):
        if not re.fullmatch(r"|Unnamed: [\d.]+", name):
            return
        numbers = ["".join(cells[index : index + 1]) for _, cells in records]
        if all(map(str.isdigit, numbers)):
            yield index


def _duplicates(header: list[str], place: Place) -> Iterator[Problem]:
    seen: set[str] = set()
    for name in filter(None, header):
        if name in seen and not _is_note(name):
            yield place.problem("duplicate column. Keep one of them", name)
        seen.add(name)


def _is_note(heading: str) -> bool:
    return heading[:2].lower() == "x-"


def _row(header: list[str], cells: list[str], place: Place, problems: list[Problem]) -> Row:
    named = dict(zip(header, cells, strict=False))
    headless = (cell for index, cell in enumerate(cells) if not "".join(header[index : index + 1]))
    if any(headless):
        message = "this row has a value with no column heading. Put quotes around any comma"
        problems.append(place.problem(f"{message}. {_NOTES}"))
    elif any(header[len(cells) :]):
        message = f"this row has {len(cells)} of {len(header)} cells. Add the rest, even if empty"
        problems.append(place.problem(message))
    return Row(place, {name: cell for name, cell in named.items() if cell and not _is_note(name)})
