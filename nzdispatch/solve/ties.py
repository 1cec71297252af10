"""The tie rule: picks one dispatch on the optimal face, by objectives in lexicographic order.

The optimal face is the set of equally cheap solutions, so narrowing it changes no cost and no
price. It is pinned by complementary slackness. A row that held the cost at its optimum would not
do, because it cannot tell a cent beside a $100,000 penalty.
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
from nzdispatch.solve.backends.lp import Lp, Solution, Solver, Stop, unequal_weight
from nzdispatch.solve.tolerances import (
    AT_BOUND,
    CLEAR_OF_ZERO,
    HOLDING_DUAL_SHARE,
    NOISE,
    ROUNDING,
    SAME_TOTAL,
    USUAL_DUAL_TO_COST,
    ZERO_DUAL,
    ZERO_DUAL_SHARE,
)

_BLOCKS = Kind.BID | Kind.ENERGY | Kind.RESERVE | Kind.STORAGE | Kind.VIOLATION | Kind.SHORTAGE
_MOST_DENSE_CELLS = 10_000  # up to this size, dense algebra takes less time than starting CBC


class OptimalFace:
    """The optimal face around one point on it, `values`. Each method narrows it.

    `movable` has the columns that can still change. `_moves` is an LP in the changes to those
    columns, with the rows that link them. Arguments give a weight or size for every column.
    """

    def __init__(
        self, solver: Solver, lp: Lp, matrix: Matrix, bounds: VariableBounds, solution: Solution
    ) -> None:
        self._solver = solver
        self._moves = matrix._replace(bounds=bounds)
        self.values = solution.values[: matrix.columns].copy()
        self.movable: Ints = np.arange(matrix.columns)
        self._narrow_to_optimal(lp, solution)

    def minimise(self, weights: Floats) -> None:
        """Keeps only the solutions with the least weighted sum."""
        if not (cost := weights[self.movable]).any():
            return
        lp = self._solver.load_side_problem(self._moves._replace(cost=cost))
        if (solution := _solution_or_none(lp.solve(self._moves.bounds))) is not None:
            self.values[self.movable] += solution.values[: len(cost)]
            self._narrow_to_optimal(lp, solution)

    def even_out(self, sizes: Floats) -> None:
        """Makes the largest share of its size that any column uses as small as it can be.

        Then the next largest, and so on: a lexicographic minimax. That has one answer, and is pro
        rata where it can be. A column of size 0 is left to follow the others.
        """
        while len(pending := sizes[self.movable].nonzero()[0]):
            movable_count, columns = len(self.movable), self.movable[pending]
            # One new column, the largest share, and a row for each: value + change <= size x share
            program = self._with_ceilings(
                cost=np.ones(1),
                capped=pending,
                signs=np.ones(len(pending)),
                ceilings=np.zeros(len(pending), int),
                scales=sizes[columns],
            )
            lp, solution = self._move_to_optimum(program)
            if solution is None:
                return
            # A row with a dual fixes its column at this share in every such solution.
            scaled_duals = np.abs(solution.duals[-len(pending) :]) * sizes[columns]
            is_fixed = scaled_duals >= scaled_duals.max() * HOLDING_DUAL_SHARE
            # A column that is at this share and at its lower bound cannot fall, so it is fixed too.
            # That fixes all the unused columns in one round, once the share has reached zero.
            largest_share = solution.values[movable_count]
            lowest = self.values[columns] + self._moves.bounds.lower[pending]
            is_fixed |= lowest >= largest_share * sizes[columns] - NOISE
            is_movable = ~flagged(pending[is_fixed], movable_count)
            is_moving = None
            if not is_fixed.all():
                is_moving = lp.moving_variables(solution, _is_free(program, solution))
            self._keep(is_movable if is_moving is None else is_movable & is_moving[:movable_count])
            if is_moving is None and sizes[self.movable].any():
                self._keep(self._not_fixed_by_equalities())

    def nearest_zero(self, weights: Floats) -> None:
        """Moves to the least weighted sum of absolute values, after which nothing is movable."""
        if count := len(pending := weights[self.movable].nonzero()[0]):
            program = self._with_ceilings(  # each column's ceiling is above both x and -x
                cost=weights[self.movable[pending]],
                capped=pending.repeat(2),
                signs=np.tile([1.0, -1.0], count),
                ceilings=np.arange(count).repeat(2),
                scales=np.ones(2 * count),
            )
            _, solution = self._move_to_optimum(program)
            assert solution is not None  # no absolute value is below zero
            self._keep(np.zeros(len(self.movable), bool))

    def _with_ceilings(
        self, *, cost: Floats, capped: Ints, signs: Floats, ceilings: Ints, scales: Floats
    ) -> Matrix:
        """`_moves`, with a new, free ceiling column for each `cost`.

        The other arguments are by new row: sign x a capped column's value <= scale x its ceiling.
        """
        count, rows = len(self.movable), np.arange(len(capped))
        unbounded = np.full(len(cost), math.inf)
        row_upper = -signs * self.values[self.movable[capped]]
        return self._moves.extended(
            np.append(np.zeros(count), cost),
            columns=VariableBounds(-unbounded, unbounded),
            rows=VariableBounds(np.full(len(rows), -math.inf), row_upper),
            cells=Cells(rows, capped, signs).followed_by(Cells(rows, count + ceilings, -scales)),
        )

    def _move_to_optimum(self, program: Matrix) -> tuple[Lp, Solution | None]:
        """Solves an extension of `_moves`, and moves `values` to its optimum, if it has one."""
        lp = self._solver.load_side_problem(program)
        if (solution := _solution_or_none(lp.solve(program.bounds))) is not None:
            changes = solution.values[: len(self.movable)]
            self.values[self.movable] += changes
            self._recentre(self._moves.with_row_values(changes))
        return lp, solution

    def _recentre(self, origin: Floats, is_free: Flags | bool = True) -> None:
        """Measures the bounds of `_moves` from `origin`, and fixes each variable not free."""
        lower, upper = self._moves.bounds
        is_free = is_free & (lower < upper)
        to_lower, to_upper = np.minimum(lower - origin, 0.0), np.maximum(upper - origin, 0.0)
        bounds = VariableBounds(*np.where(is_free, [to_lower, to_upper], 0.0))
        self._moves = self._moves._replace(bounds=bounds)

    def _narrow_to_optimal(self, lp: Lp, solution: Solution) -> None:
        """Complementary slackness: a variable with a dual stays at its bound. The rest may move."""
        is_free = _is_free(self._moves, solution)
        lower, upper = self._moves.bounds
        # At a vertex, the variables that lie strictly between their bounds are fixed by the rest.
        (free,) = is_free.nonzero()
        if _are_strictly_between(solution.values[free], lower[free], upper[free]):
            self.movable = self.movable[:0]
            return
        is_moving = lp.moving_variables(solution, is_free)
        is_movable = is_free if is_moving is None else is_free & is_moving
        variables = self._keep(is_movable[: len(self.movable)])
        self._recentre(solution.values[variables], is_free[variables])
        if is_moving is None:
            self._keep(self._not_fixed_by_equalities())

    def _not_fixed_by_equalities(self) -> Flags:
        """By movable column: whether the equality rows let it move, for a back end that cannot say.

        With only those rows, every column that can move does so under a random push.
        """
        count = len(self.movable)
        lower, upper = self._moves.bounds
        if not (is_equality := (lower == upper)[count:]).any():
            return np.ones(count, bool)
        cells = self._moves.cells.where(is_equality[self._moves.cells.row])
        cells = cells._replace(row=is_equality.cumsum()[cells.row] - 1)
        rows = int(is_equality.sum())
        if (move := _random_move_by_projection(cells, count, rows)) is None:
            move = _random_move_by_lp(cells, count, rows, self._solver)
        is_moving: Flags = np.abs(move) > NOISE
        return is_moving

    def _keep(self, is_movable: Flags) -> Ints:
        """Cuts `_moves` down to these columns and their rows. Returns the old index of each."""
        moves = self._moves
        self.movable = self.movable[is_movable]
        row, column, weight = moves.cells.where(is_movable[moves.cells.column]).merged()
        (variables,) = np.concatenate([is_movable, flagged(row, moves.rows)]).nonzero()
        new_row = variables.searchsorted(moves.columns + row) - len(self.movable)
        self._moves = Matrix(
            cost=np.zeros(len(self.movable)),
            bounds=VariableBounds(moves.bounds.lower[variables], moves.bounds.upper[variables]),
            cells=Cells(new_row, variables.searchsorted(column), weight),
            hints=moves.hints and Hints(moves.hints.keys[variables]),
        )
        return variables


def _random_move_by_projection(cells: Cells, columns: int, rows: int) -> Floats | None:
    """A random vector, less all of it that would change the rows' sums. It spares CBC a start.

    None if the matrix is large, or so badly scaled that a solver might see other moves in it.
    """
    if columns * rows > _MOST_DENSE_CELLS:
        return None
    dense = np.zeros((rows, columns))
    dense[cells.row, cells.column] = cells.weight
    _, singular_values, directions = np.linalg.svd(dense)
    free_directions = directions[np.count_nonzero(singular_values > CLEAR_OF_ZERO) :]
    move: Floats = free_directions.T @ (free_directions @ unequal_weight(np.arange(columns)))
    sizes = np.abs(np.concatenate([cells.weight, singular_values, move]))
    is_clear = (sizes < ROUNDING) | ((sizes > CLEAR_OF_ZERO) & (sizes < 1 / CLEAR_OF_ZERO))
    return move if is_clear.all() else None


def _random_move_by_lp(cells: Cells, columns: int, rows: int, solver: Solver) -> Floats:
    """The optimum under a random cost and random bounds, with the rows' sums held at zero."""
    draw = random.Random(0).uniform
    cost = np.array([draw(-1, 1) for _ in range(columns)])
    box = np.array([draw(1, 2) for _ in range(columns)] + [0.0] * rows)
    matrix = Matrix(cost, VariableBounds(-box, box), cells)
    solution = _solution_or_none(solver.load_side_problem(matrix).solve(matrix.bounds))
    assert solution is not None  # every column is bounded
    return solution.values[:columns]


class NarrowableFace(Protocol):
    """An optimal face, or one period's part of a day's."""

    @property
    def movable(self) -> Ints: ...

    def minimise(self, weights: Floats) -> None: ...

    def even_out(self, sizes: Floats) -> None: ...


def apply_tie_rule(model: Model, face: OptimalFace) -> Floats:
    """Narrows the face by every step of the tie rule, and returns the columns' values."""
    break_ties_among_blocks(model, face)
    if not len(face.movable):
        return face.values
    flows = _of_kind(model, face.movable, Kind.FLOW)
    face.minimise(_weights(model, flows, model.flows.ratio[flows]))  # the losses
    face.minimise(_weights(model, flows, 1.0))
    (poles,) = (~model.market.branches.is_ac[model.flows.branch]).nonzero()
    deficits_and_sharing = _of_kind(model, face.movable, Kind.DEFICIT | Kind.SHARED)
    face.even_out(_sizes(model, np.append(poles, deficits_and_sharing)))
    # A network can leave thousands of these open, so one solve with unequal weights fixes them.
    remaining = _of_kind(model, face.movable, Kind.BREACH | Kind.FLOW)
    face.minimise(_weights(model, remaining, unequal_weight(model.tie_order(remaining))))
    # Lossless lines whose reactances cancel can carry any flow round their loop.
    (net_flows,) = (model.flows.start < 0).nonzero()
    face.nearest_zero(_weights(model, net_flows, unequal_weight(net_flows)))
    return face.values


def tie_rule_inputs(model: Model, bounds: VariableBounds, solution: Solution) -> bytes:
    """All that the tie rule's answer depends on, among repriced copies of one model.

    It reads the prices only to put the free columns in order.
    """
    matrix = model.matrix
    is_free = _is_free(matrix._replace(bounds=bounds), solution)
    prices = matrix.cost[is_free[: matrix.columns]]
    price_ranks = np.sort(prices).searchsorted(prices)
    sizes = np.array(list(model.pro_rata_sizes.items()))
    arrays = (*bounds, matrix.bounds.upper, solution.values, is_free, price_ranks, sizes)
    return b"".join(array.tobytes() for array in arrays)


def break_ties_among_blocks(model: Model, face: NarrowableFace) -> None:
    """The tie rule's steps that fix every block: least sharing, cheaper blocks, then pro rata."""
    for columns in _groups_to_minimise(model, face.movable):
        face.minimise(_weights(model, columns, 1.0))
    if len(face.movable):
        face.even_out(_sizes(model, _of_kind(model, face.movable, _BLOCKS)))


def index_of_preferred(model: Model, dispatches: Sequence[Floats]) -> int:
    """Which of these equally cheap dispatches the tie rule prefers. The last wins a draw."""
    values = np.array(dispatches)
    (differing,) = (np.ptp(values, axis=0) > AT_BOUND).nonzero()
    sizes = _sizes(model, _of_kind(model, differing, _BLOCKS))
    shares = np.sort(values[:, sizes > 0] / sizes[sizes > 0], axis=1)
    totals = (values[:, columns].sum(axis=1) for columns in _groups_to_minimise(model, differing))
    candidates = np.arange(len(dispatches))
    for scores in (*totals, *shares.T[::-1]):  # the largest share first
        candidates = candidates[scores[candidates] <= scores[candidates].min() + SAME_TOTAL]
    return int(candidates[-1])


def tie_rule_objective(
    model: Model, choices: Sequence[Choice], binaries: Sequence[range]
) -> Floats:
    """The tie rule as one weighted sum, for a MIP, where a solve for each step would be slow.

    Dearer MW weigh more. Between choices that still tie, the earlier name takes its later option.
    """
    weights = np.zeros(binaries[-1].stop)
    groups = list(_groups_to_minimise(model, np.arange(model.matrix.columns)))
    for rank, columns in enumerate(reversed(groups), 1):
        weights[columns] = rank
    for number, (choice, options) in enumerate(zip(choices, binaries, strict=True)):
        priority = (len(choices) - number + unequal_weight(number) / 2) / (len(choices) + 1)
        width = abs(choice.options[-1].low - choice.options[0].low)
        size = width if choice.name.rule == "discrete_bid" else 1.0
        weights[options] = -0.5 * priority * size * np.arange(len(options))
    return weights


def _groups_to_minimise(model: Model, columns: Ints) -> Iterator[Ints]:
    """The columns of each sum to minimise: shared reserve, then each price and kind, dearest first.

    Giving up the dearest first is what prefers cheaper blocks, and at a price of zero it leaves
    reserve uncleared that no risk needs.
    """
    if not len(columns):
        return
    yield _of_kind(model, columns, Kind.SHARED)
    priced = columns[model.kinds[columns] & UNPRICED == 0]
    priced = priced[np.lexsort((model.kinds[priced], -model.matrix.cost[priced]))]
    prices, kinds = model.matrix.cost[priced], model.kinds[priced]
    (group_ends,) = ((prices[1:] != prices[:-1]) | (kinds[1:] != kinds[:-1])).nonzero()
    yield from np.split(priced, group_ends + 1)


def _of_kind(model: Model, columns: Ints, kinds: Kind) -> Ints:
    is_of_kind: Flags = model.kinds[columns] & kinds != 0
    return columns[is_of_kind]


def _weights(model: Model, columns: Ints, weights: Floats | list[float] | float) -> Floats:
    """A weight for every column of the model: `weights` for these, and zero for the rest."""
    by_column = np.zeros(model.matrix.columns)
    by_column[columns] = weights
    return by_column


def _sizes(model: Model, columns: Ints) -> Floats:
    """The MW by which these columns share pro rata: by default the upper bound, or 1 if none."""
    upper_bounds = model.matrix.bounds.upper[columns].tolist()
    pairs = zip(columns.tolist(), upper_bounds, strict=True)
    sizes = (model.pro_rata_sizes.get(column, upper) for column, upper in pairs)
    return _weights(model, columns, [1.0 if mw == math.inf else max(mw, 0.0) for mw in sizes])


def _is_free(program: Matrix, solution: Solution) -> Flags:
    """By variable: whether it has no dual, and its bounds leave it room to move."""
    magnitudes = np.abs(solution.duals)
    # The largest dual differs between a solver's vertices, so the largest cost sets the scale.
    scale = max(np.abs(program.cost).max(initial=0.0), magnitudes.max() / USUAL_DUAL_TO_COST)
    has_no_dual: Flags = magnitudes <= ZERO_DUAL + ZERO_DUAL_SHARE * scale
    return has_no_dual & (program.bounds.lower < program.bounds.upper)


def _are_strictly_between(values: Floats, lower: Floats, upper: Floats) -> bool:
    """An unbounded variable at zero does not count, because a solver may leave it nonbasic."""
    slack = np.minimum(values - lower, upper - values)
    return bool(((slack > AT_BOUND) & ((values != 0) | (slack < math.inf))).all())


def _solution_or_none(outcome: Solution | Stop) -> Solution | None:
    """None if the LP is unbounded, which only the face of an LP in rates of change can be."""
    if outcome is Stop.INFEASIBLE:
        raise SolveError("the solver lost the optimum while breaking ties. Try the other solver")
    return outcome if isinstance(outcome, Solution) else None
