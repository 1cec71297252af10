"""Takes a study's files through the store and the workers, one after another."""

import gc
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from nzdispatch.errors import InputError, OverwriteError, Place, Problem, SolveError, exit_code_of
from nzdispatch.gdx import is_case
from nzdispatch.inputs.repeats import combined, once_each
from nzdispatch.loading.listing import Entry, Listing
from nzdispatch.loading.loader import MARKETS, PARTS, Input, Kind, Loader
from nzdispatch.scenario.scenario import Scenario, Unused
from nzdispatch.studies.study.outcome import Study
from nzdispatch.studies.study.sides import (
    BASE,
    CHANGED,
    Failure,
    Side,
    Step,
    Task,
    clear_sides,
    needed,
    steps_of,
    tasks_of,
)
from nzdispatch.studies.study.store import Store
from nzdispatch.studies.study.tally import Tally
from nzdispatch.studies.workers import Workers, in_order


@dataclass
class _File:
    entry: Entry
    sides: dict[str, Side] = field(default_factory=dict)  # empty for a file that is not run
    to_save: dict[str, str] = field(default_factory=dict)  # digests, by side
    tasks: deque[Task] = field(default_factory=deque)  # each is let go as it is sent
    task_count: int = 0
    tasks_done: int = 0
    unused: Unused | None = None  # None: it has no say in whether a change is used
    error: InputError | None = None


class StudyRun:
    def __init__(
        self, paths: Sequence[Path], loader: Loader, solver: str | None, store: Path | None
    ) -> None:
        self._name = ", ".join(path.name or str(path) for path in paths[:3]) + ", ..." * (
            len(paths) > 3
        )
        self._listing, self._loader, self._solver = Listing(paths), loader, solver or "highs"
        self._store = Store(store) if store else None
        self._sides = (BASE, CHANGED) if loader.has_changes else (BASE,)
        titles = [*(change.title for change in loader.changes), *(e.title for e in loader.edits)]
        self._tally = Tally(self._sides, titles)

    @property
    def file_count(self) -> int:
        return len(self._listing.entries)

    def run(self, workers: Workers, advance: Callable[[float], None] = lambda files: None) -> Study:
        waiting: deque[_File] = deque()

        def tasks() -> Iterator[Task]:
            for file in self._files():
                waiting.append(file)
                finish_those_done()
                while file.tasks:
                    yield file.tasks.popleft()

        def finish_those_done() -> None:
            while waiting and waiting[0].tasks_done == waiting[0].task_count:
                advance(0.0 if waiting[0].task_count else 1.0)
                self._finish(waiting.popleft())

        with closing(in_order(clear_sides, tasks(), workers)) as runs:
            for sides in runs:
                file = waiting[0]
                for name, side in sides.items():
                    file.sides[name].add(side)
                file.tasks_done += 1
                advance(1 / file.task_count)
                del file, sides
                finish_those_done()
        self._require_results()
        return self._tally.finished(self._name)

    def _files(self) -> Iterator[_File]:
        """A change that touches nothing in any file is refused before the first solve."""
        first, *rest = self._listing.entries
        ready = [self._plan(first)]
        unused = ready[0].unused
        for entry in rest:
            if unused == {} or CHANGED not in self._sides:
                break
            if (own := self._plan(entry).unused) is not None:
                unused = own if unused is None else {k: v for k, v in unused.items() if k in own}
        if unused:
            raise InputError(unused.values())
        yield ready.pop()
        yield from map(self._plan, rest)

    def _plan(self, entry: Entry) -> _File:
        if is_case(entry.path):
            gc.collect()  # the last day's records are in a cycle, and too few to trigger this
        try:
            return self._planned(entry)
        except OverwriteError:
            raise
        except InputError as error:
            if entry.from_folder and self._listing.is_base(entry, error.problems, self._loader):
                return _File(entry)
            return _File(entry, error=InputError(error.problems))  # without its frames

    def _planned(self, entry: Entry) -> _File:
        others = (*PARTS, Kind.FORWARD_RESERVE) if entry.from_folder else ()
        opened, file = self._loader.open(entry.path, (*MARKETS, *others)), _File(entry)
        if opened.kind not in MARKETS:
            return file
        scenarios = {}
        for name in self._sides:
            # Which tables a scenario reads is known only once it is loaded.
            scenario = None if is_case(entry.path) else _scenario(opened, name)
            digest = opened.digest(name == CHANGED, self._solver) if self._store else ""
            stored = self._store.read(entry.path, name, digest) if self._store else None
            if stored is None:
                scenarios[name] = scenario = scenario or _scenario(opened, name)
                stored = Side(warnings=[list(scenario.warnings)], unused=list(scenario._unused))
                file.to_save[name] = digest
            file.sides[name] = stored
            if name == CHANGED:
                file.unused = scenario._unused if scenario else _unused(stored)
        if scenarios:
            file.tasks.extend(tasks_of(steps_of(scenarios), self._solver))
            file.task_count = len(file.tasks)
        return file

    def _finish(self, file: _File) -> None:
        path = file.entry.path
        if file.error is not None:
            failure = Failure(str(path), None, None, str(file.error), exit_code_of(file.error))
            self._tally.failures.append(failure)
        for name, digest in reversed(file.to_save.items()):
            loaded, *cleared = file.sides[name].warnings
            file.sides[name].warnings = [list(combined(loaded, once_each(cleared)))]
            if self._store and not file.sides[name].failures:  # a failure is tried again
                self._store.save(path, name, digest, file.sides[name])
        failures = [failure for side in file.sides.values() for failure in side.failures]
        self._tally.failures += failures
        if len({frozenset(f.period for f in side.failures) for side in file.sides.values()}) > 1:
            self._leave_out_of_both(file, {failure.period for failure in failures})
        if file.sides:
            self._tally.add(str(path), file.sides)

    def _leave_out_of_both(self, file: _File, failed: set[str | None]) -> None:
        """A sum cannot give a period back, so the half-hours that held one are cleared again."""
        opened = self._loader.open(file.entry.path)
        steps = steps_of({name: _scenario(opened, name) for name in self._sides})
        spoilt = {slot for step in steps if _label(step) in failed for slot in step.slots}
        again = [
            step._replace(
                slots={
                    s: n
                    for s, n in step.slots.items()
                    if s in spoilt and _label(step) not in failed
                }
            )
            for step in steps
        ]
        for side in file.sides.values():
            side.half_hours = {s: sums for s, sums in side.half_hours.items() if s not in spoilt}
        for task in tasks_of(needed(again), self._solver):
            for name, side in next(clear_sides(task)).items():
                file.sides[name].add(Side(side.half_hours))

    def _require_results(self) -> None:
        if not self._tally.is_empty:
            return
        if not (failures := self._tally.failures):
            raise Place(self._name).error("holds no scenario or market case to clear")
        messages = list(dict.fromkeys(line for f in failures for line in f.message.splitlines()))
        if max(failure.exit_code for failure in failures) == exit_code_of(SolveError("")):
            raise SolveError("\n".join(messages))
        raise InputError(Problem("", None, "", message) for message in messages)


def _scenario(opened: Input, side: str) -> Scenario:
    return opened.partly_changed() if side == CHANGED else opened.as_given()


def _label(step: Step) -> str:
    return next(iter(step.sides.values())).label


def _unused(stored: Side) -> Unused:
    return {key: Place(key[0]).problem("touches nothing in these files") for key in stored.unused}
