"""Clears one period: least cost, the tie rule, the price rule, then the audit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

from nzdispatch.arrays import Floats
from nzdispatch.errors import InfeasibleError, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.market.timing import Timing
from nzdispatch.market.transfer import dead_nodes, transfer_shortfalls
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import ClearedMarket, LimitName, PeriodDetail
from nzdispatch.results.period import PeriodResult
from nzdispatch.solve.audit import audit
from nzdispatch.solve.backends.lp import Solver
from nzdispatch.solve.outcome.cleared import read_outcome
from nzdispatch.solve.outcome.notes import note_on_transfer, notes_on
from nzdispatch.solve.pricing.prices import (
    Prices,
    SettledPrices,
    apply_price_rule,
    served_buses_at,
)
from nzdispatch.solve.pricing.shadow_prices import (
    BoundsByLimit,
    binding_limits,
    period_detail,
    shadow_prices,
)
from nzdispatch.solve.search.branch_and_bound import Optimum
from nzdispatch.solve.search.least_cost import CirculationError, cause_of_infeasibility, least_cost
from nzdispatch.solve.search.loaded import ClosedTrancheError, LoadedModel
from nzdispatch.solve.ties import index_of_preferred
from nzdispatch.steps import LOG, step

_Answer = TypeVar("_Answer")


class Dispatch(NamedTuple):
    """The least cost after the tie rule, with no prices or audit."""

    loaded: LoadedModel
    optima: list[Optimum]  # all that tie for the least cost
    chosen: Optimum  # the one that the tie rule prefers
    transfer_notes: Sequence[str] = ()
    has_live_transfer: bool = False  # a shortfall was moved from a node that is not dead

    @property
    def model(self) -> Model:
        return self.loaded.model

    @property
    def values(self) -> Floats:
        """By column."""
        return self.chosen.dispatch

    @property
    def flow(self) -> float | None:
        """MW sent north on the link, if there is one."""
        link = self.model.link
        return None if link is None else self.model.program.value(link.north, self.values)


@dataclass(frozen=True, kw_only=True)
class Clearing:
    """A result, with the solved model behind it. Valid until its solver loads another market."""

    given_market: Market  # before any shortfall transfer
    cleared: ClearedMarket
    loaded: LoadedModel
    optima: list[Optimum]  # all that tie for the least cost
    chosen: Optimum  # the one that the tie rule prefers
    prices: Prices  # as the price rule picked them
    settled_prices: SettledPrices  # as they are reported, with any surplus price replaced
    notes: list[str]  # warnings

    @property
    def market(self) -> Market:
        """The market as it was solved, after any shortfall transfer."""
        return self.loaded.model.market

    @property
    def dead_nodes(self) -> tuple[str, ...]:
        return tuple(self.market.nodes.name[self.prices.is_node_dead].tolist())

    @cached_property
    def result(self) -> PeriodResult:
        return self.cleared.result()

    @cached_property
    def values(self) -> Floats:
        """The values of the columns after the tie rule, then those of the rows."""
        return self.loaded.matrix.with_row_values(self.chosen.dispatch)

    @cached_property
    def binding_limits(self) -> BoundsByLimit:
        return binding_limits(self.loaded.model, self.values, self.cleared)

    @cached_property
    def shadow_prices(self) -> dict[LimitName, float]:
        with step("  shadow prices"):
            return shadow_prices(self.prices, self.binding_limits)

    def detail(self, hours: float) -> PeriodDetail:
        """Shadow prices, each risk's cover, and each branch's prices and rental over `hours`."""
        return period_detail(
            self.loaded.model,
            self.values,
            self.settled_prices.buses,
            self.cleared,
            self.shadow_prices,
            hours,
        )

    def lp_text(self) -> str:
        from nzdispatch.model.lp_file import lp_text

        return lp_text(self.loaded.model, self.chosen.bounds)


def clear_market(
    market: Market,
    label: str,
    timing: Timing,
    solver: Solver,
    *,
    with_ranges: bool = False,
    likely_flow: float | None = None,
    like: Model | None = None,
) -> Clearing:
    """Solves, prices and audits one period. Raises SolveError, or InfeasibleError.

    `with_ranges` also finds the range of each island price. The other two options only save time.
    `likely_flow` is the HVDC flow whose range the search tries first. `like` is the model of a
    similar market, which is reused if only prices or the batteries' operation differ.
    """
    attempt = partial(_clear, market, label, timing, solver, with_ranges, like)
    return _with_cold_retry(attempt, solver, likely_flow)


def solve_market(
    market: Market, solver: Solver, likely_flow: float | None, like: Model | None
) -> tuple[LoadedModel, list[Optimum]]:
    """The optima that tie for the least cost, with no prices or audit. Raises InfeasibleError."""
    return _with_cold_retry(partial(_solve, market, solver, like), solver, likely_flow)


def dispatch_market(market: Market, solver: Solver, likely_flow: float | None) -> Dispatch:
    """The dispatch that `clear_market` would price. Raises SolveError, or InfeasibleError."""
    return _with_cold_retry(partial(_dispatch, market, solver, None), solver, likely_flow)


def solve_adapted(
    market: Market, adapt: Callable[[Model], Model], solver: Solver, likely_flow: float | None
) -> Dispatch | None:
    """Solves a model that `adapt` makes from the market's. None if that is infeasible."""
    attempt = partial(_search, market, lambda market: adapt(Model(market)), solver)
    loaded, optima = _with_cold_retry(attempt, solver, likely_flow)
    return _preferred(loaded, optima) if optima else None


def _with_cold_retry(
    attempt: Callable[[float | None], _Answer], solver: Solver, likely_flow: float | None
) -> _Answer:
    """Calls `attempt`, and if that fails from a warm start, calls it again from a cold one.

    The solver's own last resort cannot see an answer that fails later, as in the audit. This way a
    period fails only if it would also fail with nothing solved before it.
    """
    was_warm = solver.is_warm
    try:
        return attempt(likely_flow)
    except SolveError as error:
        if isinstance(error, InfeasibleError) or not was_warm:
            raise
        LOG.info("  last resort: the period starts again in a new solver, because %s", error)
    solver.start_afresh()
    return attempt(None)


def _clear(
    market: Market,
    label: str,
    timing: Timing,
    solver: Solver,
    with_ranges: bool,
    like: Model | None,
    likely_flow: float | None,
) -> Clearing:
    dispatch = _dispatch(market, solver, like, likely_flow)
    loaded, optima, chosen = dispatch.loaded, dispatch.optima, dispatch.chosen
    model = loaded.model
    with step("  price rule"):
        prices = apply_price_rule(loaded, optima, chosen.dispatch, with_ranges)
    cleared, settled = read_outcome(model, chosen, prices, label, timing)
    with step("  audit"):
        audit(model.market, cleared, model.network.angles.at(chosen.dispatch))
    return Clearing(
        given_market=market,
        cleared=cleared,
        loaded=loaded,
        optima=optima,
        chosen=chosen,
        prices=prices,
        settled_prices=settled,
        notes=[*dispatch.transfer_notes, *notes_on(model.market, cleared, settled)],
    )


def _dispatch(
    market: Market, solver: Solver, like: Model | None, likely_flow: float | None
) -> Dispatch:
    """Solves, and does so again after each shortfall transfer."""
    notes: list[str] = []
    nodes_ever_short: set[int] = set()
    has_live_transfer = False
    loops = market.shortfall_transfer.loops if market.shortfall_transfer else 1
    for loops_left in reversed(range(loops)):
        dispatch = _preferred(*_solve(market, solver, like, likely_flow))
        model, market = dispatch.model, dispatch.model.market
        if not (loops_left and (shortfalls := _shortfalls_by_node(model, dispatch.chosen))):
            break
        nodes_ever_short |= shortfalls.keys()
        is_dead = dead_nodes(market, served_buses_at(model, dispatch.values))
        after_transfer, changed_nodes = transfer_shortfalls(
            market, shortfalls, nodes_ever_short, is_dead
        )
        if not changed_nodes:
            break
        notes.append(note_on_transfer(market, after_transfer, changed_nodes))
        has_live_transfer |= any(node in shortfalls and not is_dead[node] for node in changed_nodes)
        market = after_transfer
    return dispatch._replace(transfer_notes=notes, has_live_transfer=has_live_transfer)


def _preferred(loaded: LoadedModel, optima: list[Optimum]) -> Dispatch:
    dispatches = [optimum.dispatch for optimum in optima]
    chosen = optima[index_of_preferred(loaded.model, dispatches) if len(optima) > 1 else 0]
    return Dispatch(loaded, optima, chosen)


def _solve(
    market: Market, solver: Solver, like: Model | None, likely_flow: float | None
) -> tuple[LoadedModel, list[Optimum]]:
    def build(market: Market) -> Model:
        return (like and like.repriced(market)) or Model(market)

    loaded, optima = _search(market, build, solver, likely_flow)
    if not optima:
        raise InfeasibleError(cause_of_infeasibility(loaded.model.market, solver))
    return loaded, optima


def _search(
    market: Market, build: Callable[[Market], Model], solver: Solver, likely_flow: float | None
) -> tuple[LoadedModel, list[Optimum]]:
    """Builds and solves the model, and does so again if losses must be modelled another way."""
    while True:
        with step("  model"):
            loaded = LoadedModel(build(market), solver)
        try:
            with step("  least cost and the tie rule"):
                return loaded, least_cost(loaded, likely_flow)
        except ClosedTrancheError as closed:
            market = _with_open_tranches(market, closed.lines)
        except CirculationError as error:  # vSPD too then gives the relaxed result
            market = replace(market, has_circulation=True, hit_time_limit=error.hit_time_limit)


def _with_open_tranches(market: Market, lines: frozenset[str]) -> Market:
    """Opens the last loss tranche of these lines. Each starts closed, which saves two rows.

    If some are open already, negative prices are spreading as the search goes on. Every line's is
    then opened, so that the search restarts only once more.
    """
    if market.open_tranches:
        lines = frozenset(market.branches.name[market.has_closed_tranche])
    return replace(market, open_tranches=market.open_tranches | lines)


def _shortfalls_by_node(model: Model, optimum: Optimum) -> dict[int, float]:
    """The load shed at each node. A deficit at a bus is no shortfall."""
    market = model.market
    shed = model.shortage.grouped_by(market.shortage_blocks.node, len(market.nodes)).at(
        optimum.dispatch
    )
    return {node: float(shed[node]) for node in (shed > MW_TOLERANCE).nonzero()[0].tolist()}
