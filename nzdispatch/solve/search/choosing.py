"""Makes choices by the solver's MIP, and checks each of its answers with the LP."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.model.program import Choice
from nzdispatch.solve.backends.lp import MipLimits, Stop
from nzdispatch.solve.search.choices import SearchNode, held, whole
from nzdispatch.solve.search.loaded import Loaded
from nzdispatch.solve.search.mip import Mip
from nzdispatch.solve.tolerances import COST_ROW_SLACK, cost_tolerance

_MOST_NEAR_TIES = 10  # sets of choices that the MIP takes for ties, and the LP finds dearer

# From the binary columns of each choice, the weights of a sum to make least among ties.
Preference = Callable[[Sequence[range]], Floats]


class Choosing:
    def __init__(
        self,
        loaded: Loaded,
        choices: Sequence[Choice],
        ceiling: float,
        deadline: float,
        nodes: int | None = None,
    ) -> None:
        self._loaded, self._choices, self._deadline, self._nodes = loaded, choices, deadline, nodes
        options = [whole(choice).bounds for choice in choices]
        self._mip = Mip(loaded.matrix, loaded.limits, options, ceiling)

    def best(self, preference: Preference) -> SearchNode | Stop:
        """The least cost first. Then, of the choices that give it, those that are preferred."""
        cost = self._mip.over_columns(self._loaded.matrix.cost)
        for _ in range(_MOST_NEAR_TIES):  # a binary within its tolerance can hide an infeasibility
            if isinstance(picks := self._solve(cost), Stop):
                return picks
            if (least := self._cost_of(picks)) is not None:
                return self._node(self._preferred(cost, least, preference) or picks)
            self._mip.rule_out(picks)
        raise SolveError("each of its answers was infeasible")

    def _preferred(self, cost: Floats, least: float, preference: Preference) -> list[int] | None:
        most = least + cost_tolerance(least)
        self._mip.require(cost, most + COST_ROW_SLACK * max(abs(least), 1e3))
        weights = preference(self._mip.binaries)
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


def most_mw(market: Market) -> float:
    """More than any flow, bid or risk of this market can come to."""
    figures = market.nodes.load, market.offers.capacity, market.reserve_blocks.mw
    traded = sum(float(np.abs(mw).sum()) for mw in figures)
    traded += sum(abs(mw) for bid in market.bids.values() for mw, _ in bid.blocks)
    traded += sum(2 * battery.mw for battery in market.storage)
    risks = [risk.factor * (traded + abs(risk.fixed)) for risk in market.risks]
    return 2 * max([traded, *risks]) + 1000
