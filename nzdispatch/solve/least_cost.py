"""Finds the least cost: by our own search where it wins, and else by the solver's MIP."""

import time
from collections.abc import Sequence

from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.model.build import LINK_CHOICE
from nzdispatch.model.program import Choice
from nzdispatch.solve.choices import Node, held, whole
from nzdispatch.solve.lp import Stop, circulation_time_limit, time_limit, timed_out
from nzdispatch.solve.mip import Mip
from nzdispatch.solve.search import Loaded, Optimum, Search
from nzdispatch.solve.ties import preference
from nzdispatch.solve.tolerances import COST_ROW_SLACK, cost_tolerance
from nzdispatch.steps import step

_MOST_NEAR_TIES = 10  # sets of choices that the MIP takes for ties, and the LP finds dearer


class CirculationError(SolveError):
    """Circulating flows could not be removed within the time limit."""


def least_cost(loaded: Loaded) -> list[Optimum]:
    """Each way of making the choices that gives the least cost. Empty if none is feasible."""
    optima, unsettled = Search(loaded).run()
    choices = {choice.name: choice for choice in loaded.model.choices}
    start = time.monotonic()
    while unsettled:  # each round adds the branches that the last one left unphysical
        choices |= {choice.name: choice for choice in unsettled}
        ordered = [choices[name] for name in sorted(choices)]
        with step("  MIP of %d choices", len(ordered)):
            made = _Choosing(loaded, ordered, start).run()
        if made is None:
            return []
        optima, unsettled = Search(loaded, made).run()
    return optima


class _Choosing:
    def __init__(self, loaded: Loaded, choices: Sequence[Choice], start: float) -> None:
        self._loaded, self._choices = loaded, choices
        market = loaded.model.market
        options = [whole(choice).bounds for choice in choices]
        self._mip = Mip(loaded.matrix, loaded.limits, options, _most_mw(market))
        self._has_lines = any(
            market.branches[str(choice.name.owner[0])].reactance is not None
            for choice in choices
            if choice.name.rule == "physical_losses"
        )
        self._deadline = start + (circulation_time_limit() if self._has_lines else time_limit())

    def run(self) -> Node | None:
        """The least cost first. Then, of the choices that give it, those that the tie rule takes.

        The link is left out of what is returned: the search finds each of its ranges that ties.
        """
        cost = {column: price for column, price in enumerate(self._loaded.matrix.cost) if price}
        best, least = None, float("inf")
        for _ in range(_MOST_NEAR_TIES):  # a binary within its tolerance can hide an infeasibility
            if (picks := self._solve(cost)) is None:
                return None
            if (found := self._cost_of(picks)) is not None:
                best, least = picks, found
                break
            self._mip.rule_out(picks)
        if best is None:
            raise SolveError("the solver's MIP gave no usable answer. Try the other solver")
        node = self._node(self._preferred(cost, least) or best)
        return {name: span for name, span in node.items() if name != LINK_CHOICE}

    def _preferred(self, cost: dict[int, float], least: float) -> list[int] | None:
        most = least + cost_tolerance(least)
        self._mip.require(cost, most + COST_ROW_SLACK * max(abs(least), 1e3))
        weights = preference(self._loaded.model.program, self._choices, self._mip.binaries)
        for _ in range(_MOST_NEAR_TIES):
            if (picks := self._solve(weights)) is None:
                return None
            if (found := self._cost_of(picks)) is not None and found <= most:
                return picks
            self._mip.rule_out(picks)
        return None

    def _solve(self, cost: dict[int, float]) -> list[int] | None:
        seconds = self._deadline - time.monotonic()
        picks = self._mip.solve(cost, self._loaded.solver, seconds) if seconds > 0 else Stop.CUT_OFF
        if picks is Stop.CUT_OFF:
            kind = CirculationError if self._has_lines else SolveError
            raise kind(timed_out("the search among discrete choices", time_limit()))
        return None if isinstance(picks, Stop) else picks

    def _node(self, picks: Sequence[int]) -> Node:
        pairs = zip(self._choices, picks, strict=True)
        return {choice.name: held(choice, pick) for choice, pick in pairs}

    def _cost_of(self, picks: Sequence[int]) -> float | None:
        """By the LP, which is exact where the MIP's own figure is only near."""
        limits = self._loaded.limits_of(self._node(picks))
        solution = None if limits is None else self._loaded.solve(limits)
        return None if solution is None else solution.cost


def _most_mw(market: Market) -> float:
    """More than any flow, bid or risk of this market can come to."""
    traded = sum(abs(node.load) for node in market.nodes.values())
    traded += sum(abs(mw) for bid in market.bids.values() for mw, _ in bid.blocks)
    for offer in market.offers.values():
        traded += offer.capacity + sum(block.mw for own in offer.reserve.values() for block in own)
    risks = [risk.factor * (traded + abs(risk.fixed)) for risk in market.risks]
    return 2 * max([traded, *risks]) + 1000
