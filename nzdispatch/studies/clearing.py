"""Clears the periods of one scenario or many, through the same workers."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError
from nzdispatch.inputs.repeats import combined, once_each
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
from nzdispatch.results.detail import PeriodFacts
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import ChangeMade, Result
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


_FOLLOWS = "it starts from a period that has no result"


class Settings(NamedTuple):
    solver: str | None = None  # None: HiGHS for a network or many periods, otherwise CBC
    ranges: bool | None = None  # None: for all but networks
    variant: Callable[[Market], Market] | None = None  # changes each market before it is cleared
    probe: Callable[[Clearing], Any] | None = None  # looks into each solved model
    with_detail: bool = False  # what the long tables need, shadow prices included


class Runner(NamedTuple):
    """Where to run, and whom to tell as each period is done."""

    workers: Workers = Workers()
    tick: Callable[[], None] = lambda: None


class Cleared(NamedTuple):
    result: Result
    probed: list[Any]  # by period
    first_failure: NzdispatchError | None = None


class _Done(NamedTuple):
    result: PeriodResult
    facts: PeriodFacts
    touched: Mapping[tuple[str, str], int]
    solver: str
    warnings: list[Problem]
    probed: Any


class _Failed(NamedTuple):
    """A period of a market case that cannot be read or cleared. The others go on without it."""

    label: str
    timing: Timing
    error: NzdispatchError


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

    done: list[_Done | _Failed] = []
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


def _work(task: _Task) -> Iterator[_Done | _Failed | NzdispatchError]:
    with Session(task.settings) as session:
        last: _Done | _Failed | NzdispatchError | None = None
        for period, is_one_of_many in task.periods:
            if period.follows and isinstance(last, _Failed) and period.ramping != "carried":
                cause = Place(period.file).problem(_FOLLOWS, f"period {period.label}")
                last = _Failed(period.label, period.timing, SolveError(str(cause)))
            elif not (period.follows and isinstance(last, NzdispatchError)):
                try:
                    before = last if isinstance(last, _Done) else None
                    last = session.clear(period, before, is_one_of_many)
                except NzdispatchError as error:
                    last = _failed(period, error)
            if period.wanted and last is not None:
                yield last


def _failed(period: PeriodInput, error: NzdispatchError) -> _Failed | NzdispatchError:
    """A fault in what a user wrote stops the whole run, and so does any in a YAML period."""
    is_its_own = isinstance(error, SolveError) or period.is_unreadable()
    if is_its_own and isinstance(period.base, CaseBase):
        return _Failed(period.label, period.timing, error)
    return error


class Session(ExitStack):
    """Clears periods in turn, each solver starting from where it left off."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._solvers: dict[str, Solver] = {}
        self._lacks_cbc = False

    def clear(self, period: PeriodInput, before: _Done | None, is_one_of_many: bool) -> _Done:
        solver, ranges, variant, probe, with_detail = self._settings
        period = period.with_market()
        market, warnings = period.market(_previous(before) if before and period.follows else None)
        market = variant(market) if variant else market
        needs_highs = market.is_network or is_one_of_many or self._lacks_cbc
        needs_highs |= market.discrete_choices > _MOST_CHOICES_ON_CBC
        solver = solver or ("highs" if needs_highs else "cbc")
        if solver not in self._solvers:
            self._solvers[solver] = self.enter_context(open_solver(solver))
        with_ranges = not market.is_network if ranges is None else ranges
        where = "" if period.label == "1" and not period.own else f"period {period.label}"
        try:
            with step("solved period %s of %s with %s", period.label, period.file, solver):
                clearing = clear_market(
                    market, period.label, period.timing, self._solvers[solver], with_ranges
                )
            probed = probe(clearing) if probe and period.wanted else None
            detail = clearing.detail() if with_detail and period.wanted else None
        except SolveError as error:
            if isinstance(error, SolverMissingError) and self._settings.solver is None:
                LOG.info("CBC does not start, so HiGHS takes its place")
                self._lacks_cbc = True
                return self.clear(period, before, is_one_of_many)
            raise type(error)(str(Place(period.file).problem(str(error), where))) from None
        warnings += [Place(period.file).problem(note, where) for note in clearing.notes]
        return _Done(
            clearing.result,
            PeriodFacts(period.timing, period.case_id, detail),
            period.build().touched,
            solver,
            warnings,
            probed,
        )

    def clear_all(self, scenario: Scenario) -> Result:
        done: list[_Done] = []
        for period in scenario._periods:
            done.append(self.clear(period, done[-1] if done else None, _has_many(scenario)))
        wanted = zip(scenario._periods, done, strict=True)
        outcome = _gather(scenario, [each for period, each in wanted if period.wanted])
        assert isinstance(outcome, Cleared)
        return outcome.result


def _has_many(scenario: Scenario) -> bool:
    return len(scenario._periods) > _MOST_PERIODS_ON_CBC


def _previous(done: _Done) -> Previous:
    return Previous(
        done.facts.timing, {name: each.energy for name, each in done.result.offers.items()}
    )


def _gather(scenario: Scenario, periods: Sequence[_Done | _Failed]) -> Cleared | NzdispatchError:
    done = [period for period in periods if isinstance(period, _Done)]
    failed = [period for period in periods if isinstance(period, _Failed)]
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


def _made(title: str, set_for_all: int, done: Sequence[_Done]) -> ChangeMade:
    if set_for_all:
        return ChangeMade(change=title, values=set_for_all, periods=len(done))
    counts = [
        [count for (own, _), count in period.touched.items() if own == title] for period in done
    ]
    return ChangeMade(change=title, values=sum(map(sum, counts)), periods=sum(map(any, counts)))
