"""Clears the periods of one scenario or many, through the same workers."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from nzdispatch.errors import NzdispatchError, Problem
from nzdispatch.inputs.repeats import combined, once_each
from nzdispatch.results.result import ChangeMade, Result
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario
from nzdispatch.studies.session import Done, Failed, Session, Settings, has_many
from nzdispatch.studies.settlement import settle
from nzdispatch.studies.workers import Workers, in_order

# Periods to a task. Each task starts its solver afresh, and the sizes do not depend on the
# number of workers, so neither does the last digit of any result.
_FEWEST_PERIODS = 4
_MOST_PERIODS_OF_A_CASE = 24
_MOST_PERIODS = 50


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
    begun: deque[tuple[Scenario, int]] = deque()

    def noted() -> Iterator[Scenario]:
        for scenario in scenarios:
            begun.append((scenario, len(scenario.periods)))
            yield scenario

    done: list[Done | Failed] = []
    failures = 0
    with closing(in_order(_work, _tasks(noted(), count, settings), runner.workers)) as periods:
        for period in periods:
            runner.tick()
            if not isinstance(period, NzdispatchError):
                done.append(period)
            elif (failures := failures + 1) == 1:
                yield period
            if len(done) + failures == begun[0][1]:
                scenario, _ = begun.popleft()
                if not failures:
                    yield _gather(scenario, done)
                done, failures = [], 0


def periods_to_a_task(total: int, is_case: bool) -> int:
    quarter = max(math.ceil(total / 4), _FEWEST_PERIODS)
    return min(quarter, _MOST_PERIODS_OF_A_CASE if is_case else _MOST_PERIODS)


def _tasks(scenarios: Iterable[Scenario], count: int, settings: Settings) -> Iterator[_Task]:
    periods: list[tuple[PeriodInput, bool]] = []
    for scenario in scenarios:
        for period in scenario._periods:
            most = periods_to_a_task(
                count * len(scenario._periods), isinstance(period.base, CaseBase)
            )
            if len(periods) >= most and not period.follows:
                yield _Task(periods, settings)
                periods = []
            periods.append((period, has_many(scenario)))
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
    done: list[Done] = []
    for period in scenario._periods:
        done.append(session.clear(period, done[-1] if done else None, has_many(scenario)))
    wanted = zip(scenario._periods, done, strict=True)
    outcome = _gather(scenario, [each for period, each in wanted if period.wanted])
    assert isinstance(outcome, Cleared)
    return outcome.result


def _gather(scenario: Scenario, periods: Sequence[Done | Failed]) -> Cleared | NzdispatchError:
    done = [period for period in periods if isinstance(period, Done)]
    failed = [period for period in periods if isinstance(period, Failed)]
    if not done:
        return failed[0].error
    result = Result(
        name=scenario.name,
        solver=done[0].solver,
        periods=tuple(period.result for period in done),
        settlement=settle([(p.facts.timing, p.result) for p in done], [p.timing for p in failed]),
        warnings=combined(scenario.warnings, once_each(period.warnings for period in done)),
        failures=tuple(Problem("", None, "", str(p.error).partition("\n")[0]) for p in failed),
        _changes=tuple(_made(*asked, done) for asked in scenario._changes.items()),
        _facts=tuple(period.facts for period in done),
    )
    return Cleared(result, [period.probed for period in done], failed[0].error if failed else None)


def _made(title: str, set_for_all: int, done: Sequence[Done]) -> ChangeMade:
    if set_for_all:
        return ChangeMade(change=title, values=set_for_all, periods=len(done))
    counts = [
        [count for (own, _), count in period.touched.items() if own == title] for period in done
    ]
    return ChangeMade(change=title, values=sum(map(sum, counts)), periods=sum(map(any, counts)))
