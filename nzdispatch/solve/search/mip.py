"""An LP with choices, as a mixed-integer program for the solver's own branch and cut."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise, starmap

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.model.matrix import Cells, Matrix, VariableBounds
from nzdispatch.model.program import Bounds, Choice
from nzdispatch.model.sums import sums_of
from nzdispatch.solve.backends.lp import MipLimits, Solver, Stop
from nzdispatch.solve.search.choices import SearchNode, held, whole
from nzdispatch.solve.search.loaded import Loaded
from nzdispatch.solve.tolerances import COST_ROW_SLACK, cost_tolerance

_Row = tuple[Mapping[int, float], float, float]  # its weights, and its lower and upper limits

_MOST_NEAR_TIES = 10  # sets of choices that the MIP takes for ties, and the LP finds dearer

# From the binary columns of each choice, the weights of a sum to make least among ties.
Preference = Callable[[Sequence[range]], Floats]


class Mip:
    """One binary column for each option. An option's bounds hold while its binary is 1."""

    def __init__(
        self,
        matrix: Matrix,
        limits: VariableBounds,
        choices: Sequence[Sequence[Bounds]],
        ceiling: float,
    ) -> None:
        """`ceiling` stands in for an unlimited bound, which a binary cannot switch."""
        self._matrix, self._limits = matrix, limits
        starts = list(accumulate(map(len, choices), initial=matrix.columns))
        self.binaries = list(starmap(range, pairwise(starts)))
        self._rows = [
            row
            for options, binaries in zip(choices, self.binaries, strict=True)
            for row in _one_of(options, binaries, limits, ceiling)
        ]
        self._binary_count = starts[-1] - starts[0]

    def over_columns(self, weights: Floats) -> Floats:
        """Weights of the matrix's columns, with none for the binaries."""
        return np.append(weights, np.zeros(self._binary_count))

    def require(self, weights: Floats, at_most: float) -> None:
        (columns,) = weights.nonzero()
        self._rows.append((dict(zip(columns, weights[columns], strict=True)), -math.inf, at_most))

    def rule_out(self, picks: Sequence[int]) -> None:
        picked = {binaries[pick]: 1.0 for binaries, pick in zip(self.binaries, picks, strict=True)}
        self._rows.append((picked, -math.inf, len(picked) - 1))

    def solve(self, cost: Floats, solver: Solver, limits: MipLimits) -> list[int] | Stop:
        """The option picked of each choice, at the least `cost` of the columns and binaries."""
        columns, count = self._matrix.columns, self._binary_count
        weights, lower, upper = zip(*self._rows, strict=True)
        more = sums_of(weights)
        matrix = self._matrix._replace(limits=self._limits).extended(
            cost,
            columns=VariableBounds(np.zeros(count), np.ones(count)),
            rows=VariableBounds(np.array(lower), np.array(upper)),
            cells=Cells(more.owner, more.column, more.weight),
        )
        values = solver.solve_mip(matrix, range(columns, columns + count), limits)
        if isinstance(values, Stop):
            return values
        return [int(values[binaries].argmax()) for binaries in self.binaries]


def _one_of(
    options: Sequence[Bounds], binaries: range, limits: VariableBounds, ceiling: float
) -> Iterator[_Row]:
    """sum of binaries = 1, and sum(binary x low) <= column <= sum(binary x high)."""
    yield dict.fromkeys(binaries, 1.0), 1.0, 1.0
    for column in options[0]:
        least, most = limits.lower[column], limits.upper[column]
        lows = [max(option[column][0], least) for option in options]
        highs = [min(option[column][1], most) for option in options]
        for ends, own, limit in ((lows, least, (0.0, math.inf)), (highs, most, (-math.inf, 0.0))):
            if any(end != own for end in ends):
                finite = (math.copysign(ceiling, end) if math.isinf(end) else end for end in ends)
                weights = zip(binaries, finite, strict=True)
                yield {column: 1.0} | {binary: -end for binary, end in weights if end}, *limit


#: Makes choices by the solver's MIP, and checks each of its answers with the LP.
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
