"""The tie rule: one dispatch on the optimal face, by objectives taken in lexicographic order.

It changes no cost and no price.
"""

import math
import random
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, flagged
from nzdispatch.errors import SolveError
from nzdispatch.model.build import Model
from nzdispatch.model.labels import UNPRICED, Kind
from nzdispatch.model.matrix import Cells, Hints, Matrix, VariableBounds
from nzdispatch.model.program import Choice
from nzdispatch.solve import tolerances
from nzdispatch.solve.backends.lp import Lp, Solution, Solver, Stop, unequal_weight
from nzdispatch.solve.tolerances import AT_BOUND, SAME_TOTAL

_BLOCKS = Kind.BID | Kind.ENERGY | Kind.RESERVE | Kind.STORAGE | Kind.VIOLATION | Kind.SHORTAGE


#: The optimal face, which is the set of equally cheap solutions, and ways to narrow it to one.
#: The set is pinned by complementary slackness, not by a row that holds the cost at its optimum:
#: such a row cannot tell a cent beside a $100,000 penalty.
class Face:
    """The columns that can still move from `values`, and the rows that tie them together.

    `_room` is a program in the changes to those columns. Weights and sizes are for every column.
    """

    def __init__(
        self, solver: Solver, lp: Lp, matrix: Matrix, limits: VariableBounds, solution: Solution
    ) -> None:
        self._solver, self._room = solver, matrix._replace(limits=limits)
        self.values = solution.values[: matrix.columns].copy()
        self.movable: Ints = np.arange(matrix.columns)
        self._keep_optimal(lp, solution)

    def minimise(self, weights: Floats) -> None:
        """Keeps only the solutions with the least weighted sum."""
        if not (cost := weights[self.movable]).any():
            return
        lp = self._solver.load_side_problem(self._room._replace(cost=cost))
        if (solution := _optimum(lp.solve(self._room.limits))) is not None:
            self.values[self.movable] += solution.values[: len(cost)]
            self._keep_optimal(lp, solution)

    def even_out(self, sizes: Floats) -> None:
        """Makes the largest share of its size that any column uses as small as it can be.

        Then the next largest, and so on: a lexicographic minimax. That has one answer, and is pro
        rata where it can be. A column of size 0 is left to follow the others.
        """
        while len(pending := sizes[self.movable].nonzero()[0]):
            count, own = len(self.movable), self.movable[pending]
            # change - size x share <= -value, for each
            program = self._capped(np.ones(1), pending, np.ones(len(own)), 0 * own, sizes[own])
            lp, solution = self._move_to_optimum(program)
            if solution is None:
                return
            # A share row with a dual holds its column at this share in every such solution.
            pulls = np.abs(solution.duals[-len(own) :]) * sizes[own]
            is_held = pulls >= pulls.max() * tolerances.HOLDING_DUAL_SHARE
            # A column that is at this share and at its lower bound cannot fall, so it is held too.
            # That fixes all the unused columns in one round, once the share has reached zero.
            lowest = self.values[own] + self._room.limits.lower[pending]
            is_held |= lowest >= solution.values[count] * sizes[own] - tolerances.NOISE
            is_kept = ~flagged(pending[is_held], count)
            moved = (
                None
                if is_held.all()
                else lp.moving_variables(solution, _is_free(program, solution))
            )
            self._keep(is_kept if moved is None else is_kept & moved[:count])
            if moved is None and sizes[self.movable].any():
                self._keep(self._probe())

    def nearest_zero(self, weights: Floats) -> None:
        """Takes the solution with the least weighted sum of sizes, and ends the narrowing."""
        if count := len(pending := weights[self.movable].nonzero()[0]):
            cost, signs = weights[self.movable[pending]], np.tile([1.0, -1.0], count)
            size = np.arange(count).repeat(2)
            program = self._capped(cost, pending.repeat(2), signs, size, np.ones(2 * count))
            _, solution = self._move_to_optimum(program)
            assert solution is not None  # no size is below zero
            self._keep(np.zeros(len(self.movable), bool))

    def _capped(
        self, cost: Floats, columns: Ints, signs: Floats, ceilings: Ints, scales: Floats
    ) -> Matrix:
        """The room, with new, free columns that have this cost. Each is a ceiling on some of ours.

        The other arguments are by row: sign x a column's value <= scale x its ceiling.
        """
        count, rows, free = len(self.movable), np.arange(len(columns)), np.full(len(cost), math.inf)
        highest = -signs * self.values[self.movable[columns]]
        return self._room.extended(
            np.append(np.zeros(count), cost),
            columns=VariableBounds(-free, free),
            rows=VariableBounds(np.full(len(rows), -math.inf), highest),
            cells=Cells(rows, columns, signs).followed_by(Cells(rows, count + ceilings, -scales)),
        )

    def _move_to_optimum(self, program: Matrix) -> tuple[Lp, Solution | None]:
        lp = self._solver.load_side_problem(program)
        if (solution := _optimum(lp.solve(program.limits))) is not None:
            changes = solution.values[: len(self.movable)]
            self.values[self.movable] += changes
            self._start_from(self._room.with_rows(changes))
        return lp, solution

    def _start_from(self, values: Floats, is_free: Flags | bool = True) -> None:
        """Measures the room from these values. What is not free has none."""
        lower, upper = self._room.limits
        is_free = is_free & (lower < upper)
        down, up = np.minimum(lower - values, 0.0), np.maximum(upper - values, 0.0)
        self._room = self._room._replace(limits=VariableBounds(*np.where(is_free, [down, up], 0.0)))

    def _keep_optimal(self, lp: Lp, solution: Solution) -> None:
        """Complementary slackness: whatever has a dual stays at its bound. The rest may move."""
        is_free, (lower, upper) = _is_free(self._room, solution), self._room.limits
        # At a vertex, what lies strictly between its bounds is fixed by the rest.
        (free,) = is_free.nonzero()
        if _are_between(solution.values[free], lower[free], upper[free]):
            self.movable = self.movable[:0]
            return
        moved = lp.moving_variables(solution, is_free)
        kept = self._keep((is_free if moved is None else is_free & moved)[: len(self.movable)])
        self._start_from(solution.values[kept], is_free[kept])
        if moved is None:
            self._keep(self._probe())

    def _probe(self) -> Flags:
        """The columns that the equalities leave free: they all move under a random push."""
        count, (lower, upper), cells = len(self.movable), self._room.limits, self._room.cells
        if not (is_equality := (lower == upper)[count:]).any():
            return np.ones(count, bool)
        draw = random.Random(0).uniform
        cost = np.array([draw(-1, 1) for _ in range(count)])
        box = np.array([draw(1, 2) for _ in range(count)] + [0.0] * is_equality.sum())
        kept = cells.where(is_equality[cells.row])
        matrix = Matrix(
            cost, VariableBounds(-box, box), kept._replace(row=is_equality.cumsum()[kept.row] - 1)
        )
        solution = _optimum(self._solver.load_side_problem(matrix).solve(matrix.limits))
        assert solution is not None  # it is boxed in
        return np.abs(solution.values[:count]) > tolerances.NOISE

    def _keep(self, columns: Flags) -> Ints:
        """Only these of the movable columns, and the rows that they are in. Gives their places."""
        room, self.movable = self._room, self.movable[columns]
        row, column, weight = room.cells.where(columns[room.cells.column]).merged()
        rows = flagged(row, room.rows)
        (kept,) = np.concatenate([columns, rows]).nonzero()
        row_number = kept.searchsorted(room.columns + row) - len(self.movable)
        self._room = Matrix(
            cost=np.zeros(len(self.movable)),
            limits=VariableBounds(room.limits.lower[kept], room.limits.upper[kept]),
            cells=Cells(row_number, kept.searchsorted(column), weight),
            hints=room.hints and Hints(room.hints.keys[kept]),
        )
        return kept


def _is_free(program: Matrix, solution: Solution) -> Flags:
    size, (lower, upper) = np.abs(solution.duals), program.limits
    has_no_dual = size <= tolerances.ZERO_DUAL + tolerances.ZERO_DUAL_SHARE * size.max()
    return has_no_dual & (lower < upper)


def _are_between(values: Floats, lower: Floats, upper: Floats) -> bool:
    """With no bounds, a solver may leave a column at zero though it could move."""
    nearest = np.minimum(values - lower, upper - values)
    return bool(((nearest > tolerances.AT_BOUND) & ((values != 0) | (nearest < math.inf))).all())


def _optimum(outcome: Solution | Stop) -> Solution | None:
    """None if unbounded, which only a program in rates of change can be."""
    if outcome is Stop.INFEASIBLE:
        raise SolveError("the solver lost the optimum while breaking ties. Try the other solver")
    return outcome if isinstance(outcome, Solution) else None


class Narrowing(Protocol):
    """A Face, or one period's part of a day's."""

    @property
    def movable(self) -> Ints: ...

    def minimise(self, weights: Floats) -> None: ...

    def even_out(self, sizes: Floats) -> None: ...


def settle_ties(model: Model, face: Face) -> Floats:
    settle_priced(model, face)
    if not len(face.movable):
        return face.values
    flows = _of_kind(model, face.movable, Kind.FLOW)
    face.minimise(_weights(model, flows, model.flows.ratio[flows]))
    face.minimise(_weights(model, flows, 1.0))
    (poles,) = (~model.market.branches.is_ac[model.flows.branch]).nonzero()
    shared = _of_kind(model, face.movable, Kind.DEFICIT | Kind.SHARED)
    face.even_out(_sizes(model, np.append(poles, shared)))
    # A network can leave thousands of these open, so one solve with unequal weights fixes them.
    rest = _of_kind(model, face.movable, Kind.BREACH | Kind.FLOW)
    face.minimise(_weights(model, rest, unequal_weight(model.tie_order(rest))))
    # Lines whose reactances cancel can carry any flow round their loop, with no loss to tell.
    (netted,) = (model.flows.start < 0).nonzero()
    face.nearest_zero(_weights(model, netted, unequal_weight(netted)))
    return face.values


def settle_priced(model: Model, face: Narrowing) -> None:
    """The steps that fix every block: least sharing, cheaper blocks, then pro rata."""
    for columns in _totals(model, face.movable):
        face.minimise(_weights(model, columns, 1.0))
    if len(face.movable):
        face.even_out(_sizes(model, _of_kind(model, face.movable, _BLOCKS)))


def preferred(model: Model, dispatches: Sequence[Floats]) -> int:
    """Which of several equally cheap dispatches the same steps prefer. The last wins a draw."""
    values = np.array(dispatches)
    (differing,) = (np.ptp(values, axis=0) > AT_BOUND).nonzero()
    sizes = _sizes(model, _of_kind(model, differing, _BLOCKS))
    shares = np.sort(values[:, sizes > 0] / sizes[sizes > 0], axis=1)
    totals = (values[:, columns].sum(axis=1) for columns in _totals(model, differing))
    candidates = np.arange(len(dispatches))
    for scores in (*totals, *shares.T[::-1]):
        candidates = candidates[scores[candidates] <= scores[candidates].min() + SAME_TOTAL]
    return int(candidates[-1])


def preference(model: Model, choices: Sequence[Choice], binaries: Sequence[range]) -> Floats:
    """The rule as one sum to make least, for a MIP, where a solve for each step would be slow.

    Dearer MW weigh more. Between choices that still tie, the earlier name takes its later option.
    """
    weights = np.zeros(binaries[-1].stop)
    levels = list(_totals(model, np.arange(model.matrix.columns)))
    for rank, columns in enumerate(reversed(levels), 1):
        weights[columns] = rank
    for number, (choice, options) in enumerate(zip(choices, binaries, strict=True)):
        priority = (len(choices) - number + unequal_weight(number) / 2) / (len(choices) + 1)
        width = abs(choice.options[-1].low - choice.options[0].low)
        size = width if choice.name.rule == "discrete_bid" else 1.0
        weights[options] = -0.5 * priority * size * np.arange(len(options))
    return weights


def _totals(model: Model, columns: Ints) -> Iterator[Ints]:
    """The sums to make least, in order: shared reserve, then the MW at each price, dearest first.

    Giving up the dearest first is what prefers cheaper blocks, and at a price of zero it leaves
    reserve uncleared that no risk needs.
    """
    if not len(columns):
        return
    yield _of_kind(model, columns, Kind.SHARED)
    priced = columns[model.kinds[columns] & UNPRICED == 0]
    priced = priced[np.lexsort((model.kinds[priced], -model.matrix.cost[priced]))]
    prices, kinds = model.matrix.cost[priced], model.kinds[priced]
    (steps,) = ((prices[1:] != prices[:-1]) | (kinds[1:] != kinds[:-1])).nonzero()
    yield from np.split(priced, steps + 1)


def _of_kind(model: Model, columns: Ints, kinds: Kind) -> Ints:
    return columns[model.kinds[columns] & kinds != 0]


def _weights(model: Model, columns: Ints, weights: Floats | float) -> Floats:
    every = np.zeros(model.matrix.columns)
    every[columns] = weights
    return every


def _sizes(model: Model, columns: Ints) -> Floats:
    upper, own = model.matrix.limits.upper[columns].tolist(), model.pro_rata_sizes
    sizes = (own.get(column, mw) for column, mw in zip(columns.tolist(), upper, strict=True))
    return _weights(model, columns, [1.0 if mw == math.inf else max(mw, 0.0) for mw in sizes])
