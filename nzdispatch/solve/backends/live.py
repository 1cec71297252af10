"""One LP that stays in HiGHS and is patched to each next matrix, and back-solves with its basis.

A column or row is known by its key. One that the next matrix lacks stays in HiGHS as a leftover: a
column fixed at zero, or a row with no bounds. Over half of a real case's columns are unlikely to be
used, so they are deferred: left out of HiGHS until they are needed.
"""

import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Cells, Matrix, RhsPerturbation, VariableBounds
from nzdispatch.solve.backends.lp import Solution, unequal_weight
from nzdispatch.solve.tolerances import AT_BOUND, NOISE, STEP_AT_BOUND, ZERO_DUAL
from nzdispatch.steps import LOG

_MOST_COLUMNS_PATCHED = 400  # HiGHS changes coefficients one at a time
_MOST_COLUMNS_PER_NEEDED = 1.5  # with more in HiGHS for each that a matrix needs, it is rebuilt
_MOST_PIVOTS_TRIED = 3  # for a bound on the cost
_BASIS = highspy.HighsBasisStatus
_NO_BOUNDS = np.array([[-math.inf], [math.inf]])


class KeyedBasis(NamedTuple):
    """A basis by the keys of its variables, so that a similar matrix can start from it."""

    basic_keys: Ints
    row_keys: Ints  # of every row, basic or not


class LiveLp:
    """The LP that HiGHS holds, and how it maps to the current matrix.

    A slot is a variable's index in HiGHS: its columns, then its rows. Private arrays are by slot.
    `slots` has the slot of each of the matrix's variables, or NO_ROW for a deferred column. NO_ROW
    is -1, so an array that `slots` indexes is often given a spare last entry.
    """

    def __init__(
        self, matrix: Matrix, highs: Any, is_included: Flags, start: KeyedBasis | None
    ) -> None:
        """Passes the matrix to `highs` anew. Columns that are not included are deferred."""
        (variables,) = np.concatenate([is_included, np.ones(matrix.rows, bool)]).nonzero()
        self.matrix, self.highs = matrix, highs
        self.columns = len(variables) - matrix.rows  # in HiGHS
        self.slots: Ints = np.full(matrix.columns + matrix.rows, NO_ROW)
        self.slots[variables] = np.arange(len(variables))
        self._keys = matrix.hints.keys[variables] if matrix.hints else variables
        self._cost = matrix.cost[is_included]
        self._bounds = np.array(matrix.bounds).take(variables, axis=1)  # lower, then upper
        self._is_used = np.zeros(self.columns, bool)  # nonzero in some solution so far
        self._checksums: Floats | None = None  # of each column, from the first patch; or NaN
        # Once HiGHS has scaled an LP it must go on doing so, or it gives answers that are scaled.
        self.is_scaled = False
        cells = self._cells_in_highs(is_included)
        pass_model(highs, Matrix(self._cost, VariableBounds(*self._bounds), cells))
        if start is not None:
            self._start_from(start)

    def patched_to(self, matrix: Matrix, may_defer: bool) -> "LiveLp":
        """This LP, patched to hold `matrix`; or a new one, where that is quicker than patching."""
        slots = self._slots_of(matrix)
        column_slots, row_slots = slots[: matrix.columns], slots[matrix.columns :]
        (new_rows,) = (row_slots == NO_ROW).nonzero()
        if 2 * len(new_rows) >= matrix.rows:
            return new_live_lp(matrix, self.highs, "most of its rows are new")
        is_in_highs = column_slots != NO_ROW
        is_used = is_in_highs & self._is_used[column_slots]
        is_needed = _needed_columns(matrix, is_used) if may_defer else np.ones(matrix.columns, bool)
        if self.columns > _MOST_COLUMNS_PER_NEEDED * np.count_nonzero(is_needed):
            return self.rebuilt(matrix, is_needed, "most of its columns went unused")
        if self._checksums is None:
            self._checksums = _checksums(self.matrix)[~self.is_deferred]
        checksums = _checksums(matrix)
        is_changed = is_in_highs & (self._checksums[column_slots] != checksums)
        if (count := np.count_nonzero(is_changed)) > _MOST_COLUMNS_PATCHED:
            return self.rebuilt(matrix, is_needed, f"the coefficients of {count:,} columns changed")
        self.matrix, self.slots = matrix, slots
        self._add_rows(matrix.columns + new_rows)
        self._change_coefficients(is_changed, checksums)
        self._change_costs()
        self.add_columns(is_needed, checksums)
        return self

    def rebuilt(self, matrix: Matrix, is_included: Flags, reason: str) -> "LiveLp":
        """A new LP, which starts from this one's basis and knows which columns have been used."""
        live = new_live_lp(matrix, self.highs, reason, is_included, self.keyed_basis())
        used_keys = self._keys[: self.columns][self._is_used]
        live._is_used = _positions_in(used_keys, live._keys[: live.columns]) != NO_ROW
        return live

    @property
    def is_deferred(self) -> Flags:
        """By column of the matrix: whether it is left out of HiGHS."""
        is_deferred: Flags = self.slots[: self.matrix.columns] == NO_ROW
        return is_deferred

    @property
    def has_deferred(self) -> bool:
        return bool(np.count_nonzero(self.is_deferred))

    @property
    def rows(self) -> int:
        """How many HiGHS holds, leftovers included."""
        return len(self._keys) - self.columns

    @property
    def row_numbers(self) -> Ints:
        """HiGHS's number for each of the matrix's rows."""
        return self.slots[self.matrix.columns :] - self.columns

    def add_columns(self, is_wanted: Flags, checksums: Floats | None = None) -> None:
        """Adds the wanted columns that are deferred. They are fixed at zero until `set_bounds`."""
        is_added = is_wanted & self.is_deferred
        (columns,) = is_added.nonzero()
        if not (count := len(columns)):
            return
        first = self.columns
        self.columns += count
        self.slots[self.matrix.columns :] += count
        self.slots[columns] = new_slots = first + np.arange(count)
        cells = self._cells_in_highs(is_added).merged()
        starts = cells.column.searchsorted(new_slots).astype(np.int32)
        rows = cells.row.astype(np.int32)
        cost, zeros = self.matrix.cost[columns], np.zeros(count)
        self.highs.addCols(count, cost, zeros, zeros, len(rows), starts, rows, cells.weight)
        self._keys = np.insert(self._keys, first, _keys_of(self.matrix)[columns])
        self._bounds = np.hstack([self._bounds[:, :first], [zeros, zeros], self._bounds[:, first:]])
        self._cost = np.append(self._cost, cost)
        self._is_used = np.append(self._is_used, np.zeros(count, bool))
        if self._checksums is not None:
            new_checksums = np.full(count, math.nan) if checksums is None else checksums[columns]
            self._checksums = np.append(self._checksums, new_checksums)

    def set_bounds(self, bounds: VariableBounds) -> None:
        """Passes HiGHS the bounds that have changed. Leftover columns get zero, and rows none."""
        by_slot = np.zeros((2, len(self._keys) + 1))
        by_slot[:, self.columns :] = _NO_BOUNDS
        by_slot[0][self.slots], by_slot[1][self.slots] = bounds
        old_lower, old_upper = self._bounds
        lower, upper = self._bounds = by_slot[:, :-1]
        (changed_slots,) = ((lower != old_lower) | (upper != old_upper)).nonzero()
        column_count = changed_slots.searchsorted(self.columns)
        if len(slots := changed_slots[:column_count]):
            columns = slots.astype(np.int32)
            self.highs.changeColsBounds(len(columns), columns, lower[slots], upper[slots])
        if len(slots := changed_slots[column_count:]):
            rows = (slots - self.columns).astype(np.int32)
            self.highs.changeRowsBounds(len(rows), rows, lower[slots], upper[slots])

    def values(self, highs_solution: Any) -> Floats:
        """The values of the matrix's variables. Also records which columns are used."""
        by_slot = _as_array([*highs_solution.col_value, *highs_solution.row_value, 0.0])
        self._is_used |= by_slot[: self.columns] != 0
        return by_slot[self.slots]

    def duals(self, highs_solution: Any) -> Floats:
        """The duals of the matrix's variables. A deferred column's follows from its rows' duals."""
        by_slot = _as_array(highs_solution.col_dual + highs_solution.row_dual)
        duals, columns = by_slot[self.slots], self.matrix.columns
        if self.has_deferred:
            reduced_costs = self.matrix.cost - self.matrix.transpose_times(duals[columns:])
            np.copyto(duals[:columns], reduced_costs, where=self.is_deferred)
        return duals

    def basic_slots(self) -> Ints | None:
        """The basic variables, in the order of a back-solve's answer. None if there is no basis."""
        if not self.highs.getNumNz():  # HiGHS solves that with no simplex, and crashes if asked
            return None
        status, basic = self.highs.getBasicVariables()  # row r is given as -1 - r
        if status != highspy.HighsStatus.kOk or not len(basic):
            return None
        slots: Ints = np.where(basic >= 0, basic, self.columns - 1 - basic)
        return slots

    def variables_by_slot(self) -> Ints:
        """The inverse of `slots`: each slot's variable in the matrix, or NO_ROW for a leftover."""
        variables = np.full(len(self._keys) + 1, NO_ROW)
        variables[self.slots] = np.arange(len(self.slots))
        return variables[:-1]

    def keyed_basis(self) -> KeyedBasis | None:
        if not self.highs.getBasis().valid or (basic_slots := self.basic_slots()) is None:
            return None
        return KeyedBasis(self._keys[basic_slots], self._keys[self.columns :])

    def resume_from(self, start: KeyedBasis) -> None:
        """Starts from this basis, after adding any deferred columns that are basic in it."""
        self.add_columns(np.isin(_keys_of(self.matrix)[: self.matrix.columns], start.basic_keys))
        self._start_from(start)

    def _start_from(self, start: KeyedBasis) -> None:
        """Variables that are basic in `start` begin basic, and so do the rows that it lacks."""
        is_basic = _positions_in(start.basic_keys, self._keys) != NO_ROW
        is_new_row = _positions_in(start.row_keys, self._keys[self.columns :]) == NO_ROW
        is_basic[self.columns :] |= is_new_row
        statuses = np.full(len(is_basic), _BASIS.kNonbasic, object)
        # The tie rule's variables are changes, so its LPs are feasible with everything at zero.
        statuses[(self._bounds[0] < 0) & (self._bounds[1] == 0)] = _BASIS.kUpper
        statuses[is_basic] = _BASIS.kBasic
        basis = self._highs_basis(statuses.tolist())
        basis.alien = int(is_basic.sum()) != self.rows  # HiGHS then repairs it
        self.highs.setBasis(basis)

    def basis_copied_from(self, whole_lp: "LiveLp") -> Any:
        """The basis of an LP that holds exactly the matrix, in our slots. Adds every column."""
        self.add_columns(self.is_deferred)
        basis = whole_lp.highs.getBasis()
        statuses = np.array([_BASIS.kLower] * self.columns + [_BASIS.kBasic] * self.rows, object)
        statuses[self.slots] = basis.col_status + basis.row_status
        return self._highs_basis(statuses.tolist())

    def _highs_basis(self, statuses: list[Any]) -> Any:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[: self.columns], statuses[self.columns :]
        basis.alien = False
        return basis

    def _slots_of(self, matrix: Matrix) -> Ints:
        """The slot of each variable of another matrix, or NO_ROW if HiGHS does not hold it."""
        # The grid's columns come first and seldom change, so the shared prefix needs no search.
        keys, old_keys = _keys_of(matrix), _keys_of(self.matrix)
        shorter = min(len(keys), len(old_keys))
        differs = keys[:shorter] != old_keys[:shorter]
        prefix = differs.argmax() if differs.any() else shorter
        if prefix == len(keys):
            return self.slots[:prefix].copy()
        (other_slots,) = (~flagged(self.slots[:prefix], len(self._keys) + 1)[:-1]).nonzero()
        positions = _positions_in(self._keys[other_slots], keys[prefix:])
        return np.concatenate([self.slots[:prefix], np.append(other_slots, NO_ROW)[positions]])

    def _cells_in_highs(self, columns: Flags) -> Cells:
        """The coefficients of these columns of the matrix, by HiGHS's row and column numbers."""
        row, column, weight = self.matrix.cells.where(columns[self.matrix.cells.column])
        return Cells(self.row_numbers[row], self.slots[column], weight)

    def _add_rows(self, variables: Ints) -> None:
        """Adds these rows of the matrix, with no coefficients or bounds yet."""
        if count := len(variables):
            bounds, starts = _NO_BOUNDS.repeat(count, axis=1), np.zeros(count, np.int32)
            self.highs.addRows(count, *bounds, 0, starts, starts[:0], np.zeros(0))
            self.slots[variables] = len(self._keys) + np.arange(count)
            self._keys = np.append(self._keys, _keys_of(self.matrix)[variables])
            self._bounds = np.hstack([self._bounds, bounds])

    def _change_coefficients(self, is_changed: Flags, checksums: Floats) -> None:
        """Gives the changed columns the matrix's coefficients."""
        if not is_changed.any():
            return
        assert self._checksums is not None
        slots = self.slots[is_changed.nonzero()]
        self._checksums[slots] = checksums[is_changed]
        _, starts, rows, weights = self.highs.getColsEntries(len(slots), np.sort(slots))
        counts = np.diff(starts, append=len(rows))
        old_cells = Cells(rows.astype(int), np.sort(slots).repeat(counts), weights)
        # A coefficient in a leftover row does no harm. It stays, and the next patch looks again.
        is_leftover = ~flagged(self.row_numbers, self.rows)[old_cells.row]
        self._checksums[old_cells.column[is_leftover]] = math.nan
        new_cells = self._cells_in_highs(is_changed).merged()
        minus_old_cells = old_cells._replace(weight=-weights).where(~is_leftover)
        changes = new_cells.followed_by(minus_old_cells).merged()  # equal coefficients cancel
        positions = _positions_in(new_cells.places, changes.places)
        new_weights = np.append(new_cells.weight, 0.0)[positions].tolist()
        for cell in zip(changes.row.tolist(), changes.column.tolist(), new_weights, strict=True):
            self.highs.changeCoeff(*cell)

    def _change_costs(self) -> None:
        cost = np.append(self._cost, 0.0)
        cost[self.slots[: self.matrix.columns]] = self.matrix.cost
        if len(slots := (cost[:-1] != self._cost).nonzero()[0]):
            self.highs.changeColsCost(len(slots), slots.astype(np.int32), cost[slots])
        self._cost = cost[:-1]


class FactoredBasis:
    """What an optimal basis can answer by back-solves. Valid while HiGHS holds that basis.

    On a real case a solve takes 2 ms before its first pivot, and a back-solve a twentieth of that.
    In HiGHS's basis, a row's variable is minus its activity.
    """

    def __init__(self, live: LiveLp, basic_slots: Ints) -> None:
        self._live, self._matrix, self._row_numbers = live, live.matrix, live.row_numbers
        variables = live.variables_by_slot()[basic_slots]
        is_leftover = variables == NO_ROW
        (self._positions,) = (~is_leftover).nonzero()  # of `_basic`, in a back-solve's answer
        self._basic = variables[self._positions]
        self._is_basic = flagged(self._basic, len(live.slots))
        self._signs = np.where(self._basic < live.matrix.columns, 1.0, -1.0)
        self._is_leftover_column = is_leftover & (basic_slots < live.columns)  # must stay at zero
        # A leftover row that is nonbasic holds the solution, as if it were a bound of the matrix.
        basic_leftover_rows = np.count_nonzero(is_leftover & (basic_slots >= live.columns))
        self.is_vertex = basic_leftover_rows == live.rows - live.matrix.rows
        self._tableau: dict[int, Floats] = {}  # rows, by index in `_basic`

    def moving_variables(self, is_free: Flags) -> Flags:
        """The free nonbasic variables, and the basic ones that move with them."""
        is_moving, columns = is_free & ~self._is_basic, self._matrix.columns
        if count := np.count_nonzero(is_moving):
            moves = np.zeros(len(is_moving))
            moves[is_moving] = unequal_weight(np.arange(count))  # so that no two cancel
            rhs = self._matrix.with_row_values(moves[:columns])[columns:] + moves[columns:]
            is_moving[self._basic] = self._back_solve(self._row_numbers, rhs)[self._positions] != 0
        return is_moving

    def steps(
        self, start: Solution, bounds: VariableBounds, perturbations: Iterable[RhsPerturbation]
    ) -> Iterator[Solution | None]:
        """The change by which this basis meets each perturbation, or None if that needs a pivot.

        A change that keeps to the bounds is the cheapest, because the duals are the same.
        """
        (lower, upper), basic, columns = bounds, self._basic, self._matrix.columns
        moves_with_its_bound = ~self._is_basic & ((lower == 0) | (upper == 0))
        basic_lower, basic_upper = lower[basic], upper[basic]
        for perturbation in perturbations:
            push = np.zeros(len(lower))
            push[np.fromiter(perturbation, int)] = np.fromiter(perturbation.values(), float)
            change = push * moves_with_its_bound
            cost = _dot(change, start.duals)
            basic_change = self._back_solve(self._row_numbers, change[columns:])
            moves_a_column = np.count_nonzero(change[:columns])  # which no back-solve allows for
            change[basic] = net_change = self._signs * basic_change[self._positions]
            net_change -= push[basic]  # against bounds that the perturbation has moved
            needs_pivot = (
                moves_a_column
                or np.count_nonzero((net_change < basic_lower) | (net_change > basic_upper))
                or np.count_nonzero(basic_change[self._is_leftover_column])
            )
            yield None if needs_pivot else Solution(cost, change, start.duals, start.basis)

    def duals_above(self, cutoff: float, start: Solution, bounds: VariableBounds) -> Floats | None:
        """Duals which prove that the cost under other `bounds` passes `cutoff`, or None.

        They are at most one long step of the dual simplex from `start`. The most infeasible basic
        variables are each tried as the pivot.
        """
        to_lower, to_upper = bounds.lower - start.values, bounds.upper - start.values
        (with_dual,) = (np.abs(start.duals) > ZERO_DUAL).nonzero()
        duals = np.zeros(len(to_lower))
        duals[with_dual] = nonzero_duals = start.duals[with_dual]
        to_favoured = np.where(nonzero_duals > 0, to_lower[with_dual], to_upper[with_dual])
        dual_bound = start.cost + _dot(nonzero_duals, to_favoured)
        if not -math.inf < dual_bound <= cutoff:
            return duals if dual_bound > cutoff else None
        infeasibility = np.maximum(to_lower[self._basic], -to_upper[self._basic])
        (infeasible,) = (infeasibility > AT_BOUND).nonzero()
        for leaving in infeasible[np.argsort(-infeasibility[infeasible])[:_MOST_PIVOTS_TRIED]]:
            row = self._tableau_row(leaving, must_rise=to_lower[self._basic[leaving]] > 0)
            step = _step_that_gains(cutoff - dual_bound, row, duals, to_lower, to_upper)
            if step is not None:
                return duals + step * row
        return None

    def _back_solve(self, row_numbers: Ints, mw: Floats) -> Floats:
        rhs = np.zeros(self._live.rows)
        rhs[row_numbers] = mw
        change = _checked_vector(*self._live.highs.getBasisSolve(rhs))
        change[np.abs(change) <= NOISE] = 0.0
        return change

    def _tableau_row(self, index: int, must_rise: bool) -> Floats:
        """Weights by which the variables add up to zero: +1 on `_basic[index]` if it must rise."""
        if index not in self._tableau:
            position = int(self._positions[index])
            inverse_row = _checked_vector(*self._live.highs.getBasisInverseRow(position))
            by_row = inverse_row[self._row_numbers] * self._signs[index]
            self._tableau[index] = np.concatenate([self._matrix.transpose_times(by_row), -by_row])
        return self._tableau[index] if must_rise else -self._tableau[index]


def new_live_lp(
    matrix: Matrix,
    highs: Any,
    reason: str,
    is_included: Flags | None = None,
    start: KeyedBasis | None = None,
) -> LiveLp:
    """Builds the LP anew, and logs why. By default, with every column and the hinted basis."""
    LOG.info("  the LP in HiGHS is built anew: %s", reason)
    assert matrix.hints is not None
    keys, likely_basic = matrix.hints.keys, matrix.hints.likely_basic
    if start is None and likely_basic is not None and len(likely_basic):
        is_equality = np.equal(*matrix.bounds)[matrix.columns :]  # the other rows start basic
        start = KeyedBasis(keys[likely_basic], keys[matrix.columns :][is_equality])
    if is_included is None:
        is_included = np.ones(matrix.columns, bool)
    return LiveLp(matrix, highs, is_included, start)


def pass_model(highs: Any, matrix: Matrix, binaries: range = range(0)) -> None:
    """Replaces the model in `highs` with the whole of this matrix."""
    (lower, upper), columns = matrix.bounds, matrix.columns
    row, column, weight = matrix.cells.merged()
    is_integer = np.zeros(columns, np.int32)
    is_integer[binaries.start : binaries.stop] = 1
    sizes = columns, matrix.rows, len(row)
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0  # no offset
    bounds = lower[:columns], upper[:columns], lower[columns:], upper[columns:]
    starts = column.searchsorted(np.arange(columns + 1)).astype(np.int32)
    cells = starts, row.astype(np.int32), weight
    status = highs.passModel(*sizes, *form, matrix.cost, *bounds, *cells, is_integer)
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model. Check for very large or very small numbers")


def _keys_of(matrix: Matrix) -> Ints:
    assert matrix.hints is not None
    return matrix.hints.keys


def _checksums(matrix: Matrix) -> Floats:
    """By column, a sum that changes if any coefficient does: each row's key is a random weight."""
    return matrix.transpose_times(1.5 + _keys_of(matrix)[matrix.columns :] / 2.0**64)


def _needed_columns(matrix: Matrix, is_used: Flags) -> Flags:
    """The columns that are never deferred, or have been used, or follow one that has been used."""
    assert matrix.hints is not None
    return (matrix.hints.deferred_until == NO_ROW) | is_used | is_used[matrix.hints.deferred_until]


def _positions_in(keys: Ints, sought: Ints) -> Ints:
    """Where each of `sought` stands in `keys`, or NO_ROW."""
    positions = np.full(len(sought), NO_ROW)
    if len(keys):
        key_order, sought_order = keys.argsort(), sought.argsort()
        sorted_sought = sought[sought_order]  # a search in order is twice as quick
        nearest = key_order[np.minimum(keys[key_order].searchsorted(sorted_sought), len(keys) - 1)]
        positions[sought_order] = np.where(keys[nearest] == sorted_sought, nearest, NO_ROW)
    return positions


def _step_that_gains(
    gain: float, row: Floats, duals: Floats, to_lower: Floats, to_upper: Floats
) -> float | None:
    """The least multiple of a tableau row that, added to the duals, raises their bound by `gain`.

    This is the bound-flipping ratio test. Each variable sits at the bound that its dual favours.
    It flips to the other at the breakpoint where its dual changes sign, which lowers the slope.
    """
    (in_row,) = (np.abs(row) > STEP_AT_BOUND).nonzero()
    weights, duals = row[in_row], duals[in_row]
    to_lower, to_upper = to_lower[in_row], to_upper[in_row]
    favours_lower = np.where(duals == 0, weights, duals) > 0
    slope = _dot(weights, np.where(favours_lower, to_lower, to_upper))
    (flips,) = (duals * weights < 0).nonzero()
    if not slope > 0 or not len(flips):
        return None
    breakpoints = -duals[flips] / weights[flips]
    slope_drops = (np.abs(weights) * (to_upper - to_lower))[flips]
    # Nothing counts beyond the first flip that alone would level the slope.
    last_breakpoint = breakpoints[slope_drops >= slope].min(initial=math.inf)
    (reached,) = (breakpoints <= last_breakpoint).nonzero()
    order = reached[breakpoints[reached].argsort()]
    slopes = np.maximum(slope - np.append(0.0, slope_drops[order].cumsum()[:-1]), 0.0)
    steps = np.append(0.0, breakpoints[order])
    gains = np.append(0.0, (slopes * np.diff(steps)).cumsum())
    return float(np.interp(gain, gains, steps)) if gains[-1] > gain else None


def _as_array(numbers: list[float]) -> Floats:
    """Converts a list twice as quickly as `np.array` does."""
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))


def _dot(left: Floats, right: Floats) -> float:
    """The dot product. `@` would wake BLAS's threads, which then spin."""
    return float((left * right).sum())


def _checked_vector(status: Any, vector: Floats) -> Floats:
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS lost its basis. Try the other solver")
    return vector
