"""An Excel workbook with a sheet for each table. A name stays text, and is never a formula."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from itertools import accumulate, chain, count, islice
from typing import IO, Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from nzdispatch.report.blocks import (
    Answer,
    Block,
    Column,
    Figure,
    Heading,
    Paragraph,
    SummarySheet,
    Table,
    text,
)
from nzdispatch.report.formats.screen import wrapped
from nzdispatch.report.formats.standalone import standalone
from nzdispatch.results.long_table import Field, LongTable, Row
from nzdispatch.text import printable

MOST_ROWS = 1_048_575  # that Excel holds below a heading. The rest go on further sheets
MOST_COLUMNS = 16_384
_ROWS_MEASURED = 1000  # for a column's width
_WIDEST_COLUMN = 60  # characters
# The summary's sizes: in characters across, and in points down.
_PAGE_WIDTH, _WIDEST_TEXT, _NARROWEST_LAST_COLUMN = 110, 45, 24
_LINE_HEIGHT, _TALLEST_ROW = 15, 409
_UNIT_WORDS = {"h": "hours", "s": "seconds"}
_NUMBER_FORMATS = dict.fromkeys(("$", "$/MWh", "$/MW", "h"), "#,##0.00") | {"MWh": "#,##0.000"}
_TIME_FORMATS: tuple[tuple[re.Pattern[str], Any, str], ...] = (
    (re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?"), datetime, "yyyy-mm-dd hh:mm"),
    (re.compile(r"\d{4}-\d\d-\d\d$"), date, "yyyy-mm-dd"),
    (re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$"), time, "hh:mm"),
)
_LEFT, _CENTRED = map(Alignment, ("left", "center"))
_PLAIN, _BOLD = Font("Calibri", 11), Font("Calibri", 11, bold=True)
_TITLE, _SUBHEADING = Font("Calibri", 14, bold=True), Font("Calibri", 12, bold=True)
_NOTE, _ALERT = Font("Calibri", 11, color="5A6675"), Font("Calibri", 11, color="9A5B00")


def write_workbook(
    tables: Sequence[LongTable], summary: SummarySheet | None, stream: IO[bytes]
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
        opening, results, ending = standalone(summary.blocks())
        sheet = workbook.create_sheet("summary", 0 if summary.is_first else None)
        _SummaryWriter(sheet, [*opening, *results, *_units(tables), *ending]).write()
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


def _units(tables: Sequence[LongTable]) -> list[Block]:
    """The unit of each column, which the sheets' headings lack because programs read them."""
    sheets: dict[str, dict[str, list[str]]] = {}  # by column, and then by its unit
    for table in tables:
        for field in table.fields:
            if field.unit:
                sheets.setdefault(field.name, {}).setdefault(field.unit, []).append(table.name)
    columns: dict[str, list[str]] = {}  # by unit
    for name, by_unit in sheets.items():
        for unit, where in by_unit.items():
            qualified = name if len(by_unit) == 1 else f"{name} (in {', '.join(where)})"
            columns.setdefault(_UNIT_WORDS.get(unit, unit), []).append(qualified)
    rows = [[unit, ", ".join(names)] for unit, names in sorted(columns.items())]
    headings = [text("Unit"), text("Columns of the other sheets")]
    return [Table("Units", headings, rows)] if rows else []


class _SummaryWriter:
    """Writes blocks down a sheet, whose columns the tables share.

    Text wraps within its cell. Text that ends a row is merged across the rest of the page.
    """

    def __init__(self, sheet: Any, blocks: Sequence[Block]) -> None:
        self._sheet, self._blocks, self._row_number = sheet, blocks, 0
        self._widths = _summary_widths(block for block in blocks if isinstance(block, Table))

    def write(self) -> None:
        sheet = self._sheet
        for number, width in enumerate(self._widths, 1):
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.sheet_view.showGridLines = False
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        for block in self._blocks:
            self._add_block(block)
            self._add_row([], [])

    def _add_block(self, block: Block) -> None:
        match block:
            case Heading(words, level, _, subtitle):
                self._add_prose([words], _TITLE if level == 1 else _SUBHEADING)
                self._add_prose([subtitle], _NOTE)
            case Answer(words, scope):
                self._add_prose([words], _SUBHEADING)
                self._add_prose([scope], _NOTE)
            case Paragraph(words, is_alert):
                self._add_prose([words], _ALERT if is_alert else _PLAIN)
            case Table():
                self._add_row(_headings(block), block.columns, _BOLD)
                for row in block.rows:
                    self._add_row(row, block.columns)
                self._add_prose(block.notes, _NOTE)

    def _add_prose(self, paragraphs: Iterable[str], font: Font) -> None:
        for words in filter(None, paragraphs):
            self._add_row([words], [text("")], font)

    def _add_row(
        self, cells: Sequence[str], columns: Sequence[Column], font: Font = _PLAIN
    ) -> None:
        self._row_number += 1
        widths = self._widths[: len(cells)]
        if cells and not columns[-1].is_number:
            widths[-1] = self._merge_to_the_margin(len(cells))
        # Excel does not fit a row's height to merged cells.
        scale = _PLAIN.size / font.size
        lines = (
            len(wrapped(cell, int(scale * width) - 1))
            for cell, width in zip(cells, widths, strict=True)
        )
        height = max(lines, default=1) * _LINE_HEIGHT / scale
        self._sheet.row_dimensions[self._row_number].height = min(height, _TALLEST_ROW)
        self._sheet.append(
            [
                _summary_cell(self._sheet, cell, font, _alignment(column, number))
                for number, (cell, column) in enumerate(zip(cells, columns, strict=True))
            ]
        )

    def _merge_to_the_margin(self, first: int) -> int:
        """Merges this row's cells from the column numbered `first`, and gives their width."""
        ends = enumerate(accumulate(self._widths), 1)
        last = max(first, next(number for number, end in ends if end >= _PAGE_WIDTH))
        if last > first:
            row = self._row_number
            self._sheet.merged_cells.ranges.add(CellRange(None, first, row, last, row))
        return sum(self._widths[first - 1 : last])


def _summary_widths(tables: Iterable[Table]) -> list[int]:
    """In characters. A last column is added to fill the page, or to give its last text room."""
    widths: dict[int, int] = {}
    for table in tables:
        for row in [_headings(table), *table.rows]:
            for number, cell in enumerate(row if table.columns[-1].is_number else row[:-1]):
                widths[number] = max(widths.get(number, 0), min(len(cell) + 3, _WIDEST_TEXT))
    return [*widths.values(), max(_PAGE_WIDTH - sum(widths.values()), _NARROWEST_LAST_COLUMN)]


def _headings(table: Table) -> list[str]:
    """The table's title heads its first column."""
    return [table.title, *(column.title_with_unit for column in table.columns[1:])]


def _alignment(column: Column, number: int) -> Alignment:
    if column.is_number:
        return Alignment("right", "top", wrap_text=True)
    return Alignment("left", "top", wrap_text=True, indent=min(number, 1))


def _summary_cell(sheet: Any, cell: str, font: Font, alignment: Alignment) -> Any:
    """A figure becomes a number, with the decimals and the sign that its text shows."""
    if not isinstance(cell, Figure):
        return _styled(sheet, cell, font=font, alignment=alignment)
    decimals = re.sub(r"\d", "0", "".join(re.findall(r"\.\d+", cell)))
    sign = "+" if cell[0] == "+" else ""
    return _styled(sheet, cell.value, number_format=f"{sign}#,##0{decimals}", alignment=alignment)
