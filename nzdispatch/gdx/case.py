"""The periods of a market case, from the symbols of vSPD 5."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date
from operator import is_
from typing import Protocol

import numpy as np

from nzdispatch.arrays import Array, Ints, Texts
from nzdispatch.errors import Place
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NOT_A_NUMBER, REAL_TIME_MODES, CasePeriod, Records
from nzdispatch.gdx.timeline import CaseEntry, case_entries
from nzdispatch.market.terms import SPD_16_FROM

CURRENT_PREFIX = "i_datetime"
_BATTERY_NODES = "i_busunitandkey3match"

# The symbols that are read, by their number of indices after the case and the date-time.
_REQUIRED_BY_COUNT = {
    1: "tradeperiodmap parameter buselectricalisland",
    2: "nodeparameter busisland nodebus nodebusallocationfactor branchparameter offernode "
    "offerparameter",
    3: "branchdefn energyoffer",
    4: "riskparameter",
    5: "reserveoffer",
}
_OPTIONAL_BY_COUNT = {
    1: "reservesharing",
    2: "offertrader bidtrader islandparameter nodetonode nodeoutagebranch branchconstraintrhs "
    "branchconstraintfactors primarysecondaryoffer bidnode bidparameter mncnstrrhs "
    "mncnstrenrgfactors mncnstrenrgbidfactors scarcitynationalfactor",
    3: "riskgroup riskgroupbranch energybid scarcitynodefactor scarcitynodelimit",
    4: "mncnstrresrvfactors scarcityresrvlimit",
}
_REQUIRED = {name: count for count, names in _REQUIRED_BY_COUNT.items() for name in names.split()}
_OPTIONAL = {name: count for count, names in _OPTIONAL_BY_COUNT.items() for name in names.split()}
REQUIRED_SYMBOLS = ["i_runmode", *(CURRENT_PREFIX + name for name in _REQUIRED)]
DIMENSIONS = {CURRENT_PREFIX + name: count + 2 for name, count in (_REQUIRED | _OPTIONAL).items()}
DIMENSIONS["i_runmode"] = 2
OTHER_OPTIONAL_SYMBOLS = ("i_gdxdate", "i_pricecasefilespublishedsecs", _BATTERY_NODES)
_SCENARIO_SECTIONS = {
    "nodeparameter": "nodes",
    "branchparameter": "branches",
    "offerparameter": "offers",
}
# For each kind of name, the symbols that list such names, and the index that holds them.
_NAMED_IN = {
    "node": {"nodebus": 2},
    "offer": {"offernode": 2},
    "bid": {"bidnode": 2},
    "trader": {"offertrader": 3, "bidtrader": 3},
    "limit": {"branchdefn": 2, "branchconstraintrhs": 2, "mncnstrrhs": 2},
    "setter": {"offernode": 2, "riskgroup": 2},
}
_MOST_PERIODS_FILTERED = 48  # for more, it is quicker to read every period
_IGNORED = ("node", "bus")  # they have no bearing on dispatch or prices


class CaseFile(Protocol):
    """A `GdxFile`, or an `OldFile`, which presents the old layout as the current one."""

    place: Place
    labels: Texts

    def dimensions(self) -> dict[str, int]: ...

    def spelling(self, symbol: str) -> str: ...

    def read(self, symbol: str, only: dict[int, list[str]] | None = None) -> Records: ...


class Case(ABC):
    """An open market case. `layouts.open_case` picks the subclass for the file's layout."""

    _STARTING_MW = "solvedinitialmw"  # the offers' parameter that a forward period starts from

    def __init__(self, file: CaseFile, file_date: date | None) -> None:
        self._file, self._file_date = file, file_date
        self._dimensions = file.dimensions()

    @abstractmethod
    def entries(self) -> list[CaseEntry]:
        """Every period in the file, in time order."""

    def names(self, kind: str) -> list[str]:
        """The names of one kind, such as nodes or offers, over all periods."""
        names: list[str] = []
        for short_name, index in _NAMED_IN.get(kind, {}).items():
            if (symbol := CURRENT_PREFIX + short_name) in self._dimensions:
                label_numbers = self._file.read(symbol).keys[index]
                names.extend(self._file.labels[np.unique(label_numbers)])
        return names

    def predecessors(self, entries: Sequence[CaseEntry]) -> dict[str, str]:
        """Maps each forward period with no starting MW to the one before in its case, by label."""
        latest_by_case: dict[str, str] = {}
        predecessors: dict[CaseEntry, str] = {}
        for entry in entries:
            if entry.case_id in latest_by_case and entry.study_mode not in REAL_TIME_MODES:
                predecessors[entry] = latest_by_case[entry.case_id]
            latest_by_case[entry.case_id] = entry.label
        with_starting_mw = self._periods_with_starting_mw() if predecessors else set()
        return {
            entry.label: predecessor
            for entry, predecessor in predecessors.items()
            if (entry.case_id, entry.date_time) not in with_starting_mw
        }

    def _periods_with_starting_mw(self) -> set[tuple[str, str]]:
        """The case and date-time of each period in which any offer has a starting MW."""
        (cases, times, _, parameters), values = self._file.read(CURRENT_PREFIX + "offerparameter")
        labels = self._file.labels
        matches = [
            number for number, label in enumerate(labels) if label.lower() == self._STARTING_MW
        ]
        is_starting_mw = (parameters == (matches[-1] if matches else -1)) & (values != 0)
        periods = set(
            zip(cases[is_starting_mw].tolist(), times[is_starting_mw].tolist(), strict=True)
        )
        return {(labels[case], labels[time]) for case, time in periods}

    def read(self, entries: Sequence[CaseEntry]) -> list[CasePeriod]:
        """The records of these periods. Each symbol is read once, and split among them."""
        label_numbers = {label: number for number, label in enumerate(self._file.labels)}
        label_count = len(label_numbers)
        period_codes = [
            label_numbers[entry.case_id] * label_count + label_numbers[entry.date_time]
            for entry in entries
        ]
        only: dict[int, list[str]] = {}
        if len(entries) <= _MOST_PERIODS_FILTERED:
            only[0] = list({entry.case_id for entry in entries})
            only[1] = list({entry.date_time for entry in entries})
        empty_symbols = {name: Records((), np.zeros(0)) for name in (*_OPTIONAL, _BATTERY_NODES)}
        symbols_by_period = [dict(empty_symbols) for _ in entries]
        for name, count in self._dimensions.items():
            short_name = name.removeprefix(CURRENT_PREFIX)
            has_prefix = name != short_name
            is_by_period = (has_prefix and count >= 2) or (name == _BATTERY_NODES and count == 4)
            if is_by_period and short_name not in _IGNORED:
                parts = _split_by_period(self._file.read(name, only), period_codes, label_count)
                for symbols, records in zip(symbols_by_period, parts, strict=True):
                    symbols[short_name] = records
        return list(map(self._period, entries, symbols_by_period))

    def _period(self, entry: CaseEntry, symbols: dict[str, Records]) -> CasePeriod:
        file_date = self._file_date or _start_day(entry)
        unmodelled_symbols = (
            self._spelling(name)
            for name, records in symbols.items()
            if name not in (*_REQUIRED, *_OPTIONAL, _BATTERY_NODES) and len(records.values)
        )
        return CasePeriod(
            file=self._file.place.file,
            name=entry.label,
            day=_start_day(entry),
            file_date=file_date,
            study_mode=entry.study_mode,
            minutes=entry.timing.minutes,
            labels=self._file.labels,
            symbols=symbols,
            unmodelled_symbols=tuple(unmodelled_symbols),
            rules="spd-16" if file_date >= SPD_16_FROM else "spd-15",
            fault=entry.fault or self._missing_value_fault(symbols),
        )

    def _spelling(self, name: str) -> str:
        return self._file.spelling(name if name == _BATTERY_NODES else CURRENT_PREFIX + name)

    def _missing_value_fault(self, symbols: dict[str, Records]) -> str | None:
        """A message about the period's first value that is NA or UNDEF, if it has any."""
        for name, (keys, values) in symbols.items():
            if len(missing := (values != values).nonzero()[0]):
                labels = [self._file.labels[column[missing[0]]] for column in keys]
                section = _SCENARIO_SECTIONS.get(name)
                path = ".".join([section, *labels]) + ": " if section else ""
                return f"{path}{self._spelling(name)}({', '.join(labels)}) is {NOT_A_NUMBER}"
        return None


class CurrentCase(Case):
    """A case in the layout of vSPD 5."""

    _file: GdxFile

    def entries(self) -> list[CaseEntry]:
        run_modes = {
            (case, key.lower()): value for case, key, value in self._file.rows("i_runMode")
        }
        published_seconds = {}
        if self._dimensions.get("i_pricecasefilespublishedsecs") == 2:
            published = self._file.rows("i_priceCaseFilesPublishedSecs")
            published_seconds = {(case, period): seconds for case, period, seconds in published}
        periods = self._file.rows(CURRENT_PREFIX + "tradeperiodmap")
        if not periods:
            raise self._file.place.error("this market case has no periods")
        return case_entries([row[:3] for row in periods], run_modes, published_seconds)


def _start_day(entry: CaseEntry) -> date:
    return entry.timing.start.date() if entry.timing.start else date.min


def _split_by_period(
    records: Records, period_codes: list[int], label_count: int
) -> Iterator[Records]:
    """Each period's records, without the indices of the case and the date-time.

    A period's code is `case * label_count + date_time`, in label numbers. GDX keeps records sorted
    by label number, so each period's are one slice. A period that repeats the one before gets the
    same `Records` object, which is what `Symbols` compares.
    """
    (cases, times, *keys), values = records
    codes: Ints = cases.astype(np.int64)
    codes *= label_count
    codes += times
    starts, ends = codes.searchsorted(period_codes), codes.searchsorted(period_codes, "right")
    columns: list[Array] = [*keys, values]
    previous: Sequence[Array | None] = [None] * len(columns)
    for start, end in zip(starts, ends, strict=True):
        current = list(map(_shared_or_copied, (column[start:end] for column in columns), previous))
        if not all(map(is_, current, previous)):  # always true of the first period
            period_records = Records(tuple(current[:-1]), current[-1])
        yield period_records
        previous = current


def _shared_or_copied(view: Array, previous: Array | None) -> Array:
    """The previous period's array if equal, or else a copy, so that the day's can be freed."""
    if previous is not None and view.tobytes() == previous.tobytes():
        return previous
    return view.copy()
