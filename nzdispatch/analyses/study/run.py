"""Takes a study's files through the store and the workers, one after another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing

from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.options import StudyOptions, checked_options
from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.planning import Planner, StudiedFile
from nzdispatch.analyses.study.sides import Failure, StudiedPeriod, with_variants
from nzdispatch.analyses.study.survey import Survey
from nzdispatch.analyses.study.tally import BaseObserver, Tally
from nzdispatch.clearing.driver import clear_jobs
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.tasks import PeriodOutcome, Task
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import InputError, Place, Problem, exit_code_of, raise_any, without_notes
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.scenario.changes.doubts import NONE_PICKED
from nzdispatch.scenario.changes.variants import BASE

_MOST_STORED_AHEAD = 3  # files in a row from the store, held while an earlier file is cleared


class StudyRun:
    """Plans, clears and settles each file, in order."""

    def __init__(self, options: StudyOptions) -> None:
        self._inputs = inputs = StudyInputs(options.paths, options.loader)
        self._listing = inputs.listing
        self.loader, self.solver = inputs.loader, options.solver or "highs"
        survey = Survey(inputs.listing, inputs.loader)
        self.paths, self.days = survey.paths, survey.days  # picked or not
        checked = checked_options(options, inputs, survey.days)
        self._variants, self._is_strict = checked.variants, options.is_strict
        self._planner = Planner(checked, survey, self.solver, options.store)
        self._tally = Tally(checked, survey)

    @property
    def file_count(self) -> int:
        return len(self._inputs)

    def run(self, runner: Runner, observer: BaseObserver | None = None) -> StudyOutcome:
        self._tally.observer = observer
        settings = Settings(solver=self.solver, ranges=False)
        cleared = clear_jobs(self._files(), _tasks_of, settings, runner, _MOST_STORED_AHEAD)
        with closing(cleared):
            for file, outcomes in cleared:
                self._add(file, outcomes, runner)
                del file  # so that its periods go before the next file is read
        outcome = self._tally.outcome()
        if outcome is None:
            raise self._inputs.nothing_to_clear()
        return outcome

    def _add(
        self, file: StudiedFile, outcomes: Iterable[PeriodOutcome[StudiedPeriod]], runner: Runner
    ) -> None:
        path = str(self.paths[file.number])
        for outcome in outcomes:
            file.sides[outcome.side].add(outcome, path, file.sides[BASE])
            runner.tick(1 / file.period_count)
        runner.tick(0.0 if file.period_count else 1.0)
        self._tally.warn(self._planner.save(file), BASE)
        self._tally.add(file)

    def _files(self) -> Iterator[StudiedFile]:
        ready = [self._planned(0)]  # in a list, so that this generator can let go of it
        self._inputs.release_first_file()
        if self._variants or self.loader.both:
            self._refuse_unused_changes(ready[0])
        if self._is_strict:  # so that what is known already need not wait for the solves
            raise_any(without_notes(self._tally.warnings_with(ready[0])))
        yield ready.pop()
        yield from map(self._planned, range(1, self.file_count))

    def _refuse_unused_changes(self, first: StudiedFile) -> None:
        """A change that touches nothing in any file is refused before the first solve."""
        sides = [variant.name for variant in self._variants] or [BASE]
        unused: dict[tuple[str, ChangeId | None, str], Problem] | None = None  # by side and edit
        changes_outside_selection: dict[tuple[str, ChangeId], Place] = {}
        for number in range(self.file_count):
            file = self._planned(number) if number else first
            changes_outside_selection = file.changes_outside_selection | changes_outside_selection
            if file.sides:
                unused_here = {
                    (side, *edit): problem
                    for side in sides
                    for edit, problem in file.sides[side].unused.items()
                }
                so_far = unused_here if unused is None else unused
                unused = {key: problem for key, problem in so_far.items() if key in unused_here}
            if unused == {}:
                return
        refused: dict[Problem, list[str]] = defaultdict(list)
        for (side, change, path), problem in (unused or {}).items():
            if change and not path and (place := changes_outside_selection.get((side, change))):
                self._tally.warn([place.problem(NONE_PICKED, change.title)], side)
            else:
                refused[problem].append(side)
        raise_any(with_variants(refused, sides))

    def _planned(self, number: int) -> StudiedFile:
        entry = self._listing.entries[number]
        try:
            opened = self._inputs.opened(number)
            return self._planner.planned(number, opened) if opened else StudiedFile(number)
        except InputError as error:
            loader = self.loader.with_variant(self._variants[0]) if self._variants else self.loader
            if self._inputs.is_base(number, error, loader):
                return StudiedFile(number)
            failure = Failure(str(entry.path), None, None, str(error), exit_code_of(error))
            return StudiedFile(number, failure=failure)


def _tasks_of(files: Iterator[StudiedFile]) -> Iterator[Task[StudiedPeriod]]:
    """The planner has cut them already. Each is let go as it is sent, with its periods' records."""
    for file in files:
        tasks = file.tasks
        del file  # it can go as soon as it is tallied
        while tasks:
            yield tasks.popleft()
