"""Clears the periods of one scenario or many, through the same workers."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

from nzdispatch.errors import NzdispatchError, Problem
from nzdispatch.inputs.repeats import combined, once_each
from nzdispatch.results.changes_made import tallied
from nzdispatch.results.packed import Packed, islands_only
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result
from nzdispatch.scenario.chains import unbroken_runs
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario
from nzdispatch.studies.ledger.settlement import Settler
from nzdispatch.studies.session import Done, Failed, Keep, Session, Settings, has_many
from nzdispatch.studies.workers import Workers, in_order

# Periods to a task. Each task starts its solver afresh, and the sizes do not depend on the
# number of workers, so neither does the last digit of any result.
_FEWEST_PERIODS = 4
_MOST_PERIODS_OF_A_CASE = 36
_MOST_PERIODS = 50
_MOST_UNPACKED = 50  # periods of a market case


class Runner(NamedTuple):
    """Where to run, and whom to tell as each period is done."""

    workers: Workers = Workers()
    tick: Callable[[], None] = lambda: None


class Cleared(NamedTuple):
    result: Result
    probed: list[Any]  # by period
    first_failure: NzdispatchError | None = None


class _Task(NamedTuple):
    periods: list[tuple[PeriodInput, bool]]  # each with whether its scenario has many
    settings: Settings


def clear_scenario(scenario: Scenario, settings: Settings, runner: Runner) -> Cleared:
    with closing(clear_each([scenario], 1, settings, runner)) as outcomes:
        if isinstance(outcome := next(outcomes), NzdispatchError):
            raise outcome
        next(outcomes, None)  # lets the workers finish, where closing would stop them
    return outcome


def clear_each(
    scenarios: Iterable[Scenario], count: int, settings: Settings, runner: Runner
) -> Generator[Cleared | NzdispatchError, None, None]:
    """An outcome for each of about `count` scenarios, in order, as soon as it is known."""
    begun: deque[_Gathering] = deque()

    def noted() -> Iterator[Scenario]:
        for scenario in scenarios:
            begun.append(_Gathering(scenario, settings.keep))
            yield scenario

    with closing(in_order(_work, _tasks(noted(), count, settings), runner.workers)) as periods:
        for period in periods:
            runner.tick()
            gathering = begun[0]
            gathering.awaited -= 1
            if not isinstance(period, NzdispatchError):
                gathering.add(period)
            elif not gathering.is_abandoned:
                gathering.is_abandoned = True
                yield period
            if not gathering.awaited and not begun.popleft().is_abandoned:
                yield gathering.finished()


def periods_to_a_task(total: int, is_case: bool) -> int:
    quarter = max(math.ceil(total / 4), _FEWEST_PERIODS)
    return min(quarter, _MOST_PERIODS_OF_A_CASE if is_case else _MOST_PERIODS)


def _tasks(scenarios: Iterable[Scenario], count: int, settings: Settings) -> Iterator[_Task]:
    periods: list[tuple[PeriodInput, bool]] = []
    for scenario in scenarios:
        own = scenario._periods
        most = periods_to_a_task(count * len(own), isinstance(own[0].base, CaseBase))
        for run in unbroken_runs([(period.label, period.follows) for period in own]):
            if len(periods) >= most:
                yield _Task(periods, settings)
                periods = []
            periods += [(own[position], has_many(scenario)) for position in run]
    if periods:
        yield _Task(periods, settings)


def _work(task: _Task) -> Iterator[Done | Failed | NzdispatchError]:
    with Session(task.settings) as session:
        for period, is_one_of_many in task.periods:
            outcome = session.next(period, is_one_of_many)
            if period.wanted:
                yield outcome


def clear_in(session: Session, scenario: Scenario) -> Result:
    """In this process, for a caller that clears one scenario after another. Raises any failure."""
    gathering = _Gathering(scenario, "whole")
    for period in scenario._periods:
        done = session.next(period, has_many(scenario))
        if not isinstance(done, Done):
            raise done.error if isinstance(done, Failed) else done
        if period.wanted:
            gathering.add(done)
    outcome = gathering.finished()
    assert isinstance(outcome, Cleared)
    return outcome.result


class _Gathering:
    """Puts a scenario's result together as its periods come."""

    def __init__(self, scenario: Scenario, keep: Keep) -> None:
        self._scenario, self._keep, self._settler = scenario, keep, Settler()
        is_large = len(scenario._periods) > _MOST_UNPACKED and isinstance(
            scenario._periods[0].base, CaseBase
        )
        self._periods: list[PeriodResult] | Packed = (
            Packed() if keep == "packed" and is_large else []
        )
        self._done: list[Done] = []
        self._failed: list[Failed] = []
        self.awaited = len(scenario.periods)
        self.is_abandoned = False

    def add(self, period: Done | Failed) -> None:
        if isinstance(period, Failed):
            self._failed.append(period)
            self._settler.add(period.timing, None)
            return
        self._settler.add(period.facts.timing, period.result)
        outline = period.result if self._keep == "whole" else islands_only(period.result)
        self._periods.append(outline if self._keep == "islands" else period.result)
        self._done.append(period._replace(result=outline))

    def finished(self) -> Cleared | NzdispatchError:
        scenario, done, failed = self._scenario, self._done, self._failed
        if not done:
            return failed[0].error
        periods: Any = self._periods
        result = Result(
            name=scenario.name,
            solver=done[0].solver,
            periods=tuple(periods) if type(periods) is list else periods,
            settlement=self._settler.settled(),
            warnings=combined(scenario.warnings, once_each(period.warnings for period in done)),
            failures=tuple(Problem("", None, "", str(p.error).partition("\n")[0]) for p in failed),
            _changes=tallied(
                scenario._changes, ((p.facts.label, p.facts.timing, p.touched) for p in done)
            ),
            _facts=tuple(period.facts for period in done),
        )
        return Cleared(result, [p.probed for p in done], failed[0].error if failed else None)
