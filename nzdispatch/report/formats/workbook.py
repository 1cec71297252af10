"""An Excel workbook with a sheet for each table. A name stays text, and is never a formula."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from functools import partial
from itertools import chain, count, islice
from typing import IO, Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from nzdispatch.report.blocks import (
    Block,
    Figure,
    Heading,
    Paragraph,
    SummarySheet,
    Table,
    standalone_blocks,
    visible_blocks,
)
from nzdispatch.report.formats.screen import wrapped
from nzdispatch.results.long_table import Field, LongTable, Row
from nzdispatch.text import printable

MOST_ROWS = 1_048_575  # that Excel holds below a heading. The rest go on further sheets
MOST_COLUMNS = 16_384
_ROWS_MEASURED = 1000  # for a column's width
_WIDEST_COLUMN = 60  # characters
_PAGE_WIDTH = 110  # of the summary's sentences
_NUMBER_FORMATS = {"$": "#,##0.00", "$/MWh": "#,##0.00", "MWh": "#,##0.000", "h": "#,##0.00"}
_TIME_FORMATS: tuple[tuple[re.Pattern[str], Any, str], ...] = (
    (re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?"), datetime, "yyyy-mm-dd hh:mm"),
    (re.compile(r"\d{4}-\d\d-\d\d$"), date, "yyyy-mm-dd"),
    (re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$"), time, "hh:mm"),
)
_LEFT, _RIGHT, _CENTRED = map(Alignment, ("left", "right", "center"))
_INDENTED = Alignment("left", indent=1)
_BOLD = Font(name="Calibri", size=11, bold=True)


def write_workbook(
    tables: Iterable[LongTable], summary: SummarySheet | None, stream: IO[bytes]
) -> None:
    workbook = Workbook(write_only=True)
    is_for_reading = bool(summary and summary.is_for_reading)
    for table in tables:
        rows = iter(table.rows())
        measured = list(islice(rows, min(_ROWS_MEASURED, MOST_ROWS)))
        for number in count(1):
            sheet = workbook.create_sheet(table.name if number == 1 else f"{table.name} {number}")
            _size_columns(sheet, table.fields, measured)
            _fill_table(
                sheet,
                table,
                chain(measured, islice(rows, MOST_ROWS - len(measured))),
                is_for_reading,
            )
            if not (measured := list(islice(rows, min(_ROWS_MEASURED, MOST_ROWS)))):
                break
    if summary is not None:
        sheet = workbook.create_sheet("summary", 0 if summary.is_first else None)
        _fill_summary(sheet, list(visible_blocks(standalone_blocks(summary.blocks()))))
        workbook.active = workbook.index(sheet) if is_for_reading else 0
    workbook.save(stream)


def _size_columns(sheet: Any, fields: Sequence[Field], rows: Sequence[Row]) -> None:
    """A heading needs room for its filter's button, and a number for its commas."""
    for number, field in enumerate(fields):
        cells = (row[number] for row in rows if row[number] is not None)
        widths = (len(f"{cell:,.3f}" if isinstance(cell, float) else str(cell)) for cell in cells)
        width = max(len(field.name) + 4, max(widths, default=0) + 2)
        sheet.column_dimensions[get_column_letter(number + 1)].width = min(width, _WIDEST_COLUMN)


def _fill_table(sheet: Any, table: LongTable, rows: Iterable[Row], is_for_reading: bool) -> None:
    sheet.freeze_panes = "A2"
    alignments = (_LEFT if field.kind is str else _CENTRED for field in table.fields)
    pairs = zip(table.headings, alignments, strict=True)
    sheet.append(
        [_styled(sheet, name, font=_BOLD, alignment=alignment) for name, alignment in pairs]
    )
    last_row = 1
    for row in rows:
        last_row += 1
        if is_for_reading:
            sheet.append([_formatted(sheet, *pair) for pair in zip(row, table.fields, strict=True)])
        else:  # formats would make a day of nodes several times as slow
            sheet.append([_text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(table.fields), 1))}{last_row}"


def _formatted(sheet: Any, value: Any, field: Field) -> Any:
    """A cell with a number or date format.

    Excel has no time zones, so a time is the local clock's. When the clocks go back, the
    `trading_period` column tells the repeated times apart.
    """
    if isinstance(value, float):
        return _styled(sheet, value, number_format=_NUMBER_FORMATS.get(field.unit, "General"))
    if not isinstance(value, str):
        return value
    for pattern, kind, number_format in _TIME_FORMATS if field.name in ("date", "start") else ():
        if match := pattern.match(value):
            with suppress(ValueError):  # a period's name may only look like one
                return _styled(
                    sheet,
                    kind.fromisoformat(match[0]),
                    number_format=number_format,
                    alignment=_LEFT,
                )
    return _text(sheet, value)


def _text(sheet: Any, words: str) -> Any:
    """Forces the text type where Excel would read a formula (=) or an error such as #N/A."""
    return _styled(sheet, words) if words.startswith(("=", "#")) else printable(words)


def _styled(sheet: Any, value: Any, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet, printable(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"
    for key, setting in style.items():
        setattr(cell, key, setting)
    return cell


def _fill_summary(sheet: Any, blocks: Sequence[Block]) -> None:
    """The tables share the sheet's columns. Text that ends a row may overflow its column."""
    widths: dict[int, int] = {}
    for table in (block for block in blocks if isinstance(block, Table) and block.columns[1:]):
        for row in [_headings(table), *table.rows]:
            measured = row if table.columns[-1].is_number else row[:-1]
            for number, cell in enumerate(measured, 1):
                widths[number] = max(widths.get(number, 0), len(cell) + 3)
    for number, width in widths.items():
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST_COLUMN)
    sheet.sheet_view.showGridLines = False
    for block in blocks:
        for row in (*_summary_rows(sheet, block), []):
            sheet.append(row)


def _summary_rows(sheet: Any, block: Block) -> Iterator[list[Any]]:
    match block:
        case Heading(words, level):
            font = Font(name="Calibri", size=14 if level == 1 else 12, bold=True)
            yield [_styled(sheet, words, font=font)]
        case Paragraph(words):
            yield from ([_text(sheet, line)] for line in wrapped(words, _PAGE_WIDTH))
        case Table():
            alignments = [_LEFT]
            alignments += (
                _RIGHT if column.is_number else _INDENTED for column in block.columns[1:]
            )
            pairs = zip(_headings(block), alignments, strict=True)
            yield [
                _styled(sheet, title, font=_BOLD, alignment=alignment) for title, alignment in pairs
            ]
            for row in block.rows:
                yield list(map(partial(_summary_cell, sheet), row, alignments))
            yield from ([_text(sheet, note)] for note in block.notes)


def _headings(table: Table) -> list[str]:
    """The table's title heads its first column."""
    return [table.title, *(column.title_with_unit for column in table.columns[1:])]


def _summary_cell(sheet: Any, cell: str, alignment: Alignment) -> Any:
    """A figure becomes a number, with the decimals and the sign that its text shows."""
    if not isinstance(cell, Figure):
        return _styled(sheet, cell, alignment=alignment)
    decimals = re.sub(r"\d", "0", "".join(re.findall(r"\.\d+", cell)))
    sign = "+" if cell[0] == "+" else ""
    return _styled(sheet, cell.value, number_format=f"{sign}#,##0{decimals}")
