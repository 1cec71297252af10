"""Takes a study's files through the store and the workers, one after another."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial

from nzdispatch.errors import InputError, Place, Problem, exit_code_of, noting_faults, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.reading import Reading
from nzdispatch.loading.listing import Listing
from nzdispatch.loading.loader import MARKETS, PARTS, FileKind, Input, Loader, doubts_about_sides
from nzdispatch.loading.variants import (
    BASE,
    CHANGED,
    TOO_MANY,
    Variant,
    check_variants,
    read_variants,
)
from nzdispatch.scenario.checks import NONE_PICKED, Check
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.studies.axes import MostPoints, SweepAxis, parse_axes
from nzdispatch.studies.study.grid import variant_grid
from nzdispatch.studies.study.names import NameCheck
from nzdispatch.studies.study.outcome import StudyOutcome
from nzdispatch.studies.study.planning import Planner, StudiedFile
from nzdispatch.studies.study.question import Question
from nzdispatch.studies.study.sides import Failure, with_variants
from nzdispatch.studies.study.survey import Survey
from nzdispatch.studies.study.tally import Asked, Tally
from nzdispatch.studies.study.work import StudyTask, clear_study_task
from nzdispatch.studies.workers import Runner, in_order

_MOST_NAMED = 3
_NOTHING_TO_CLEAR = "holds no scenario or market case to clear"


class StudyRun:
    def __init__(self, question: Question) -> None:
        paths, self._loader = question.paths, question.loader.across_files()
        names = [path.name or str(path) for path in paths[:_MOST_NAMED]]
        self._name = ", ".join([*names, "..."] if paths[_MOST_NAMED:] else names)
        self._listing, self._solver = Listing(paths), question.solver or "highs"
        self._first: Input | None = None  # it is looked into several times, and read once
        survey, reading = Survey(self._listing, self._loader), Reading(self._loader.reading.outputs)
        named = [own for given in question.variants for own in read_variants(given, reading)]
        axes = self._axes(question, named, reading)
        variants = variant_grid(named, axes)
        check_variants(variants, self._loader.has_changes)
        lone = [Variant(name=CHANGED, place=Place(""))] if self._loader.has_changes else []
        self._variants = variants or lone
        names_check = NameCheck(self._readable, self._variants)
        names_check.require_wanted(question, (day.isoformat() for day in survey.days))
        asked = Asked(
            name=self._name,
            loader=self._loader,
            variants=self._variants,
            has_variants=bool(variants),
            axes=axes,
            only=question.only,
            spreads=names_check.spreads(question),
        )
        self._planner = Planner(
            self._variants, bool(variants), survey, self._solver, question.store
        )
        self._tally = Tally(asked, survey)
        self._tally.warn(reading.warnings, BASE)
        for variant in self._variants:
            self._tally.warn(doubts_about_sides(self._loader.under(variant)), variant.name)

    def _axes(self, question: Question, named: list[Variant], reading: Reading) -> list[SweepAxis]:
        def scenarios(edits: Sequence[Edit]) -> Iterator[Scenario]:
            problems: list[Problem] = []
            is_any_sound = False
            for number in range(self.file_count):
                with noting_faults(problems):
                    if opened := self._opened(number):
                        opened = opened.under(named[0]) if named else opened
                        scenario, is_any_sound = opened.scenario(Check.NONE, edits), True
                        yield scenario
            if not is_any_sound:
                raise InputError(problems or [Place(self._name).problem(_NOTHING_TO_CLEAR)])

        if len(named) > limits.VARIANTS:
            raise named[-1].place.error(TOO_MANY)
        limit = MostPoints(limits.VARIANTS // max(len(named), 1), TOO_MANY)
        return parse_axes(question.varied, scenarios, reading, limit=limit)

    @property
    def file_count(self) -> int:
        return len(self._listing.entries)

    def run(self, runner: Runner) -> StudyOutcome:
        waiting: deque[StudiedFile] = deque()

        def tasks() -> Iterator[StudyTask]:
            for file in self._files():
                waiting.append(file)
                finish_those_done()
                while file.tasks:
                    yield file.tasks.popleft()

        def finish_those_done() -> None:
            while waiting and waiting[0].turns_taken == waiting[0].turn_count:
                runner.tick(0.0 if waiting[0].turn_count else 1.0)
                self._planner.save(waiting[0])
                self._tally.add(waiting.popleft())

        with closing(in_order(partial(clear_study_task, self._solver), tasks(), runner)) as turns:
            for turn in turns:
                file = waiting[0]
                path = str(self._listing.entries[file.number].path)
                file.sides[turn.side].add(turn, path, file.sides[BASE])
                file.turns_taken += 1
                runner.tick(1 / file.turn_count)
                del file  # so that it can go as soon as it is finished
                finish_those_done()
        outcome = self._tally.outcome()
        if outcome is None:
            raise Place(self._name).error(_NOTHING_TO_CLEAR)
        return outcome

    def _files(self) -> Iterator[StudiedFile]:
        ready, self._first = [self._planned(0)], None
        if self._variants or self._loader.both:
            self._refuse_unused_changes(ready[0])
        yield ready.pop()
        yield from map(self._planned, range(1, self.file_count))

    def _refuse_unused_changes(self, first: StudiedFile) -> None:
        """A change that touches nothing in any file is refused before the first solve."""
        sides = [variant.name for variant in self._variants] or [BASE]
        unused: dict[tuple[str, str, str], Problem] | None = None  # by side, title and path
        passed_over: dict[tuple[str, str], Place] = {}
        for number in range(self.file_count):
            file = self._planned(number) if number else first
            passed_over = file.passed_over | passed_over
            if file.sides:
                own = {(s, *key): said for s in sides for key, said in file.sides[s].unused.items()}
                unused = own if unused is None else {k: v for k, v in unused.items() if k in own}
            if unused == {}:
                return
        refused: dict[Problem, list[str]] = defaultdict(list)
        for (side, title, path), problem in (unused or {}).items():
            if not path and (place := passed_over.get((side, title))):
                self._tally.warn([place.problem(NONE_PICKED, title)], side)
            else:
                refused[problem].append(side)
        raise_any(with_variants(refused, sides))

    def _opened(self, number: int) -> Input | None:
        """None for a file in a folder that holds no market."""
        if number == 0 and self._first is not None:
            return self._first
        entry = self._listing.entries[number]
        others = (*PARTS, FileKind.FORWARD_RESERVE) if entry.from_folder else ()
        opened = self._loader.open(entry.path, (*MARKETS, *others))
        if opened.kind not in MARKETS:
            return None
        if number == 0:
            self._first = opened
        return opened

    def _readable(self) -> Iterator[Input]:
        for number in range(self.file_count):
            with suppress(InputError):
                yield from filter(None, [self._opened(number)])

    def _planned(self, number: int) -> StudiedFile:
        entry = self._listing.entries[number]
        try:
            opened = self._opened(number)
            return self._planner.planned(number, opened) if opened else StudiedFile(number)
        except InputError as error:
            if entry.from_folder and self._listing.is_base(entry, error.problems, self._changing):
                return StudiedFile(number)
            failure = Failure(str(entry.path), None, None, str(error), exit_code_of(error))
            return StudiedFile(number, failure=failure)

    @property
    def _changing(self) -> Loader:
        return self._loader.under(self._variants[0]) if self._variants else self._loader
