"""Clears one period: least cost, the tie rule, the price rule, then the audit."""

from typing import NamedTuple

from nzdispatch.errors import InfeasibleError
from nzdispatch.market.market import Market
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.market.timing import Timing
from nzdispatch.market.transfer import transfer_shortfalls, with_nodes
from nzdispatch.model.build import Model
from nzdispatch.results.detail import PeriodDetail
from nzdispatch.results.period import PeriodResult
from nzdispatch.solve.audit import audit
from nzdispatch.solve.infeasible import cause_of_infeasibility
from nzdispatch.solve.least_cost import CirculationError, least_cost
from nzdispatch.solve.lp import Solver
from nzdispatch.solve.notes import notes_on
from nzdispatch.solve.outcome import Outcome
from nzdispatch.solve.prices import Prices, apply_price_rule, served_at
from nzdispatch.solve.search import Loaded, Optimum
from nzdispatch.solve.ties import preferred
from nzdispatch.steps import step

_MOST_TRANSFER_ROUNDS = 10


class Clearing(NamedTuple):
    """A result, with the solved model behind it. Valid until its solver loads another market."""

    result: PeriodResult
    loaded: Loaded
    optima: list[Optimum]
    chosen: Optimum
    prices: Prices
    notes: list[str]

    @property
    def market(self) -> Market:
        """As it was solved, after any shortfall transfer."""
        return self.loaded.model.market

    def detail(self) -> PeriodDetail:
        from nzdispatch.solve.shadow_prices import period_detail

        with step("  shadow prices"):
            return period_detail(self.loaded.model, self.chosen.dispatch, self.prices, self.result)

    def lp_text(self) -> str:
        from nzdispatch.model.lp_file import lp_text

        return lp_text(self.loaded.model.program, *self.chosen.limits)


def clear_market(
    market: Market,
    label: str,
    timing: Timing,
    solver: Solver,
    with_ranges: bool,
    likely_flow: float | None = None,
) -> Clearing:
    notes: list[str] = []
    been_short: set[str] = set()
    loops = market.shortfall_transfer.loops if market.shortfall_transfer else 1
    for loops_left in reversed(range(loops)):
        loaded, optima = _least_cost(market, solver, likely_flow)
        model, market = loaded.model, loaded.model.market
        dispatches = [optimum.dispatch for optimum in optima]
        chosen = optima[preferred(model.program, dispatches) if optima[1:] else 0]
        if not (loops_left and (shortfalls := _shortfalls(model, chosen))):
            break
        been_short |= shortfalls.keys()
        served = served_at(model, chosen.dispatch)
        if not (changed := transfer_shortfalls(market, shortfalls, been_short, served)):
            break
        moves = (f"{n} {node.load - market.nodes[n].load:+.3f} MW" for n, node in changed.items())
        notes.append(f"shortfall transfer changed demand: {', '.join(moves)}")
        market = with_nodes(market, changed)
    with step("  price rule"):
        prices = apply_price_rule(loaded, optima, chosen.dispatch, with_ranges)
    result = Outcome(loaded.model, chosen, prices).result(label, timing)
    with step("  audit"):
        audit(market, result)
    notes += notes_on(market, result, prices.buses)
    return Clearing(result, loaded, optima, chosen, prices, notes)


def _least_cost(
    market: Market, solver: Solver, likely_flow: float | None = None
) -> tuple[Loaded, list[Optimum]]:
    with step("  model"):
        loaded = Loaded(Model(market), solver, likely_flow)
    try:
        with step("  least cost and the tie rule"):
            optima = least_cost(loaded)
    except CirculationError:
        return _least_cost(market._replace(has_circulation=True), solver)  # as vSPD does
    if not optima:
        raise InfeasibleError(cause_of_infeasibility(market, solver))
    return loaded, optima


def _shortfalls(model: Model, optimum: Optimum) -> dict[str, float]:
    """The load shed at each node. A deficit at a bus is no shortfall."""
    values = optimum.dispatch
    found = {name: sum(values[c.index] for c in blocks) for name, blocks in model.shortage.items()}
    return {name: mw for name, mw in found.items() if mw > MW_TOLERANCE}
