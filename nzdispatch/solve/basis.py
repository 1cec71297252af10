"""What an optimal basis in HiGHS can answer without another solve.

On a real case a solve takes 2 ms before its first pivot, and a back-solve a twentieth of that.
"""

import math
from typing import Any

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Limits
from nzdispatch.solve.live import LiveLp
from nzdispatch.solve.lp import Solution, unequal_weight
from nzdispatch.solve.tolerances import AT_BOUND, NOISE, STEP_AT_BOUND, ZERO_DUAL

_MOST_PIVOTS_TRIED = 3


class Factored:
    """Valid while HiGHS holds the same basis. There, a row's variable is minus its activity."""

    def __init__(self, live: LiveLp, basic_slots: Ints) -> None:
        self._live, self._matrix = live, live.matrix
        places = live.places()[basic_slots]
        (self._positions,) = (places != NO_ROW).nonzero()  # in a back-solve's answer
        self._basic = places[self._positions]
        # What is left over from other programs: a column must stay at zero, and a row is free.
        columns, rows = live.size
        self._is_left_over = (places == NO_ROW) & (basic_slots < columns)
        free_rows = np.count_nonzero((places == NO_ROW) & (basic_slots >= columns))
        self.is_vertex = free_rows == rows - live.matrix.rows  # none of those stands in for a limit

    def _back_solve(self, of_rows: Floats) -> Floats:
        push = np.zeros(self._live.size[1])
        push[self._live.row_slot] = of_rows
        return _answer(self._live.highs.getBasisSolve(push))

    def moved_by(self, free: Flags) -> Flags:
        """One back-solve, with a different push on each nonbasic variable so that none cancel."""
        moved, split = free.copy(), self._matrix.columns
        moved[self._basic] = False
        if count := np.count_nonzero(moved):
            push = np.zeros(len(moved))
            push[moved] = unequal_weight(np.arange(count))
            change = self._back_solve(self._matrix.with_rows(push[:split])[split:] + push[split:])
            moved[self._basic] = np.abs(change[self._positions]) > NOISE
        return moved

    def step(self, start: Solution, limits: Limits) -> Solution | None:
        """The change that this basis makes for a push on its rows, if that keeps to the limits.

        It is then the cheapest change, because the duals are the same.
        """
        (lower, upper), split, duals = limits, self._matrix.columns, start.duals
        step = np.where(lower > -math.inf, lower, np.where(upper < math.inf, upper, 0.0))
        step[self._basic] = 0.0
        if step[:split].any():
            return None
        cost, change = _dot(step[split:], duals[split:]), self._back_solve(step[split:])
        change[np.abs(change) <= NOISE] = 0.0
        own = change[self._positions]
        step[self._basic] = np.where(self._basic < split, own, -own)
        if change[self._is_left_over].any() or (step < lower).any() or (step > upper).any():
            return None
        return Solution(cost, step, duals, start.basis)

    def least_cost(self, start: Solution, limits: Limits, enough: float) -> float:
        """A cost that nothing within other limits can beat: one long step of the dual simplex."""
        values, duals = start.values, start.duals.copy()
        down, up = limits.lower - values, limits.upper - values
        duals[np.abs(duals) <= ZERO_DUAL] = 0.0
        priced = duals.nonzero()[0]
        bound = start.cost + _dot(duals[priced], np.where(duals > 0, down, up)[priced])
        if not -math.inf < bound <= enough:
            return bound
        beyond = np.maximum(down[self._basic], -up[self._basic])
        worst = np.argsort(-beyond)[:_MOST_PIVOTS_TRIED]
        best = bound
        for place in worst[beyond[worst] > AT_BOUND]:
            row = self._row(place, must_rise=down[self._basic[place]] > 0)
            if (best := max(best, bound + _gain(row, duals, down, up))) > enough:
                break
        return best

    def _row(self, place: int, must_rise: bool) -> Floats:
        """Weights whose sum over all variables is zero, and that push this basic one its way."""
        inverse = self._live.highs.getBasisInverseRow(int(self._positions[place]))
        of_rows = self._live.of_rows(_answer(inverse))
        row = np.concatenate([self._matrix.by_column(of_rows), -of_rows])
        row[np.abs(row) <= STEP_AT_BOUND] = 0.0
        return row if (row[self._basic[place]] > 0) == must_rise else -row


def _gain(row: Floats, duals: Floats, down: Floats, up: Floats) -> float:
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


def _dot(one: Floats, other: Floats) -> float:
    """`@` would wake BLAS's threads, which then spin."""
    return float((one * other).sum())


def _answer(returned: tuple[Any, Any]) -> Any:
    status, vector = returned
    if status.name == "kError":
        raise SolveError("HiGHS lost its basis. Try the other solver")
    return vector
