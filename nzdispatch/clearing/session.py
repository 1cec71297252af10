"""Clears periods in turn, on solvers that stay open."""

from collections.abc import Callable, MutableMapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.timing import Timing
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import ClearedMarket, PeriodFacts
from nzdispatch.results.derived import northward
from nzdispatch.scenario.changes.counts import Touched
from nzdispatch.scenario.scenario import PeriodInput, Previous
from nzdispatch.solve.backends import open_solver
from nzdispatch.solve.backends.lp import Solver, SolverMissingError
from nzdispatch.solve.breakdown import marginal_offers
from nzdispatch.solve.clear import Clearing, clear_market
from nzdispatch.steps import LOG, step

_MOST_CHOICES_ON_CBC = 20  # it can take minutes over many bids at one price, and HiGHS seconds
_FOLLOWS = "it starts from a period that has no result"

# What a result holds of each period: all of it, as objects or built on demand; or only its islands.
Keep = Literal["whole", "on demand", "islands"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    solver: str | None = None  # None: HiGHS for a network or many periods, otherwise CBC
    ranges: bool | None = None  # None: for all but networks
    variant: Callable[[Market], Market] | None = None  # changes each market before it is cleared
    probe: Callable[[Clearing], Any] | None = None  # looks into each solved model
    with_detail: bool = False  # what the long tables need, shadow prices included
    with_marginal: bool = False  # what a table or a chart of the offers needs
    keep: Keep = "whole"


@dataclass(frozen=True, kw_only=True)
class Done:
    cleared: ClearedMarket
    facts: PeriodFacts
    touched: Touched
    solver: str
    warnings: list[Problem]
    probed: Any
    hit_time_limit: bool  # so it may come out otherwise on another run


class Failed(NamedTuple):
    label: str
    timing: Timing
    error: NzdispatchError
    # A fault in what a user wrote, or any in a YAML period. A case's others go on without this one.
    stops_the_run: bool


class _LastSolved(NamedTuple):
    market: Market
    done: Done  # with only the warnings of the solve


@dataclass
class _Solvers:
    """Those that are open, and what they cleared last."""

    by_name: dict[str, Solver] = field(default_factory=dict)
    label: str | None = None
    model: Model | None = None
    flow: float | None = None  # of the link, north


class Session(ExitStack):
    """Clears periods in turn, each solver starting from where it left off."""

    def __init__(
        self, settings: Settings, base: "Session | None" = None, sibling: "Session | None" = None
    ) -> None:
        """`base` clears each period first, without a change.

        A `sibling` is another variant, whose solvers it shares: that one's optimum for a period is
        a far better start than its own for the period before.
        """
        super().__init__()
        self._settings, self._base = settings, base
        self._solvers: _Solvers = _Solvers() if sibling is None else sibling._solvers
        self._lacks_cbc = False
        self.to_follow: MutableMapping[str | None, Previous | Failed] = {}  # by label
        self._last: _LastSolved | None = None

    def next(self, period: PeriodInput) -> Done | Failed:
        """Any period that it follows must have come first. A failure is returned."""
        before = self.to_follow.get(period.follows)
        outcome: Done | Failed
        if isinstance(before, Failed) and before.stops_the_run:
            outcome = before._replace(label=period.label, timing=period.timing)
        elif isinstance(before, Failed) and period.ramping != "carried":
            cause = Place(period.file).problem(_FOLLOWS, f"period {period.label}")
            outcome = Failed(period.label, period.timing, SolveError(str(cause)), False)
        else:
            try:
                outcome = self._clear(period, before if isinstance(before, Previous) else None)
            except NzdispatchError as error:
                outcome = failed(period, error)
        self.to_follow[period.label] = _previous(period, outcome)
        return outcome

    def varied(self, market: Market) -> Market:
        return self._settings.variant(market) if self._settings.variant else market

    def result_if_same(self, market: Market, label: str) -> Done | None:
        last = self._last
        is_same = last and last.done.facts.label == label and last.market == market
        return last.done if last and is_same else None

    def _clear(self, period: PeriodInput, before: Previous | None) -> Done:
        period = period.with_market()
        market, warnings = period.market(before)
        market = self.varied(market)
        done = self._base.result_if_same(market, period.label) if self._base else None
        if done is None:
            done = self._solve(market, period)
            self._last = _LastSolved(market, done)
        return replace(done, touched=period.touched(), warnings=[*warnings, *done.warnings])

    def _solve(self, market: Market, period: PeriodInput) -> Done:
        settings, solver = self._settings, self._solver_name(market, period)
        where = "" if period.label == "1" and not period.own_edits else f"period {period.label}"
        ranges = not market.is_network if settings.ranges is None else settings.ranges
        own, base = self._solvers, (self._base or self)._solvers
        like = next((each.model for each in (own, base) if each.label == period.label), None)
        try:
            with step("solved period %s of %s with %s", period.label, period.file, solver):
                clearing = clear_market(
                    market,
                    period.label,
                    period.timing,
                    own.by_name[solver],
                    with_ranges=ranges,
                    likely_flow=base.flow if own.label is None else own.flow,
                    like=like,
                )
            probed = settings.probe(clearing) if settings.probe and period.wanted else None
            facts = self._facts(clearing, period)
        except SolveError as error:
            if isinstance(error, SolverMissingError) and settings.solver is None:
                LOG.info("CBC does not start, so HiGHS takes its place")
                self._lacks_cbc = True
                return self._solve(market, period)
            raise type(error)(str(Place(period.file).problem(str(error), where))) from None
        cleared, link = clearing.cleared, clearing.cleared.outline.hvdc
        own.label, own.model = period.label, clearing.loaded.model
        own.flow = None if link is None else northward(link)
        if settings.keep == "islands":
            cleared = cleared.for_settlement()
        return Done(
            cleared=cleared,
            facts=facts,
            touched={},
            solver=solver,
            warnings=[Place(period.file).problem(note, where) for note in clearing.notes],
            probed=probed,
            hit_time_limit=clearing.market.hit_time_limit,
        )

    def _facts(self, clearing: Clearing, period: PeriodInput) -> PeriodFacts:
        rules, preset = clearing.market.rules, clearing.market.penalties.preset
        facts = PeriodFacts(period.label, period.timing, period.case_id, rules, preset=preset)
        if period.wanted and self._settings.with_detail:
            facts = facts._replace(detail=clearing.detail(period.timing.seconds / 3600))
        if period.wanted and self._settings.with_marginal:
            facts = facts._replace(marginal_offers=marginal_offers(clearing))
        return facts

    def solver_for(self, market: Market, period: PeriodInput) -> Solver:
        return self._solvers.by_name[self._solver_name(market, period)]

    def _solver_name(self, market: Market, period: PeriodInput) -> str:
        """It is opened if need be."""
        needs_highs = market.is_network or period.is_one_of_many or self._lacks_cbc
        needs_highs |= market.discrete_choices > _MOST_CHOICES_ON_CBC
        name = self._settings.solver or ("highs" if needs_highs else "cbc")
        if name not in self._solvers.by_name:
            self._solvers.by_name[name] = self.enter_context(open_solver(name))
        return name


def failed(period: PeriodInput, error: NzdispatchError) -> Failed:
    is_its_own = period.is_case and (isinstance(error, SolveError) or period.is_unreadable())
    return Failed(period.label, period.timing, error, stops_the_run=not is_its_own)


def _previous(period: PeriodInput, outcome: Done | Failed) -> Previous | Failed:
    """MW that a day's schedule holds are not rounded, or the next period could break its ramp."""
    if isinstance(outcome, Failed):
        return outcome
    offers = outcome.cleared.offers
    held = period.scheduled.schedule.look_ahead if period.scheduled else ()
    return Previous(
        period.timing, offers.by_name(offers.energy) | {own.offer: own.mw for own in held}
    )
