"""Makes an LP's choices by a mixed-integer program, with the solver's own branch and cut."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, pairwise, starmap
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.model.matrix import Cells, Matrix, VariableBounds
from nzdispatch.model.program import Bounds, Choice
from nzdispatch.model.sums import sums_of
from nzdispatch.solve.backends.lp import MipLimits, Stop
from nzdispatch.solve.search.choices import SearchNode, fixed_span, full_span
from nzdispatch.solve.search.loaded import LoadedProgram
from nzdispatch.solve.tolerances import COST_ROW_SLACK, cost_tolerance

_MOST_NEAR_TIES = 10  # answers of the MIP to try, while the LP finds each dearer or infeasible

# Given each choice's binary columns, the weights of a sum to minimise among equally cheap answers.
TieObjective = Callable[[Sequence[range]], Floats]


class MipRow(NamedTuple):
    weights: Mapping[int, float]  # by column
    lower: float
    upper: float
    limits: int | None = None  # the column whose bound it sets from the binaries, if any


class Mip:
    """A matrix with a binary column for each option. An option's bounds hold if its binary is 1."""

    def __init__(
        self,
        loaded: LoadedProgram,
        bounds: VariableBounds,
        options_by_choice: Sequence[Sequence[Bounds]],
        big_m: float,
    ) -> None:
        """`big_m` stands in for an infinite bound, which a binary cannot switch."""
        self._loaded, self._matrix, self._bounds = loaded, loaded.matrix, bounds
        starts = list(accumulate(map(len, options_by_choice), initial=loaded.matrix.columns))
        self.binaries = list(starmap(range, pairwise(starts)))  # the columns of each choice
        self.all_binaries = range(starts[0], starts[-1])
        self.rows_by_choice = [
            list(_disjunction_rows(options, binaries, bounds, big_m))
            for options, binaries in zip(options_by_choice, self.binaries, strict=True)
        ]
        self._rows = list(chain.from_iterable(self.rows_by_choice))

    def padded_for_binaries(self, weights: Floats) -> Floats:
        """These weights of the matrix's columns, then a zero for each binary."""
        return np.append(weights, np.zeros(len(self.all_binaries)))

    def add_row(self, weights: Floats, at_most: float) -> None:
        (columns,) = weights.nonzero()
        by_column = dict(zip(columns, weights[columns], strict=True))
        self._rows.append(MipRow(by_column, -math.inf, at_most))

    def rule_out(self, picks: Sequence[int]) -> None:
        """Adds a no-good cut, which forbids this combination of options."""
        ones = {binaries[pick]: 1.0 for binaries, pick in zip(self.binaries, picks, strict=True)}
        self._rows.append(MipRow(ones, -math.inf, len(ones) - 1))

    def matrix(self, cost: Floats) -> Matrix:
        """The whole program, with this `cost` of the columns and binaries."""
        count = len(self.all_binaries)
        terms = sums_of([row.weights for row in self._rows])
        lower, upper = np.reshape([(row.lower, row.upper) for row in self._rows], (-1, 2)).T
        return self._matrix._replace(bounds=self._bounds).extended(
            cost,
            columns=VariableBounds(np.zeros(count), np.ones(count)),
            rows=VariableBounds(lower, upper),
            cells=Cells(terms.owner, terms.column, terms.weight),
        )

    def solve(self, cost: Floats, limits: MipLimits) -> list[int] | Stop:
        """The option picked for each choice, at the least `cost` of the columns and binaries."""
        values = self._loaded.solve_mip(self.matrix(cost), self.all_binaries, limits)
        if isinstance(values, Stop):
            return values
        return [int(values[binaries].argmax()) for binaries in self.binaries]


class MipSearch:
    """Makes choices by the solver's MIP, and checks each of its answers with the LP."""

    def __init__(
        self,
        loaded: LoadedProgram,
        choices: Sequence[Choice],
        big_m: float,
        deadline: float,
        node_limit: int | None = None,
    ) -> None:
        self._loaded, self._choices = loaded, choices
        self._deadline, self._node_limit = deadline, node_limit
        options_by_choice = [full_span(choice).option_bounds for choice in choices]
        self._mip = Mip(loaded, loaded.bounds, options_by_choice, big_m)

    def best(self, tie_objective: TieObjective) -> SearchNode | Stop:
        """The choices that cost least. Among those, the ones that minimise `tie_objective`."""
        cost = self._mip.padded_for_binaries(self._loaded.matrix.cost)
        for _ in range(_MOST_NEAR_TIES):  # a binary within its tolerance can hide an infeasibility
            if isinstance(picks := self._solve(cost), Stop):
                return picks
            if (least_cost := self._lp_cost(picks)) is not None:
                return self._node(self._break_ties(cost, least_cost, tie_objective) or picks)
            self._mip.rule_out(picks)
        raise SolveError("each of its answers was infeasible")

    def _break_ties(
        self, cost: Floats, least_cost: float, tie_objective: TieObjective
    ) -> list[int] | None:
        """The preferred picks of those that cost `least_cost`. None if the MIP finds none."""
        cutoff = least_cost + cost_tolerance(least_cost)
        self._mip.add_row(cost, at_most=cutoff + COST_ROW_SLACK * max(abs(least_cost), 1e3))
        weights = tie_objective(self._mip.binaries)
        for _ in range(_MOST_NEAR_TIES):
            if isinstance(picks := self._solve(weights), Stop):
                return None
            if (lp_cost := self._lp_cost(picks)) is not None and lp_cost <= cutoff:
                return picks
            self._mip.rule_out(picks)
        return None

    def _solve(self, cost: Floats) -> list[int] | Stop:
        if (seconds := self._deadline - time.monotonic()) <= 0:
            return Stop.CUT_OFF
        return self._mip.solve(cost, MipLimits(seconds, self._node_limit))

    def _node(self, picks: Sequence[int]) -> SearchNode:
        pairs = zip(self._choices, picks, strict=True)
        return {choice.name: fixed_span(choice, pick) for choice, pick in pairs}

    def _lp_cost(self, picks: Sequence[int]) -> float | None:
        """The exact cost of these picks, which the MIP gives only nearly. None if infeasible."""
        bounds = self._loaded.bounds_of(self._node(picks))
        solution = None if bounds is None else self._loaded.solve(bounds)
        return None if solution is None else solution.cost


def big_m_of(market: Market) -> float:
    """The MIP's big M: more MW than any flow, bid or risk of this market can come to."""
    quantities = market.nodes.load, market.offers.capacity, market.reserve_blocks.mw
    total_mw = sum(float(np.abs(mw).sum()) for mw in quantities)
    total_mw += sum(abs(mw) for bid in market.bids.values() for mw, _ in bid.blocks)
    total_mw += sum(2 * battery.mw for battery in market.storage)
    risks = [risk.factor * (total_mw + abs(risk.fixed)) for risk in market.risks]
    return 2 * max([total_mw, *risks]) + 1000


def _disjunction_rows(
    options: Sequence[Bounds], binaries: range, bounds: VariableBounds, big_m: float
) -> Iterator[MipRow]:
    """sum of binaries = 1, and sum(binary x low) <= column <= sum(binary x high)."""

    def terms(column: int, ends: Sequence[float]) -> dict[int, float]:
        """column - sum(binary x its option's end)"""
        finite_ends = (math.copysign(big_m, end) if math.isinf(end) else end for end in ends)
        pairs = zip(binaries, finite_ends, strict=True)
        return {column: 1.0} | {binary: -end for binary, end in pairs if end}

    yield MipRow(dict.fromkeys(binaries, 1.0), 1.0, 1.0)
    for column in options[0]:
        lower, upper = bounds.lower[column], bounds.upper[column]
        lows = [max(option[column][0], lower) for option in options]
        highs = [min(option[column][1], upper) for option in options]
        if any(low != lower for low in lows):
            yield MipRow(terms(column, lows), 0.0, math.inf, column)
        if any(high != upper for high in highs):
            yield MipRow(terms(column, highs), -math.inf, 0.0, column)
