"""Adds each file's periods to a study's ledgers."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from nzdispatch.errors import NO_RESULT, Place, Problem, SolveError, raise_any
from nzdispatch.inputs.repeats import combined, once_each
from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.results.changes_made import ChangeTally, Touched
from nzdispatch.results.ramp_limits import newly_limited
from nzdispatch.studies.ledger.ledger import Ledger
from nzdispatch.studies.scheduler import BASE, CHANGED, Task
from nzdispatch.studies.study.outcome import StudyOutcome
from nzdispatch.studies.study.sides import Failure, Side
from nzdispatch.studies.study.store import StoreKey
from nzdispatch.studies.study.survey import Overlap, Survey

_NO_TIME = "the periods picked never stood, or an earlier file covers them, so every figure is zero"


@dataclass
class StudiedFile:
    number: int  # its place in the listing
    picked: list[TimedPeriod] = field(default_factory=list)  # none, for a file that is not run
    sides: dict[str, Side] = field(default_factory=dict)
    warnings: dict[str, Sequence[Problem]] = field(default_factory=dict)  # of loading, by side
    to_save: list[StoreKey] = field(default_factory=list)
    tasks: deque[Task] = field(default_factory=deque)  # each is let go as it is sent
    turn_count: int = 0
    turns_taken: int = 0
    passed_over: dict[str, Place] = field(default_factory=dict)  # changes, if no period is picked
    set_for_all: Touched = field(default_factory=dict)  # with the change, as is the next
    looser_ramping: set[Ramping] = field(default_factory=set)
    failure: Failure | None = None  # of the whole file


class Tally:
    def __init__(self, sides: Sequence[str], titles: Sequence[str], survey: Survey) -> None:
        """`titles` are those of the changes."""
        self._survey, self._reach = survey, ChangeTally(dict.fromkeys(titles, 0))
        self._ledgers = {side: Ledger() for side in sides}
        self._files = self._periods = self._picked = 0
        self._rules: set[str] = set()
        self._overlaps: list[Overlap] = []
        self._failures: list[Failure] = []
        self._ramp_limited: Counter[str] = Counter()
        self._looser_ramping: set[Ramping] = set()
        self.warnings: dict[Problem, None] = {}  # in order, and each once

    def add(self, file: StudiedFile) -> None:
        """A period counts on every side or none."""
        sides = file.sides.values()
        counted = [p for p in file.picked if all(p.label in side.periods for side in sides)]
        if counted:
            self._files += 1
            self._reach.start_file(file.set_for_all)
            self._looser_ramping |= file.looser_ramping
        for period in counted:
            self._add_period(file, period)
        for ledger in self._ledgers.values():
            ledger.settle(partial(self._survey.is_whole_after, file.number))
        for name, side in file.sides.items():
            cleared = once_each(period.warnings for period in side.periods.values())
            self.warnings |= dict.fromkeys(combined(file.warnings[name], cleared))
            self._failures += side.failures
        self._failures += [file.failure] if file.failure else []
        self._periods += len(counted)
        self._picked += len(file.picked)
        self._overlaps += self._survey.overlaps(file.number, file.picked)

    def _add_period(self, file: StudiedFile, period: TimedPeriod) -> None:
        cleared = {name: side.periods[period.label] for name, side in file.sides.items()}
        half_hours = self._survey.half_hours(file.number, period)
        for name, own in cleared.items():
            self._ledgers[name].add(own.metered, half_hours)
            self._rules.add(own.rules)
        base, changed = cleared[BASE], cleared.get(CHANGED, cleared[BASE])
        self._reach.add(period.label, period.timing, changed.touched)
        self._ramp_limited += newly_limited([(base.ramp_limits, changed.ramp_limits)])

    def outcome(self, name: str) -> StudyOutcome:
        if not self._periods:
            self._refuse_no_results(name)
            self.warnings[Place(name).problem(_NO_TIME)] = None
        return StudyOutcome(
            name=name,
            days=self._survey.days,
            ledgers=self._ledgers,
            changes=self._reach.made(),
            warnings=tuple(self.warnings),
            files=self._files,
            periods=self._periods,
            rules=self._rules,
            overlaps=self._overlaps,
            failures=self._failures,
            ramp_limited=self._ramp_limited,
            looser_ramping=self._looser_ramping,
        )

    def _refuse_no_results(self, name: str) -> None:
        lines = dict.fromkeys(line for own in self._failures for line in own.message.splitlines())
        if any(own.exit_code == NO_RESULT for own in self._failures):
            raise SolveError("\n".join(lines))
        raise_any([Problem("", None, "", line) for line in lines])
        if not self._picked:
            raise Place(name).error("holds no scenario or market case to clear")
