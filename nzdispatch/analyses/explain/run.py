"""Takes the files of `explain` through the driver, one after another."""

import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Set
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from nzdispatch.analyses.explain.over_time import DearestNode, PricesOverTime, with_explanation
from nzdispatch.analyses.explain.period import PeriodExplanation, explain_period
from nzdispatch.analyses.study.files import StudyInputs
from nzdispatch.analyses.study.names import checked_nodes
from nzdispatch.analyses.study.survey import Overlap, Survey
from nzdispatch.clearing.scenarios import ClearedScenario, ScenarioJob, clear_scenarios
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import (
    NO_RESULT,
    InputError,
    NothingPickedError,
    NzdispatchError,
    Place,
    Problem,
    SolveError,
    error_lines,
    exit_code_of,
    problems_from,
    raise_any,
)
from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.ledger.ledger import HalfHour, half_hours_of
from nzdispatch.ledger.settlement import BreachTotals
from nzdispatch.loading.loader import Loader, OpenedFile
from nzdispatch.market.terms import ISLANDS
from nzdispatch.market.timing import TimedPeriod, Timing
from nzdispatch.results.result import AppliedChange, Result, changes_of, facts_of, rules_of
from nzdispatch.scenario.changes.counts import summed_changes
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario, contents_of, narrowed_to, wanted_periods

FEW_PERIODS = 4  # with more, the report is a summary
_MOST_BYTES_IN_MEMORY = 8_000_000  # of periods that are kept for the report
_NO_TIME = "the periods picked never stood, so they set no half-hour's price"


@dataclass(frozen=True, kw_only=True)
class ExplainOptions:
    paths: Sequence[Path]
    loader: Loader
    nodes: Sequence[str]  # to explain, in place of the islands
    settings: Settings
    top: int  # how many of the dearest half-hours a summary has. 0 if none will be shown
    keeps_periods: bool  # even if there are many
    has_tables: bool  # over time, even if the periods are few


class ExplainedFile(NamedTuple):
    path: str
    result: Result  # with only its islands
    periods: Sequence[PeriodExplanation]


@dataclass(kw_only=True)
class Explained:
    """All that `explain` finds. It fills up as the files are cleared."""

    name: str
    are_cases: bool  # every file is a market case
    is_one_file: bool
    nodes: Sequence[str]
    files: Callable[[], Iterator[ExplainedFile]]  # if the periods are few, or were to be kept
    over_time: PricesOverTime = field(default_factory=PricesOverTime)
    dearest: Sequence[DearestNode] = ()
    file_count: int = 0
    period_count: int = 0
    solver: str = ""
    rules: set[str] = field(default_factory=set)
    dead_nodes: set[str] = field(default_factory=set)  # in any time that is counted
    changes: Sequence[AppliedChange] = ()
    breaches: BreachTotals = field(default_factory=BreachTotals)
    overlaps: list[Overlap] = field(default_factory=list)
    warnings: dict[Problem, None] = field(default_factory=dict)
    failures: dict[Problem, int] = field(default_factory=dict)  # each with its exit code

    @property
    def has_summary(self) -> bool:
        return self.period_count > FEW_PERIODS

    @property
    def exit_code(self) -> int:
        return max(self.failures.values(), default=0)


class _Loaded(NamedTuple):
    number: int  # the file's place in the listing
    opened: OpenedFile
    scenario: Scenario


class ExplainRun(ExitStack):
    """Checks what it can first. Keep it open until the report has been written.

    A fault in a lone file stops the run. Among several, it only leaves that file out.
    """

    def __init__(self, options: ExplainOptions) -> None:
        super().__init__()
        self._options, self._inputs = options, StudyInputs(options.paths, options.loader)
        listing = self._inputs.listing
        is_one_file = len(listing.entries) == 1 and not listing.folders
        self._survey = None if is_one_file else Survey(listing, self._inputs.loader.on_every_side())
        self._kept = self.enter_context(SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY))  # noqa: SIM115
        self._files_in: dict[HalfHour, set[int]] = {}
        self.explained = Explained(
            name=self._inputs.name,
            are_cases=self._inputs.are_cases,
            is_one_file=is_one_file,
            nodes=(),
            files=partial(_read_back, self._kept),
        )
        self._first: _Loaded | None = None
        self._first = next(self._loaded(), None)
        if self._first is None:
            raise self._nothing_cleared()
        self.explained.warnings |= dict.fromkeys(self._first.scenario.warnings)
        self._refuse_unused_changes()
        sources = ((file.opened.source, file.scenario) for file in self._loaded())
        self.explained.nodes = checked_nodes(sources, options.nodes)

    @property
    def period_count(self) -> int | None:
        """None for several files, whose periods are not known until they are read."""
        lone = self._first if self.explained.is_one_file else None
        return None if lone is None else len(lone.scenario.periods)

    def require_named(self, only: NameFilter) -> None:
        """Refuses a name in `--only` that is of no price to be explained."""
        for pattern in only.unmatched(self.explained.nodes or ISLANDS):
            message = f"takes an island, or a node that --node picks. '{pattern.text}' is neither"
            raise pattern.place.error(message)

    def run(self, runner: Runner) -> Explained:
        explained = self.explained
        first, self._first = self._first, self._first if explained.is_one_file else None
        assert first is not None
        files = chain([first], self._loaded(range(first.number + 1, len(self._inputs))))
        jobs = (ScenarioJob(file.number, file.scenario) for file in files)
        del first  # so that a day's records go once it is cleared
        for number, outcome in self._cleared(jobs, len(self._inputs), explained.nodes, runner):
            if isinstance(outcome, NzdispatchError):
                self._fail(outcome)
            else:
                self._add(number, outcome)
            explained.over_time.settle(partial(self._is_whole_after, number))
        if not explained.period_count:
            raise self._nothing_cleared()
        explained.over_time.settle(lambda _: True)
        is_over_time = explained.has_summary or self._options.has_tables
        if is_over_time and not explained.over_time.half_hours:
            explained.warnings[Place(explained.name).problem(_NO_TIME)] = None
        if explained.has_summary:
            explained.dearest = self._dearest(runner._replace(tick=lambda *_: None))
        return explained

    def _loaded(self, numbers: Iterable[int] | None = None) -> Iterator[_Loaded]:
        """The files that have periods to clear: all of them, or those at these places."""
        for number in range(len(self._inputs)) if numbers is None else numbers:
            if self._first is not None and number == self._first.number:
                yield self._first
            elif loaded := self._load(number):
                yield loaded

    def _load(self, number: int) -> _Loaded | None:
        inputs = self._inputs
        entry = inputs.listing.entries[number]
        if self.explained.is_one_file:
            lone = self._options.loader.open(entry.path)
            return _Loaded(number, lone, lone.scenario())
        try:
            if opened := inputs.opened(number):
                return _Loaded(
                    number, opened, opened.source.scenario(opened.changed_plan(), Check.USUAL)
                )
        except NothingPickedError:
            pass
        except InputError as error:
            if not inputs.is_base(number, error):
                self._fail(error)
        finally:
            inputs.release_first_file()
        return None

    def _refuse_unused_changes(self) -> None:
        """As in a study, a change is refused only if it touches nothing in any file."""
        assert self._first is not None
        unused = dict(contents_of(self._first.scenario).unused)
        for file in self._loaded() if unused else ():
            unused_here = contents_of(file.scenario).unused
            if not (unused := {edit: unused[edit] for edit in unused if edit in unused_here}):
                return
        raise_any(unused.values())

    def _cleared(
        self, jobs: Iterable[ScenarioJob[int]], count: int, nodes: Sequence[str], runner: Runner
    ) -> Iterator[tuple[int, ClearedScenario[PeriodExplanation] | NzdispatchError]]:
        extract = partial(explain_period, nodes=nodes)
        settings = replace(self._options.settings, skips_unsolved=True)
        with closing(clear_scenarios(jobs, count, extract, settings, runner, "islands")) as cleared:
            for number, outcome in cleared:
                assert outcome is not None  # every job has a scenario
                yield number, outcome

    def _add(self, number: int, cleared: ClearedScenario[PeriodExplanation]) -> None:
        explained, result = self.explained, cleared.result
        path = str(self._inputs.listing.entries[number].path)
        for facts, period, islands in zip(
            facts_of(result), cleared.extracted, result.periods, strict=True
        ):
            half_hours = self._half_hours(number, facts.label, facts.timing)
            explained.over_time.add(period, half_hours)
            explained.dead_nodes.update(facts.dead_nodes if any(half_hours.values()) else ())
            explained.breaches.add(islands.breaches or (), sum(half_hours.values()))
            for half_hour in half_hours:
                self._files_in.setdefault(half_hour, set()).add(number)
        if self._survey is not None:
            timeline = (TimedPeriod(facts.label, facts.timing) for facts in facts_of(result))
            explained.overlaps += self._survey.overlaps(number, timeline)
            explained.warnings |= dict.fromkeys(_warn_of_idle_changes(path, result))
        priced = {price.where for period in cleared.extracted for price in period.prices}
        for node in explained.nodes:
            if node not in priced:
                message = f"has no node named '{node}', so none of its time counts for that node"
                explained.warnings[Place(path).problem(message)] = None
        explained.file_count += 1
        explained.period_count += len(result.periods)
        explained.solver = explained.solver or result.solver
        explained.rules.update(rules_of(result))
        explained.changes = summed_changes([*explained.changes, *changes_of(result)])
        explained.warnings |= dict.fromkeys(result.warnings)
        explained.failures |= dict.fromkeys(result.failures, NO_RESULT)
        if self._options.keeps_periods or not explained.has_summary:
            periods = [period.without_nodes() for period in cleared.extracted]
            pickle.dump(ExplainedFile(path, replace(result, settlement=()), periods), self._kept)

    def _dearest(self, runner: Runner) -> list[DearestNode]:
        """A half-hour's dearest node is known only once it settles, so it is cleared again."""
        dearest = self.explained.over_time.dearest(self._options.top)
        if not (unexplained := [node for node in dearest if node.explained is None]):
            return dearest
        half_hours = {node.half_hour for node in unexplained}
        numbers = sorted(set().union(*(self._files_in[half_hour] for half_hour in half_hours)))
        jobs = (
            ScenarioJob(file.number, self._within(file, half_hours))
            for file in self._loaded(numbers)
        )
        again, nodes = PricesOverTime(), sorted({node.node for node in unexplained})
        for number, outcome in self._cleared(jobs, len(numbers), nodes, runner):
            if not isinstance(outcome, NzdispatchError):
                for facts, period in zip(facts_of(outcome.result), outcome.extracted, strict=True):
                    again.add(period, self._half_hours(number, facts.label, facts.timing))
        again.settle(lambda _: True)
        return [with_explanation(node, again.prices_in(node.half_hour)) for node in dearest]

    def _within(self, file: _Loaded, half_hours: Set[HalfHour]) -> Scenario:
        labels = {
            period.label
            for period in wanted_periods(file.scenario)
            if not half_hours.isdisjoint(self._half_hours(file.number, period.label, period.timing))
        }
        return narrowed_to(file.scenario, labels)

    def _half_hours(self, number: int, label: str, timing: Timing) -> dict[HalfHour, float]:
        if self._survey is None:
            return half_hours_of(label, timing)
        return self._survey.half_hours(number, TimedPeriod(label, timing))

    def _is_whole_after(self, number: int, half_hour: HalfHour) -> bool:
        return self._survey is None or self._survey.is_whole_after(number, half_hour)

    def _fail(self, error: NzdispatchError) -> None:
        if self.explained.is_one_file:
            raise error
        problems = problems_from(error_lines(error))
        self.explained.failures |= dict.fromkeys(problems, exit_code_of(error))

    def _nothing_cleared(self) -> NzdispatchError:
        failures: Collection[Problem] = self.explained.failures
        if self.explained.exit_code == NO_RESULT:
            return SolveError("\n".join(map(str, failures)))
        return InputError(failures) if failures else self._inputs.nothing_to_clear()


def _warn_of_idle_changes(path: str, result: Result) -> Iterator[Problem]:
    """A change that has a window of time may well lie outside a file."""
    for made in changes_of(result):
        if not made.values and made.identity.form != "profile" and not made.identity.window:
            yield Place(path).problem("touches nothing here, so it has no effect", made.change)


def _read_back(kept: IO[bytes]) -> Iterator[ExplainedFile]:
    """One file's periods at a time, so that memory stays flat. Several readers may take turns."""
    position, end = 0, kept.seek(0, 2)
    while position < end:
        kept.seek(position)
        file = pickle.load(kept)
        position = kept.tell()
        yield file
