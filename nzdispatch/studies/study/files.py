"""Takes a study's files through the store and the workers, one after another."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from nzdispatch.errors import InputError, Place, Problem, SolveError, exit_code_of
from nzdispatch.inputs.repeats import combined, once_each
from nzdispatch.loading.listing import Listing
from nzdispatch.loading.loader import MARKETS, PARTS, FileKind, Input, Loader, doubts_about_sides
from nzdispatch.market.terms import Ramping
from nzdispatch.market.timing import TimedPeriod
from nzdispatch.results.changes_made import ChangeTally, Touched
from nzdispatch.results.ramp_limits import looser_ramping, newly_limited
from nzdispatch.scenario.checks import NONE_PICKED, Check, doubts_about_changes, unused_changes
from nzdispatch.scenario.scenario import Scenario, Unused, contents_of
from nzdispatch.scenario.source import Plan
from nzdispatch.studies.ledger.ledger import Ledger
from nzdispatch.studies.scheduler import BASE, CHANGED, Task, clear_task, in_turn, tasks_of
from nzdispatch.studies.session import Settings
from nzdispatch.studies.study.outcome import StudyOutcome
from nzdispatch.studies.study.sides import Failure, Side, periods_to_clear
from nzdispatch.studies.study.store import Store, StoreKey, store_key
from nzdispatch.studies.study.survey import Survey
from nzdispatch.studies.workers import Workers, in_order

_MOST_NAMED = 3
_NO_TIME = "the periods picked never stood, or an earlier file covers them, so every figure is zero"


@dataclass
class _File:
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
    error: InputError | None = None


class StudyRun:
    def __init__(
        self, paths: Sequence[Path], loader: Loader, solver: str | None, store: Path | None
    ) -> None:
        names = [path.name or str(path) for path in paths[:_MOST_NAMED]]
        name = ", ".join([*names, "..."] if paths[_MOST_NAMED:] else names)
        self._listing, self._loader = Listing(paths), loader.across_files()
        self._solver = solver or "highs"
        self._survey = Survey(self._listing, self._loader)
        self._store = Store(store) if store else None
        self._sides = (BASE, CHANGED) if loader.has_changes else (BASE,)
        titles = [change.title for change in (*loader.both, *loader.changes, *loader.edits)]
        self._study = StudyOutcome(
            name=name,
            days=self._survey.days,
            ledgers={side: Ledger() for side in self._sides},
            reach=ChangeTally(titles),
            warnings=dict.fromkeys(doubts_about_sides(loader)),
        )

    @property
    def file_count(self) -> int:
        return len(self._listing.entries)

    def run(
        self, workers: Workers, advance: Callable[[float], None] = lambda files: None
    ) -> StudyOutcome:
        waiting: deque[_File] = deque()

        def tasks() -> Iterator[Task]:
            for file in self._files():
                waiting.append(file)
                finish_those_done()
                while file.tasks:
                    yield file.tasks.popleft()

        def finish_those_done() -> None:
            while waiting and waiting[0].turns_taken == waiting[0].turn_count:
                advance(0.0 if waiting[0].turn_count else 1.0)
                self._finish(waiting.popleft())

        settings = Settings(solver=self._solver, ranges=False, keep="islands")
        with closing(in_order(partial(clear_task, settings), tasks(), workers)) as turns:
            for turn in turns:
                file = waiting[0]
                file.sides[turn.side].add(turn, str(self._listing.entries[file.number].path))
                file.turns_taken += 1
                advance(1 / file.turn_count)
                del file  # so that it can go as soon as it is finished
                finish_those_done()
        self._require_results()
        if not self._study.periods:
            self._study.warnings[Place(self._study.name).problem(_NO_TIME)] = None
        return self._study

    def _files(self) -> Iterator[_File]:
        ready = [self._planned(0)]
        if self._loader.has_changes or self._loader.both:
            self._refuse_unused_changes(ready[0])
        yield ready.pop()
        yield from map(self._planned, range(1, self.file_count))

    def _refuse_unused_changes(self, first: _File) -> None:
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
                self._study.warnings[place.problem(NONE_PICKED, title)] = None
        if unused:
            raise InputError(unused.values())

    def _planned(self, number: int) -> _File:
        entry = self._listing.entries[number]
        others = (*PARTS, FileKind.FORWARD_RESERVE) if entry.from_folder else ()
        try:
            opened = self._loader.open(entry.path, (*MARKETS, *others))
            return self._with_sides(number, opened) if opened.kind in MARKETS else _File(number)
        except InputError as error:
            if entry.from_folder and self._listing.is_base(entry, error.problems, self._loader):
                return _File(number)
            return _File(number, error=InputError(error.problems))  # without its frames

    def _with_sides(self, number: int, opened: Input) -> _File:
        base = opened.base_plan()
        file = _File(number, [period for period in base.timeline if period.label in base.picked])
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
        self, file: _File, name: str, opened: Input, plan: Plan, counted: Sequence[str]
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

    def _finish(self, file: _File) -> None:
        if file.error is not None:
            path, code = self._listing.entries[file.number].path, exit_code_of(file.error)
            self._study.failures.append(Failure(str(path), None, None, str(file.error), code))
        for key in file.to_save:
            if self._store and file.sides[key.side].is_repeatable:
                self._store.save(key, file.sides[key.side])
        for name, side in file.sides.items():
            cleared = once_each(period.warnings for period in side.periods.values())
            self._study.warnings |= dict.fromkeys(combined(file.warnings[name], cleared))
        _count(file, self._study, self._survey)

    def _require_results(self) -> None:
        failures = self._study.failures
        if self._study.periods or (self._study.picked and not failures):
            return
        if not failures:
            raise Place(self._study.name).error("holds no scenario or market case to clear")
        messages = list(dict.fromkeys(line for f in failures for line in f.message.splitlines()))
        if max(failure.exit_code for failure in failures) == exit_code_of(SolveError("")):
            raise SolveError("\n".join(messages))
        raise InputError(Problem("", None, "", message) for message in messages)


def _count(file: _File, study: StudyOutcome, survey: Survey) -> None:
    """A period counts on every side or none."""
    sides = file.sides
    counted = [p for p in file.picked if all(p.label in side.periods for side in sides.values())]
    if counted:
        study.files += 1
        study.reach.start_file(file.set_for_all)
        study.looser_ramping |= file.looser_ramping
    for period in counted:
        cleared = {name: side.periods[period.label] for name, side in sides.items()}
        half_hours = survey.half_hours(file.number, period)
        for name, own in cleared.items():
            study.ledgers[name].add(own.metered, half_hours)
            study.rules.add(own.rules)
        base, changed = cleared[BASE], cleared.get(CHANGED, cleared[BASE])
        study.reach.add(period.label, period.timing, changed.touched)
        study.ramp_limited += newly_limited([(base.ramp_limits, changed.ramp_limits)])
    for ledger in study.ledgers.values():
        ledger.settle(partial(survey.is_whole_after, file.number))
    study.periods += len(counted)
    study.picked += len(file.picked)
    study.overlaps += survey.overlaps(file.number, file.picked)
    study.failures += [failure for side in sides.values() for failure in side.failures]
