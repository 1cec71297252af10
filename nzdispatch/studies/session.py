"""Clears periods in turn, on solvers that stay open."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Literal, NamedTuple

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
from nzdispatch.results.changes_made import Touched
from nzdispatch.results.derived import northward
from nzdispatch.results.detail import PeriodFacts
from nzdispatch.results.period import PeriodResult
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Previous, Scenario
from nzdispatch.solve.clear import Clearing, clear_market
from nzdispatch.solve.lp import Solver, SolverMissingError
from nzdispatch.solve.solvers import open_solver
from nzdispatch.steps import LOG, step

# HiGHS takes as long to import as CBC takes to start for about this many periods.
_MOST_PERIODS_ON_CBC = 4
_MOST_CHOICES_ON_CBC = 20  # it can take minutes over many bids at one price, and HiGHS seconds


_FOLLOWS = "it starts from a period that has no result"


# What a result holds of each period: all of it, as it is or compressed; or only its islands.
Keep = Literal["whole", "packed", "islands"]


class Settings(NamedTuple):
    solver: str | None = None  # None: HiGHS for a network or many periods, otherwise CBC
    ranges: bool | None = None  # None: for all but networks
    variant: Callable[[Market], Market] | None = None  # changes each market before it is cleared
    probe: Callable[[Clearing], Any] | None = None  # looks into each solved model
    with_detail: bool = False  # what the long tables need, shadow prices included
    keep: Keep = "whole"


class Done(NamedTuple):
    result: PeriodResult
    facts: PeriodFacts
    touched: Touched
    solver: str
    warnings: list[Problem]
    probed: Any
    hit_time_limit: bool  # so it may come out otherwise on another run


class _Solved(NamedTuple):
    market: Market
    label: str
    done: Done  # with only the warnings of the solve


class Failed(NamedTuple):
    """A period of a market case that cannot be read or cleared. The others go on without it."""

    label: str
    timing: Timing
    error: NzdispatchError


class Session(ExitStack):
    """Clears periods in turn, each solver starting from where it left off."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._solvers: dict[str, Solver] = {}
        self._lacks_cbc = False
        self._to_follow: dict[str | None, Previous | Failed | NzdispatchError] = {}  # by label
        self._solved: _Solved | None = None
        self.twin: Session | None = None  # has just cleared the same period, without a change

    def next(self, period: PeriodInput, is_one_of_many: bool) -> Done | Failed | NzdispatchError:
        """Any period that it follows must have come first. A failure is returned."""
        before = self._to_follow.get(period.follows)
        outcome: Done | Failed | NzdispatchError
        if isinstance(before, NzdispatchError):
            outcome = before
        elif isinstance(before, Failed) and period.ramping != "carried":
            cause = Place(period.file).problem(_FOLLOWS, f"period {period.label}")
            outcome = Failed(period.label, period.timing, SolveError(str(cause)))
        else:
            try:
                previous = before if isinstance(before, Previous) else None
                outcome = self._clear(period, previous, is_one_of_many)
            except NzdispatchError as error:
                outcome = _failed(period, error)
        self._to_follow[period.label] = _previous(outcome) if isinstance(outcome, Done) else outcome
        return outcome

    def _likely_flow(self) -> float | None:
        solved = self._solved or (self.twin and self.twin._solved)
        link = solved.done.result.hvdc if solved else None
        return None if link is None else northward(link)

    def _solved_by_twin(self, market: Market, period: PeriodInput) -> _Solved | None:
        solved = self.twin._solved if self.twin else None
        if solved is None or (solved.label, solved.market) != (period.label, market):
            return None
        return solved

    def _clear(self, period: PeriodInput, before: Previous | None, is_one_of_many: bool) -> Done:
        period, variant = period.with_market(), self._settings.variant
        market, warnings = period.market(before)
        market = variant(market) if variant else market
        solved = self._solved_by_twin(market, period)
        if solved is None:
            solved = self._solved = self._solve(market, period, is_one_of_many)
        done = solved.done
        return done._replace(touched=period.touched(), warnings=[*warnings, *done.warnings])

    def _solve(self, market: Market, period: PeriodInput, is_one_of_many: bool) -> _Solved:
        solver, ranges, _, probe, with_detail, _ = self._settings
        needs_highs = market.is_network or is_one_of_many or self._lacks_cbc
        needs_highs |= market.discrete_choices > _MOST_CHOICES_ON_CBC
        solver = solver or ("highs" if needs_highs else "cbc")
        if solver not in self._solvers:
            self._solvers[solver] = self.enter_context(open_solver(solver))
        if self.twin and solver in self.twin._solvers:
            self._solvers[solver].follow(self.twin._solvers[solver])
        with_ranges = not market.is_network if ranges is None else ranges
        where = "" if period.label == "1" and not period.own else f"period {period.label}"
        try:
            with step("solved period %s of %s with %s", period.label, period.file, solver):
                clearing = clear_market(
                    market,
                    period.label,
                    period.timing,
                    self._solvers[solver],
                    with_ranges,
                    self._likely_flow(),
                )
            probed = probe(clearing) if probe and period.wanted else None
            detail = clearing.detail() if with_detail and period.wanted else None
        except SolveError as error:
            if isinstance(error, SolverMissingError) and self._settings.solver is None:
                LOG.info("CBC does not start, so HiGHS takes its place")
                self._lacks_cbc = True
                return self._solve(market, period, is_one_of_many)
            raise type(error)(str(Place(period.file).problem(str(error), where))) from None
        done = Done(
            result=clearing.result,
            facts=PeriodFacts(period.label, period.timing, period.case_id, market.rules, detail),
            touched={},
            solver=solver,
            warnings=[Place(period.file).problem(note, where) for note in clearing.notes],
            probed=probed,
            hit_time_limit=clearing.hit_time_limit,
        )
        return _Solved(market, period.label, done)


def _failed(period: PeriodInput, error: NzdispatchError) -> Failed | NzdispatchError:
    """A fault in what a user wrote stops the whole run, and so does any in a YAML period."""
    is_its_own = isinstance(error, SolveError) or period.is_unreadable()
    if is_its_own and isinstance(period.base, CaseBase):
        return Failed(period.label, period.timing, error)
    return error


def has_many(scenario: Scenario) -> bool:
    return len(scenario._periods) > _MOST_PERIODS_ON_CBC


def _previous(done: Done) -> Previous:
    return Previous(
        done.facts.timing, {name: offer.energy for name, offer in done.result.offers.items()}
    )
