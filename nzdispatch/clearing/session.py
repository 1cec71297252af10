"""Clears periods in turn, on solvers that stay open."""

from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
from nzdispatch.results.cleared import ClearedMarket, PeriodFacts
from nzdispatch.results.derived import northward_flow
from nzdispatch.scenario.changes.counts import TouchedCounts
from nzdispatch.scenario.scenario import PeriodInput, PreviousDispatch
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.backends.lp import Solver, SolverMissingError
from nzdispatch.solve.breakdown import marginal_offers
from nzdispatch.solve.clear import Clearing, clear_market
from nzdispatch.solve.unused_penalties import DualProof, dual_proof
from nzdispatch.steps import LOG, step

_MOST_CHOICES_ON_CBC = 20  # it can take minutes over many bids at one price, and HiGHS seconds
_FOLLOWS_A_FAILURE = "it starts from a period that has no result"

Extracted = TypeVar("Extracted", covariant=True)
# What a command wants of each solved period. It must pickle, to be sent to a worker.
Extract = Callable[[Clearing], Extracted]


def extract_nothing(_clearing: Clearing) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Settings:
    solver: str | None = None  # None: HiGHS for a network or many periods, otherwise CBC
    ranges: bool | None = None  # None: for all but networks
    adjust_market: Callable[[Market], Market] | None = None  # before it is cleared
    with_detail: bool = False  # what the long tables need, shadow prices included
    with_marginal: bool = False  # what a table or a chart of the offers needs
    is_slow_to_extract: bool = False  # so even one period is worth a worker of its own
    skips_unsolved: bool = False  # a YAML period with no solution is left out, as a case's is


@dataclass(frozen=True, kw_only=True)
class ClearedPeriod(Generic[Extracted]):
    """All that a command learns of a period that has a result."""

    extracted: Extracted
    facts: PeriodFacts
    touched: TouchedCounts  # how many of its values each change touched
    solver: str
    warnings: Sequence[Problem]


class FailedPeriod(NamedTuple):
    label: str
    timing: Timing
    error: NzdispatchError
    # True for a fault in what a user wrote, and for any fault in a YAML period. Otherwise the
    # market case's other periods go on without this one.
    stops_the_run: bool


@dataclass(frozen=True, kw_only=True)
class SolvedPeriod(Generic[Extracted]):
    """A period's `result`, with what later periods and other sides need. It stays in the worker."""

    label: str
    market: Market  # before any shortfall transfer
    cleared: ClearedMarket
    hit_time_limit: bool  # so it may come out otherwise on another run
    result: ClearedPeriod[Extracted] | None  # None: it is not wanted, so nothing was extracted

    def with_warnings(
        self, before: Sequence[Problem], after: Sequence[Problem] = ()
    ) -> "SolvedPeriod[Extracted]":
        if self.result is None or not (before or after):
            return self
        warnings = [*before, *self.result.warnings, *after]
        return replace(self, result=replace(self.result, warnings=warnings))


class _LastSolve(NamedTuple, Generic[Extracted]):
    period: SolvedPeriod[Extracted]
    proof: DualProof


@dataclass
class _OpenSolvers(Generic[Extracted]):
    """The solvers of one or more sessions, and what they cleared last, to start the next from."""

    by_name: dict[str, Solver] = field(default_factory=dict)
    last: _LastSolve[Extracted] | None = None


class Session(ExitStack, Generic[Extracted]):
    """Clears one side's periods in turn, each solver starting from where it left off."""

    def __init__(
        self,
        settings: Settings,
        extract: Extract[Extracted],
        base: "Session[Extracted] | None" = None,
        sibling: "Session[Extracted] | None" = None,
    ) -> None:
        """`base` is the session that clears each period first, without a change.

        `sibling` is that of another variant, whose solvers this one shares: a sibling's optimum for
        the same period is a far better start than this side's for the period before.

        A period that either of those has cleared alike is not solved again, but takes what was
        extracted there. So with several sides, `extract` must not list penalties that go unused.
        """
        super().__init__()
        self._settings, self._extract = settings, extract
        self._solvers: _OpenSolvers[Extracted] = sibling._solvers if sibling else _OpenSolvers()
        self._other_sides = [side._solvers for side in (base, sibling) if side]
        self._lacks_cbc = False
        # By label: where each period left the offers, for any that ramps from it.
        self.final_dispatch: MutableMapping[str | None, PreviousDispatch | FailedPeriod] = {}

    def next(self, period: PeriodInput) -> SolvedPeriod[Extracted] | FailedPeriod:
        """Any period that it follows must have come first. A failure is returned, not raised."""
        previous = self.final_dispatch.get(period.follows)
        outcome: SolvedPeriod[Extracted] | FailedPeriod
        if isinstance(previous, FailedPeriod) and previous.stops_the_run:
            outcome = previous._replace(label=period.label, timing=period.timing)
        elif isinstance(previous, FailedPeriod) and period.ramping != "carried":
            cause = Place(period.file).problem(_FOLLOWS_A_FAILURE, f"period {period.label}")
            outcome = FailedPeriod(period.label, period.timing, SolveError(str(cause)), False)
        else:
            try:
                outcome = self._clear(
                    period, previous if isinstance(previous, PreviousDispatch) else None
                )
            except NzdispatchError as error:
                outcome = failed_period(period, error)
        self.final_dispatch[period.label] = _final_dispatch(period, outcome)
        return outcome

    def adjusted(self, market: Market) -> Market:
        adjust = self._settings.adjust_market
        return adjust(market) if adjust else market

    def solver_for(self, market: Market, period: PeriodInput) -> Solver:
        return self._solvers.by_name[self._open_solver(market, period)]

    def _clear(
        self, period: PeriodInput, previous: PreviousDispatch | None
    ) -> SolvedPeriod[Extracted]:
        period = period.with_market()
        market, warnings = period.market(previous)
        market = self.adjusted(market)
        solved = self._cleared_on_another_side(market, period) or self._solve(market, period)
        return solved.with_warnings(before=warnings)

    def _cleared_on_another_side(
        self, market: Market, period: PeriodInput
    ) -> SolvedPeriod[Extracted] | None:
        """A variant's period, if it differs from one just solved in no way that has an effect."""
        for solved, proof in _solves_of(period, self._other_sides):
            if period.wanted == (solved.result is not None) and proof.holds_for(market):
                if (result := solved.result) is not None:
                    facts = result.facts._replace(preset=market.penalties.preset)
                    result = replace(result, facts=facts, touched=period.touched())
                return replace(solved, market=market, result=result)
        return None

    def _solve(self, market: Market, period: PeriodInput) -> SolvedPeriod[Extracted]:
        solver = self._open_solver(market, period)
        try:
            with step("solved period %s of %s with %s", period.label, period.file, solver):
                clearing = self._clear_on(solver, market, period)
            result = self._result(clearing, period, solver) if period.wanted else None
        except SolveError as error:
            if isinstance(error, SolverMissingError) and self._settings.solver is None:
                LOG.info("CBC does not start, so HiGHS takes its place")
                self._lacks_cbc = True
                return self._solve(market, period)
            raise type(error)(str(_problem_in(period, str(error)))) from None
        solved = SolvedPeriod(
            label=period.label,
            market=market,
            cleared=clearing.cleared,
            hit_time_limit=clearing.market.hit_time_limit,
            result=result,
        )
        self._solvers.last = _LastSolve(solved, dual_proof(clearing))
        return solved

    def _clear_on(self, solver: str, market: Market, period: PeriodInput) -> Clearing:
        """It starts from another side's model of this period, and the link's latest flow."""
        sides = [self._solvers, *self._other_sides]
        like = next(_solves_of(period, sides), None)
        latest = like or next((side.last for side in sides if side.last), None)
        link = latest.period.cleared.outline.hvdc if latest else None
        ranges = self._settings.ranges
        return clear_market(
            market,
            period.label,
            period.timing,
            self._solvers.by_name[solver],
            with_ranges=not market.is_network if ranges is None else ranges,
            likely_flow=None if link is None else northward_flow(link),
            like=like.proof.model if like else None,
        )

    def _result(
        self, clearing: Clearing, period: PeriodInput, solver: str
    ) -> ClearedPeriod[Extracted]:
        extracted = self._extract(clearing)
        rules, preset = clearing.market.rules, clearing.market.penalties.preset
        facts = PeriodFacts(period.label, period.timing, period.case_id, rules, preset=preset)
        if clearing.market.is_network:
            facts = facts._replace(
                far_nodes=clearing.cleared.far_nodes(), dead_nodes=clearing.dead_nodes
            )
        if self._settings.with_detail:
            facts = facts._replace(detail=clearing.detail(period.timing.seconds / 3600))
        if self._settings.with_marginal:
            facts = facts._replace(marginal_offers=marginal_offers(clearing))
        return ClearedPeriod(
            extracted=extracted,
            facts=facts,
            touched=period.touched(),
            solver=solver,
            warnings=[_problem_in(period, note) for note in clearing.notes],
        )

    def _open_solver(self, market: Market, period: PeriodInput) -> str:
        """Picks the period's solver, opens it if need be, and gives its name."""
        needs_highs = market.is_network or period.is_one_of_many or self._lacks_cbc
        needs_highs |= market.discrete_block_count > _MOST_CHOICES_ON_CBC
        name = self._settings.solver or ("highs" if needs_highs else "cbc")
        if name not in self._solvers.by_name:
            self._solvers.by_name[name] = self.enter_context(open_solver(name))
        return name


def _solves_of(
    period: PeriodInput, sides: Iterable[_OpenSolvers[Extracted]]
) -> Iterator[_LastSolve[Extracted]]:
    return (side.last for side in sides if side.last and side.last.period.label == period.label)


def failed_period(period: PeriodInput, error: NzdispatchError) -> FailedPeriod:
    fails_alone = period.is_case and (isinstance(error, SolveError) or period.is_unreadable())
    return FailedPeriod(period.label, period.timing, error, stops_the_run=not fails_alone)


def _problem_in(period: PeriodInput, message: str) -> Problem:
    is_unlisted = period.label == "1" and not period.period_edits  # as in a file of one period
    return Place(period.file).problem(message, "" if is_unlisted else f"period {period.label}")


def _final_dispatch(
    period: PeriodInput, outcome: SolvedPeriod[object] | FailedPeriod
) -> PreviousDispatch | FailedPeriod:
    """Uses a day's schedule's MW unrounded, so that the next period can keep to its ramp limits."""
    if isinstance(outcome, FailedPeriod):
        return outcome
    offers = outcome.cleared.offers
    look_ahead = period.scheduled.schedule.look_ahead if period.scheduled else ()
    held_mw = {held.offer: held.mw for held in look_ahead}
    return PreviousDispatch(period.timing, offers.by_name(offers.energy) | held_mw)
