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
    Summary,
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
_WIDEST = 60  # characters
_PAGE_WIDTH = 110  # of the summary's sentences
_NUMBER_FORMATS = {"$": "#,##0.00", "$/MWh": "#,##0.00", "MWh": "#,##0.000", "h": "#,##0.00"}
_TIMES: tuple[tuple[re.Pattern[str], Any, str], ...] = (
    (re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?"), datetime, "yyyy-mm-dd hh:mm"),
    (re.compile(r"\d{4}-\d\d-\d\d$"), date, "yyyy-mm-dd"),
    (re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$"), time, "hh:mm"),
)
_LEFT, _RIGHT, _CENTRED = map(Alignment, ("left", "right", "center"))
_INDENTED = Alignment("left", indent=1)
_BOLD = Font(name="Calibri", size=11, bold=True)


def write_workbook(tables: Iterable[LongTable], summary: Summary | None, stream: IO[bytes]) -> None:
    workbook, is_for_reading = Workbook(write_only=True), bool(summary and summary.is_for_reading)
    for table in tables:
        rows = iter(table.rows())
        first = list(islice(rows, min(_ROWS_MEASURED, MOST_ROWS)))
        for number in count(1):
            sheet = workbook.create_sheet(table.name if number == 1 else f"{table.name} {number}")
            _size_columns(sheet, table.fields, first)
            _fill(sheet, table, chain(first, islice(rows, MOST_ROWS - len(first))), is_for_reading)
            if not (first := list(islice(rows, min(_ROWS_MEASURED, MOST_ROWS)))):
                break
    if summary is not None:
        sheet = workbook.create_sheet("summary", 0 if summary.is_first else None)
        _summarise(sheet, list(visible_blocks(standalone_blocks(summary.blocks()))))
        workbook.active = workbook.index(sheet) if is_for_reading else 0
    workbook.save(stream)


def _size_columns(sheet: Any, fields: Sequence[Field], rows: Sequence[Row]) -> None:
    """A heading needs room for its filter's button, and a number for its commas."""
    for number, field in enumerate(fields):
        cells = (row[number] for row in rows if row[number] is not None)
        widths = (len(f"{cell:,.3f}" if isinstance(cell, float) else str(cell)) for cell in cells)
        width = max(len(field.name) + 4, max(widths, default=0) + 2)
        sheet.column_dimensions[get_column_letter(number + 1)].width = min(width, _WIDEST)


def _fill(sheet: Any, table: LongTable, rows: Iterable[Row], is_for_reading: bool) -> None:
    sheet.freeze_panes = "A2"
    sides = (_LEFT if field.kind is str else _CENTRED for field in table.fields)
    pairs = zip(table.headings, sides, strict=True)
    sheet.append([_styled(sheet, name, font=_BOLD, alignment=side) for name, side in pairs])
    last = 1
    for row in rows:
        last += 1
        if is_for_reading:
            sheet.append([_formatted(sheet, *pair) for pair in zip(row, table.fields, strict=True)])
        else:  # formats would make a day of nodes several times as slow
            sheet.append([_text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(table.fields), 1))}{last}"


def _formatted(sheet: Any, value: Any, field: Field) -> Any:
    """Excel has no time zones, so a time is the clock's. `trading_period` tells two alike apart."""
    if isinstance(value, float):
        return _styled(sheet, value, number_format=_NUMBER_FORMATS.get(field.unit, "General"))
    if not isinstance(value, str):
        return value
    for pattern, kind, form in _TIMES if field.name in ("date", "start") else ():
        if found := pattern.match(value):
            with suppress(ValueError):  # a period's name may only look like one
                return _styled(
                    sheet, kind.fromisoformat(found[0]), number_format=form, alignment=_LEFT
                )
    return _text(sheet, value)


def _text(sheet: Any, words: str) -> Any:
    """A formula starts with =, and an error such as #N/A with #."""
    return _styled(sheet, words) if words.startswith(("=", "#")) else printable(words)


def _styled(sheet: Any, value: Any, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet, printable(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"
    for key, setting in style.items():
        setattr(cell, key, setting)
    return cell


def _summarise(sheet: Any, blocks: Sequence[Block]) -> None:
    """Its tables share their columns. Text at the end of a row can run past them."""
    widths: dict[int, int] = {}
    for table in (block for block in blocks if isinstance(block, Table) and block.columns[1:]):
        for row in [_headings(table), *table.rows]:
            for number, cell in enumerate(row if table.columns[-1].is_number else row[:-1], 1):
                widths[number] = max(widths.get(number, 0), len(cell) + 3)
    for number, width in widths.items():
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST)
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
            sides = [_LEFT, *(_RIGHT if own.is_number else _INDENTED for own in block.columns[1:])]
            pairs = zip(_headings(block), sides, strict=True)
            yield [_styled(sheet, title, font=_BOLD, alignment=side) for title, side in pairs]
            for row in block.rows:
                yield list(map(partial(_summary_cell, sheet), row, sides))
            yield from ([_text(sheet, note)] for note in block.notes)


def _headings(table: Table) -> list[str]:
    """Its title stands over the names of its rows."""
    others = (f"{own.title} ({own.unit})" if own.unit else own.title for own in table.columns[1:])
    return [table.title, *others]


def _summary_cell(sheet: Any, words: str, side: Any) -> Any:
    if not isinstance(words, Figure):
        return _styled(sheet, words, alignment=side)
    form = "#,##0" + re.sub(r"\d", "0", "".join(re.findall(r"\.\d+", words)))
    return _styled(sheet, words.value, number_format=f"+{form}" if words[0] == "+" else form)
