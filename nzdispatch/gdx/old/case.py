"""The periods of a market case in the old layout."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nzdispatch.gdx.case import Case
from nzdispatch.gdx.old.file import OldFile
from nzdispatch.gdx.old.symbols import NO_BEARING, PARTS, PREFIX, SCARCITY
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NOT_A_NUMBER, REAL_TIME_MODES, CasePeriod
from nzdispatch.gdx.timeline import CaseEntry, case_entries, case_time
from nzdispatch.inputs.clock import instants, midnight, new_zealand, parse_moment
from nzdispatch.inputs.document import Document
from nzdispatch.market.timing import DEFAULT_MINUTES, HALF_HOUR, TradingPeriod, length_of

_FINAL_PRICING = 111  # its study mode. Forward schedules had the same rules

_SYMBOL = "i_CVPvalues"

# A limit could have a penalty for each side. The first is that of the side that usually breaks.
_LIMITS = {
    "bus_balance": ("i_DeficitBusGeneration", "i_SurplusBusGeneration"),
    "branch_flow": ("i_SurplusBranchFlow",),
    "branch_constraint": ("i_SurplusBranchGroupConstraint", "i_DeficitBranchGroupConstraint"),
    "market_node_constraint": ("i_SurplusMnodeConstraint", "i_DeficitMnodeConstraint"),
    "ramp": ("i_DeficitRampRate", "i_SurplusRampRate"),
}
_DEFICITS = {
    "reserve_deficit": {"fir": "i_Deficit6sReserve_CE", "sir": "i_Deficit60sReserve_CE"},
    "ece_deficit": {"fir": "i_Deficit6sReserve_ECE", "sir": "i_Deficit60sReserve_ECE"},
}

_HALF_POLE = 2.0

# A result without one of these would be wrong. Each is found by the start of its symbols' names.
_RULES = {
    "mixed constraints": "type[12]mixedconstraint",
    "generic constraints": "generic",
    "AC node constraints": "acnodeconstraint",
    "virtual reserve": "vroffermax",
    "interruptible load in bids": "(fast|sustained)ilrbid|mnodeilreservebid",
    "HVDC nodes": "hvdcnode",
}
# The last files already had the switches of real-time pricing. vSPD 3.1 reads none of them.
_LATER_SWITCHES = (
    "i_energyscarcityenabled",
    "i_reservescarcityenabled",
    "i_runenrgshortfalltransfer",
    "i_runpricetransfer",
)
_HEEDED = {part.old for parts in PARTS.values() for part in parts} | {*NO_BEARING.split()}


class _Listed(NamedTuple):
    old_label: str
    date_time: str  # as today's files write it
    trading_period: str
    fault: str | None = None


#: What each period of an old file uses that has no rule here.
class Unmodelled(NamedTuple):
    """By the label of each period."""

    faults: Mapping[str, str]  # why it has no result
    unknown: Mapping[str, list[str]]  # other symbols that have values
    warnings: Mapping[str, str]


class OldCase(Case):
    _STARTING_MW = "initialmw"

    def __init__(self, file: GdxFile, dated: date) -> None:
        self._old, self._minutes = file, file.scalar("i_tradingPeriodLength") or 0.0
        names = file.rows("caseName") if file.dimensions().get("casename") == 1 else []
        self._case_id = names[0][0] if names else f"{dated:%Y%m%d}"
        self._listed = {own.date_time: own for own in _listed(file, dated, self._minutes)}
        number = {label: index for index, label in enumerate(file.labels)}
        times = {number[own.old_label]: time for time, own in self._listed.items()}
        super().__init__(OldFile(file, dated, self._case_id, times), dated)

    def entries(self) -> list[CaseEntry]:
        # Early files have no study mode. Dispatch and the five-minute prices were both real-time.
        mode = REAL_TIME_MODES[0] if self._minutes < DEFAULT_MINUTES else _FINAL_PRICING
        run = {"studymode": mode, "intervallength": self._minutes}
        modes = {(self._case_id, name): value for name, value in run.items()}
        listed = [(self._case_id, time, own.trading_period) for time, own in self._listed.items()]
        entries = case_entries(listed, modes, {})
        return [replace(e, fault=self._listed[e.date_time].fault or e.fault) for e in entries]

    def read(self, entries: Sequence[CaseEntry]) -> list[CasePeriod]:
        labels = (self._listed[entry.date_time].old_label for entry in entries)
        return list(map(self._completed, super().read(entries), labels))

    @cached_property
    def _unmodelled(self) -> Unmodelled:
        return unmodelled_in(self._old, [own.old_label for own in self._listed.values()])

    @cached_property
    def _penalties(self) -> tuple[Mapping[str, object], list[str]]:
        return penalties_of(self._old)

    def _completed(self, period: CasePeriod, old_label: str) -> CasePeriod:
        (penalties, notes), unmodelled = self._penalties, self._unmodelled
        fault = period.fault or unmodelled.faults.get(old_label)
        if not period.symbols["buselectricalisland"].values.any():
            fault = fault or "the period is marked for study, but it has no live bus"
        if warning := unmodelled.warnings.get(old_label):
            notes = [*notes, warning]
        unknown = tuple(unmodelled.unknown.get(old_label, ()))
        return replace(
            period,
            rules="vspd-3",
            penalties=penalties,
            unknown=unknown,
            notes=tuple(notes),
            fault=fault,
        )


def _listed(file: GdxFile, day: date, minutes: float) -> list[_Listed]:
    """Only the periods that are marked for study hold data."""
    times = {period: time for time, period, _ in file.rows("i_dateTimeTradePeriodMap")}
    listed = []
    for period in (period for period, is_set in file.rows("i_studyTradePeriod") if is_set):
        numbered = re.fullmatch(r"tp(\d{1,4})", period.lower(), re.ASCII)
        if numbered and not minutes < DEFAULT_MINUTES:
            listed.append(_by_number(period, TradingPeriod(day, int(numbered[1]))))
        else:
            listed.append(_by_time(period, times.get(period, period)))
    if not listed:
        raise file.place.error("this market case has no periods: i_studyTradePeriod marks none")
    if len({own.date_time for own in listed}) < len(listed):
        raise file.place.error("two of this market case's periods have the same date and time")
    return listed


def _by_number(label: str, when: TradingPeriod) -> _Listed:
    """How final pricing wrote the hour that comes twice is not known, so its times are not read."""
    if not 1 <= when.number <= (count := length_of(when.day) // HALF_HOUR):
        return _Listed(label, label, label, f"{when.day} has only {count} trading periods")
    return _Listed(label, case_time(when.start.astimezone(new_zealand())), f"TP{when.number}")


def _by_time(label: str, date_time: str) -> _Listed:
    """As today, a semicolon marks the second of an hour that comes twice."""
    try:
        day, clock, _ = parse_moment(date_time.replace(";", ":"))
        starts = instants(day, clock, None) if day else []
    except ValueError:
        day = None
    if day is None:
        return _Listed(label, date_time, label)  # the timeline says that it has no readable time
    since_midnight = starts[-1 if ";" in date_time else 0] - midnight(day)
    return _Listed(label, date_time, f"TP{since_midnight // HALF_HOUR + 1}")


#: The penalties that an old file lists. Today's files list none, because they are constants.
def penalties_of(file: GdxFile) -> tuple[Document, list[str]]:
    """As keys of `cvp`, and with any warnings."""
    listed = file.rows(_SYMBOL) if file.dimensions().get(_SYMBOL.lower()) == 1 else []
    given = {name.lower(): value for name, value in listed}
    if faulty := [name for name, value in listed if math.isnan(value)]:
        raise file.place.error(f"{_SYMBOL}({faulty[0]}) is {NOT_A_NUMBER}")
    cvp: Document = {}
    notes, missing = [], []
    for key, (name, *others) in _LIMITS.items():
        if (price := given.get(name.lower())) is None:
            missing.append(key)
            continue
        cvp[key] = price
        notes += [
            f"a penalty for each side of a limit is not modelled, so {other} is taken to be "
            f"{price:,.0f}, as {name} is"
            for other in others
            if given.get(other.lower(), price) != price
        ]
    for key, names in _DEFICITS.items():
        if all(name.lower() in given for name in names.values()):
            cvp[key] = {own: given[name.lower()] for own, name in names.items()}
        else:
            missing.append(key)
    if missing:
        notes.append(f"{_SYMBOL} lacks some penalties, so today's stand in: {', '.join(missing)}")
    return cvp, notes


def unmodelled_in(file: GdxFile, periods: list[str]) -> Unmodelled:
    rules: dict[str, dict[str, str]] = defaultdict(dict)
    unknown: dict[str, list[str]] = defaultdict(list)
    for symbol in filter(_is_unheeded, file.dimensions()):
        named = (rule for rule, start in _RULES.items() if re.match(f"{PREFIX}({start})", symbol))
        rule = next(named, None)
        for period in _periods_with(file, symbol, periods):
            if rule is None:
                unknown[period].append(file.spelling(symbol))
            else:
                rules[period].setdefault(rule, file.spelling(symbol))
    for period, rule, symbol in _older_grids(file, periods):
        rules[period][rule] = file.spelling(symbol)
    faults = {period: _fault(own) for period, own in rules.items()}
    return Unmodelled(faults, unknown, _scarcity_warnings(file, periods))


def _scarcity_warnings(file: GdxFile, periods: list[str]) -> dict[str, str]:
    """A warning is said once for a file, so it names all the periods that have it."""
    rows = file.rows(SCARCITY) if SCARCITY in file.dimensions() else []
    declared = [(period, area) for period, area, is_set in rows if is_set and period in periods]
    warning = (
        f"scarcity pricing was declared in {', '.join(f'{p} ({area})' for p, area in declared)}, "
        "so the market may have scaled prices to a floor or a cap after the solve. These prices "
        "are before any such scaling"
    )
    return {period: warning for period, _ in declared}


def _is_unheeded(symbol: str) -> bool:
    if symbol.startswith(PREFIX) and symbol not in (PREFIX, SCARCITY):
        return symbol.removeprefix(PREFIX) not in _HEEDED
    return symbol in _LATER_SWITCHES


def _periods_with(file: GdxFile, symbol: str, periods: list[str]) -> list[str]:
    """Those in which it has a value. A symbol with no index holds for them all."""
    keys, values = file.read(symbol)
    counts = (values != 0) | file.is_set(symbol)
    if not keys:
        return periods if counts.any() else []
    return list(file.labels[np.unique(keys[0][counts])])


def _older_grids(file: GdxFile, periods: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each period, rule and symbol."""
    if (poles := PREFIX + "hvdcbranch") in file.dimensions():
        halves = (period for period, _, kind in file.rows(poles) if kind == _HALF_POLE)
        yield from ((period, "HVDC half poles", poles) for period in halves)
    if file.scalar(share := "i_branchreceivingendlossproportion") not in (None, 1.0):
        yield from ((period, "losses at a branch's sending end", share) for period in periods)


def _fault(rules: Mapping[str, str]) -> str:
    used = " and ".join(f"{rule} ({symbol})" for rule, symbol in rules.items())
    return f"there is no result for a period that uses {used}, which nzdispatch does not model"
