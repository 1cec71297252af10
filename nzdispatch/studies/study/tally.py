"""Adds each file's half-hours to a study, counting no half-hour twice."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nzdispatch.errors import Problem
from nzdispatch.market.timing import HALF_HOUR
from nzdispatch.results.ramp_limits import newly_limited
from nzdispatch.studies.study.money import Ledger
from nzdispatch.studies.study.outcome import Overlap, Study
from nzdispatch.studies.study.sides import BASE, CHANGED, Failure, Side
from nzdispatch.studies.study.sums import HalfHour, Slot

_WHOLE = HALF_HOUR.total_seconds()
_SLACK = 0.5  # seconds


class _Part(NamedTuple):
    """A half-hour that a later file may finish, as when each case is a file of its own."""

    sides: dict[str, HalfHour]

    def has_room_for(self, more: HalfHour) -> bool:
        own = self.sides[BASE]
        return own.seconds + more.seconds <= _WHOLE + _SLACK and set(own.periods).isdisjoint(
            more.periods
        )


class Tally:
    def __init__(self, sides: Sequence[str], changes: Sequence[str]) -> None:
        self._ledgers = {side: Ledger() for side in sides}
        self._changes = dict.fromkeys(changes, 0)
        self._parts: dict[Slot, _Part] = {}
        self._owners: dict[Slot, str] = {}
        self._overlaps: Counter[tuple[str, str]] = Counter()
        self._ramp_limited: Counter[str] = Counter()
        self._rules: set[str] = set()
        self._warnings: list[Problem] = []
        self._files = self._periods = 0
        self.failures: list[Failure] = []

    @property
    def is_empty(self) -> bool:
        return not self._owners

    def add(self, file: str, sides: Mapping[str, Side]) -> None:
        counted = False
        for slot, base in sides[BASE].half_hours.items():
            key = slot if slot.date else slot._replace(file=file)
            part = self._parts.get(key)
            if key in self._owners and not (part and part.has_room_for(base)):
                self._overlaps[file, self._owners[key]] += 1
                continue
            counted = True
            self._owners.setdefault(key, file)
            part = self._parts.setdefault(key, _Part({side: HalfHour() for side in sides}))
            for name, side in sides.items():
                part.sides[name].add(side.half_hours[slot])
            if not slot.date or part.sides[BASE].seconds >= _WHOLE - _SLACK:
                self._settle(key)
        self._files += counted
        for side in sides.values():
            self._rules |= side.rules
            self._warnings += [warning for own in side.warnings for warning in own]
        for title in self._changes:
            self._changes[title] += sides[CHANGED].touched[title]

    def _settle(self, slot: Slot) -> None:
        sides = self._parts.pop(slot).sides
        self._periods += sides[BASE].starts
        for name, sums in sides.items():
            self._ledgers[name].settle(slot, sums)
        if CHANGED in sides:
            self._ramp_limited += newly_limited(
                (_limits(sides[BASE], period), _limits(sides[CHANGED], period))
                for period in sides[BASE].periods
            )

    def finished(self, name: str) -> Study:
        for slot in list(self._parts):
            self._settle(slot)
        for ledger in self._ledgers.values():  # by date; without one, as they came
            in_order = sorted(ledger.half_hours, key=lambda slot: slot[:2] if slot.date else ())
            ledger.half_hours = {slot: ledger.half_hours[slot] for slot in in_order}
        return Study(
            name=name,
            warnings=tuple(dict.fromkeys(self._warnings)),
            _files=self._files,
            _periods=self._periods,
            _ledgers=self._ledgers,
            _changes=self._changes,
            _rules=sorted(self._rules),
            _overlaps=[Overlap(*files, count) for files, count in self._overlaps.items()],
            _failures=self.failures,
            _ramp_limited=self._ramp_limited,
        )


def _limits(sums: HalfHour, period: str) -> set[tuple[str, str]]:
    return {(offer, way) for when, offer, way in sums.ramp_limits if when == period}
