"""Opens a market case in either layout that is read, and says what to use in place of any other."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from itertools import product
from operator import ne
from pathlib import Path

from nzdispatch.gdx import REAL_TIME_PRICING, replacement_advice
from nzdispatch.gdx.case import (
    DIMENSIONS,
    OTHER_OPTIONAL_SYMBOLS,
    REQUIRED_SYMBOLS,
    Case,
    CurrentCase,
)
from nzdispatch.gdx.damage import DAMAGED
from nzdispatch.gdx.old import symbols as old
from nzdispatch.gdx.old.case import OldCase
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.inputs.files import ReadLog

_OLDEST_DAY_MODELLED = date(2013, 2, 24)
_SYMBOLS_READ = {*DIMENSIONS, *OTHER_OPTIONAL_SYMBOLS, *old.DIMENSIONS}


@contextmanager
def open_case(path: Path, reading: ReadLog) -> Iterator[Case]:
    with closing(GdxFile(path, reading)) as file:
        _require_undamaged_names(file)
        is_old = any(name in file.dimensions() for name in old.REQUIRED_BY_PERIOD)
        yield _old_case(file) if is_old else _current_case(file)


def _require_undamaged_names(file: GdxFile) -> None:
    """Refuses an unknown symbol whose name is one letter away from that of an absent one.

    Otherwise an optional symbol with a damaged name would be lost in silence.
    """
    present = file.dimensions().keys()
    for unknown, absent in product(present - _SYMBOLS_READ, _SYMBOLS_READ - present):
        if len(unknown) == len(absent) and sum(map(ne, unknown, absent)) == 1:
            raise file.place.error(f"{DAMAGED} (it has {file.spelling(unknown)} for {absent})")


def _current_case(file: GdxFile) -> Case:
    dimensions, day = file.dimensions(), _file_date(file)
    if (fault := _layout_fault(dimensions, REQUIRED_SYMBOLS, DIMENSIONS)) is None:
        return CurrentCase(file, day)
    if not any(name.startswith(("i_datetime", old.PREFIX)) for name in dimensions):
        message = "this GDX file is not a market case: it has none of vSPD's input symbols"
    elif "i_runmode" not in dimensions or dimensions.get("i_datetimetradeperiodmap", 3) != 3:
        message = (
            "this case has an older GDX layout, that of vSPD 4, which is not read. "
            + replacement_advice(day)
        )
    else:
        message = f"this case does not have the GDX layout of vSPD 5: {fault}"
    raise file.place.error(message)


def _old_case(file: GdxFile) -> Case:
    layout = "this case has the older GDX layout of vSPD 1 to 3.1"
    if (day := _file_date(file)) is None:
        raise file.place.error(f"{layout}, but i_day, i_month and i_year do not give its date")
    if day < _OLDEST_DAY_MODELLED:
        raise file.place.error(
            f"this case is of {day}. Before 24 February 2013 the market had older forms of bids, "
            "risks and the grid, which are not modelled. Use a later day"
        )
    if day >= REAL_TIME_PRICING:
        message = f"{layout}, which lacks the rules of real-time pricing. {replacement_advice(day)}"
        raise file.place.error(message)
    if fault := _layout_fault(file.dimensions(), old.REQUIRED_SYMBOLS, old.DIMENSIONS):
        raise file.place.error(f"{layout}, but {fault}")
    return OldCase(file, day)


def _layout_fault(
    dimensions: dict[str, int], required: list[str], expected: dict[str, int]
) -> str | None:
    """Names the first missing symbol, or else the first with the wrong number of indices."""
    for name in required:
        if name not in dimensions:
            return f"{name} is missing"
    for name, count in expected.items():
        if dimensions.get(name, count) != count:
            return f"{name} has other indices"
    return None


def _file_date(file: GdxFile) -> date | None:
    """The date that the file states, which decides its rules. None if it has no valid date."""
    parts = {name: file.scalar(f"i_{name}") for name in ("day", "month", "year")}  # before vSPD 5
    if file.dimensions().get("i_gdxdate") == 1:
        parts |= {name.lower(): value for name, value in file.rows("i_gdxDate")}
    try:
        return date(*(int(parts[name] or 0) for name in ("year", "month", "day")))
    except (ValueError, OverflowError):
        return None
