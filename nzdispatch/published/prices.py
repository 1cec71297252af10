"""The prices in some files and folders, by half-hour."""

import os
import pickle
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from datetime import date
from pathlib import Path

import numpy as np

from nzdispatch.errors import InputError, Note, Place, Problem
from nzdispatch.inputs.clock import days_between
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.limits import MEGABYTE
from nzdispatch.market.timing import TradingPeriod
from nzdispatch.published.catalogue import PRICE_KINDS, FileName, file_name
from nzdispatch.published.price_file import PriceSet, is_not_prices, read_price_file

_SUFFIXES = (".csv", ".xlsx")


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
