"""Finds the least cost: by our own search while it makes progress, and else by the solver's MIP.

If no dispatch is feasible, `cause_of_infeasibility` says why.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from nzdispatch.arrays import flagged
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.terms import IslandName
from nzdispatch.model.build import LINK_CHOICE, Model
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Choice
from nzdispatch.solve.backends.lp import Solver, Stop, circulation_effort, time_limit, timed_out
from nzdispatch.solve.search.branch_and_bound import Optimum, Search
from nzdispatch.solve.search.budget import BranchingBudget
from nzdispatch.solve.search.choices import SearchNode, is_ac_line
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.search.mip import MipSearch, big_m_of
from nzdispatch.solve.ties import tie_rule_objective
from nzdispatch.solve.tolerances import NO_MW
from nzdispatch.steps import LOG, step

# So many stalled splits take about as long as the solver's MIP would.
_STALLED_SPLITS_IF_SMALL = 12
_STALLED_SPLITS_IF_LARGE = 400

# The work that may go on removing circulating flows, for each unit of `circulation_effort`. It is
# counted, not timed, so that a busy machine gives the same result.
_LINE_SPLITS = 40
_LINE_SPLITS_WITH_PROOFS = 20  # proved directions leave fewer to make
_FIRST_DIVE_SPLITS = 11  # of those: a search that needs more for its first incumbent seldom ends
# A surplus is trapped where it cannot be curtailed, and its price is a penalty. The search stops
# once more lines there than this have no proved direction. Elsewhere that would lose exact results.
_UNPROVED_IN_TRAP = 1
_MIP_COLUMN_NODES = 2_000_000  # the MIP's nodes x the model's columns
# A MIP's root node can take as long as this many others, and no node limit shortens it.
_FEWEST_MIP_NODES = 3000


class CirculationError(SolveError):
    """The search to remove circulating flows gave up."""

    def __init__(self, *, hit_time_limit: bool) -> None:
        super().__init__("circulating flows could not be removed within its limits")
        self.hit_time_limit = hit_time_limit


def least_cost(loaded: LoadedModel, likely_flow: float | None = None) -> list[Optimum]:
    """Each way of making the choices that gives the least cost. Empty if none is feasible.

    `likely_flow` is the HVDC flow north in a similar market. It changes only the speed.

    The first search splits no violated choice, and nearly always needs to split none. The others
    start afresh, so that how far they get does not depend on the period that was solved before.
    """
    first_search = Search(loaded, likely_flow=likely_flow)
    if not (result := first_search.run()).unresolved:
        return result.optima
    stalled_splits = _STALLED_SPLITS_IF_LARGE if loaded.is_large else _STALLED_SPLITS_IF_SMALL
    budget = _budget(loaded, stalled_splits)
    if not (result := first_search.restarted(budget).run()).unresolved:
        return result.optima
    try:
        return _least_cost_by_mip(loaded, result.unresolved)
    except SolveError as error:
        LOG.info("  the solver's MIP gave no answer: %s", error)
        circulation_error = error if isinstance(error, CirculationError) else None
    if budget.stalled_splits < 0:  # nothing else stopped the search, so it may yet succeed
        budget = _budget(loaded, math.inf, has_lines=circulation_error is not None)
        if not (result := first_search.restarted(budget).run()).unresolved:
            return result.optima
    if budget.has_lines:
        mip_timed_out = circulation_error is not None and circulation_error.hit_time_limit
        raise CirculationError(hit_time_limit=budget.hit_deadline or mip_timed_out)
    raise SolveError(timed_out("the search among discrete choices", time_limit()))


def _budget(loaded: LoadedModel, stalled_splits: float, has_lines: bool = False) -> BranchingBudget:
    effort, has_proofs = circulation_effort(), loaded.proves_directions
    return BranchingBudget(
        stalled_splits=stalled_splits,
        line_work=effort * (_LINE_SPLITS_WITH_PROOFS if has_proofs else _LINE_SPLITS),
        first_dive_work=effort * (_FIRST_DIVE_SPLITS if has_proofs else _LINE_SPLITS),
        unproved_in_trap=effort * _UNPROVED_IN_TRAP,
        deadline=time.monotonic() + time_limit(),
        has_lines=has_lines,
    )


def _least_cost_by_mip(loaded: LoadedModel, unresolved: Sequence[Choice]) -> list[Optimum]:
    deadline = time.monotonic() + time_limit()
    choices = {choice.name: choice for choice in loaded.model.choices}
    optima: list[Optimum] = []
    while unresolved:  # each round adds the branches that the last one left unphysical
        choices |= {choice.name: choice for choice in unresolved}
        in_name_order = [choices[name] for name in sorted(choices)]
        with step("  MIP of %d choices", len(in_name_order)):
            fixed_by_mip = _solve_mip(loaded, in_name_order, deadline)
        if fixed_by_mip is None:
            return []
        optima, unresolved = Search(loaded, fixed_by_mip=fixed_by_mip).run()
    return optima


def _solve_mip(
    loaded: LoadedModel, choices: Sequence[Choice], deadline: float
) -> SearchNode | None:
    """The MIP's option for each choice, or None if it is infeasible.

    The link is left out, so that the search finds each of its ranges that ties.
    """
    model, node_limit = loaded.model, None
    if any(is_ac_line(choice, model.market) for choice in choices):
        node_limit = int(_MIP_COLUMN_NODES * circulation_effort() / loaded.matrix.columns)
        if node_limit < _FEWEST_MIP_NODES:
            raise CirculationError(hit_time_limit=False)
    mip_search = MipSearch(loaded, choices, big_m_of(model.market), deadline, node_limit)
    if (node := mip_search.best(partial(tie_rule_objective, model, choices))) is Stop.CUT_OFF:
        if node_limit is None:
            raise SolveError("it timed out")
        raise CirculationError(hit_time_limit=time.monotonic() >= deadline)
    if isinstance(node, Stop):
        return None
    return {name: span for name, span in node.items() if name != LINK_CHOICE}


def cause_of_infeasibility(market: Market, solver: Solver) -> str:
    """Says why a market has no feasible dispatch, in the market's terms.

    Reserve can always fall short, so the cause lies in an energy balance or the fixed flow. The
    cause is also the proof: if there is none, the solver was wrong, and this raises SolveError.
    """
    if not (causes := _fixed_flow_cause(market) or _imbalance_causes(market, solver)):
        raise SolveError("the solver found no dispatch, though there is one. Try the other solver")
    return f"no feasible dispatch: {'; '.join(causes)}"


def _fixed_flow_cause(market: Market) -> list[str]:
    link = market.link
    if link is None or link.sharing is None or not link.fixed_flow:
        return []
    ceiling = link.sharing_ceiling("SI" if link.fixed_flow > 0 else "NI")
    if abs(link.fixed_flow) <= ceiling:
        return []
    return [
        f"while reserve is shared, the HVDC link can send at most {ceiling:,g} MW (its maximum "
        f"less the modulation risk), but hvdc.fixed_flow is {link.fixed_flow:,g} MW"
    ]


def _imbalance_causes(market: Market, solver: Solver) -> list[str]:
    """Describes each bus's imbalance, after minimising their sum with no other cost."""
    penalties = replace(market.penalties, bus_balance=1.0)
    model = Model(replace(market, penalties=penalties, physical_ac_losses=True))
    breaches = (model.kinds == Kind.BREACH).nonzero()[0].tolist()
    labels = zip(breaches, map(model.program.column_label, breaches), strict=True)
    imbalances = {column: label for column, label in labels if label.rule.startswith("bus_")}
    cost = flagged(list(imbalances), model.matrix.columns).astype(float)
    model.matrix = model.matrix._replace(cost=cost)
    if not (optima := least_cost(LoadedModel(model, solver))):
        return ["the HVDC limits cannot all be met"]
    island_of_bus = market.buses.by_name(market.buses.island)
    causes = []
    for column, label in imbalances.items():
        if (mw := float(optima[0].dispatch[column])) > NO_MW:
            island, is_short = island_of_bus[str(label.owner[0])], label.rule == "bus_deficit"
            causes.append(_describe_imbalance(market, island, is_short, mw))
    return causes


def _describe_imbalance(market: Market, island: IslandName, is_short: bool, mw: float) -> str:
    fixed_flow = market.link.fixed_flow if market.link else None
    amount = f"{round(mw, 3):,.10g} MW"
    if not is_short:
        return (
            f"the {island} has {amount} more energy than its demand can take, because the HVDC "
            "flow is fixed. Change hvdc.fixed_flow, or raise the demand"
        )
    percent = sum(block.percent for block in market.penalties.shortage)
    fixes = ["add energy offers"]
    fixes += ["let the shortage blocks in cvp.energy reach 100%"] if percent < 100 else []
    fixes += ["change hvdc.fixed_flow"] if fixed_flow is not None else []
    return (
        f"the {island} is {amount} short of energy, with its offers used and the {percent:g}% of "
        f"demand that the shortage blocks allow shed. To clear it, {', or '.join(fixes)}"
    )
