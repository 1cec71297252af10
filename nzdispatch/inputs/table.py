"""The rows of a CSV file or a workbook, each with a time."""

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
from nzdispatch.inputs.files import Reading, opened
from nzdispatch.inputs.headings import Headings, Record, Records, Row
from nzdispatch.inputs.paths import matches

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_NOTES = "For a column of notes, start its heading with x-"
_EXPORT = "To read an export as it is, give its headings their paths under `columns`"

ColumnFault = Callable[[str], str | None]  # what is wrong with a heading, if anything

_MOST_SUGGESTED = 2000  # values among which to look for a near one
_TIMES = ("start", "date", "trading_period")
_REPEATED_HOUR = re.compile(r"(?<![\d:])0?2:\d\d")


#: Takes some columns and rows from a table that was exported for another purpose.
class Extract(NamedTuple):
    place: Place  # where it is asked for
    columns: tuple[tuple[str, str], ...]  # each heading to read, and what to read it as
    where: tuple[tuple[str, str], ...]  # each heading to test, and what its cell must be

    def headings(self, usual: Headings) -> Headings:
        """With any other names that `columns` gives to the table's own columns."""
        return usual._replace(given=tuple(pair for pair in self.columns if pair[1] in usual.own))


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


def kept_rows(header: Sequence[str], records: Iterable[Record], extract: Extract) -> Records:
    """Only the rows that match are ever held, because a month of prices has 350,000."""
    for heading, wanted in extract.where:
        index = _position(header, heading, extract.place, "where")
        records = _matching(records, index, wanted, extract.place, f"where.{heading}")
    kept = list(islice(records, limits.CSV_ROWS + 1))
    if len(kept) > limits.CSV_ROWS:
        raise extract.place.error(f"keeps more rows than the limit of {limits.CSV_ROWS:,}", "where")
    return kept


def _matching(
    records: Iterable[Record], index: int, wanted: str, place: Place, key: str
) -> Iterator[Record]:
    """`wanted` is a pattern, in any letter case. A spreadsheet may rewrite a number or a date."""
    value, is_match = _as_value(wanted), dict[str, bool]()
    for record in records:
        if (cell := _cell(record[1], index)) not in is_match:
            is_match[cell] = matches(wanted, cell) or _as_value(cell) == value
        if is_match[cell]:
            yield record
    if not any(is_match.values()):
        found = islice(filter(None, is_match), _MOST_SUGGESTED)
        raise place.error(f"no row has '{wanted}'. {suggest(wanted, found)}", key)


def columns_read(
    header: Sequence[str], named: Sequence[str], headings: Headings, extract: Extract
) -> list[str | None]:
    """What to read each column as, or None to pass it over. `named` has the usual names."""
    tested = {_position(header, heading, extract.place, "where") for heading, _ in extract.where}
    mapped = {_position(header, old, extract.place, "columns"): new for old, new in extract.columns}
    read_as: list[str | None] = []
    for index, name in enumerate(named):
        if index in mapped:
            read_as.append(mapped[index])
        elif name in headings.own:
            is_wanted = name not in mapped.values() and not (mapped and name == "name")
            read_as.append(name if is_wanted else None)
        else:
            read_as.append(None if mapped or index in tested else name)
    return read_as


def refuse_rows_for_many_things(
    header: Sequence[str],
    read_as: Sequence[str | None],
    unread: Collection[int],
    records: Records,
    extract: Extract,
) -> None:
    """A table with a row for each time and node, say, needs `where` to pick one node."""
    at = [index for index, name in enumerate(read_as) if name in _TIMES]
    times = [tuple(_cell(cells, index) for index in at) for _, cells in records]
    counts = Counter(time for time in times if any(time))
    if not any(count > _times_it_can_come(time) for time, count in counts.items()):
        return

    def merit(index: int) -> tuple[bool, int]:
        """A name tells the rows of one time apart. A figure may too, but by chance."""
        cells = [_cell(own, index) for _, own in records]
        distinct = len(set(zip(times, cells, strict=True)))
        return distinct > len(set(times)) and not all(map(_is_number, cells)), distinct

    likely = max(sorted(unread), key=merit, default=None)
    if likely is None or merit(likely)[1] == len(set(times)):
        return
    heading, example = header[likely], _cell(records[0][1], likely)
    tests = {key: value for key, value in extract.where if key.lower() != heading.lower()}
    where = ", ".join(f"{key}: {value}" for key, value in (tests | {heading: example}).items())
    message = (
        f"the table has several rows for one time, and it looks like one for each {heading}. "
        f"Pick one with `where: {{{where}}}`"
    )
    if not extract.columns:
        message += ", and give each heading to read its path, with `columns: {HEADING: PATH}`"
    raise Place(records[0][0].file).error(message)


def _times_it_can_come(time: Sequence[str]) -> int:
    """The hour from 02:00 comes twice on the day that daylight saving ends."""
    return 2 if any(map(_REPEATED_HOUR.search, time)) else 1


def _position(header: Sequence[str], heading: str, place: Place, key: str) -> int:
    found = [index for index, name in enumerate(header) if name == heading]
    found = found or [index for index, name in enumerate(header) if name.lower() == heading.lower()]
    if len(found) == 1:
        return found[0]
    if found:
        raise place.error("two columns have this heading. Rename one", f"{key}.{heading}")
    nearest = suggest(heading, filter(None, header))
    raise place.error(f"the table has no such column. {nearest}", f"{key}.{heading}")


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _as_value(text: str) -> object:
    with suppress(ValueError):
        return parse_date(text)
    with suppress(InvalidOperation):  # a float would lose the last digits of a case id
        if (number := Decimal(text)).is_finite():
            return number
    return text


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+$\d.,eE% ]*", cell) is not None
