"""The periods of a market case in the old layout."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from nzdispatch.gdx.case import Case
from nzdispatch.gdx.old.file import OldFile
from nzdispatch.gdx.old.penalties import penalties_of
from nzdispatch.gdx.old.unmodelled import Unmodelled, unmodelled_in
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import REAL_TIME_MODES, CasePeriod
from nzdispatch.gdx.timeline import CaseEntry, case_entries, case_time
from nzdispatch.inputs.clock import instants, midnight, new_zealand, parse_moment
from nzdispatch.market.timing import DEFAULT_MINUTES, HALF_HOUR, TradingPeriod, length_of

_FINAL_PRICING = 111  # its study mode. Forward schedules had the same rules


class _Listed(NamedTuple):
    old_label: str
    date_time: str  # as today's files write it
    trading_period: str
    fault: str | None = None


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
