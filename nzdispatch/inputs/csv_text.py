"""CSV as spreadsheets save it: any usual separator, a title, empty rows, decimal commas."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import read_text

_SEPARATORS = "\t;,|"
_LINES_ABOVE_HEADER = 50
_NUMERIC = re.compile(r"([-+$\s]*)(\d[\d.,]*\d)((?:[eE][-+]?\d+)?\s*[%$a-zA-Z/]*)")
_THOUSANDS_SPACE = re.compile(r"(?<=\d) (?=\d{3}\b)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_STYLES = {
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+|[1-9]\d{0,2}(\.\d{3}){2,}"),
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)\.\d+|[1-9]\d{0,2}(,\d{3}){2,}"),
}


class Row(NamedTuple):
    """One row's cells by column heading. Empty cells, and `x-` columns of notes, are left out."""

    place: Place
    cells: dict[str, str]


def read_csv(
    path: Path, key_column: str, is_text: Callable[[str], bool], warnings: list[Problem]
) -> list[Row]:
    """The rows below the header, which is the first line with a column named `key_column`.

    Numbers come back with a decimal point. Columns for which `is_text` holds are left as typed.
    """
    text, file = read_text(path, limits.CSV_BYTES, warnings), str(path)
    if text.count("\n") > limits.CSV_ROWS:
        raise Place(file).error(f"more rows than the limit of {limits.CSV_ROWS:,}")
    skipped, separator = _find_header(text, key_column, file)
    records = _records(text.split("\n", skipped)[-1], separator, Place(file, skipped))
    place, header = next(records)
    _check_header(header, place)
    problems: list[Problem] = []
    rows = [_row(header, cells, at, problems) for at, cells in records if any(cells)]
    if not rows:
        problems.append(place.problem("there are no rows below the header"))
    if separator != ",":
        _settle_decimals(rows, [name for name in header if not is_text(name)], problems)
    if problems:
        raise InputError(problems)
    return rows


def _find_header(text: str, key_column: str, file: str) -> tuple[int, str]:
    for number, line in enumerate(text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER]):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            cells = [cell.strip(" \t\"'").lower() for cell in line.split(separator)]
            if key_column in cells:
                # With one column there is no separator to see, and a comma would split dates.
                return number, separator if separator in line else "\t"
    raise Place(file, 1).error(
        f"no header row with a column named '{key_column}'. Add one, for each row's time"
    )


def _records(text: str, separator: str, above: Place) -> Iterator[tuple[Place, list[str]]]:
    text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    place = above._replace(line=(above.line or 0) + 1)
    try:
        for cells in reader:
            yield place, [cell.strip() for cell in cells]
            place = above._replace(line=(above.line or 0) + reader.line_num + 1)
    except csv.Error as error:
        raise place.error(f"not valid CSV: {error}. Check the quotes on this line") from None


def _check_header(header: list[str], place: Place) -> None:
    seen: set[str] = set()
    for name in filter(None, header):
        if name in seen:
            raise place.error("duplicate column. Keep one of them", name)
        seen.add(name)


def _row(header: list[str], cells: list[str], place: Place, problems: list[Problem]) -> Row:
    named = dict(zip(header, cells, strict=False))
    headless = (cell for index, cell in enumerate(cells) if not "".join(header[index : index + 1]))
    if any(headless):
        message = "this row has a value with no column heading. Put quotes around any comma"
        problems.append(place.problem(message))
    elif any(header[len(cells) :]):
        message = f"this row has {len(cells)} of {len(header)} cells. Add the rest, even if empty"
        problems.append(place.problem(message))
    return Row(place, {name: cell for name, cell in named.items() if cell and name[:2] != "x-"})


def _settle_decimals(rows: list[Row], columns: list[str], problems: list[Problem]) -> None:
    """Where commas do not separate cells they may be decimal marks. The file's numbers tell."""
    found = [
        (row, column, match)
        for row in rows
        for column in columns
        if (match := _NUMERIC.fullmatch(_THOUSANDS_SPACE.sub("", row.cells.get(column, ""))))
    ]
    clear = [match[2] for _, _, match in found if not _EITHER.fullmatch(match[2])]
    marks = [mark for mark, style in _STYLES.items() if any(map(style.fullmatch, clear))]
    for row, column, match in found:
        if len(marks) != 1 and _EITHER.fullmatch(match[2]):
            message = (
                f"{match[2]} can be read two ways: as a decimal, or with a thousands mark. "
                "Leave the thousands mark out, or add a fourth decimal place"
            )
            problems.append(row.place.problem(message, column))
        elif "," in marks and (_STYLES[","].fullmatch(match[2]) or _EITHER.fullmatch(match[2])):
            row.cells[column] = match[1] + match[2].replace(".", "").replace(",", ".") + match[3]
