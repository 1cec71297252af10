"""A sheet of an .xlsx workbook, as the text that its cells stand for."""

import io
import re
import unicodedata
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from nzdispatch.errors import InputError, Place, missing_extra
from nzdispatch.inputs import limits
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.files import ReadLog, read_bytes
from nzdispatch.inputs.headings import LINES_ABOVE_HEADER, Headings, Records

_DAMAGED = "this is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or CSV"
_MERGED_RANGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HALF_A_SECOND = timedelta(milliseconds=500)
# Stands for a formula with no saved result. It is no number, so it can never pass for one.
_UNCALCULATED = "\0"


def workbook_records(
    path: Path, sheet_name: str | None, headings: Headings, reading: ReadLog
) -> Records:
    """The header and every row below it, on the sheet named or the only one that has a header."""
    place = Place(str(path))
    by_sheet: dict[str, Records] = {}
    content = read_bytes(path, limits.CSV_BYTES, reading)
    for name, rows in _read_sheets(content, sheet_name, place).items():
        if (header_index := headings.find_header(rows[:LINES_ABOVE_HEADER])) is not None:
            numbered = enumerate(rows[header_index:], header_index + 1)
            by_sheet[name] = [(Place(place.file, number), cells) for number, cells in numbered]
    if not by_sheet:
        raise place.error(headings.no_header_message)
    if len(by_sheet) > 1:
        raise place.error(
            f"{len(by_sheet)} sheets have times: {', '.join(by_sheet)}. Name one, as in "
            f"[{{csv: {path.name}, sheet: {next(iter(by_sheet))}}}]"
        )
    (records,) = by_sheet.values()
    _refuse_uncalculated(records)
    return records


def _refuse_uncalculated(records: Records) -> None:
    header = records[0][1]
    for place, cells in records:
        for heading, cell in zip(header, cells, strict=True):
            if cell == _UNCALCULATED and not heading.lower().startswith("x-"):
                message = "this formula has no saved result. Open the workbook, and save it again"
                raise place.error(message, heading.replace(_UNCALCULATED, ""))


def _read_sheets(
    content: bytes, sheet_name: str | None, place: Place
) -> dict[str, list[list[str]]]:
    try:
        import openpyxl
    except ImportError:
        raise place.error(missing_extra("reading a workbook", "excel")) from None
    try:
        with io.BytesIO(content) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            is_stale = _inspect_archive(zipfile.ZipFile(file), place)
            with_formulas = openpyxl.load_workbook(file, keep_links=False)
            sheets = _chosen_sheets(with_formulas.worksheets, sheet_name, place)
            cells = (
                cell
                for sheet in sheets
                for row in _rows_within_limits(sheet, place)
                for cell in row
            )
            with_results = with_formulas
            if any(cell.data_type == "f" for cell in cells):
                with_results = openpyxl.load_workbook(file, data_only=True, keep_links=False)
            return {
                sheet.title: _sheet_texts(sheet, with_results[sheet.title], is_stale)
                for sheet in sheets
            }
    except InputError:
        raise
    except Exception:  # the library passes on whatever its zip and XML readers raise
        raise place.error(_DAMAGED) from None


def _inspect_archive(archive: zipfile.ZipFile, place: Place) -> bool:
    """Refuses a workbook that would fill memory.

    Returns whether the program that wrote it left its formulas uncalculated.
    """
    from openpyxl.utils import range_boundaries

    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        megabytes = limits.WORKBOOK_BYTES // limits.MEGABYTE
        raise place.error(f"unpacked, the workbook is larger than the limit of {megabytes} MB")
    merged_cells = 0
    for name in archive.namelist():
        for cells in _MERGED_RANGE.findall(archive.read(name)):
            left, top, right, bottom = (edge or 0 for edge in range_boundaries(cells.decode()))
            merged_cells += (right - left + 1) * (bottom - top + 1)
    if merged_cells > limits.CSV_ROWS:
        raise place.error(f"more merged cells than the limit of {limits.CSV_ROWS:,}")
    books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in books)


def _chosen_sheets(sheets: list[Any], sheet_name: str | None, place: Place) -> list[Any]:
    if sheet_name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        if _normalised(sheet.title).lower() == sheet_name.lower():
            return [sheet]
    titles = [sheet.title for sheet in sheets]
    raise place.error(f"no sheet is named '{sheet_name}'. {suggest(sheet_name, titles)}")


def _rows_within_limits(sheet: Any, place: Place) -> Any:
    if sheet.max_row > limits.CSV_ROWS or sheet.max_row * sheet.max_column > limits.SHEET_CELLS:
        raise place.error(
            f"the sheet '{sheet.title}' is beyond the limit of {limits.CSV_ROWS:,} rows or "
            f"{limits.SHEET_CELLS:,} cells. Delete its unused rows and columns"
        )
    return sheet.iter_rows()


def _sheet_texts(with_formulas: Any, with_results: Any, is_stale: bool) -> list[list[str]]:
    """The text of each cell. openpyxl loads a sheet with its formulas or their saved results."""
    rows = [
        [_cell_text(cell, with_results.cell(cell.row, cell.column), is_stale) for cell in row]
        for row in with_formulas.iter_rows()
    ]
    for merged in with_formulas.merged_cells.ranges:  # the value that is shown holds for every cell
        for row, column in merged.cells:
            rows[row - 1][column - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return rows


def _cell_text(cell: Any, result_cell: Any, is_stale: bool) -> str:
    value = result_cell.value
    if cell.data_type == "f":
        is_unsaved = value is None and result_cell.data_type == "n"  # else it gave empty text
        if is_unsaved or (is_stale and not value):  # some libraries save 0 for every formula
            return _UNCALCULATED
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            # A cell that shows 5% holds 0.05, and a percentage key would take that as 0.05%.
            is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", result_cell.number_format)
            return f"{100 * value:.15g}%" if is_percent else f"{value:.15g}"
        case datetime() if _shows_a_date_alone(value, result_cell.number_format):
            return f"{value:%Y-%m-%d}"
        case datetime() | time() | timedelta():
            return _time_text(value)
    return _normalised(str(value))


def _shows_a_date_alone(value: datetime, number_format: str) -> bool:
    shown = re.sub(r'"[^"]*"|\\.|\[[^]]*]', "", number_format).lower()
    return value.time() == time() and "h" not in shown


def _time_text(value: datetime | time | timedelta) -> str:
    """To the nearest second: times that were filled down a column drift by microseconds."""
    if isinstance(value, timedelta):
        value = datetime.min + value
    elif isinstance(value, time):
        value = datetime.combine(date.min, value)
    value += _HALF_A_SECOND
    # A time alone that has passed midnight falls on one of the calendar's first days.
    return f"{value:%H:%M:%S}" if value.year < 1905 else f"{value:%Y-%m-%d %H:%M:%S}"


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u202f", " ")).strip()
