"""Reads published prices by half-hour, in the Authority's three layouts or vSPD's two."""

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
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.headings import Headings, Record, Row
from nzdispatch.inputs.limits import MEGABYTE
from nzdispatch.inputs.numbers import PRICE, parse_number
from nzdispatch.inputs.table import table_records
from nzdispatch.market.timing import TradingPeriod
from nzdispatch.published.catalogue import PRICE_KINDS, PublishedName, parse_file_name

_SUFFIXES = (".csv", ".xlsx")

# Final prices name a point of connection, and the others a node. Dispatch prices are each case's.
PriceSource = Literal["final", "vspd", "dispatch"]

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
_SLASHED_DATE = re.compile(r"(\d\d?)/(\d\d?)/(\d{4}|\d\d)\b")
_NOT_PRICES = (
    "this is no file of published prices. Give the Authority's FinalEnergyPrices, "
    "FinalReservePrices or DispatchNodalPricesAndVolumes, or vSPD's PublishedEnergyPrices or "
    "PublishedReservePrices, with its header"
)


class PublishedCase(NamedTuple):
    """The dispatch case that a set of prices belongs to, as the file gives it."""

    id: str
    start: time | None  # in New Zealand
    run: str


class PriceSet(NamedTuple):
    """One product's prices, for a half-hour or for one case in it."""

    source: PriceSource
    trading_period: TradingPeriod
    product: str  # energy, fir or sir
    case: PublishedCase | None
    names: Sequence[str]  # of nodes or islands, in capitals
    prices: Floats
    rounding: float  # the most by which the file's decimals can have moved a price
    file: str


class PriceFile(NamedTuple):
    sets: list[PriceSet]  # of the days that are wanted
    days: set[date]  # every day that the file has


class PublishedPrices:
    """The prices in some files and folders.

    Every file is read at the start, so that a bad one shows before any period is cleared. The
    prices are then spooled to disk, because a year of them would take 400 MB.
    """

    def __init__(self, paths: Sequence[Path], days: Set[date], reading: ReadLog) -> None:
        """Only the prices of `days` are kept."""
        self.days: set[date] = set()  # every day that the files have, wanted or not
        self._reading = reading
        self._spool = tempfile.SpooledTemporaryFile(8 * MEGABYTE)  # noqa: SIM115
        self._offsets: dict[TradingPeriod, list[int]] = defaultdict(list)
        self._disagreeing: set[tuple[str, str]] = set()  # pairs of files already warned about
        passed_over = []
        for path, is_named in _price_files(paths).items():
            try:
                self._add(path, is_named, days)
            except InputError as error:
                if is_named or _authority_name(path) or not _is_not_prices(error):
                    self.close()
                    raise
                passed_over.append(path)
        if passed_over:
            others = f" and {len(passed_over) - 1} more" if passed_over[1:] else ""
            message = f"passed over, with no published prices: {passed_over[0].name}{others}"
            reading.warnings.append(Note(str(passed_over[0].parent), None, "", message))

    def close(self) -> None:
        self._spool.close()

    @property
    def has_any_wanted(self) -> bool:
        return bool(self._offsets)

    def _add(self, path: Path, is_named: bool, days: Set[date]) -> None:
        name = _authority_name(path)
        if name and not is_named:
            days_in_name = set(days_between(name.first, name.last))
            if days.isdisjoint(days_in_name):
                self.days |= days_in_name  # a folder can hold years, and a file takes a second
                return
        file = read_price_file(path, days, self._reading)
        self.days |= file.days
        for prices in file.sets:
            self._offsets[prices.trading_period].append(self._spool.seek(0, os.SEEK_END))
            pickle.dump(prices, self._spool)

    def for_trading_period(self, trading_period: TradingPeriod) -> list[PriceSet]:
        """The half-hour's prices. One that several files give counts once, from the most final."""
        by_subject: dict[object, list[PriceSet]] = defaultdict(list)
        for offset in self._offsets.get(trading_period, ()):
            self._spool.seek(offset)
            prices: PriceSet = pickle.load(self._spool)
            by_subject[prices.source, prices.product, prices.case].append(prices)
        return [prices for sets in by_subject.values() for prices in self._without_repeats(sets)]

    def _without_repeats(self, sets: Sequence[PriceSet]) -> Iterator[PriceSet]:
        if not (final := [prices for prices in sets if not _is_interim(prices.file)]):
            final = list(sets)
            self._warn_once(
                Note(sets[0].file, None, "", "these prices are interim, and may yet change")
            )
        known: dict[str, tuple[float, PriceSet]] = {}
        for prices in final:
            is_new = np.array([name not in known for name in prices.names], bool)
            for name, price in zip(prices.names, prices.prices.tolist(), strict=True):
                first_price, first_set = known.setdefault(name, (price, prices))
                if abs(first_price - price) > first_set.rounding + prices.rounding:
                    self._warn_of_disagreement(first_set, prices, name)
            names = [name for name, new in zip(prices.names, is_new, strict=True) if new]
            yield prices._replace(names=names, prices=prices.prices[is_new])

    def _warn_once(self, problem: Problem) -> None:
        if problem not in self._reading.warnings:
            self._reading.warnings.append(problem)

    def _warn_of_disagreement(self, used: PriceSet, other: PriceSet, name: str) -> None:
        if (used.file, other.file) not in self._disagreeing:
            self._disagreeing.add((used.file, other.file))
            day, number, _ = used.trading_period
            message = f"disagrees with {used.file}, which is used, as at {name} on {day} TP{number}"
            self._reading.warnings.append(Place(other.file).problem(message))


def _price_files(paths: Sequence[Path]) -> dict[Path, bool]:
    """The files at or under `paths`, each with whether it was named directly."""
    files: dict[Path, bool] = {}
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (never raises)
            files[path] = True
            continue
        in_folder = [
            file
            for file in sorted(path.rglob("*"))
            if file.suffix.lower() in _SUFFIXES
            and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        ]
        if not in_folder:
            raise Place(str(path)).error("this folder has no .csv or .xlsx file of prices")
        files |= {file: False for file in in_folder if file not in files}
    return files


def _authority_name(path: Path) -> PublishedName | None:
    """The file's name, if it is that of one of the Authority's price files."""
    name = parse_file_name(path.name)
    return name if name and name.kind in PRICE_KINDS else None


def _is_interim(file: str) -> bool:
    """Whether the name marks interim prices, even with a browser's suffix, as in `_I (1).csv`."""
    return re.search(r"Prices_I\b", Path(file).name) is not None


class _PriceHeadings(Headings):
    @property
    def no_header_message(self) -> str:
        return _NOT_PRICES

    def find_header(self, lines: Sequence[Sequence[str]]) -> int | None:
        for position, cells in enumerate(lines):
            columns = set(map(self.column_for, cells))
            if columns >= {"date", "trading_period", "name"} and columns & {"energy", "fir", "sir"}:
                return position
        return None


_HEADINGS = _PriceHeadings(_COLUMNS, timing=("trading_period",))


class _Layout(NamedTuple):
    """Which kind of price file this is, and where its columns are."""

    source: PriceSource
    header: list[str]
    index_of: dict[str, int]  # by column
    products: Sequence[str]


@dataclass
class _RowGroup:
    """The rows of one half-hour, or of one case in it."""

    trading_period: TradingPeriod
    case: PublishedCase | None
    names: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)  # each row's price for each product, in turn


def read_price_file(path: Path, days: Container[date], reading: ReadLog) -> PriceFile:
    """Keeps only the prices of `days`, and reads a row at a time, because a month has 350,000."""
    records, has_decimal_commas = table_records(path, None, _HEADINGS, reading, limits.EXPORT_ROWS)
    layout = _layout_of(*next(records))
    collector = _RowCollector(layout, days, parse_file_name(path.name))
    collector.take(records)
    place = Place(str(path))
    numbers = _parse_prices(collector.first_lines, place, has_decimal_commas)
    blank_lines = [
        collector.first_lines[text] for text, number in numbers.items() if math.isnan(number)
    ]
    if blank_lines:
        message = "a price is left out here, and perhaps below. Those are not counted"
        reading.warnings.append(place._replace(line=blank_lines[0]).problem(message))
    rounding = _rounding(np.fromiter(numbers.values(), float))
    sets = []
    for group in filter(None, collector.groups.values()):
        table = np.array([numbers[cell] for cell in group.cells]).reshape(len(group.names), -1)
        for product, column in zip(layout.products, table.T, strict=True):
            names, prices = _one_price_per_name(group, product, column, place)
            subject = layout.source, group.trading_period, product, group.case
            sets.append(PriceSet(*subject, names, prices, rounding, place.file))
    return PriceFile(sets, collector.days)


def _layout_of(place: Place, header: list[str]) -> _Layout:
    names = [_HEADINGS.column_for(heading) for heading in header]
    products = [product for product in ("energy", "fir", "sir") if product in names]
    # Reserve is priced by island, and energy by node. A file may have both columns.
    is_by_island = products[0] != "energy"
    used_columns = [
        (name, index)
        for index, name in enumerate(names)
        if name and (name != "name" or (header[index].lower() == "island") == is_by_island)
    ]
    columns = dict(used_columns)
    if "name" not in columns:
        raise place.error(_NOT_PRICES)
    for name, index in used_columns:
        if columns[name] != index:
            message = f"says the same as {header[columns[name]]}. Keep one of them"
            raise place.error(message, header[index])
    is_from_vspd = header[columns[products[0]]].lower().startswith("vspd")
    source: PriceSource = "dispatch" if "case" in columns else "vspd" if is_from_vspd else "final"
    return _Layout(source, header, columns, products[:1] if "energy" in products else products)


class _RowCollector:
    """Groups a file's rows by half-hour and case. Prices stay as text, to be parsed once each."""

    def __init__(
        self, layout: _Layout, wanted: Container[date], name: PublishedName | None
    ) -> None:
        self._layout, self._wanted_days, self._file_name = layout, wanted, name
        # By the cells that give the time and the case. None for a day that is not wanted.
        self.groups: dict[tuple[str, ...], _RowGroup | None] = {}
        self.first_lines: dict[str, int | None] = {}  # where each price's text first appears
        self.days: set[date] = set()

    def take(self, records: Iterator[Record]) -> None:
        index_of, width = self._layout.index_of, len(self._layout.header)
        time_columns = [
            index_of[column]
            for column in ("date", "trading_period", "case", "start", "run")
            if column in index_of
        ]
        time_cells = itemgetter(*time_columns)
        name_and_unit = itemgetter(index_of["name"], index_of.get("unit", index_of["name"]))
        price_columns = [index_of[product] for product in self._layout.products]
        names: dict[tuple[str, str], str] = {}
        texts: dict[str, str] = {}  # so that equal prices share one string
        for place, cells in records:
            if len(cells) != width or not cells[time_columns[0]]:
                if not any(cells):
                    continue
                self._require_whole_row(place, cells)
            if (key := time_cells(cells)) not in self.groups:
                self.groups[key] = self._new_group(place, cells)
            if (group := self.groups[key]) is None:
                continue
            if (name := names.get(written := name_and_unit(cells))) is None:
                name = names[written] = self._node_or_island(place, *written)
            group.names.append(name)
            for column in price_columns:
                if (text := texts.get(cells[column])) is None:
                    text = texts[cells[column]] = cells[column]
                    self.first_lines[text] = place.line
                group.cells.append(text)

    def _require_whole_row(self, place: Place, cells: list[str]) -> None:
        header = self._layout.header
        if any(cells[len(header) :]):
            raise place.error(
                "this row has more cells than the header. Put quotes around any comma"
            )
        if any(header[len(cells) :]):
            message = f"this row has {len(cells)} of {len(header)} cells. Download the file again"
            raise place.error(message)

    def _new_group(self, place: Place, cells: list[str]) -> _RowGroup | None:
        index_of, header = self._layout.index_of, self._layout.header

        def parsed(column: str, parse: Callable[[str], _Value]) -> _Value:
            with place.blamed(header[index_of[column]]):
                return parse(cells[index_of[column]])

        day = parsed("date", self._parse_day)
        self.days.add(day)
        if day not in self._wanted_days:
            return None
        trading_period = TradingPeriod(day, parsed("trading_period", clock.parse_trading_period))
        if "case" not in index_of:
            return _RowGroup(trading_period, None)
        start = parsed("start", _local_clock) if "start" in index_of else None
        run = cells[index_of.get("run", index_of["case"])]
        return _RowGroup(trading_period, PublishedCase(cells[index_of["case"]], start, run))

    def _parse_day(self, text: str) -> date:
        """Excel in the United States saves the month first. The file's name shows when it has."""
        if self._file_name and (slashed := _SLASHED_DATE.match(text)):
            for day, month in (slashed.group(1, 2), slashed.group(2, 1)):
                with suppress(ValueError):
                    candidate = clock.parse_date(f"{day}/{month}/{slashed[3]}")
                    if self._file_name.covers(candidate):
                        return candidate
        with suppress(ValueError):
            if day := clock.parse_moment(text.replace(";", ":")).day:
                return day
        return clock.parse_date(text)

    def _node_or_island(self, place: Place, name: str, unit: str) -> str:
        if not name:
            heading = self._layout.header[self._layout.index_of["name"]]
            raise place.error("is empty. Name the node", heading)
        has_unit = "unit" in self._layout.index_of and unit.upper() not in _NO_VALUE
        return (f"{name} {unit}" if has_unit else _ISLANDS.get(name.upper(), name)).upper()


def _local_clock(text: str) -> time | None:
    """A timestamp's time of day in New Zealand. The trading date gives its day."""
    if text.upper() in _NO_VALUE:
        return None
    day, time_of_day, offset = clock.parse_moment(_SLASHED_DATE.sub("", text))
    if day is None or offset is None:
        return time_of_day
    return clock.utc_instants(day, time_of_day, offset)[0].astimezone(clock.new_zealand()).time()


def _parse_prices(
    first_lines: dict[str, int | None], file: Place, has_decimal_commas: bool
) -> dict[str, float]:
    """The number for each price's text. NaN stands for a price that is left out."""
    problems: list[Problem] = []
    plain: dict[str, str] = {}
    if has_decimal_commas and any("," in text for text in first_lines):
        rows = [Row(file._replace(line=line), {"": text}) for text, line in first_lines.items()]
        settle_decimals(rows, [""], problems)
        plain = {text: row.cells[""] for text, row in zip(first_lines, rows, strict=True)}
    numbers = {}
    for text, line in first_lines.items():
        try:
            numbers[text] = _parse_price(plain.get(text, text))
        except ValueError as error:
            problems.append(Problem(file.file, line, "", str(error)))
    raise_any(problems)
    return numbers


def _parse_price(text: str) -> float:
    try:
        if abs(number := float(text)) <= PRICE.largest:
            return number
    except ValueError:
        if text.upper() in _NO_VALUE:
            return math.nan
    return float(parse_number(text, PRICE))


def _rounding(prices: Floats) -> float:
    """Half a unit in the last decimal place that the prices use.

    It goes by the numbers and not their text, because a spreadsheet drops zeros and adds noise.
    """
    known = prices[~np.isnan(prices)]
    exact_decimals = (
        decimals
        for decimals in _DECIMALS
        if np.allclose(known.round(decimals), known, rtol=1e-12, atol=1e-10)
    )
    return 0.5 * 10.0 ** -next(exact_decimals, _DECIMALS[-1])


def _one_price_per_name(
    group: _RowGroup, product: str, prices: Floats, file: Place
) -> tuple[list[str], Floats]:
    """The names that have a price, and those prices. A repeated row must give the same price."""
    if len(set(group.names)) == len(group.names) and not np.isnan(prices).any():
        return group.names, prices.copy()
    by_name: dict[str, float] = {}
    for name, price in zip(group.names, prices.tolist(), strict=True):
        if not math.isnan(price) and by_name.setdefault(name, price) != price:
            day, number, _ = group.trading_period
            raise file.error(
                f"{name} has two {product} prices for {day} TP{number}: {by_name[name]:g} and "
                f"{price:g}. Keep one of its rows"
            )
    return list(by_name), np.array(list(by_name.values()))


def _is_not_prices(error: InputError) -> bool:
    return [problem.message for problem in error.problems] == [_NOT_PRICES]
