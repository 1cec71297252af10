"""Adds each file's periods to a study's ledgers."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

from nzdispatch.errors import Place, Problem
from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.results.changes_made import ChangeTally, Touched
from nzdispatch.results.ramp_limits import newly_limited
from nzdispatch.studies.ledger.ledger import Ledger
from nzdispatch.studies.scheduler import BASE, CHANGED
from nzdispatch.studies.study.outcome import StudyOutcome
from nzdispatch.studies.study.sides import ClearedPeriod, Failure, Side
from nzdispatch.studies.study.survey import Overlap, Survey

_NO_TIME = "the periods picked never stood, or an earlier file covers them, so every figure is zero"


class FileSettings(NamedTuple):
    """What holds for all of a file's periods, with the change."""

    set_for_all: Touched = MappingProxyType({})
    looser_ramping: Set[Ramping] = frozenset()


class Tally:
    def __init__(self, sides: Sequence[str], changes: Sequence[str], survey: Survey) -> None:
        self._survey = survey
        self._ledgers = {side: Ledger() for side in sides}
        self._changes = ChangeTally(changes)
        self._looser_ramping: set[Ramping] = set()
        self._overlaps: list[Overlap] = []
        self._ramp_limited: Counter[str] = Counter()
        self._rules: set[str] = set()
        self._files = self.periods = self.picked = 0
        self.warnings: dict[Problem, None] = {}
        self.failures: list[Failure] = []

    def add(
        self,
        number: int,
        picked: Sequence[TimedPeriod],
        sides: Mapping[str, Side],
        settings: FileSettings,
    ) -> None:
        """`number` is the file's place in the listing. A period counts on every side or none."""
        counted = [p for p in picked if all(p.label in side.periods for side in sides.values())]
        if counted:
            self._changes.start_file(settings.set_for_all)
            self._looser_ramping |= settings.looser_ramping
        for period in counted:
            cleared = {name: side.periods[period.label] for name, side in sides.items()}
            half_hours = self._survey.half_hours(number, period)
            for name, own in cleared.items():
                self._ledgers[name].add(own.metered, half_hours)
            self._note(period, cleared)
        for ledger in self._ledgers.values():
            ledger.settle(partial(self._survey.is_whole_after, number))
        self._files += bool(counted)
        self.periods += len(counted)
        self.picked += len(picked)
        self._overlaps += self._survey.overlaps(number, picked)
        self.failures += [failure for side in sides.values() for failure in side.failures]

    def _note(self, period: TimedPeriod, cleared: Mapping[str, ClearedPeriod]) -> None:
        self._rules.update(own.rules for own in cleared.values())
        self._changes.add(period.label, period.timing, cleared.get(CHANGED, cleared[BASE]).touched)
        if CHANGED in cleared:
            base, changed = cleared.values()
            self._ramp_limited += newly_limited([(base.ramp_limits, changed.ramp_limits)])

    def finished(self, name: str) -> StudyOutcome:
        if not self.periods:
            self.warnings[Place(name).problem(_NO_TIME)] = None
        return StudyOutcome(
            name=name,
            warnings=tuple(self.warnings),
            files=self._files,
            periods=self.periods,
            days=frozenset(self._survey.days),
            ledgers=self._ledgers,
            changes=self._changes.made(),
            looser_ramping=frozenset(self._looser_ramping),
            rules=sorted(self._rules),
            overlaps=self._overlaps,
            failures=self.failures,
            ramp_limited=self._ramp_limited,
        )
