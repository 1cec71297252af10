"""Works out what is left to clear of one file, on each side of a study.

A YAML scenario's markets are built here, so that a fault is found before any solve. With variants,
so is a market case's first.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from nzdispatch.analyses.study.options import CheckedStudyOptions
from nzdispatch.analyses.study.sides import Failure, Side, StudiedPeriod, with_variants
from nzdispatch.analyses.study.store import Store, StoreKey, store_key
from nzdispatch.analyses.study.survey import Survey
from nzdispatch.analyses.study.tasks import study_tasks
from nzdispatch.clearing.tasks import Task
from nzdispatch.errors import InputError, Place, Problem, unlisted_faults
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.loading.loader import OpenedFile
from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.results.derived import looser_ramping
from nzdispatch.scenario.changes.counts import TouchedCounts
from nzdispatch.scenario.changes.doubts import doubts_about_changes, unused_changes
from nzdispatch.scenario.changes.variants import BASE, Variant
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import PeriodInput, contents_of, periods_needed
from nzdispatch.scenario.source import ScenarioPlan

_MOST_KEPT_BUILT = 3  # variants of a scenario. The markets of more would fill memory


class SideLoaded(NamedTuple):
    """What loading one side of a file tells, before it is cleared."""

    warnings: Sequence[Problem]
    set_for_all: TouchedCounts
    looser_ramping: set[Ramping]


@dataclass
class StudiedFile:
    """One file of a study, as a job for the driver. Its `sides` fill up as its periods come."""

    number: int  # its place in the listing
    picked: list[TimedPeriod] = field(default_factory=list)  # none, for a file that is not run
    sides: dict[str, Side] = field(default_factory=dict)
    loaded: dict[str, SideLoaded] = field(default_factory=dict)
    to_save: dict[str, StoreKey] = field(default_factory=dict)
    tasks: deque[Task[StudiedPeriod]] = field(default_factory=deque)  # each is let go as it is sent
    period_count: int = 0  # in its tasks, on all sides
    # If no period is picked: the changes that cover some, each with its side.
    changes_outside_selection: dict[tuple[str, ChangeId], Place] = field(default_factory=dict)
    failure: Failure | None = None  # of the whole file


class Planner:
    """Takes from the store what it can, and makes tasks of the rest."""

    def __init__(
        self, options: CheckedStudyOptions, survey: Survey, solver: str, store: Path | None
    ) -> None:
        self._variants, self._has_variants = options.variants, options.has_variants
        self._survey, self._solver, self._priced_out = survey, solver, options.priced_out
        self._store = Store(store) if store else None

    def planned(self, number: int, opened: OpenedFile) -> StudiedFile:
        base = opened.base_plan()
        picked = [period for period in base.timeline if period.label in base.picked]
        file = StudiedFile(number, picked)
        if not file.picked:
            file.changes_outside_selection = dict(self._changes_that_cover(opened, base))
            return file
        counted = [period.label for period in file.picked if self._is_counted(number, period)]
        to_clear = {BASE: self._add_side(file, BASE, opened, base, counted)}
        for variant in self._variants:
            with self._naming_in_errors(variant):
                changed = opened.with_variant(variant)
                plan = changed.changed_plan(base)
                periods = self._add_side(file, variant.name, changed, plan, counted)
                if self._has_variants:  # so that a bad one fails its file before any is cleared
                    _require_a_market(periods)
                to_clear[variant.name] = self._with_markets_if_few(periods)
        if not (to_clear := {side: periods for side, periods in to_clear.items() if periods}):
            return file
        bases = to_clear.get(BASE) or contents_of(opened.source.scenario(base, Check.NONE)).periods
        labels = [period.label for period in base.timeline]
        file.tasks.extend(study_tasks(to_clear, bases, labels))
        file.period_count = sum(len(task.periods) for task in file.tasks)
        return file

    def save(self, file: StudiedFile) -> list[Problem]:
        """A store that has filled up costs only time later, so it gives warnings and no error."""
        faults: list[Problem] = []
        for side, key in file.to_save.items():
            if self._store and file.sides[side].is_repeatable:
                faults += self._store.save(key, file.sides[side])
        return faults

    def _changes_that_cover(
        self, opened: OpenedFile, base: ScenarioPlan
    ) -> Iterator[tuple[tuple[str, ChangeId], Place]]:
        """Each side's changes that cover some period of the file, picked or not."""
        plans = {
            variant.name: opened.with_variant(variant).changed_plan(base)
            for variant in self._variants
        }
        for side, plan in (plans or {BASE: base}).items():
            unused = unused_changes(plan.changes, plan.timeline)
            for planned in plan.changes:
                if (planned.change, "") not in unused:
                    yield (side, planned.change), planned.place

    def _is_counted(self, number: int, period: TimedPeriod) -> bool:
        """Whether it has seconds in the study, or an unreadable time that must be reported."""
        return bool(self._survey.half_hours(number, period)) or not period.timing.minutes

    def _add_side(
        self,
        file: StudiedFile,
        name: str,
        opened: OpenedFile,
        plan: ScenarioPlan,
        counted: Sequence[str],
    ) -> list[PeriodInput]:
        """Adds a side to the file, and gives its periods to clear: none, if the store has them."""
        method = self._solver, self._priced_out
        key = store_key(opened, plan, name != BASE, counted, method) if self._store else None
        stored = self._store.read(key) if self._store and key else None
        if stored is not None and stored.periods.keys() != set(counted):
            stored = None
        if stored is not None and opened.source.is_case:  # its periods need not even be read
            doubts = doubts_about_changes(plan.changes, plan.timeline, plan.picked)
            warnings, unused, periods = [*plan.warnings, *doubts], stored.unused, []
        else:
            scenario = opened.source.scenario(plan, Check.USUAL)
            warnings, unused = list(scenario.warnings), contents_of(scenario).unused
            periods = [] if stored else periods_needed(contents_of(scenario).periods, set(counted))
        side = file.sides[name] = Side(unused=unused)
        for label, period in stored.periods.items() if stored else ():
            side.keep(label, period, file.sides[BASE])
        looser = looser_ramping(plan.header.ramping, (period.timing for period in plan.timeline))
        file.loaded[name] = SideLoaded(warnings, plan.set_for_all, looser)
        if stored is None and key is not None:
            file.to_save[name] = key
        return [period._replace(priced_out=self._priced_out) for period in periods]

    def _with_markets_if_few(self, periods: list[PeriodInput]) -> list[PeriodInput]:
        if len(self._variants) > _MOST_KEPT_BUILT:
            return [period._replace(built=None) for period in periods]
        return periods

    @contextmanager
    def _naming_in_errors(self, variant: Variant) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            sides_by_problem = {problem: [variant.name] for problem in error.problems}
            named = with_variants(sides_by_problem, [other.name for other in self._variants])
            raise InputError(named, unlisted_faults(error)) from None


def _require_a_market(periods: Sequence[PeriodInput]) -> None:
    """Raises the first fault that a change caused, unless some period can be built."""
    first_fault = None
    for period in periods:
        try:
            period.with_market()
        except InputError as error:
            first_fault = first_fault or (None if period.is_unreadable() else error)
        else:
            return
    if first_fault is not None:
        raise first_fault
