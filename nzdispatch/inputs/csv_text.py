"""CSV as spreadsheets save it: any usual separator, a title, and decimal commas.

The standard library's sniffer guesses from one sample and fails on a title above the header, and
pandas would guess types, so this reader is our own.
"""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from nzdispatch.errors import Place, Problem
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import Reading, read_text
from nzdispatch.inputs.headings import LINES_ABOVE_HEADER, Headings, Record, Row

_SEPARATORS = "\t;,|"
_LINE = re.compile(r".*\n|.+")
_NUMERIC = re.compile(r"([-+$\s]*)(\d[\d.,]*\d)((?:[eE][-+]?\d+)?\s*[%$a-zA-Z/]*)")
_THOUSANDS_SPACE = re.compile(r"(?<=\d) (?=\d{3}\b)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_STYLES = {
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+|[1-9]\d{0,2}(\.\d{3}){2,}"),
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)\.\d+|[1-9]\d{0,2}(,\d{3}){2,}"),
}


def csv_records(
    path: Path, headings: Headings, reading: Reading, most_rows: int
) -> tuple[Iterator[Record], bool]:
    """The header and every line below it, and whether a comma can be a decimal mark."""
    text, file = read_text(path, limits.CSV_BYTES, reading), str(path)
    if text.count("\n") > most_rows:
        raise Place(file).error(f"more rows than the limit of {most_rows:,}")
    lines = text.split("\n", LINES_ABOVE_HEADER)[:LINES_ABOVE_HEADER]
    separators = [_separator(line, headings) for line in lines]
    top = [_cells(line, mark) for line, mark in zip(lines, separators, strict=True)]
    if (skipped := headings.find(top)) is None:
        raise Place(file, 1).error(headings.none_found)
    separator = separators[skipped]
    records = _records(text.split("\n", skipped)[-1], separator, Place(file, skipped))
    return records, separator != ","


def plain_records(path: Path, reading: Reading) -> Iterator[Record]:
    """Of a list that need have no header. Its commonest separator is the one."""
    text = read_text(path, limits.CSV_BYTES, reading)
    return _records(text, max(_SEPARATORS, key=text.count), Place(str(path)))


def _separator(line: str, headings: Headings) -> str:
    """With one column there is no separator to see, and a comma would split dates."""
    present = sorted((mark for mark in _SEPARATORS if mark in line), key=line.count, reverse=True)
    likely = (mark for mark in present if any(map(headings.own_name, _cells(line, mark))))
    return next(likely, present[0] if present else "\t")


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip(" \t\"'") for cell in line.split(separator)]


def _records(text: str, separator: str, above: Place) -> Iterator[Record]:
    text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    lines = (line[0] for line in _LINE.finditer(text))  # a StringIO takes four bytes a letter
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    file, first = above.file, (above.line or 0) + 1
    place = Place(file, first)
    try:
        for cells in reader:
            yield place, list(map(str.strip, cells))
            place = Place(file, first + reader.line_num)
    except csv.Error as error:
        raise place.error(f"not valid CSV: {error}. Check the quotes on this line") from None


def settle_decimals(rows: list[Row], columns: list[str], problems: list[Problem]) -> None:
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
