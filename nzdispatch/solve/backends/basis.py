"""What an optimal basis in HiGHS can answer without another solve.

On a real case a solve takes 2 ms before its first pivot, and a back-solve a twentieth of that.
"""

import math
from typing import Any

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Limits, Push
from nzdispatch.solve.backends.live import LiveLp
from nzdispatch.solve.backends.lp import Solution, unequal_weight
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
        self._is_left_over = (places == NO_ROW) & (basic_slots < live.columns)
        free_rows = np.count_nonzero((places == NO_ROW) & (basic_slots >= live.columns))
        self.is_vertex = free_rows == live.rows - live.matrix.rows  # none stands in for a limit
        self._rows, self._is_basic = live.row_numbers, flagged(self._basic, len(live.slots))
        self._tableau: dict[int, Floats] = {}
        self._signs = np.where(self._basic < live.matrix.columns, 1.0, -1.0)

    def _back_solve(self, rows: Ints, pushes: Floats) -> Floats:
        push = np.zeros(self._live.rows)
        push[rows] = pushes
        change = _answer(self._live.highs.getBasisSolve(push))
        change[np.abs(change) <= NOISE] = 0.0
        return change

    def moved_by(self, free: Flags) -> Flags:
        """One back-solve, with a different push on each nonbasic variable so that none cancel."""
        moved, split = free & ~self._is_basic, self._matrix.columns
        if count := np.count_nonzero(moved):
            push = np.zeros(len(moved))
            push[moved] = unequal_weight(np.arange(count))
            on_rows = self._matrix.with_rows(push[:split])[split:] + push[split:]
            moved[self._basic] = self._back_solve(self._rows, on_rows)[self._positions] != 0
        return moved

    def step(self, start: Solution, limits: Limits, push: Push) -> Solution | None:
        """The change that this basis makes for a push on its rows, if that keeps to the limits.

        It is then the cheapest change, because the duals are the same.
        """
        (lower, upper), basic = limits, self._basic
        rows, mw = np.fromiter(push, int), np.fromiter(push.values(), float)
        held = mw * (~self._is_basic[rows] & ((lower[rows] == 0) | (upper[rows] == 0)))
        if len(of_rows := rows[held != 0] - self._matrix.columns) and of_rows.min() < 0:
            return None  # it moves the bound that a column stands on
        change = self._back_solve(self._rows[of_rows], held[held != 0])
        beyond = np.zeros(len(lower))  # the change, less the push
        beyond[rows], beyond[basic] = held, self._signs * change[self._positions]
        step = beyond.copy()
        beyond[rows] -= mw
        own = beyond[basic]
        if ((own < lower[basic]) | (own > upper[basic])).any() or change[self._is_left_over].any():
            return None
        return Solution(_dot(held, start.duals[rows]), step, start.duals, start.basis)

    def least_cost(self, start: Solution, limits: Limits, enough: float) -> float:
        """A cost that nothing within other limits can beat: one long step of the dual simplex."""
        down, up = limits.lower - start.values, limits.upper - start.values
        (priced,) = (np.abs(start.duals) > ZERO_DUAL).nonzero()
        own, duals = start.duals[priced], np.zeros(len(down))
        duals[priced] = own
        best = bound = start.cost + _dot(own, np.where(own > 0, down[priced], up[priced]))
        if not -math.inf < bound <= enough:
            return bound
        beyond = np.maximum(down[self._basic], -up[self._basic])
        (broken,) = (beyond > AT_BOUND).nonzero()
        for place in broken[np.argsort(-beyond[broken])[:_MOST_PIVOTS_TRIED]]:
            row = self._row(place, must_rise=down[self._basic[place]] > 0)
            if (best := max(best, bound + _gain(row, duals, down, up))) > enough:
                break
        return best

    def _row(self, place: int, must_rise: bool) -> Floats:
        """Weights whose sum over all variables is zero, and that push this basic one its way."""
        if place not in self._tableau:
            inverse = self._live.highs.getBasisInverseRow(int(self._positions[place]))
            of_rows = _answer(inverse)[self._rows] * self._signs[place]
            self._tableau[place] = np.concatenate([self._matrix.by_column(of_rows), -of_rows])
        return self._tableau[place] if must_rise else -self._tableau[place]


def _gain(row: Floats, duals: Floats, down: Floats, up: Floats) -> float:
    """How far the bound can be raised by adding a multiple of `row` to the duals.

    Each variable sits at the bound that its dual favours, and flips when that changes sign.
    """
    (used,) = (np.abs(row) > STEP_AT_BOUND).nonzero()
    weights, duals, down, up = row[used], duals[used], down[used], up[used]
    slope = _dot(weights, np.where(np.where(duals == 0, weights, duals) > 0, down, up))
    flips = (duals * weights < 0).nonzero()[0]
    if not slope > 0 or not len(flips):
        return 0.0
    multiples, drops = -duals[flips] / weights[flips], (np.abs(weights) * (up - down))[flips]
    # Nothing counts beyond the first flip that alone would level the slope.
    (near,) = (multiples <= multiples[drops >= slope].min(initial=math.inf)).nonzero()
    order = near[multiples[near].argsort()]
    slopes = np.maximum(slope - np.append(0.0, drops[order].cumsum()[:-1]), 0.0)
    return _dot(slopes, multiples[order] - np.append(0.0, multiples[order][:-1]))


def _dot(one: Floats, other: Floats) -> float:
    """`@` would wake BLAS's threads, which then spin."""
    return float((one * other).sum())


def _answer(returned: tuple[Any, Any]) -> Any:
    status, vector = returned
    if status.name == "kError":
        raise SolveError("HiGHS lost its basis. Try the other solver")
    return vector
