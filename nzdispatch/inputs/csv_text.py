"""CSV as spreadsheets save it: any usual separator, a title, and decimal commas.

The standard library's sniffer guesses from one sample and fails on a title above the header, and
pandas would guess types, so neither is used.
"""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from nzdispatch.errors import Place, Problem
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import ReadLog, read_text
from nzdispatch.inputs.headings import LINES_ABOVE_HEADER, Headings, Record, Row

_SEPARATORS = "\t;,|"
_LINE = re.compile(r".*\n|.+")
# A number's sign and currency; its digits and marks; and its exponent and unit.
_NUMERIC = re.compile(r"([-+$\s]*)(\d[\d.,]*\d)((?:[eE][-+]?\d+)?\s*[%$a-zA-Z/]*)")
_THOUSANDS_SPACE = re.compile(r"(?<=\d) (?=\d{3}\b)")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may have a decimal or a thousands mark
_STYLE_BY_DECIMAL_MARK = {
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+|[1-9]\d{0,2}(\.\d{3}){2,}"),
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)\.\d+|[1-9]\d{0,2}(,\d{3}){2,}"),
}


def csv_records(
    path: Path, headings: Headings, reading: ReadLog, most_rows: int
) -> tuple[Iterator[Record], bool]:
    """The header and every line below it, and whether a comma can be a decimal mark."""
    text, file = read_text(path, limits.CSV_BYTES, reading), str(path)
    if text.count("\n") > most_rows:
        raise Place(file).error(f"more rows than the limit of {most_rows:,}")
    lines = text.split("\n", LINES_ABOVE_HEADER)[:LINES_ABOVE_HEADER]
    separators = [_likely_separator(line, headings) for line in lines]
    top_rows = [
        _split_line(line, separator) for line, separator in zip(lines, separators, strict=True)
    ]
    if (header_index := headings.find_header(top_rows)) is None:
        raise Place(file, 1).error(headings.no_header_message)
    separator = separators[header_index]
    records = _records(text.split("\n", header_index)[-1], separator, Place(file, header_index))
    return records, separator != ","


def plain_records(path: Path, reading: ReadLog) -> Iterator[Record]:
    """The lines of a file that need have no header, split at its commonest separator."""
    text = read_text(path, limits.CSV_BYTES, reading)
    return _records(text, max(_SEPARATORS, key=text.count), Place(str(path)))


def _likely_separator(line: str, headings: Headings) -> str:
    """The commonest separator that reveals a known heading, or else the commonest of all.

    A line with none gets a tab: the table has one column, and a comma would split its dates.
    """
    present = sorted(
        (separator for separator in _SEPARATORS if separator in line), key=line.count, reverse=True
    )
    giving_a_heading = (
        separator
        for separator in present
        if any(map(headings.column_for, _split_line(line, separator)))
    )
    return next(giving_a_heading, present[0] if present else "\t")


def _split_line(line: str, separator: str) -> list[str]:
    return [cell.strip(" \t\"'") for cell in line.split(separator)]


def _records(text: str, separator: str, above: Place) -> Iterator[Record]:
    """Each row's place and cells. `above` is the place of the last line before `text`."""
    text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    lines = (line[0] for line in _LINE.finditer(text))  # a StringIO takes four bytes a letter
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    file, first_line = above.file, (above.line or 0) + 1
    place = Place(file, first_line)
    try:
        for cells in reader:
            yield place, list(map(str.strip, cells))
            place = Place(file, first_line + reader.line_num)
    except csv.Error as error:
        raise place.error(f"not valid CSV: {error}. Check the quotes on this line") from None


def settle_decimals(rows: list[Row], columns: list[str], problems: list[Problem]) -> None:
    """Rewrites decimal commas in `columns` as points, for a file not separated by commas.

    The numbers that can be read only one way show which decimal mark the file uses.
    """
    numeric_cells = [
        (row, column, match)
        for row in rows
        for column in columns
        if (match := _NUMERIC.fullmatch(_THOUSANDS_SPACE.sub("", row.cells.get(column, ""))))
    ]
    clear_digits = [match[2] for _, _, match in numeric_cells if not _AMBIGUOUS.fullmatch(match[2])]
    decimal_marks = [
        mark
        for mark, style in _STYLE_BY_DECIMAL_MARK.items()
        if any(map(style.fullmatch, clear_digits))
    ]
    for row, column, match in numeric_cells:
        prefix, digits, suffix = match.groups()
        is_ambiguous = _AMBIGUOUS.fullmatch(digits) is not None
        if is_ambiguous and len(decimal_marks) != 1:
            message = (
                f"{digits} can be read two ways: as a decimal, or with a thousands mark. "
                "Leave the thousands mark out, or add a fourth decimal place"
            )
            problems.append(row.place.problem(message, column))
        elif "," in decimal_marks and (
            is_ambiguous or _STYLE_BY_DECIMAL_MARK[","].fullmatch(digits)
        ):
            row.cells[column] = prefix + digits.replace(".", "").replace(",", ".") + suffix
