"""The periods of a market case, in the layout of vSPD 5."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

from nzdispatch.errors import Problem
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import REAL_TIME_MODES, CasePeriod, Records
from nzdispatch.inputs.clock import new_zealand, parse_moment
from nzdispatch.inputs.reading import Reading
from nzdispatch.market.timing import Standing, Timing, trading_period_start

_PREFIX = "i_datetime"
_SPD_16 = date(2026, 6, 23)

# Each symbol that is read, with its indices after the case and the date-time.
_REQUIRED = {
    "tradeperiodmap": 1,
    "parameter": 1,
    "nodeparameter": 2,
    "busisland": 2,
    "buselectricalisland": 1,
    "nodebus": 2,
    "nodebusallocationfactor": 2,
    "branchdefn": 3,
    "branchparameter": 2,
    "offernode": 2,
    "offerparameter": 2,
    "energyoffer": 3,
    "reserveoffer": 5,
    "riskparameter": 4,
}
_OPTIONAL = {
    "islandparameter": 2,
    "nodetonode": 2,
    "nodeoutagebranch": 2,
    "branchconstraintrhs": 2,
    "branchconstraintfactors": 2,
    "primarysecondaryoffer": 2,
    "riskgroup": 3,
    "riskgroupbranch": 3,
    "bidnode": 2,
    "bidparameter": 2,
    "energybid": 3,
    "mncnstrrhs": 2,
    "mncnstrenrgfactors": 2,
    "mncnstrresrvfactors": 4,
    "mncnstrenrgbidfactors": 2,
    "reservesharing": 1,
    "scarcitynationalfactor": 2,
    "scarcityresrvlimit": 4,
    "scarcitynodefactor": 3,
    "scarcitynodelimit": 3,
}
_NO_BEARING = ("offertrader", "bidtrader", "node", "bus")  # on dispatch or prices


class CaseEntry(NamedTuple):
    case_id: str
    date_time: str
    label: str
    timing: Timing
    study_mode: int
    follows: bool = False


class Case:
    def __init__(self, path: Path, reading: Reading) -> None:
        self._file = GdxFile(path, reading)
        self._dimensions = self._file.dimensions()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def entries(self, warnings: list[Problem]) -> list[CaseEntry]:
        """Every period in the file, in time order."""
        self._check_layout()
        modes = {(case, key.lower()): value for case, key, value in self._file.rows("i_runMode")}
        weights = {}
        if self._dimensions.get("i_pricecasefilespublishedsecs") == 2:
            published = self._file.rows("i_priceCaseFilesPublishedSecs")
            weights = {(case, period): seconds for case, period, seconds in published}
        listed = self._file.rows(_PREFIX + "tradeperiodmap")
        if not listed:
            raise self._file.place.error("this market case has no periods")
        repeats = Counter(date_time for _, date_time, _, _ in listed)
        entries = [
            CaseEntry(
                case,
                date_time,
                date_time if repeats[date_time] == 1 else f"{date_time} ({case})",
                self._timing(
                    date_time,
                    period,
                    modes.get((case, "intervallength"), 0.0),
                    weights.get((case, period), 0.0),
                ),
                int(modes.get((case, "studymode"), 0)),
            )
            for case, date_time, period, _ in listed
        ]
        if any(_day(entry) >= _SPD_16 for entry in entries):
            message = (
                "this case is from SPD version 16 (23 June 2026 on). Its battery pairs, tie-breaks "
                "and reserve pricing are not modelled, so results can differ from the Authority's"
            )
            warnings.append(self._file.place.problem(message))
        return list(self._chained(_in_time_order(entries)))

    def _check_layout(self) -> None:
        expected = {_PREFIX + name: count + 2 for name, count in (_REQUIRED | _OPTIONAL).items()}
        expected["i_runmode"] = 2
        needed = ["i_runmode", *(_PREFIX + name for name in _REQUIRED)]
        missing = [name for name in needed if name not in self._dimensions]
        odd = [name for name, n in expected.items() if self._dimensions.get(name, n) != n]
        if not (missing or odd):
            return
        if not any(name.startswith((_PREFIX, "i_tradeperiod")) for name in self._dimensions):
            message = "this GDX file is not a market case: it has none of vSPD's input symbols"
        elif "i_runmode" in missing or _PREFIX + "tradeperiodmap" in odd:
            message = (
                "this case has an older GDX layout, from before vSPD 5. Use a case from November "
                "2022 or later, in the layout that the Authority now publishes"
            )
        else:
            fault = f"{missing[0]} is missing" if missing else f"{odd[0]} has other indices"
            message = f"this case does not have the GDX layout of vSPD 5: {fault}"
        raise self._file.place.error(message)

    def _timing(self, date_time: str, period: str, minutes: float, seconds: float) -> Timing:
        try:
            day, clock, _ = parse_moment(date_time)
            number = int(period.upper().removeprefix("TP"))
            if day is None or not 1 <= number <= 50 or not 0 < minutes <= 24 * 60:
                raise ValueError
        except ValueError:
            message = f"the period '{date_time}' ({period}) has no readable time or interval length"
            raise self._file.place.error(message) from None
        # The trading period tells which of the two it is, in the hour that comes twice.
        fold = trading_period_start(day, number).fold
        start = datetime.combine(day, clock, new_zealand()).replace(fold=fold)
        return Timing(minutes, start, True, (Standing(day, number, seconds),))

    def _chained(self, entries: list[CaseEntry]) -> Iterator[CaseEntry]:
        """A forward period with no starting MW of its own follows the one before in its case."""
        (cases, times, _, names), values = self._file.read(_PREFIX + "offerparameter")
        labels = self._file.labels
        solved = [i for i, label in enumerate(labels) if label.lower() == "solvedinitialmw"]
        given = (names == (solved[0] if solved else -1)) & (values != 0)
        pairs = set(zip(cases[given].tolist(), times[given].tolist(), strict=True))
        started = {(labels[case], labels[time]) for case, time in pairs}
        for before, entry in zip([None, *entries], entries, strict=False):
            has_start = entry.study_mode in REAL_TIME_MODES or entry[:2] in started
            continues = before is not None and before.case_id == entry.case_id
            yield entry._replace(follows=continues and not has_start)

    def read(self, entries: Sequence[CaseEntry]) -> list[CasePeriod]:
        number = {label: index for index, label in enumerate(self._file.labels)}
        wanted = [number[e.case_id] * len(number) + number[e.date_time] for e in entries]
        only = {0: list({e.case_id for e in entries}), 1: list({e.date_time for e in entries})}
        symbols: list[dict[str, Records]] = [{} for _ in entries]
        for name, count in self._dimensions.items():
            if name.startswith(_PREFIX) and name[len(_PREFIX) :] not in _NO_BEARING and count >= 2:
                parts = _by_period(self._file.read(name, only), wanted, len(number))
                for found, records in zip(symbols, parts, strict=True):
                    found[name[len(_PREFIX) :]] = records
        return [self._period(entry, found) for entry, found in zip(entries, symbols, strict=True)]

    def _period(self, entry: CaseEntry, symbols: dict[str, Records]) -> CasePeriod:
        unknown = (
            self._file.spelling(_PREFIX + name)
            for name, records in symbols.items()
            if name not in _REQUIRED and name not in _OPTIONAL and len(records.values)
        )
        return CasePeriod(
            self._file.place.file,
            entry.label,
            _day(entry),
            entry.study_mode,
            entry.timing.minutes,
            self._file.labels,
            symbols,
            tuple(unknown),
        )


def _day(entry: CaseEntry) -> date:
    assert entry.timing.start is not None
    return entry.timing.start.date()


def _in_time_order(entries: list[CaseEntry]) -> list[CaseEntry]:
    """Cases by their first period, each with its own periods together."""

    def start(entry: CaseEntry) -> datetime:
        assert entry.timing.start is not None
        return entry.timing.start.astimezone(UTC)

    first: dict[str, datetime] = {}
    for entry in sorted(entries, key=start):
        first.setdefault(entry.case_id, start(entry))
    return sorted(entries, key=lambda entry: (first[entry.case_id], entry.case_id, start(entry)))


def _by_period(records: Records, wanted: list[int], label_count: int) -> Iterator[Records]:
    """GDX keeps records sorted by label number, so each period's are one slice."""
    (cases, times, *keys), values = records
    period: Any = cases.astype("int64") * label_count + times
    ends = zip(period.searchsorted(wanted), period.searchsorted(wanted, "right"), strict=True)
    for start, end in ends:
        yield Records(tuple(column[start:end] for column in keys), values[start:end])
