"""Finds the least cost: by our own search while that is working, and else by the solver's MIP."""

import math
import time
from collections.abc import Sequence

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.model.build import LINK_CHOICE
from nzdispatch.model.program import Choice
from nzdispatch.solve.choices import SearchNode, held, is_line, whole
from nzdispatch.solve.loaded import LoadedModel
from nzdispatch.solve.lp import MipLimits, Stop, circulation_effort, time_limit, timed_out
from nzdispatch.solve.mip import Mip
from nzdispatch.solve.patience import Patience
from nzdispatch.solve.search import Optimum, Search
from nzdispatch.solve.ties import preference
from nzdispatch.solve.tolerances import COST_ROW_SLACK, cost_tolerance
from nzdispatch.steps import LOG, step

_MOST_NEAR_TIES = 10  # sets of choices that the MIP takes for ties, and the LP finds dearer

# The setbacks that take about as long as the solver's MIP would.
_SETBACKS_IF_SMALL = 12
_SETBACKS_IF_LARGE = 400

# The work that may go on removing circulating flows, for each unit of `circulation_effort`. It is
# counted, not timed, so that a busy machine gives the same result.
_LINE_SPLITS = 40
_MIP_COLUMN_NODES = 2_000_000
# A MIP's first node can take as long as this many others, and no count limits it.
_FEWEST_MIP_NODES = 3000


class CirculationError(SolveError):
    """The search to remove circulating flows gave up."""

    def __init__(self, *, hit_time_limit: bool) -> None:
        super().__init__("circulating flows could not be removed within its limits")
        self.hit_time_limit = hit_time_limit


def least_cost(loaded: LoadedModel, likely_flow: float | None = None) -> list[Optimum]:
    """Each way of making the choices that gives the least cost. Empty if none is feasible.

    `likely_flow` is the HVDC flow north of a like market. It changes only the speed.

    The first search splits no broken choice, and nearly always needs to split none. The others
    start afresh, so that how far they get does not depend on the period that was solved before.
    """
    first = Search(loaded, likely_flow=likely_flow)
    if not (found := first.run()).unsettled:
        return found.optima
    patience = _patience(_SETBACKS_IF_LARGE if loaded.is_large else _SETBACKS_IF_SMALL)
    if not (found := first.again(patience).run()).unsettled:
        return found.optima
    try:
        return _by_mip(loaded, found.unsettled)
    except SolveError as error:
        LOG.info("  the solver's MIP gave no answer: %s", error)
        on_lines = error if isinstance(error, CirculationError) else None
    if patience.setbacks < 0:  # nothing else stopped it, so it may yet succeed
        patience = _patience(math.inf, has_lines=on_lines is not None)
        if not (found := first.again(patience).run()).unsettled:
            return found.optima
    if patience.has_lines:
        mip_timed_out = on_lines is not None and on_lines.hit_time_limit
        raise CirculationError(hit_time_limit=patience.hit_deadline or mip_timed_out)
    raise SolveError(timed_out("the search among discrete choices", time_limit()))


def _patience(setbacks: float, has_lines: bool = False) -> Patience:
    return Patience(
        setbacks=setbacks,
        line_work=_LINE_SPLITS * circulation_effort(),
        deadline=time.monotonic() + time_limit(),
        has_lines=has_lines,
    )


def _by_mip(loaded: LoadedModel, unsettled: Sequence[Choice]) -> list[Optimum]:
    deadline = time.monotonic() + time_limit()
    choices = {choice.name: choice for choice in loaded.model.choices}
    optima: list[Optimum] = []
    while unsettled:  # each round adds the branches that the last one left unphysical
        choices |= {choice.name: choice for choice in unsettled}
        ordered = [choices[name] for name in sorted(choices)]
        with step("  MIP of %d choices", len(ordered)):
            made = _Choosing(loaded, ordered, deadline).run()
        if made is None:
            return []
        optima, unsettled = Search(loaded, made=made).run()
    return optima


class _Choosing:
    def __init__(self, loaded: LoadedModel, choices: Sequence[Choice], deadline: float) -> None:
        self._loaded, self._choices, self._deadline = loaded, choices, deadline
        market = loaded.model.market
        self._nodes = None
        if any(is_line(choice, market) for choice in choices):
            self._nodes = int(_MIP_COLUMN_NODES * circulation_effort() / loaded.matrix.columns)
            if self._nodes < _FEWEST_MIP_NODES:
                raise CirculationError(hit_time_limit=False)
        options = [whole(choice).bounds for choice in choices]
        self._mip = Mip(loaded.matrix, loaded.limits, options, _most_mw(market))

    def run(self) -> SearchNode | None:
        """The least cost first. Then, of the choices that give it, those that the tie rule takes.

        The link is left out of what is returned: the search finds each of its ranges that ties.
        """
        cost = self._mip.over_columns(self._loaded.matrix.cost)
        for _ in range(_MOST_NEAR_TIES):  # a binary within its tolerance can hide an infeasibility
            if (picks := self._solve(cost)) is Stop.CUT_OFF:
                if self._nodes is None:
                    raise SolveError("it timed out")
                raise CirculationError(hit_time_limit=time.monotonic() >= self._deadline)
            if isinstance(picks, Stop):
                return None
            if (least := self._cost_of(picks)) is not None:
                node = self._node(self._preferred(cost, least) or picks)
                return {name: span for name, span in node.items() if name != LINK_CHOICE}
            self._mip.rule_out(picks)
        raise SolveError("each of its answers was infeasible")

    def _preferred(self, cost: Floats, least: float) -> list[int] | None:
        most = least + cost_tolerance(least)
        self._mip.require(cost, most + COST_ROW_SLACK * max(abs(least), 1e3))
        weights = preference(self._loaded.model, self._choices, self._mip.binaries)
        for _ in range(_MOST_NEAR_TIES):
            if isinstance(picks := self._solve(weights), Stop):
                return None
            if (found := self._cost_of(picks)) is not None and found <= most:
                return picks
            self._mip.rule_out(picks)
        return None

    def _solve(self, cost: Floats) -> list[int] | Stop:
        if (seconds := self._deadline - time.monotonic()) <= 0:
            return Stop.CUT_OFF
        return self._mip.solve(cost, self._loaded.solver, MipLimits(seconds, self._nodes))

    def _node(self, picks: Sequence[int]) -> SearchNode:
        pairs = zip(self._choices, picks, strict=True)
        return {choice.name: held(choice, pick) for choice, pick in pairs}

    def _cost_of(self, picks: Sequence[int]) -> float | None:
        """By the LP, which is exact where the MIP's own figure is only near."""
        limits = self._loaded.limits_of(self._node(picks))
        solution = None if limits is None else self._loaded.solve(limits)
        return None if solution is None else solution.cost


def _most_mw(market: Market) -> float:
    """More than any flow, bid or risk of this market can come to."""
    figures = market.nodes.load, market.offers.capacity, market.reserve_blocks.mw
    traded = sum(float(np.abs(mw).sum()) for mw in figures)
    traded += sum(abs(mw) for bid in market.bids.values() for mw, _ in bid.blocks)
    risks = [risk.factor * (traded + abs(risk.fixed)) for risk in market.risks]
    return 2 * max([traded, *risks]) + 1000
