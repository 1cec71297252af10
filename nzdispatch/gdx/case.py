"""The periods of a market case, from the symbols of vSPD 5."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date
from operator import is_
from typing import Any, Protocol

import numpy as np

from nzdispatch.arrays import Texts
from nzdispatch.errors import Place
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NOT_A_NUMBER, REAL_TIME_MODES, CasePeriod, Records
from nzdispatch.gdx.timeline import CaseEntry, case_entries
from nzdispatch.market.terms import SPD_16_FROM

TODAYS_PREFIX = "i_datetime"
_BATTERY_NODES = "i_busunitandkey3match"

# The symbols that are read, by their number of indices after the case and the date-time.
_NEEDED = {
    1: "tradeperiodmap parameter buselectricalisland",
    2: "nodeparameter busisland nodebus nodebusallocationfactor branchparameter offernode "
    "offerparameter",
    3: "branchdefn energyoffer",
    4: "riskparameter",
    5: "reserveoffer",
}
_IF_THERE = {
    1: "reservesharing",
    2: "offertrader bidtrader islandparameter nodetonode nodeoutagebranch branchconstraintrhs "
    "branchconstraintfactors primarysecondaryoffer bidnode bidparameter mncnstrrhs "
    "mncnstrenrgfactors mncnstrenrgbidfactors scarcitynationalfactor",
    3: "riskgroup riskgroupbranch energybid scarcitynodefactor scarcitynodelimit",
    4: "mncnstrresrvfactors scarcityresrvlimit",
}
_REQUIRED = {name: count for count, names in _NEEDED.items() for name in names.split()}
_OPTIONAL = {name: count for count, names in _IF_THERE.items() for name in names.split()}
NEEDED = ["i_runmode", *(TODAYS_PREFIX + name for name in _REQUIRED)]
EXPECTED = {TODAYS_PREFIX + name: count + 2 for name, count in (_REQUIRED | _OPTIONAL).items()}
EXPECTED["i_runmode"] = 2
OTHERS_READ = ("i_gdxdate", "i_pricecasefilespublishedsecs", _BATTERY_NODES)  # if they are there
_SECTIONS = {"nodeparameter": "nodes", "branchparameter": "branches", "offerparameter": "offers"}
# The symbols that name each kind of thing, with the index that holds the name.
_NAMED_IN = {
    "node": {"nodebus": 2},
    "offer": {"offernode": 2},
    "bid": {"bidnode": 2},
    "trader": {"offertrader": 3, "bidtrader": 3},
    "limit": {"branchdefn": 2, "branchconstraintrhs": 2, "mncnstrrhs": 2},
    "setter": {"offernode": 2, "riskgroup": 2},
}
_MOST_PERIODS_FILTERED = 48  # for more, it is quicker to read every period
_NO_BEARING = ("node", "bus")  # on dispatch or prices


class CaseFile(Protocol):
    """A `GdxFile`, or an old one that is shown in today's symbols."""

    place: Place
    labels: Texts

    def dimensions(self) -> dict[str, int]: ...

    def spelling(self, symbol: str) -> str: ...

    def read(self, symbol: str, only: dict[int, list[str]] | None = None) -> Records: ...


class Case(ABC):
    """What the layouts share. `layouts.open_case` gives the one that a file has."""

    _STARTING_MW = "solvedinitialmw"  # the offers' parameter that a forward period starts from

    def __init__(self, file: CaseFile, dated: date | None) -> None:
        self._file, self._dated = file, dated
        self._dimensions = file.dimensions()

    @abstractmethod
    def entries(self) -> list[CaseEntry]:
        """Every period in the file, in time order."""

    def names(self, kind: str) -> list[str]:
        """Over all of its periods."""
        symbols = (
            (TODAYS_PREFIX + symbol, index) for symbol, index in _NAMED_IN.get(kind, {}).items()
        )
        found = (self._file.read(name).keys[at] for name, at in symbols if name in self._dimensions)
        return [name for numbers in found for name in self._file.labels[np.unique(numbers)]]

    def follows(self, entries: Sequence[CaseEntry]) -> dict[str, str]:
        """By label: a forward period with no starting MW follows the one before in its case."""
        latest: dict[str, str] = {}
        earlier: dict[CaseEntry, str] = {}
        for entry in entries:
            if entry.case_id in latest and entry.study_mode not in REAL_TIME_MODES:
                earlier[entry] = latest[entry.case_id]
            latest[entry.case_id] = entry.label
        started = self._with_starting_mw() if earlier else set()
        return {
            entry.label: label
            for entry, label in earlier.items()
            if (entry.case_id, entry.date_time) not in started
        }

    def _with_starting_mw(self) -> set[tuple[str, str]]:
        (cases, times, _, names), values = self._file.read(TODAYS_PREFIX + "offerparameter")
        labels = self._file.labels
        starting = [i for i, label in enumerate(labels) if label.lower() == self._STARTING_MW]
        given = (names == (starting[-1] if starting else -1)) & (values != 0)
        pairs = set(zip(cases[given].tolist(), times[given].tolist(), strict=True))
        return {(labels[case], labels[time]) for case, time in pairs}

    def read(self, entries: Sequence[CaseEntry]) -> list[CasePeriod]:
        number = {label: index for index, label in enumerate(self._file.labels)}
        wanted = [number[e.case_id] * len(number) + number[e.date_time] for e in entries]
        only = {0: list({e.case_id for e in entries}), 1: list({e.date_time for e in entries})}
        if len(entries) > _MOST_PERIODS_FILTERED:
            only = {}
        none = {name: Records((), np.zeros(0)) for name in (*_OPTIONAL, _BATTERY_NODES)}
        symbols = [dict(none) for _ in entries]
        for name, count in self._dimensions.items():
            short = name.removeprefix(TODAYS_PREFIX)
            is_by_period = (name != short and count >= 2) or (name, count) == (_BATTERY_NODES, 4)
            if is_by_period and short not in _NO_BEARING:
                parts = _by_period(self._file.read(name, only), wanted, len(number))
                for found, records in zip(symbols, parts, strict=True):
                    found[short] = records
        return list(map(self._period, entries, symbols))

    def _period(self, entry: CaseEntry, symbols: dict[str, Records]) -> CasePeriod:
        dated = self._dated or _day(entry)
        unknown = (
            self._spelling(name)
            for name, records in symbols.items()
            if name not in (*_REQUIRED, *_OPTIONAL, _BATTERY_NODES) and len(records.values)
        )
        return CasePeriod(
            file=self._file.place.file,
            name=entry.label,
            day=_day(entry),
            dated=dated,
            study_mode=entry.study_mode,
            minutes=entry.timing.minutes,
            labels=self._file.labels,
            symbols=symbols,
            unknown=tuple(unknown),
            rules="spd-16" if dated >= SPD_16_FROM else "spd-15",
            fault=entry.fault or self._missing_value(symbols),
        )

    def _spelling(self, name: str) -> str:
        return self._file.spelling(name if name == _BATTERY_NODES else TODAYS_PREFIX + name)

    def _missing_value(self, symbols: dict[str, Records]) -> str | None:
        for name, (keys, values) in symbols.items():
            if len(missing := (values != values).nonzero()[0]):
                where = [self._file.labels[column[missing[0]]] for column in keys]
                key = ".".join([_SECTIONS[name], *where]) + ": " if name in _SECTIONS else ""
                return f"{key}{self._spelling(name)}({', '.join(where)}) is {NOT_A_NUMBER}"
        return None


class CurrentCase(Case):
    _file: GdxFile

    def entries(self) -> list[CaseEntry]:
        modes = {(case, key.lower()): value for case, key, value in self._file.rows("i_runMode")}
        weights = {}
        if self._dimensions.get("i_pricecasefilespublishedsecs") == 2:
            published = self._file.rows("i_priceCaseFilesPublishedSecs")
            weights = {(case, period): seconds for case, period, seconds in published}
        listed = self._file.rows(TODAYS_PREFIX + "tradeperiodmap")
        if not listed:
            raise self._file.place.error("this market case has no periods")
        return case_entries([row[:3] for row in listed], modes, weights)


def _day(entry: CaseEntry) -> date:
    return entry.timing.start.date() if entry.timing.start else date.min


def _by_period(records: Records, wanted: list[int], label_count: int) -> Iterator[Records]:
    """GDX keeps records sorted by label number, so each period's are one slice."""
    (cases, times, *keys), values = records
    period: Any = cases.astype("int64")
    period *= label_count
    period += times
    ends = zip(period.searchsorted(wanted), period.searchsorted(wanted, "right"), strict=True)
    last = Records((None,) * len(keys), None)
    for start, end in ends:
        before = (*last.keys, last.values)
        own = list(map(_own, (column[start:end] for column in (*keys, values)), before))
        last = last if all(map(is_, own, before)) else Records(tuple(own[:-1]), own[-1])
        yield last


def _own(part: Any, before: Any) -> Any:
    """A copy, so that the whole day's array can go; or the last period's, if it is the same."""
    is_same = before is not None and part.tobytes() == before.tobytes()
    return before if is_same else part.copy()
