"""Takes a study's files through the store and the workers, one after another."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from nzdispatch.errors import InputError, Place, exit_code_of, raise_any
from nzdispatch.loading.listing import Listing
from nzdispatch.loading.loader import MARKETS, PARTS, FileKind, Input, Loader, doubts_about_sides
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.results.ramp_limits import looser_ramping
from nzdispatch.scenario.checks import NONE_PICKED, Check, doubts_about_changes, unused_changes
from nzdispatch.scenario.scenario import Scenario, Unused, contents_of
from nzdispatch.scenario.source import Plan
from nzdispatch.studies.scheduler import BASE, CHANGED, Task, clear_task, in_turn, tasks_of
from nzdispatch.studies.session import Settings
from nzdispatch.studies.study.outcome import StudyOutcome
from nzdispatch.studies.study.sides import Failure, Side, periods_to_clear
from nzdispatch.studies.study.store import Store, store_key
from nzdispatch.studies.study.survey import Survey
from nzdispatch.studies.study.tally import StudiedFile, Tally
from nzdispatch.studies.workers import Runner, in_order

_MOST_NAMED = 3


class StudyRun:
    def __init__(
        self, paths: Sequence[Path], loader: Loader, solver: str | None, store: Path | None
    ) -> None:
        names = [path.name or str(path) for path in paths[:_MOST_NAMED]]
        self._name = ", ".join([*names, "..."] if paths[_MOST_NAMED:] else names)
        self._listing, self._loader = Listing(paths), loader.across_files()
        self._solver = solver or "highs"
        self._survey = Survey(self._listing, self._loader)
        self._store = Store(store) if store else None
        self._sides = (BASE, CHANGED) if loader.has_changes else (BASE,)
        titles = [change.title for change in (*loader.both, *loader.changes, *loader.edits)]
        self._tally = Tally(self._sides, titles, self._survey)
        self._tally.warnings |= dict.fromkeys(doubts_about_sides(loader))

    @property
    def file_count(self) -> int:
        return len(self._listing.entries)

    def run(self, runner: Runner) -> StudyOutcome:
        waiting: deque[StudiedFile] = deque()

        def tasks() -> Iterator[Task]:
            for file in self._files():
                waiting.append(file)
                finish_those_done()
                while file.tasks:
                    yield file.tasks.popleft()

        def finish_those_done() -> None:
            while waiting and waiting[0].turns_taken == waiting[0].turn_count:
                runner.tick(0.0 if waiting[0].turn_count else 1.0)
                self._finish(waiting.popleft())

        settings = Settings(solver=self._solver, ranges=False, keep="islands")
        with closing(in_order(partial(clear_task, settings), tasks(), runner)) as turns:
            for turn in turns:
                file = waiting[0]
                file.sides[turn.side].add(turn, str(self._listing.entries[file.number].path))
                file.turns_taken += 1
                runner.tick(1 / file.turn_count)
                del file  # so that it can go as soon as it is finished
                finish_those_done()
        return self._tally.outcome(self._name)

    def _files(self) -> Iterator[StudiedFile]:
        ready = [self._planned(0)]
        if self._loader.has_changes or self._loader.both:
            self._refuse_unused_changes(ready[0])
        yield ready.pop()
        yield from map(self._planned, range(1, self.file_count))

    def _refuse_unused_changes(self, first: StudiedFile) -> None:
        """A change that touches nothing in any file is refused before the first solve."""
        unused: Unused | None = None
        passed_over: dict[str, Place] = {}
        for number in range(self.file_count):
            file = self._planned(number) if number else first
            passed_over = file.passed_over | passed_over
            if file.sides:
                own = file.sides[self._sides[-1]].unused
                unused = own if unused is None else {k: v for k, v in unused.items() if k in own}
            if unused == {}:
                return
        for title, place in passed_over.items():
            if unused and (title, "") in unused:
                unused = {key: problem for key, problem in unused.items() if key != (title, "")}
                self._tally.warnings[place.problem(NONE_PICKED, title)] = None
        raise_any((unused or {}).values())

    def _planned(self, number: int) -> StudiedFile:
        entry = self._listing.entries[number]
        others = (*PARTS, FileKind.FORWARD_RESERVE) if entry.from_folder else ()
        try:
            opened = self._loader.open(entry.path, (*MARKETS, *others))
            return (
                self._with_sides(number, opened) if opened.kind in MARKETS else StudiedFile(number)
            )
        except InputError as error:
            if entry.from_folder and self._listing.is_base(entry, error.problems, self._loader):
                return StudiedFile(number)
            failure = Failure(str(entry.path), None, None, str(error), exit_code_of(error))
            return StudiedFile(number, failure=failure)

    def _with_sides(self, number: int, opened: Input) -> StudiedFile:
        base = opened.base_plan()
        file = StudiedFile(
            number, [period for period in base.timeline if period.label in base.picked]
        )
        if not file.picked:
            changed = opened.changed_plan(base)
            idle = unused_changes(changed.changes, changed.timeline)
            file.passed_over = {
                c.title: c.place for c in changed.changes if (c.title, "") not in idle
            }
            return file
        counted = [period.label for period in file.picked if self._is_counted(number, period)]
        to_clear = {}
        for name in self._sides:
            plan = base if name == BASE else opened.changed_plan(base)
            timings = (period.timing for period in plan.timeline)
            file.set_for_all = plan.titles
            file.looser_ramping = looser_ramping(plan.header.ramping, timings)
            if scenario := self._add_side(file, name, opened, plan, counted):
                to_clear[name] = periods_to_clear(scenario, set(counted))
        turns = in_turn(to_clear, (period.label for period in base.timeline))
        file.tasks.extend(tasks_of([turns], 1))
        file.turn_count = len(turns)
        return file

    def _is_counted(self, number: int, period: TimedPeriod) -> bool:
        """One whose time cannot be read is tried too, so that its fault is reported."""
        return bool(self._survey.half_hours(number, period)) or not period.timing.minutes

    def _add_side(
        self, file: StudiedFile, name: str, opened: Input, plan: Plan, counted: Sequence[str]
    ) -> Scenario | None:
        """The scenario to clear, unless the store has its results."""
        key = store_key(opened, name, counted, self._solver) if self._store else None
        stored = self._store.read(key) if self._store and key else None
        if stored is not None and stored.periods.keys() != set(counted):
            stored = None
        if stored is not None and opened.source.is_case:  # its periods need not even be read
            doubts = doubts_about_changes(plan.changes, plan.timeline, plan.picked)
            file.sides[name], file.warnings[name] = stored, [*plan.warnings, *doubts]
            return None
        scenario = opened.source.scenario(plan, Check.USUAL)
        file.sides[name] = stored or Side(unused=contents_of(scenario).unused)
        file.warnings[name] = scenario.warnings
        if stored is None and key is not None:
            file.to_save.append(key)
        return scenario if stored is None else None

    def _finish(self, file: StudiedFile) -> None:
        for key in file.to_save:
            if self._store and file.sides[key.side].is_repeatable:
                self._store.save(key, file.sides[key.side])
        self._tally.add(file)
