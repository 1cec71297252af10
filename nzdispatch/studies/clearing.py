"""Clears the periods of one scenario or many, through the same workers."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Previous, Scenario
from nzdispatch.solve.clear import Clearing, clear_market
from nzdispatch.solve.lp import Solver, SolverMissingError
from nzdispatch.solve.solvers import open_solver
from nzdispatch.steps import LOG, step
from nzdispatch.studies.settlement import settle
from nzdispatch.studies.workers import Workers, in_order

# Periods to a task. Each task starts its solver afresh, and the sizes do not depend on the
# number of workers, so neither does the last digit of any result.
_FEWEST_PERIODS = 4
_MOST_PERIODS_OF_A_CASE = 9
_MOST_PERIODS = 50

# HiGHS takes as long to import as CBC takes to start for about this many periods.
_MOST_PERIODS_ON_CBC = 4
_MOST_CHOICES_ON_CBC = 20  # it can take minutes over many bids at one price, and HiGHS seconds


class Settings(NamedTuple):
    solver: str | None = None  # None: HiGHS for a network or many periods, otherwise CBC
    ranges: bool | None = None  # None: for all but networks
    variant: Callable[[Market], Market] | None = None  # changes each market before it is cleared
    probe: Callable[[Clearing], Any] | None = None  # looks into each solved model


class Runner(NamedTuple):
    """Where to run, and whom to tell as each period is done."""

    workers: Workers = Workers()
    tick: Callable[[], None] = lambda: None


class Cleared(NamedTuple):
    result: Result
    probed: list[Any]  # by period


class _Done(NamedTuple):
    result: PeriodResult
    timing: Timing
    solver: str
    warnings: list[Problem]
    probed: Any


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

    done: list[_Done] = []
    failures = 0
    with closing(in_order(_work, _tasks(noted(), count, settings), runner.workers)) as periods:
        for period in periods:
            runner.tick()
            if isinstance(period, _Done):
                done.append(period)
            elif (failures := failures + 1) == 1:
                yield period
            if len(done) + failures == begun[0][1]:
                scenario, _ = begun.popleft()
                if not failures:
                    yield _gather(scenario, done)
                done, failures = [], 0


def _tasks(scenarios: Iterable[Scenario], count: int, settings: Settings) -> Iterator[_Task]:
    periods: list[tuple[PeriodInput, bool]] = []
    for scenario in scenarios:
        quarter = max(math.ceil(count * len(scenario._periods) / 4), _FEWEST_PERIODS)
        for period in scenario._periods:
            most = _MOST_PERIODS_OF_A_CASE if isinstance(period.base, CaseBase) else _MOST_PERIODS
            if len(periods) >= min(quarter, most) and not period.follows:
                yield _Task(periods, settings)
                periods = []
            periods.append((period, _has_many(scenario)))
    if periods:
        yield _Task(periods, settings)


def _work(task: _Task) -> Iterator[_Done | NzdispatchError]:
    with Session(task.settings) as session:
        last: _Done | NzdispatchError | None = None
        for period, is_one_of_many in task.periods:
            if not (period.follows and isinstance(last, NzdispatchError)):
                try:
                    before = last if isinstance(last, _Done) else None
                    last = session.clear(period, before, is_one_of_many)
                except NzdispatchError as error:
                    last = error
            if period.wanted and last is not None:
                yield last


class Session(ExitStack):
    """Clears periods in turn, each solver starting from where it left off."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._solvers: dict[str, Solver] = {}
        self._lacks_cbc = False

    def clear(self, period: PeriodInput, before: _Done | None, is_one_of_many: bool) -> _Done:
        solver, ranges, variant, probe = self._settings
        market, warnings = period.market(_previous(before) if before and period.follows else None)
        market = variant(market) if variant else market
        needs_highs = market.is_network or is_one_of_many or self._lacks_cbc
        needs_highs |= market.discrete_choices > _MOST_CHOICES_ON_CBC
        solver = solver or ("highs" if needs_highs else "cbc")
        if solver not in self._solvers:
            self._solvers[solver] = self.enter_context(open_solver(solver))
        with_ranges = not market.is_network if ranges is None else ranges
        where = "" if period.label == "1" and not period.changes else f"period {period.label}"
        try:
            with step("solved period %s of %s with %s", period.label, period.file, solver):
                clearing = clear_market(
                    market, period.label, period.timing, self._solvers[solver], with_ranges
                )
            probed = probe(clearing) if probe and period.wanted else None
        except SolveError as error:
            if isinstance(error, SolverMissingError) and self._settings.solver is None:
                LOG.info("CBC does not start, so HiGHS takes its place")
                self._lacks_cbc = True
                return self.clear(period, before, is_one_of_many)
            raise type(error)(str(Place(period.file).problem(str(error), where))) from None
        warnings += [Place(period.file).problem(note, where) for note in clearing.notes]
        return _Done(clearing.result, period.timing, solver, warnings, probed)

    def clear_all(self, scenario: Scenario) -> Result:
        done: list[_Done] = []
        for period in scenario._periods:
            done.append(self.clear(period, done[-1] if done else None, _has_many(scenario)))
        wanted = zip(scenario._periods, done, strict=True)
        return _gather(scenario, [each for period, each in wanted if period.wanted]).result


def _has_many(scenario: Scenario) -> bool:
    return len(scenario._periods) > _MOST_PERIODS_ON_CBC


def _previous(done: _Done) -> Previous:
    return Previous(done.timing, {name: each.energy for name, each in done.result.offers.items()})


def _gather(scenario: Scenario, done: list[_Done]) -> Cleared:
    warnings = [*scenario.warnings, *(warning for each in done for warning in each.warnings)]
    result = Result(
        name=scenario.name,
        solver=done[0].solver,
        periods=tuple(each.result for each in done),
        settlement=settle([(each.timing, each.result) for each in done]),
        warnings=tuple(dict.fromkeys(warnings)),
    )
    return Cleared(result, [each.probed for each in done])
