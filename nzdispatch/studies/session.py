"""Clears periods in turn, on solvers that stay open."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, Literal, NamedTuple

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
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
    touched: Mapping[tuple[str, str], int]
    solver: str
    warnings: list[Problem]
    probed: Any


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
        self._last: Done | Failed | NzdispatchError | None = None
        self._solved: tuple[Market, str, Done] | None = None
        self.twin: Session | None = None  # has just cleared the same period, without a change

    def next(self, period: PeriodInput, is_one_of_many: bool) -> Done | Failed | NzdispatchError:
        """The period after the last one, which it may follow. A failure is returned."""
        last = self._last
        if period.follows and isinstance(last, Failed) and period.ramping != "carried":
            cause = Place(period.file).problem(_FOLLOWS, f"period {period.label}")
            last = Failed(period.label, period.timing, SolveError(str(cause)))
        elif not (period.follows and isinstance(last, NzdispatchError)):
            try:
                last = self.clear(period, last if isinstance(last, Done) else None, is_one_of_many)
            except NzdispatchError as error:
                last = _failed(period, error)
        assert last is not None
        self._last = last
        return last

    def _likely_flow(self) -> float | None:
        solved = self._solved or (self.twin and self.twin._solved)
        link = solved[2].result.hvdc if solved else None
        return None if link is None else northward(link)

    def clear(self, period: PeriodInput, before: Done | None, is_one_of_many: bool) -> Done:
        solver, ranges, variant, probe, with_detail, _ = self._settings
        period = period.with_market()
        market, warnings = period.market(_previous(before) if before and period.follows else None)
        market = variant(market) if variant else market
        touched = period.build().touched
        if self.twin and self.twin._solved and self.twin._solved[:2] == (market, period.label):
            return self.twin._solved[2]._replace(touched=touched)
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
                return self.clear(period, before, is_one_of_many)
            raise type(error)(str(Place(period.file).problem(str(error), where))) from None
        warnings += [Place(period.file).problem(note, where) for note in clearing.notes]
        done = Done(
            clearing.result,
            PeriodFacts(period.timing, period.case_id, market.rules, detail),
            touched,
            solver,
            warnings,
            probed,
        )
        self._solved = market, period.label, done
        return done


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
