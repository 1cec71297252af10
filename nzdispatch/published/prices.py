"""The prices in some files and folders, by half-hour."""

import math
import os
import pickle
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, time
from operator import itemgetter
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import InputError, Note, Place, Problem, raise_any
from nzdispatch.inputs import clock, limits
from nzdispatch.inputs.clock import days_between
from nzdispatch.inputs.csv_text import settle_decimals
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.headings import Headings, Record, Row
from nzdispatch.inputs.limits import MEGABYTE
from nzdispatch.inputs.numbers import PRICE, parse_number
from nzdispatch.inputs.table import table_records
from nzdispatch.market.timing import TradingPeriod
from nzdispatch.published.catalogue import PRICE_KINDS, FileName, file_name

_SUFFIXES = (".csv", ".xlsx")

# Final prices name a point of connection, and the others a node. Dispatch prices are each case's.
Source = Literal["final", "vspd", "dispatch"]

_Value = TypeVar("_Value")

_COLUMNS = {
    "date": "tradingdate datetime",
    "trading_period": "tradingperiod tradingperiodnumber",
    "name": "pointofconnection pointofconnectioncode pnodename island",
    "unit": "unitcode",
    "case": "caseid",
    "start": "intervaldatetime",
    "run": "rundatetime",
    "energy": "dollarspermegawatthour vspddollarspermegawatthour",
    "fir": "firdollarspermegawatthour vspdfirdollarspermegawatthour",
    "sir": "sirdollarspermegawatthour vspdsirdollarspermegawatthour",
}
_NO_VALUE = frozenset({"", "N/A", "NA", "#N/A", "NULL"})
_ISLANDS = {"NORTH ISLAND": "NI", "SOUTH ISLAND": "SI"}
_DECIMALS = range(2, 9)  # no file is rounded to more than a cent
_SLASHED = re.compile(r"(\d\d?)/(\d\d?)/(\d{4}|\d\d)\b")
NOT_PRICES = (
    "this is no file of published prices. Give the Authority's FinalEnergyPrices, "
    "FinalReservePrices or DispatchNodalPricesAndVolumes, or vSPD's PublishedEnergyPrices or "
    "PublishedReservePrices, with its header"
)


#: One file of published prices: the Authority's three layouts, or vSPD's two.
class PublishedCase(NamedTuple):
    """Which case a set of dispatch prices is of, as the file has it."""

    id: str
    start: time | None  # in New Zealand
    run: str


class PriceSet(NamedTuple):
    """One product's prices, for a half-hour or for one case in it."""

    source: Source
    trading_period: TradingPeriod
    product: str  # energy, fir or sir
    case: PublishedCase | None
    names: Sequence[str]  # of nodes or islands, in capitals
    prices: Floats
    rounding: float  # the most by which the file's decimals can have moved a price
    file: str


class PublishedPrices:
    """Every file is read at the start, so that a bad one shows before any period is cleared.

    Their prices then wait on disk, because a year of them would take 400 MB.
    """

    def __init__(self, paths: Sequence[Path], days: Set[date], reading: Reading) -> None:
        """Only the prices of `days` are kept."""
        self.days: set[date] = set()  # that the files have, wanted or not
        self._reading = reading
        self._spool = tempfile.SpooledTemporaryFile(8 * MEGABYTE)  # noqa: SIM115
        self._offsets: dict[TradingPeriod, list[int]] = defaultdict(list)
        self._disagreeing: set[tuple[str, str]] = set()
        passed_over = []
        for path, is_named in _files(paths).items():
            try:
                self._add(path, is_named, days)
            except InputError as error:
                if is_named or _authoritys(path) or not is_not_prices(error):
                    self.close()
                    raise
                passed_over.append(path)
        if passed_over:
            more = f" and {len(passed_over) - 1} more" if passed_over[1:] else ""
            words = f"passed over, with no published prices: {passed_over[0].name}{more}"
            reading.warnings.append(Note(str(passed_over[0].parent), None, "", words))

    def close(self) -> None:
        self._spool.close()

    @property
    def has_any_wanted(self) -> bool:
        return bool(self._offsets)

    def _add(self, path: Path, is_named: bool, days: Set[date]) -> None:
        name = _authoritys(path)
        if name and not is_named and days.isdisjoint(own := {*days_between(name.first, name.last)}):
            self.days |= own  # a folder can hold years, and each file takes a second to read
            return
        file = read_price_file(path, days, self._reading)
        self.days |= file.days
        for prices in file.sets:
            self._offsets[prices.trading_period].append(self._spool.seek(0, os.SEEK_END))
            pickle.dump(prices, self._spool)

    def of(self, trading_period: TradingPeriod) -> list[PriceSet]:
        """Where several files have one price, it counts once, from the most final of them."""
        alike: dict[object, list[PriceSet]] = defaultdict(list)
        for offset in self._offsets.get(trading_period, ()):
            self._spool.seek(offset)
            prices: PriceSet = pickle.load(self._spool)
            alike[prices.source, prices.product, prices.case].append(prices)
        return [own for sets in alike.values() for own in self._without_repeats(sets)]

    def _without_repeats(self, sets: Sequence[PriceSet]) -> Iterator[PriceSet]:
        if not (final := [prices for prices in sets if not _is_interim(prices.file)]):
            final = list(sets)
            self._say(Note(sets[0].file, None, "", "these prices are interim, and may yet change"))
        known: dict[str, tuple[float, PriceSet]] = {}
        for prices in final:
            is_new = np.array([name not in known for name in prices.names], bool)
            for name, price in zip(prices.names, prices.prices.tolist(), strict=True):
                earlier, source = known.setdefault(name, (price, prices))
                if abs(earlier - price) > source.rounding + prices.rounding:
                    self._warn_of_disagreement(source, prices, name)
            names = [name for name, new in zip(prices.names, is_new, strict=True) if new]
            yield prices._replace(names=names, prices=prices.prices[is_new])

    def _say(self, problem: Problem) -> None:
        if problem not in self._reading.warnings:
            self._reading.warnings.append(problem)

    def _warn_of_disagreement(self, used: PriceSet, other: PriceSet, name: str) -> None:
        if (used.file, other.file) not in self._disagreeing:
            self._disagreeing.add((used.file, other.file))
            day, number, _ = used.trading_period
            message = f"disagrees with {used.file}, which is used, as at {name} on {day} TP{number}"
            self._reading.warnings.append(Place(other.file).problem(message))


def _files(paths: Sequence[Path]) -> dict[Path, bool]:
    """Each with whether it was given by name."""
    found: dict[Path, bool] = {}
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (never raises)
            found[path] = True
            continue
        within = [
            file
            for file in sorted(path.rglob("*"))
            if file.suffix.lower() in _SUFFIXES
            and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        ]
        if not within:
            raise Place(str(path)).error("this folder has no .csv or .xlsx file of prices")
        found |= {file: False for file in within if file not in found}
    return found


def _authoritys(path: Path) -> FileName | None:
    name = file_name(path.name)
    return name if name and name.kind in PRICE_KINDS else None


def _is_interim(file: str) -> bool:
    """Also under a name that a browser has added to, as in `..._I (1).csv`."""
    return re.search(r"Prices_I\b", Path(file).name) is not None


class PriceFile(NamedTuple):
    sets: list[PriceSet]  # of the days that are wanted
    days: set[date]  # all that it has


class _PriceHeadings(Headings):
    @property
    def none_found(self) -> str:
        return NOT_PRICES

    def find(self, lines: Sequence[Sequence[str]]) -> int | None:
        for position, cells in enumerate(lines):
            own = set(map(self.own_name, cells))
            if own >= {"date", "trading_period", "name"} and own & {"energy", "fir", "sir"}:
                return position
        return None


_HEADINGS = _PriceHeadings(_COLUMNS, timing=("trading_period",))


class _Layout(NamedTuple):
    source: Source
    header: list[str]
    at: dict[str, int]  # each column's position
    products: Sequence[str]


@dataclass
class _Rows:
    """Those of one half-hour or case."""

    trading_period: TradingPeriod
    case: PublishedCase | None
    names: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)  # each row's price for each product, in turn


def read_price_file(path: Path, days: Container[date], reading: Reading) -> PriceFile:
    """A row at a time, because a month has 350,000. Those of other days are not kept."""
    records, has_decimal_commas = table_records(path, None, _HEADINGS, reading, limits.EXPORT_ROWS)
    layout = _layout(*next(records))
    gathering = _Gathering(layout, days, file_name(path.name))
    gathering.take(records)
    place = Place(str(path))
    numbers = _numbers(gathering.first_lines, place, has_decimal_commas)
    if blank := [gathering.first_lines[text] for text, own in numbers.items() if math.isnan(own)]:
        message = "a price is left out here, and perhaps below. Those are not counted"
        reading.warnings.append(place._replace(line=blank[0]).problem(message))
    rounding = _rounding(np.fromiter(numbers.values(), float))
    sets = []
    for rows in filter(None, gathering.rows.values()):
        prices = np.array([numbers[cell] for cell in rows.cells]).reshape(len(rows.names), -1)
        for product, column in zip(layout.products, prices.T, strict=True):
            names, own = _once_each(rows, product, column, place)
            when = layout.source, rows.trading_period, product, rows.case
            sets.append(PriceSet(*when, names, own, rounding, place.file))
    return PriceFile(sets, gathering.days)


def _layout(place: Place, header: list[str]) -> _Layout:
    found = [(_HEADINGS.own_name(heading), at) for at, heading in enumerate(header)]
    products = [name for name in ("energy", "fir", "sir") if name in dict(found)]
    # Reserve is priced by island, and energy by node. A file may give the other too.
    is_energy, is_island = products[0] == "energy", [own.lower() == "island" for own in header]
    found = [(name, at) for name, at in found if name != "name" or is_island[at] != is_energy]
    columns = {name: at for name, at in found if name}
    if "name" not in columns:
        raise place.error(NOT_PRICES)
    for name, at in found:
        if name and columns[name] != at:
            message = f"says the same as {header[columns[name]]}. Keep one of them"
            raise place.error(message, header[at])
    is_vspds = header[columns[products[0]]].lower().startswith("vspd")
    source: Source = "dispatch" if "case" in columns else "vspd" if is_vspds else "final"
    return _Layout(source, header, columns, products[:1] if "energy" in products else products)


class _Gathering:
    def __init__(self, layout: _Layout, wanted: Container[date], name: FileName | None) -> None:
        self._layout, self._wanted, self._name = layout, wanted, name
        self.rows: dict[tuple[str, ...], _Rows | None] = {}  # by the cells that say when
        self.first_lines: dict[str, int | None] = {}  # of each price, as it is written
        self.days: set[date] = set()

    def take(self, records: Iterator[Record]) -> None:
        at, width = self._layout.at, len(self._layout.header)
        timing = [
            at[own] for own in ("date", "trading_period", "case", "start", "run") if own in at
        ]
        when, naming = itemgetter(*timing), itemgetter(at["name"], at.get("unit", at["name"]))
        priced = [at[product] for product in self._layout.products]
        names: dict[tuple[str, str], str] = {}
        texts: dict[str, str] = {}  # one copy of each
        for place, cells in records:
            if len(cells) != width or not cells[timing[0]]:
                if not any(cells):
                    continue
                self._require_whole(place, cells)
            if (key := when(cells)) not in self.rows:
                self.rows[key] = self._new_rows(place, cells)
            if (rows := self.rows[key]) is None:
                continue
            if (name := names.get(written := naming(cells))) is None:
                name = names[written] = self._named(place, *written)
            rows.names.append(name)
            for column in priced:
                if (text := texts.get(cells[column])) is None:
                    text = texts[cells[column]] = cells[column]
                    self.first_lines[text] = place.line
                rows.cells.append(text)

    def _require_whole(self, place: Place, cells: list[str]) -> None:
        header = self._layout.header
        if any(cells[len(header) :]):
            raise place.error(
                "this row has more cells than the header. Put quotes around any comma"
            )
        if any(header[len(cells) :]):
            message = f"this row has {len(cells)} of {len(header)} cells. Download the file again"
            raise place.error(message)

    def _new_rows(self, place: Place, cells: list[str]) -> _Rows | None:
        at, header = self._layout.at, self._layout.header

        def parsed(column: str, parse: Callable[[str], _Value]) -> _Value:
            with place.blamed(header[at[column]]):
                return parse(cells[at[column]])

        self.days.add(day := parsed("date", self._day))
        if day not in self._wanted:
            return None
        rows = _Rows(TradingPeriod(day, parsed("trading_period", clock.parse_trading_period)), None)
        if "case" in at:
            start = parsed("start", _local_clock) if "start" in at else None
            rows.case = PublishedCase(cells[at["case"]], start, cells[at.get("run", at["case"])])
        return rows

    def _day(self, text: str) -> date:
        """Excel in the United States saves the month first. The file's name shows when it has."""
        if self._name and (slashed := _SLASHED.match(text)):
            for day, month in (slashed.group(1, 2), slashed.group(2, 1)):
                with suppress(ValueError):
                    if self._name.covers(found := clock.parse_date(f"{day}/{month}/{slashed[3]}")):
                        return found
        with suppress(ValueError):
            if day := clock.parse_moment(text.replace(";", ":")).day:
                return day
        return clock.parse_date(text)

    def _named(self, place: Place, name: str, unit: str) -> str:
        if not name:
            raise place.error(
                "is empty. Name the node", self._layout.header[self._layout.at["name"]]
            )
        has_unit = "unit" in self._layout.at and unit.upper() not in _NO_VALUE
        return (f"{name} {unit}" if has_unit else _ISLANDS.get(name.upper(), name)).upper()


def _local_clock(text: str) -> time | None:
    """Its date is not read, since the trading date says as much."""
    if text.upper() in _NO_VALUE:
        return None
    day, own, offset = clock.parse_moment(_SLASHED.sub("", text))
    if day is None or offset is None:
        return own
    return clock.instants(day, own, offset)[0].astimezone(clock.new_zealand()).time()


def _numbers(
    first_lines: dict[str, int | None], file: Place, has_decimal_commas: bool
) -> dict[str, float]:
    """Each price that is written, as a number. NaN stands for one that is left out."""
    problems: list[Problem] = []
    plain: dict[str, str] = {}
    if has_decimal_commas and any("," in text for text in first_lines):
        rows = [Row(file._replace(line=line), {"": text}) for text, line in first_lines.items()]
        settle_decimals(rows, [""], problems)
        plain = {text: row.cells[""] for text, row in zip(first_lines, rows, strict=True)}
    numbers = {}
    for text, line in first_lines.items():
        try:
            numbers[text] = _number(plain.get(text, text))
        except ValueError as error:
            problems.append(Problem(file.file, line, "", str(error)))
    raise_any(problems)
    return numbers


def _number(text: str) -> float:
    try:
        if abs(number := float(text)) <= PRICE.largest:
            return number
    except ValueError:
        if text.upper() in _NO_VALUE:
            return math.nan
    return float(parse_number(text, PRICE))


def _rounding(prices: Floats) -> float:
    """By the prices and not their text, because a spreadsheet drops zeros and adds noise."""
    given = prices[~np.isnan(prices)]
    fits = (n for n in _DECIMALS if np.allclose(given.round(n), given, rtol=1e-12, atol=1e-10))
    return 0.5 * 10.0 ** -next(fits, _DECIMALS[-1])


def _once_each(rows: _Rows, product: str, prices: Floats, file: Place) -> tuple[list[str], Floats]:
    """Without those that have no price. A row that is repeated whole does no harm."""
    if len(set(rows.names)) == len(rows.names) and not np.isnan(prices).any():
        return rows.names, prices.copy()
    found: dict[str, float] = {}
    for name, price in zip(rows.names, prices.tolist(), strict=True):
        if not math.isnan(price) and found.setdefault(name, price) != price:
            day, number, _ = rows.trading_period
            raise file.error(
                f"{name} has two {product} prices for {day} TP{number}: {found[name]:g} and "
                f"{price:g}. Keep one of its rows"
            )
    return list(found), np.array(list(found.values()))


def is_not_prices(error: InputError) -> bool:
    return [problem.message for problem in error.problems] == [NOT_PRICES]
