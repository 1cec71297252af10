"""The optimal face, which is the set of equally cheap solutions, and ways to narrow it to one.

The set is pinned by complementary slackness, not by a row that holds the cost at its optimum:
such a row cannot tell a cent beside a $100,000 penalty.
"""

import math
import random
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from nzdispatch.errors import SolveError
from nzdispatch.model.labels import Derived, Label, RowLabel
from nzdispatch.model.program import Matrix
from nzdispatch.solve.lp import Limits, Lp, Solution, Solver, Stop
from nzdispatch.solve.tolerances import (
    AT_BOUND,
    HOLDING_DUAL_SHARE,
    NOISE,
    ZERO_DUAL,
    ZERO_DUAL_SHARE,
)
from nzdispatch.solve.vectors import costless

_OWN_ROW = RowLabel("tie")
_OWN_COLUMN = Derived("tie")


class _Row(NamedTuple):
    weights: Mapping[int, float]
    down: float  # how far its activity may fall (as a negative number) and rise
    up: float
    label: Label = _OWN_ROW


class Face:
    """The columns that can still move from `values`, and the rows that tie them together."""

    def __init__(
        self, solver: Solver, lp: Lp, matrix: Matrix, limits: Limits, solution: Solution
    ) -> None:
        self._solver, self._labels = solver, matrix.labels
        self.values = list(solution.values[: len(matrix.cost)])
        self._room: dict[int, tuple[float, float]] = {}
        self._rows: list[_Row] = []
        self._keep_optimal(lp, range(len(matrix.cost)), matrix, limits, solution)

    @property
    def movable(self) -> Collection[int]:
        return self._room.keys()

    def minimise(self, weights: Mapping[int, float]) -> None:
        """Keeps only the solutions with the least weighted sum."""
        if self._room.keys().isdisjoint(weights):
            return
        columns, rows = list(self._room), [row.weights for row in self._rows]
        matrix = self._matrix([weights.get(column, 0.0) for column in columns], self._rows)
        lp, limits = self._solver.load(matrix), Limits(matrix.lower, matrix.upper)
        if (solution := _optimum(lp.solve(limits))) is not None:
            for column, change in zip(columns, solution.values, strict=False):
                self.values[column] += change
            self._keep_optimal(lp, columns, matrix._replace(rows=rows), limits, solution)

    def even_out(self, sizes: Mapping[int, float]) -> None:
        """Makes the largest share of its size that any column uses as small as it can be.

        Then the next largest, and so on: a lexicographic minimax. That has one answer, and is pro
        rata where it can be.
        """
        while pending := [column for column in self._room if column in sizes]:
            columns = list(self._room)
            shares = [
                _Row({column: 1.0, -1: -sizes[column]}, -math.inf, -self.values[column])
                for column in pending
            ]
            matrix = self._matrix([0.0] * len(columns) + [1.0], self._rows + shares, extra=1)
            lp = self._solver.load(matrix)
            if (solution := _optimum(lp.solve(Limits(matrix.lower, matrix.upper)))) is None:
                return
            self._move(dict(zip(columns, solution.values, strict=False)))
            # A share row with a dual holds its column at this share in every such solution.
            duals = zip(pending, solution.duals[-len(pending) :], strict=True)
            pulls = {column: abs(dual) * sizes[column] for column, dual in duals}
            least = max(pulls.values()) * HOLDING_DUAL_SHARE
            held = {column for column, pull in pulls.items() if pull >= least}
            # A column that is at this share and at its lower bound cannot fall, so it is held too.
            # That fixes all the unused columns in one round, once the share has reached zero.
            share = solution.values[len(columns)]
            held.update(c for c in pending if self._is_stuck_at(c, share * sizes[c]))
            self._keep([column for column in columns if column not in held])
            if not self._room.keys().isdisjoint(sizes):
                self._keep(self._probe())

    def nearest_zero(self, weights: Mapping[int, float]) -> None:
        """Takes the solution with the least weighted sum of sizes, and ends the narrowing."""
        if not weights:
            return
        sizes = {-1 - number: column for number, column in enumerate(weights)}
        rows = [
            _Row({column: sign, size: -1.0}, -math.inf, -sign * self.values[column])
            for size, column in sizes.items()
            for sign in (1.0, -1.0)
        ]
        columns = list(self._room)
        cost = [0.0] * len(columns) + list(weights.values())
        matrix = self._matrix(cost, self._rows + rows, extra=len(sizes))
        solution = _optimum(self._solver.load(matrix).solve(Limits(matrix.lower, matrix.upper)))
        assert solution is not None  # no size is below zero
        self._move(dict(zip(columns, solution.values, strict=False)))
        self._keep([])

    def _is_stuck_at(self, column: int, ceiling: float) -> bool:
        return self.values[column] + self._room[column][0] >= ceiling - NOISE

    def _keep_optimal(
        self,
        lp: Lp,
        columns: Sequence[int],
        matrix: Matrix,
        limits: Limits,
        solution: Solution,
    ) -> None:
        """Complementary slackness: whatever has a dual stays at its bound. The rest may move."""
        (lower, upper), values = limits, solution.values
        free = costless(solution.duals, limits, ZERO_DUAL, ZERO_DUAL_SHARE)

        def room(index: int) -> tuple[float, float]:
            return min(lower[index] - values[index], 0.0), max(upper[index] - values[index], 0.0)

        def is_between_bounds(index: int) -> bool:
            down, up = room(index)  # with no bounds, a solver may leave it at zero
            return (
                down < -AT_BOUND
                and up > AT_BOUND
                and bool(values[index] or min(-down, up) < math.inf)
            )

        # At a vertex, what lies strictly between its bounds is fixed by the rest.
        moved = () if all(map(is_between_bounds, free)) else lp.moved_by(solution, free)
        is_free = set(free)
        kept = free if moved is None else sorted(is_free.intersection(moved))
        self._room = {columns[index]: room(index) for index in kept if index < len(columns)}
        movable = set(self._room)
        self._rows = [
            _Row(weights, *(room(index) if index in is_free else (0.0, 0.0)), matrix.labels[index])
            for index, weights in enumerate(matrix.rows if self._room else (), len(columns))
            if not weights.keys().isdisjoint(movable)
        ]
        if moved is None:
            self._keep(self._probe())

    def _probe(self) -> list[int]:
        """The columns that the equalities leave free: they all move under a random push."""
        equalities = [row for row in self._rows if row.down == row.up]
        if not equalities:
            return list(self._room)
        draw = random.Random(0).uniform
        matrix = self._matrix([draw(-1, 1) for _ in self._room], equalities)
        box = [draw(1, 2) for _ in self._room] + [0.0] * len(equalities)
        limits = Limits([-size for size in box], box)
        solution = _optimum(self._solver.load(matrix._replace(labels=())).solve(limits))
        assert solution is not None  # it is boxed in
        changes = zip(self._room, solution.values, strict=False)
        return [column for column, change in changes if abs(change) > NOISE]

    def _keep(self, columns: list[int]) -> None:
        self._room = {column: self._room[column] for column in columns}
        self._rows = [row for row in self._rows if not self._room.keys().isdisjoint(row.weights)]

    def _move(self, changes: Mapping[int, float]) -> None:
        for column, change in changes.items():
            self.values[column] += change
            self._room[column] = _after(self._room[column], change)
        for number, (weights, down, up, label) in enumerate(self._rows):
            if down != up:
                change = sum(
                    weight * changes.get(column, 0.0) for column, weight in weights.items()
                )
                self._rows[number] = _Row(weights, *_after((down, up), change), label)

    def _matrix(self, cost: list[float], rows: list[_Row], extra: int = 0) -> Matrix:
        """A program in the changes to the movable columns, then `extra` ones from -1 down."""
        room = self._room | {-1 - number: (-math.inf, math.inf) for number in range(extra)}
        position = {column: index for index, column in enumerate(room)}
        return Matrix(
            cost,
            [down for down, _ in room.values()] + [row.down for row in rows],
            [up for _, up in room.values()] + [row.up for row in rows],
            [{position[c]: w for c, w in row.weights.items() if c in position} for row in rows],
            [self._labels[c] if c >= 0 else _OWN_COLUMN for c in room] + [r.label for r in rows],
            is_side_problem=True,
        )


def _after(room: tuple[float, float], change: float) -> tuple[float, float]:
    return min(room[0] - change, 0.0), max(room[1] - change, 0.0)


def _optimum(outcome: Solution | Stop) -> Solution | None:
    """None if unbounded, which only a program in rates of change can be."""
    if outcome is Stop.INFEASIBLE:
        raise SolveError("the solver lost the optimum while breaking ties. Try the other solver")
    return outcome if isinstance(outcome, Solution) else None
