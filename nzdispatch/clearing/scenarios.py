"""Clears one scenario or many on the driver, and puts each one's result together."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Generic, Literal, NamedTuple, TypeVar, cast

from nzdispatch.clearing.driver import clear_jobs
from nzdispatch.clearing.session import ClearedPeriod, Extract, Extracted, FailedPeriod, Settings
from nzdispatch.clearing.tasks import PeriodOutcome, Task, cut, on_the_base
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import (
    NzdispatchError,
    Place,
    Problem,
    SolveError,
    combine_warnings,
    merge_repeated_warnings,
    problems_from,
)
from nzdispatch.ledger.settlement import SettlementBuilder
from nzdispatch.results.cleared import ClearedMarket, PeriodFacts, ResultsOnDemand, islands_only
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result
from nzdispatch.scenario.changes.counts import ChangeTally
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.scenario import PeriodInput, Scenario, contents_of
from nzdispatch.solve.clear import Clearing

_MOST_KEPT_WHOLE = 50  # periods of a market case, where they could be built on demand
_LINKED_TO_A_FAILURE = "has no result, because ramping or storage links it to a period that failed"

# What a result holds of each period: all of it, as objects or built on demand; or only its islands.
Keep = Literal["whole", "on demand", "islands"]
Subject = TypeVar("Subject")
_Period = ClearedPeriod[tuple[ClearedMarket, Extracted]] | FailedPeriod


class ScenarioJob(NamedTuple, Generic[Subject]):
    subject: Subject  # what the command knows it by, such as a sweep's point
    scenario: Scenario | None  # None: there is nothing to clear, but it keeps its place

    @property
    def periods(self) -> Sequence[PeriodInput]:
        return () if self.scenario is None else contents_of(self.scenario).periods

    @property
    def period_count(self) -> int:
        return len(self.periods)


class ClearedScenario(NamedTuple, Generic[Extracted]):
    result: Result
    extracted: list[Extracted]  # for each of the result's periods
    first_failure: NzdispatchError | None = None


def clear_scenario(
    scenario: Scenario,
    extract: Extract[Extracted],
    settings: Settings,
    runner: Runner,
    keep: Keep = "whole",
) -> ClearedScenario[Extracted]:
    jobs = [ScenarioJob(None, scenario)]
    with closing(clear_scenarios(jobs, 1, extract, settings, runner, keep)) as outcomes:
        _, outcome = next(outcomes)
        if isinstance(outcome, NzdispatchError):
            raise outcome
        next(outcomes, None)  # lets the workers finish, where closing would stop them
    assert outcome is not None  # the job has a scenario
    return outcome


def clear_scenarios(
    jobs: Iterable[ScenarioJob[Subject]],
    count: int,
    extract: Extract[Extracted],
    settings: Settings,
    runner: Runner,
    keep: Keep = "whole",
) -> Generator[tuple[Subject, ClearedScenario[Extracted] | NzdispatchError | None], None, None]:
    """For each of about `count` jobs, its subject and its outcome, as soon as that is known."""
    extracts = {BASE: partial(_with_cleared_market, extract, keep)}

    def cut_into_tasks(
        jobs: Iterator[ScenarioJob[Subject]],
    ) -> Iterator[Task[tuple[ClearedMarket, Extracted]]]:
        files = (on_the_base(job.periods) for job in jobs)
        return (
            Task(periods, extracts) for periods in cut(files, count, settings.is_slow_to_extract)
        )

    with closing(clear_jobs(jobs, cut_into_tasks, settings, runner)) as cleared:
        for (subject, scenario), outcomes in cleared:
            periods = _wanted(outcomes, runner)
            outcome = None if scenario is None else _put_together(scenario, periods, keep, settings)
            yield subject, outcome
            for _after_a_failure in periods:  # so that the progress bar counts them
                pass


def _with_cleared_market(
    extract: Extract[Extracted], keep: Keep, clearing: Clearing
) -> tuple[ClearedMarket, Extracted]:
    cleared = clearing.cleared
    return cleared.for_settlement() if keep == "islands" else cleared, extract(clearing)


def _wanted(
    outcomes: Iterable[PeriodOutcome[Extracted]], runner: Runner
) -> Iterator[ClearedPeriod[Extracted] | FailedPeriod]:
    for outcome in outcomes:
        if outcome.result is not None:
            runner.tick()
            yield outcome.result


def _put_together(
    scenario: Scenario, periods: Iterable[_Period[Extracted]], keep: Keep, settings: Settings
) -> ClearedScenario[Extracted] | NzdispatchError:
    """Returns at the first failure that stops the run, without waiting for the other periods."""
    builder: _ResultBuilder[Extracted] = _ResultBuilder(scenario, keep)
    for period in periods:
        if isinstance(period, FailedPeriod) and period.stops_the_run:
            is_skipped = settings.skips_unsolved and isinstance(period.error, SolveError)
            if not is_skipped:
                return period.error
        builder.add(period)
    return builder.finished()


class _ResultBuilder(Generic[Extracted]):
    """Takes a scenario's periods as they come, and keeps no more of each than is asked for."""

    def __init__(self, scenario: Scenario, keep: Keep) -> None:
        self._scenario, self._settler = scenario, SettlementBuilder()
        periods = contents_of(scenario).periods
        is_large = len(periods) > _MOST_KEPT_WHOLE and periods[0].is_case
        self._keep = "whole" if keep == "on demand" and not is_large else keep
        self._results: list[PeriodResult] = []
        self._on_demand: list[ClearedMarket] = []
        self._facts: list[PeriodFacts] = []
        self._extracted: list[Extracted] = []
        self._warnings: list[Sequence[Problem]] = []  # by period
        self._changes = ChangeTally(contents_of(scenario).set_for_all)
        self._solver = ""
        self._failures: list[FailedPeriod] = []

    def add(self, period: _Period[Extracted]) -> None:
        if isinstance(period, FailedPeriod):
            self._failures.append(period)
            self._settler.add(period.timing, None)
            return
        cleared, extracted = period.extracted
        self._settler.add(period.facts.timing, cleared)
        if self._keep == "on demand":
            self._on_demand.append(cleared)
        elif self._keep == "islands":
            self._results.append(islands_only(cleared.outline))
        else:
            self._results.append(cleared.result())
        self._facts.append(period.facts)
        self._extracted.append(extracted)
        self._warnings.append(period.warnings)
        self._changes.add(period.facts.label, period.facts.timing, period.touched)
        self._solver = self._solver or period.solver

    def finished(self) -> ClearedScenario[Extracted] | NzdispatchError:
        """The result, or the first period's error if every period failed."""
        scenario, failures = self._scenario, self._failures
        if not self._facts:
            return failures[0].error
        periods = tuple(self._results)
        if self._on_demand:  # the public API promises a tuple, so it never asks for this
            periods = cast("tuple[PeriodResult, ...]", ResultsOnDemand(self._on_demand))
        file = Place(contents_of(scenario).periods[0].file)
        errors = {failure.label: str(failure.error).partition("\n")[0] for failure in failures}
        result = Result(
            name=scenario.name,
            solver=self._solver,
            periods=periods,
            settlement=self._settler.settled(),
            warnings=combine_warnings(scenario.warnings, merge_repeated_warnings(self._warnings)),
            failures=problems_from(failure_lines(errors, file)),
            _changes=self._changes.changes_made(),
            _facts=tuple(self._facts),
        )
        return ClearedScenario(result, self._extracted, failures[0].error if failures else None)


def failure_lines(errors: Mapping[str, str], file: Place) -> Iterator[str]:
    """A line for each failed period, from their errors by label.

    Periods that ramping or storage links share one error, which names only the period at fault.
    """
    causes = {error: label for label, error in errors.items() if f"period {label}:" in error}
    for label, error in errors.items():
        is_linked = causes.get(error, label) != label
        yield str(file.problem(_LINKED_TO_A_FAILURE, f"period {label}")) if is_linked else error
