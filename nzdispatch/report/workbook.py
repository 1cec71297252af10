"""An Excel workbook with a sheet for each table. A name stays text, and is never a formula."""

from collections.abc import Iterable
from itertools import chain, count, islice
from typing import IO, Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from nzdispatch.results.long_table import LongTable, Row
from nzdispatch.text import printable

MOST_ROWS = 1_048_575  # that Excel holds below a heading. The rest go on further sheets
MOST_COLUMNS = 16_384
_TEXT_WIDTH = 24


def write_workbook(tables: Iterable[LongTable], stream: IO[bytes]) -> None:
    workbook = Workbook(write_only=True)
    for table in tables:
        rows = iter(table.rows())
        first = list(islice(rows, 1))
        for number in count(1):
            sheet = workbook.create_sheet(table.name if number == 1 else f"{table.name} {number}")
            _fill(sheet, table, chain(first, islice(rows, MOST_ROWS - 1)))
            if not (first := list(islice(rows, 1))):
                break
    workbook.save(stream)


def _fill(sheet: Any, table: LongTable, rows: Iterable[Row]) -> None:
    sheet.freeze_panes = "A2"
    for number, field in enumerate(table.fields, 1):
        least = _TEXT_WIDTH if field.is_name or field.name in ("period", "start") else 11
        sheet.column_dimensions[get_column_letter(number)].width = max(len(field.name) + 2, least)
    for row in chain([table.headings], rows):
        sheet.append([_text(sheet, cell) if isinstance(cell, str) else cell for cell in row])


def _text(sheet: Any, words: str) -> Any:
    words = printable(words)
    if not words.startswith(("=", "#")):  # a formula, or an error such as #N/A
        return words
    cell = WriteOnlyCell(sheet, words)
    cell.data_type = "s"
    return cell
