"""What an optimal basis in HiGHS can answer without another solve, and a basis to start from.

On a real case a solve takes 10 ms before its first pivot, and a back-solve takes under one.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, compress, count
from operator import is_not, methodcaller
from typing import Any, NamedTuple

import numpy as np

from nzdispatch.errors import SolveError
from nzdispatch.model.labels import Label
from nzdispatch.model.program import Matrix
from nzdispatch.solve.lp import Limits, Solution, unequal_weight
from nzdispatch.solve.tolerances import AT_BOUND, NOISE, STEP_AT_BOUND, ZERO_DUAL
from nzdispatch.solve.vectors import from_numpy

_MOST_PIVOTS_TRIED = 3


class Basis(NamedTuple):
    labels: Sequence[Label]
    basic: Any  # an array of places among them


def like_basis(matrix: Matrix, known: Basis | None) -> Any:
    """Which columns and rows start basic: those that were in a like program, and new rows."""
    labels, columns = matrix.labels, len(matrix.cost)
    is_basic = np.zeros(len(labels), bool)
    if known is None:
        is_basic[list(matrix.likely_basic)] = True
        is_basic[columns:] = np.not_equal(matrix.lower[columns:], matrix.upper[columns:])
        return is_basic
    # Most columns are the grid's, which come first and are the very same labels.
    same = next(compress(count(), map(is_not, labels[:columns], known.labels)), 0)
    is_basic[known.basic[known.basic < same]] = True
    was_basic = {known.labels[index] for index in known.basic[known.basic >= same].tolist()}
    is_basic[same:] = list(map(was_basic.__contains__, labels[same:]))
    old_rows = set(known.labels[len(known.labels) - len(known.basic) :])
    is_basic[columns:] |= ~np.array(list(map(old_rows.__contains__, labels[columns:])), bool)
    return is_basic


class Entries(NamedTuple):
    """A matrix's entries, row by row."""

    counts: Any
    columns: Any
    weights: Any


def entries_of(rows: Sequence[Mapping[int, float]]) -> Entries:
    counts = np.fromiter(map(len, rows), np.int32, len(rows))
    weights = chain.from_iterable(map(methodcaller("values"), rows))
    size = int(counts.sum())
    columns = np.fromiter(chain.from_iterable(rows), np.int32, size)
    return Entries(counts, columns, np.fromiter(weights, float, size))


class Factored(NamedTuple):
    """Valid while HiGHS holds this basis. There, a row's variable is minus its activity."""

    highs: Any
    entries: Entries
    columns: int
    basic: Any  # the place in the matrix of each basic variable
    solution: Solution

    def moved_by(self, free: Collection[int]) -> Collection[int]:
        """One back-solve, with a different push on each nonbasic variable so that none cancel."""
        if not (nonbasic := sorted(set(free).difference(self.basic.tolist()))):
            return ()
        push = np.zeros(len(self.basic))
        for number, index in enumerate(nonbasic):
            size = unequal_weight(number)
            if index >= self.columns:
                push[index - self.columns] += size
            else:
                _, rows, weights = self.highs.getColEntries(index)
                push[rows] += size * weights
        change = _answer(self.highs.getBasisSolve(push))
        return {*nonbasic, *self.basic[np.abs(change) > NOISE].tolist()}

    def step(self, limits: Limits) -> Solution | None:
        """The change that this basis makes for a push on its rows, if that keeps to the limits.

        It is then the cheapest change, because the duals are the same.
        """
        lower, upper = np.asarray(limits.lower, float), np.asarray(limits.upper, float)
        step = np.where(lower > -math.inf, lower, np.where(upper < math.inf, upper, 0.0))
        step[self.basic] = 0.0
        if step[: self.columns].any():
            return None
        pushed, duals = step.nonzero()[0].tolist(), self.solution.duals
        change = _answer(self.highs.getBasisSolve(step[self.columns :]))
        change[np.abs(change) <= NOISE] = 0.0
        step[self.basic] = np.where(self.basic < self.columns, change, -change)
        if (step < lower).any() or (step > upper).any():
            return None
        cost = sum(step[row] * duals[row] for row in pushed)
        return Solution(float(cost), from_numpy(step), duals, self.solution.basis)

    def least_cost(self, limits: Limits, enough: float) -> float:
        """A cost that nothing within other limits can beat: one long step of the dual simplex."""
        values, duals = np.asarray(self.solution.values), np.array(self.solution.duals)
        down, up = (np.asarray(bounds, float) - values for bounds in limits)
        duals[np.abs(duals) <= ZERO_DUAL] = 0.0
        priced = duals.nonzero()[0]
        bound = self.solution.cost + _dot(duals[priced], np.where(duals > 0, down, up)[priced])
        if not -math.inf < bound <= enough:
            return bound
        beyond = np.maximum(down, -up)[self.basic]
        worst = np.argsort(-beyond)[:_MOST_PIVOTS_TRIED]
        best = bound
        for place in worst[beyond[worst] > AT_BOUND]:
            row = self._row(place, must_rise=down[self.basic[place]] > 0)
            if (best := max(best, bound + _gain(row, duals, down, up))) > enough:
                break
        return best

    def _row(self, place: int, must_rise: bool) -> Any:
        """Weights whose sum over all variables is zero, and that push this basic one its way."""
        of_rows, (counts, columns, weights) = (
            _answer(self.highs.getBasisInverseRow(place)),
            self.entries,
        )
        of_columns = np.bincount(columns, weights * of_rows.repeat(counts), self.columns)
        row = np.concatenate([of_columns, -of_rows])
        row[np.abs(row) <= STEP_AT_BOUND] = 0.0
        return row if (row[self.basic[place]] > 0) == must_rise else -row


def _gain(row: Any, duals: Any, down: Any, up: Any) -> float:
    """How far the bound can be raised by adding a multiple of `row` to the duals.

    Each variable sits at the bound that its dual favours, and flips when that changes sign.
    """
    used = row.nonzero()[0]
    weights, duals, down, up = row[used], duals[used], down[used], up[used]
    slope = _dot(weights, np.where(np.where(duals == 0, weights, duals) > 0, down, up))
    flips = (duals * weights < 0).nonzero()[0]
    if not slope > 0 or not len(flips):
        return 0.0
    multiples = -duals[flips] / weights[flips]
    order = np.argsort(multiples)
    drops = np.cumsum((np.abs(weights) * (up - down))[flips][order])
    slopes = np.maximum(slope - np.concatenate([[0.0], drops[:-1]]), 0.0)
    return _dot(slopes, np.diff(multiples[order], prepend=0.0))


def _dot(one: Any, other: Any) -> float:
    """`@` would wake BLAS's threads, which then spin."""
    return float((one * other).sum())


def _answer(returned: tuple[Any, Any]) -> Any:
    status, vector = returned
    if status.name == "kError":
        raise SolveError("HiGHS lost its basis. Try the other solver")
    return vector
