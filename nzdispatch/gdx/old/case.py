"""A market case in the old layout: its periods, its penalties, and what is not modelled in it."""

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
from nzdispatch.gdx.old.symbols import IGNORED, PARTS, PREFIX, SCARCITY
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NOT_A_NUMBER, REAL_TIME_MODES, CasePeriod
from nzdispatch.gdx.timeline import CaseEntry, case_entries, format_case_time
from nzdispatch.inputs.clock import midnight, new_zealand, parse_moment, utc_instants
from nzdispatch.inputs.document import Document
from nzdispatch.market.timing import DEFAULT_MINUTES, HALF_HOUR, TradingPeriod, day_length

_FINAL_PRICING_MODE = 111  # a study mode. Forward schedules had the same rules

_CVP_SYMBOL = "i_CVPvalues"

# A limit could have a penalty for each side. The first is that of the side that usually breaks.
_LIMIT_PENALTIES = {
    "bus_balance": ("i_DeficitBusGeneration", "i_SurplusBusGeneration"),
    "branch_flow": ("i_SurplusBranchFlow",),
    "branch_constraint": ("i_SurplusBranchGroupConstraint", "i_DeficitBranchGroupConstraint"),
    "market_node_constraint": ("i_SurplusMnodeConstraint", "i_DeficitMnodeConstraint"),
    "ramp": ("i_DeficitRampRate", "i_SurplusRampRate"),
}
_DEFICIT_PENALTIES = {
    "reserve_deficit": {"fir": "i_Deficit6sReserve_CE", "sir": "i_Deficit60sReserve_CE"},
    "ece_deficit": {"fir": "i_Deficit6sReserve_ECE", "sir": "i_Deficit60sReserve_ECE"},
}

_HALF_POLE = 2.0  # a value of `i_tradePeriodHVDCBranch`

# A result without one of these would be wrong. Each pattern matches the start of a rule's symbols.
_UNMODELLED_RULES = {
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
_KNOWN_SYMBOLS = {part.old_name for parts in PARTS.values() for part in parts} | {*IGNORED.split()}


class _OldPeriod(NamedTuple):
    old_label: str
    date_time: str  # as current files write it
    trading_period: str
    fault: str | None = None


class _Unmodelled(NamedTuple):
    """What an old file uses that has no rule here. Each mapping is by the period's old label."""

    faults: Mapping[str, str]  # why the period has no result
    symbols: Mapping[str, list[str]]  # other symbols that have values, which only cause a warning
    warnings: Mapping[str, str]


class OldCase(Case):
    """A case in the layout of vSPD 1 to 3.1."""

    _STARTING_MW = "initialmw"

    def __init__(self, file: GdxFile, file_date: date) -> None:
        self._gdx = file
        self._minutes = file.scalar("i_tradingPeriodLength") or 0.0
        names = file.rows("caseName") if file.dimensions().get("casename") == 1 else []
        self._case_id = names[0][0] if names else f"{file_date:%Y%m%d}"
        periods = _studied_periods(file, file_date, self._minutes)
        self._periods = {period.date_time: period for period in periods}
        label_numbers = {label: number for number, label in enumerate(file.labels)}
        times = {label_numbers[period.old_label]: period.date_time for period in periods}
        super().__init__(OldFile(file, file_date, self._case_id, times), file_date)

    def entries(self) -> list[CaseEntry]:
        # Early files have no study mode. Dispatch and the five-minute prices were both real-time.
        mode = REAL_TIME_MODES[0] if self._minutes < DEFAULT_MINUTES else _FINAL_PRICING_MODE
        run_modes = {
            (self._case_id, "studymode"): mode,
            (self._case_id, "intervallength"): self._minutes,
        }
        periods = [
            (self._case_id, period.date_time, period.trading_period)
            for period in self._periods.values()
        ]
        return [
            replace(entry, fault=self._periods[entry.date_time].fault or entry.fault)
            for entry in case_entries(periods, run_modes, {})
        ]

    def read(self, entries: Sequence[CaseEntry]) -> list[CasePeriod]:
        labels = (self._periods[entry.date_time].old_label for entry in entries)
        return list(map(self._with_penalties_and_faults, super().read(entries), labels))

    @cached_property
    def _unmodelled(self) -> _Unmodelled:
        return _find_unmodelled(self._gdx, [period.old_label for period in self._periods.values()])

    @cached_property
    def _penalties(self) -> tuple[Mapping[str, object], list[str]]:
        return _read_penalties(self._gdx)

    def _with_penalties_and_faults(self, period: CasePeriod, old_label: str) -> CasePeriod:
        penalties, warnings = self._penalties
        unmodelled = self._unmodelled
        fault = period.fault or unmodelled.faults.get(old_label)
        if not period.symbols["buselectricalisland"].values.any():
            fault = fault or "the period is marked for study, but it has no live bus"
        if warning := unmodelled.warnings.get(old_label):
            warnings = [*warnings, warning]
        return replace(
            period,
            rules="vspd-3",
            penalties=penalties,
            unmodelled_symbols=tuple(unmodelled.symbols.get(old_label, ())),
            warnings=tuple(warnings),
            fault=fault,
        )


def _studied_periods(file: GdxFile, day: date, minutes: float) -> list[_OldPeriod]:
    """Only the periods that are marked for study hold data."""
    times = {label: time for time, label, _ in file.rows("i_dateTimeTradePeriodMap")}
    labels = [label for label, is_set in file.rows("i_studyTradePeriod") if is_set]
    periods = []
    for label in labels:
        numbered = re.fullmatch(r"tp(\d{1,4})", label.lower(), re.ASCII)
        if numbered and not minutes < DEFAULT_MINUTES:  # `minutes` may be NaN
            periods.append(_period_by_number(label, TradingPeriod(day, int(numbered[1]))))
        else:
            periods.append(_period_by_time(label, times.get(label, label)))
    if not periods:
        raise file.place.error("this market case has no periods: i_studyTradePeriod marks none")
    if len({period.date_time for period in periods}) < len(periods):
        raise file.place.error("two of this market case's periods have the same date and time")
    return periods


def _period_by_number(label: str, half_hour: TradingPeriod) -> _OldPeriod:
    """Times a period by its number, not by the file's date-time.

    It is not known how final pricing wrote the times of daylight saving's repeated hour.
    """
    if not 1 <= half_hour.number <= (count := day_length(half_hour.day) // HALF_HOUR):
        return _OldPeriod(label, label, label, f"{half_hour.day} has only {count} trading periods")
    start = half_hour.start.astimezone(new_zealand())
    return _OldPeriod(label, format_case_time(start), f"TP{half_hour.number}")


def _period_by_time(label: str, date_time: str) -> _OldPeriod:
    """As in current files, a semicolon marks the second of an hour that comes twice."""
    try:
        day, clock, _ = parse_moment(date_time.replace(";", ":"))
        starts = utc_instants(day, clock, None) if day else []
    except ValueError:
        day = None
    if day is None:
        return _OldPeriod(label, date_time, label)  # the timeline says that it has no readable time
    since_midnight = starts[-1 if ";" in date_time else 0] - midnight(day)
    return _OldPeriod(label, date_time, f"TP{since_midnight // HALF_HOUR + 1}")


def _read_penalties(file: GdxFile) -> tuple[Document, list[str]]:
    """The penalties that an old file lists, as keys of `cvp`, and any warnings about them.

    Current files list none, because the penalties are constants.
    """
    rows = file.rows(_CVP_SYMBOL) if file.dimensions().get(_CVP_SYMBOL.lower()) == 1 else []
    prices = {name.lower(): value for name, value in rows}
    if faulty := [name for name, value in rows if math.isnan(value)]:
        raise file.place.error(f"{_CVP_SYMBOL}({faulty[0]}) is {NOT_A_NUMBER}")
    cvp: Document = {}
    warnings, missing = [], []
    for key, (usual_side, *other_sides) in _LIMIT_PENALTIES.items():
        if (price := prices.get(usual_side.lower())) is None:
            missing.append(key)
            continue
        cvp[key] = price
        warnings += [
            f"a penalty for each side of a limit is not modelled, so {other_side} is taken to be "
            f"{price:,.0f}, as {usual_side} is"
            for other_side in other_sides
            if prices.get(other_side.lower(), price) != price
        ]
    for key, names in _DEFICIT_PENALTIES.items():
        if all(name.lower() in prices for name in names.values()):
            cvp[key] = {
                reserve_class: prices[name.lower()] for reserve_class, name in names.items()
            }
        else:
            missing.append(key)
    if missing:
        warnings.append(
            f"{_CVP_SYMBOL} lacks some penalties, so today's stand in: {', '.join(missing)}"
        )
    return cvp, warnings


def _find_unmodelled(file: GdxFile, periods: list[str]) -> _Unmodelled:
    rules: dict[str, dict[str, str]] = defaultdict(dict)  # by period: each rule's first symbol
    other_symbols: dict[str, list[str]] = defaultdict(list)
    for symbol in filter(_is_unmodelled, file.dimensions()):
        rule = _rule_of(symbol)
        for period in _periods_with_value(file, symbol, periods):
            if rule is None:
                other_symbols[period].append(file.spelling(symbol))
            else:
                rules[period].setdefault(rule, file.spelling(symbol))
    for period, rule, symbol in _unmodelled_grid_rules(file, periods):
        rules[period][rule] = file.spelling(symbol)
    faults = {period: _unmodelled_fault(rules_used) for period, rules_used in rules.items()}
    return _Unmodelled(faults, other_symbols, _scarcity_warnings(file, periods))


def _rule_of(symbol: str) -> str | None:
    for rule, pattern in _UNMODELLED_RULES.items():
        if re.match(f"{PREFIX}({pattern})", symbol):
            return rule
    return None


def _scarcity_warnings(file: GdxFile, periods: list[str]) -> dict[str, str]:
    """By period. A warning is shown once for a file, so it names every period that has it."""
    rows = file.rows(SCARCITY) if SCARCITY in file.dimensions() else []
    declared = [(period, area) for period, area, is_set in rows if is_set and period in periods]
    declarations = ", ".join(f"{period} ({area})" for period, area in declared)
    warning = (
        f"scarcity pricing was declared in {declarations}, "
        "so the market may have scaled prices to a floor or a cap after the solve. These prices "
        "are before any such scaling"
    )
    return {period: warning for period, _ in declared}


def _is_unmodelled(symbol: str) -> bool:
    if symbol.startswith(PREFIX) and symbol not in (PREFIX, SCARCITY):
        return symbol.removeprefix(PREFIX) not in _KNOWN_SYMBOLS
    return symbol in _LATER_SWITCHES


def _periods_with_value(file: GdxFile, symbol: str, periods: list[str]) -> list[str]:
    """The periods in which a symbol has a value. One with no index holds for them all."""
    keys, values = file.read(symbol)
    has_value = (values != 0) | file.is_set(symbol)
    if not keys:
        return periods if has_value.any() else []
    return list(file.labels[np.unique(keys[0][has_value])])


def _unmodelled_grid_rules(file: GdxFile, periods: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each use of half poles or of losses at the sending end, as its period, rule and symbol."""
    if (poles := PREFIX + "hvdcbranch") in file.dimensions():
        with_half_poles = (period for period, _, kind in file.rows(poles) if kind == _HALF_POLE)
        yield from ((period, "HVDC half poles", poles) for period in with_half_poles)
    if file.scalar(share := "i_branchreceivingendlossproportion") not in (None, 1.0):
        yield from ((period, "losses at a branch's sending end", share) for period in periods)


def _unmodelled_fault(rules: Mapping[str, str]) -> str:
    used = " and ".join(f"{rule} ({symbol})" for rule, symbol in rules.items())
    return f"there is no result for a period that uses {used}, which nzdispatch does not model"
