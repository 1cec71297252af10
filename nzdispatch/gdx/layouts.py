"""Opens a market case in either layout that is read, and says what to use in place of any other."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from itertools import product
from operator import ne
from pathlib import Path

from nzdispatch.gdx import REAL_TIME_PRICING, daily_file
from nzdispatch.gdx.case import EXPECTED, NEEDED, OTHERS_READ, Case, CurrentCase
from nzdispatch.gdx.damage import DAMAGED
from nzdispatch.gdx.old import symbols as old
from nzdispatch.gdx.old.case import OldCase
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.inputs.files import Reading

_OLDEST = date(2013, 2, 24)
_SYMBOLS_READ = {*EXPECTED, *OTHERS_READ, *old.DIMENSIONS}


@contextmanager
def open_case(path: Path, reading: Reading) -> Iterator[Case]:
    with closing(GdxFile(path, reading)) as file:
        _require_sound_names(file)
        is_old = any(name in file.dimensions() for name in old.NEEDED)
        yield _old_case(file) if is_old else _current_case(file)


def _require_sound_names(file: GdxFile) -> None:
    """A symbol that may be left out would be lost in silence, if its name were damaged."""
    has = file.dimensions().keys()
    for other, lacking in product(has - _SYMBOLS_READ, _SYMBOLS_READ - has):
        if len(other) == len(lacking) and sum(map(ne, other, lacking)) == 1:
            raise file.place.error(f"{DAMAGED} (it has {file.spelling(other)} for {lacking})")


def _current_case(file: GdxFile) -> Case:
    dimensions, day = file.dimensions(), _date(file)
    if (fault := _fault(dimensions, NEEDED, EXPECTED)) is None:
        return CurrentCase(file, day)
    if not any(name.startswith(("i_datetime", old.PREFIX)) for name in dimensions):
        message = "this GDX file is not a market case: it has none of vSPD's input symbols"
    elif "i_runmode" not in dimensions or dimensions.get("i_datetimetradeperiodmap", 3) != 3:
        message = (
            "this case has an older GDX layout, that of vSPD 4, which is not read. "
            + daily_file(day)
        )
    else:
        message = f"this case does not have the GDX layout of vSPD 5: {fault}"
    raise file.place.error(message)


def _old_case(file: GdxFile) -> Case:
    layout = "this case has the older GDX layout of vSPD 1 to 3.1"
    if (day := _date(file)) is None:
        raise file.place.error(f"{layout}, but i_day, i_month and i_year do not give its date")
    if day < _OLDEST:
        raise file.place.error(
            f"this case is of {day}. Before 24 February 2013 the market had older forms of bids, "
            "risks and the grid, which are not modelled. Use a later day"
        )
    if day >= REAL_TIME_PRICING:
        message = f"{layout}, which lacks the rules of real-time pricing. {daily_file(day)}"
        raise file.place.error(message)
    if fault := _fault(file.dimensions(), old.NEEDED_IN_FULL, old.DIMENSIONS):
        raise file.place.error(f"{layout}, but {fault}")
    return OldCase(file, day)


def _fault(dimensions: dict[str, int], needed: list[str], expected: dict[str, int]) -> str | None:
    missing = (f"{name} is missing" for name in needed if name not in dimensions)
    odd = (name for name, count in expected.items() if dimensions.get(name, count) != count)
    return next(missing, None) or next((f"{name} has other indices" for name in odd), None)


def _date(file: GdxFile) -> date | None:
    """The file's own date, which decides its rules."""
    parts = {name: file.scalar(f"i_{name}") for name in ("day", "month", "year")}  # before vSPD 5
    if file.dimensions().get("i_gdxdate") == 1:
        parts |= {name.lower(): value for name, value in file.rows("i_gdxDate")}
    try:
        return date(*(int(parts[name] or 0) for name in ("year", "month", "day")))
    except (ValueError, OverflowError):
        return None
