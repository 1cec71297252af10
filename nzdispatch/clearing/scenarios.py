"""Clears one scenario or many, and puts each one's result together."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from nzdispatch.clearing.session import Done, Failed, Keep, Settings
from nzdispatch.clearing.tasks import Turn, clear_task, tasks_of
from nzdispatch.clearing.workers import Runner, in_order
from nzdispatch.errors import NzdispatchError, Problem, combined, once_each, problems_from
from nzdispatch.ledger.settlement import Settler
from nzdispatch.results.cleared import PeriodFacts, ResultsOnDemand, islands_only
from nzdispatch.results.result import Result
from nzdispatch.scenario.changes.counts import ChangeTally
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.scenario import Scenario, contents_of

_MOST_KEPT_WHOLE = 50  # periods of a market case, where they could be built on demand


class ClearedScenario(NamedTuple):
    result: Result
    probed: list[Any]  # by period
    first_failure: NzdispatchError | None = None


def clear_scenario(scenario: Scenario, settings: Settings, runner: Runner) -> ClearedScenario:
    with closing(clear_each([scenario], 1, settings, runner)) as outcomes:
        if isinstance(outcome := next(outcomes), NzdispatchError):
            raise outcome
        next(outcomes, None)  # lets the workers finish, where closing would stop them
    return outcome


def clear_each(
    scenarios: Iterable[Scenario], count: int, settings: Settings, runner: Runner
) -> Generator[ClearedScenario | NzdispatchError, None, None]:
    """An outcome for each of about `count` scenarios, in order, as soon as it is known."""
    begun: deque[_Gathering] = deque()

    def turns() -> Iterator[list[Turn]]:
        for scenario in scenarios:
            begun.append(_Gathering(scenario, settings.keep))
            yield [Turn(BASE, period) for period in contents_of(scenario).periods]

    work, tasks = partial(clear_task, settings), tasks_of(turns(), count)
    with closing(in_order(work, tasks, runner)) as taken:
        for outcome in (turn.outcome for turn in taken if turn.is_wanted):
            runner.tick()
            gathering = begun[0]
            gathering.awaited -= 1
            if isinstance(outcome, Done) or not outcome.stops_the_run:
                gathering.add(outcome)
            elif not gathering.is_abandoned:
                gathering.is_abandoned = True
                yield outcome.error
            if not gathering.awaited and not begun.popleft().is_abandoned:
                yield gathering.finished()


class _Gathering:
    """Puts a scenario's result together as its periods come."""

    def __init__(self, scenario: Scenario, keep: Keep) -> None:
        self._scenario, self._settler = scenario, Settler()
        periods = contents_of(scenario).periods
        is_large = len(periods) > _MOST_KEPT_WHOLE and periods[0].is_case
        self._keep = "whole" if keep == "on demand" and not is_large else keep
        self._periods: list[Any] = []
        self._facts: list[PeriodFacts] = []
        self._probed: list[Any] = []
        self._warnings: list[list[Problem]] = []  # by period
        self._reach = ChangeTally(contents_of(scenario).changes)
        self._solver = ""
        self._failed: list[Failed] = []
        self.awaited = len(scenario.periods)
        self.is_abandoned = False

    def add(self, period: Done | Failed) -> None:
        if isinstance(period, Failed):
            self._failed.append(period)
            self._settler.add(period.timing, None)
            return
        cleared = period.cleared
        self._settler.add(period.facts.timing, cleared)
        if self._keep == "islands":
            self._periods.append(islands_only(cleared.outline))
        else:
            self._periods.append(cleared.result() if self._keep == "whole" else cleared)
        self._facts.append(period.facts)
        self._probed.append(period.probed)
        self._warnings.append(period.warnings)
        self._reach.add(period.facts.label, period.facts.timing, period.touched)
        self._solver = self._solver or period.solver

    def finished(self) -> ClearedScenario | NzdispatchError:
        scenario, failed = self._scenario, self._failed
        if not self._periods:
            return failed[0].error
        holder: Any = ResultsOnDemand if self._keep == "on demand" else tuple
        result = Result(
            name=scenario.name,
            solver=self._solver,
            periods=holder(self._periods),
            settlement=self._settler.settled(),
            warnings=combined(scenario.warnings, once_each(self._warnings)),
            failures=problems_from(str(own.error).partition("\n")[0] for own in failed),
            _changes=self._reach.made(),
            _facts=tuple(self._facts),
        )
        return ClearedScenario(result, self._probed, failed[0].error if failed else None)
