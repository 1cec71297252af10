"""One LP that stays in HiGHS, and is patched to become each next program.

A column or row is known by its key. What a program lacks stays: a column with bounds of zero, and a
row with none. Two thirds of a real case's columns are far from use, and wait outside till needed.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Cells, Limits, Matrix
from nzdispatch.steps import LOG

_MOST_CELLS_PATCHED = 300  # HiGHS changes coefficients one at a time
_MOST_HELD = 1.5  # times the columns that a program needs
_STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)


class KnownBasis(NamedTuple):
    """By keys, so that a like program can start from it."""

    basic: Ints
    rows: Ints


class LiveLp:
    """A slot is the number of a column or row in HiGHS. The arrays of `_held` are by slot."""

    def __init__(self, matrix: Matrix, highs: Any, inside: Flags, start: KnownBasis | None) -> None:
        """Gives `highs` the matrix anew, with the columns that are `inside`."""
        self.matrix, self.highs = matrix, highs
        self.column_slot = np.where(inside, inside.cumsum() - 1, NO_ROW)
        self.row_slot = np.arange(matrix.rows)
        self._cost, self._cells = matrix.cost[inside], self._in_slots(inside)
        self._is_used = np.zeros(len(self._cost), bool)
        keys = np.arange(matrix.columns + matrix.rows) if not matrix.hints else matrix.hints.keys
        self._column_keys, self._row_keys = keys[: matrix.columns][inside], keys[matrix.columns :]
        self._column_limits, self._row_limits = self._by_slot(matrix.limits)
        pass_model(highs, self._cost, self._column_limits, self._row_limits, self._cells)
        if start is not None:
            self._start_from(start)

    def patched_to(self, matrix: Matrix, may_wait: bool) -> "LiveLp":
        """Itself, now holding `matrix`; or a new one, where that is quicker than patching."""
        assert matrix.hints is not None
        keys = matrix.hints.keys
        column_slot = places_in(self._column_keys, keys[: matrix.columns])
        row_slot = places_in(self._row_keys, keys[matrix.columns :])
        is_new = row_slot == NO_ROW
        if 2 * np.count_nonzero(is_new) >= matrix.rows:
            return rebuilt(matrix, self.highs, "most of its rows are new")
        is_used = self._is_used[column_slot] & (column_slot != NO_ROW)
        needed = _needed(matrix, is_used) if may_wait else np.ones(matrix.columns, bool)
        if len(self._cost) > _MOST_HELD * np.count_nonzero(needed):
            return self.rebuilt(matrix, needed, "most of its columns went unused")
        row_slot[is_new] = len(self._row_keys) + np.arange(np.count_nonzero(is_new))
        self.matrix, self.column_slot, self.row_slot = matrix, column_slot, row_slot
        changes = self._changed_cells()
        if len(changes.row) > _MOST_CELLS_PATCHED:
            return self.rebuilt(matrix, needed, f"{len(changes.row):,} coefficients changed")
        self._add_rows(keys[matrix.columns :][is_new])
        self._change_cells(changes)
        self._change_costs()
        self.bring_in(needed)
        return self

    def rebuilt(self, matrix: Matrix, inside: Flags, reason: str) -> "LiveLp":
        """From the basis that HiGHS holds."""
        live = rebuilt(matrix, self.highs, reason, inside, self.known_basis())
        live._is_used = places_in(self._column_keys[self._is_used], live._column_keys) != NO_ROW
        return live

    @property
    def is_outside(self) -> Flags:
        return self.column_slot == NO_ROW

    @property
    def size(self) -> tuple[int, int]:
        """The columns and rows in HiGHS."""
        return len(self._column_keys), len(self._row_keys)

    def bring_in(self, columns: Flags) -> None:
        """Adds those that are outside. They have bounds of zero until `set_limits`."""
        if not (count := np.count_nonzero(columns := columns & self.is_outside)):
            return
        assert self.matrix.hints is not None
        first, cost, none = len(self._cost), self.matrix.cost[columns], np.zeros(count)
        self.column_slot[columns] = first + np.arange(count)
        row, column, weight = cells = self._in_slots(columns)
        starts = column.searchsorted(first + np.arange(count)).astype(np.int32)
        self.highs.addCols(count, cost, none, none, len(row), starts, row.astype(np.int32), weight)
        self._cells = self._cells.followed_by(cells)
        self._cost = np.append(self._cost, cost)
        self._is_used = np.append(self._is_used, none != 0)
        self._column_limits = Limits(*(np.append(own, none) for own in self._column_limits))
        self._column_keys = np.append(self._column_keys, self.matrix.hints.keys[columns.nonzero()])

    def set_limits(self, limits: Limits) -> None:
        columns, rows = self._by_slot(limits)
        for change, (lower, upper), held in (
            (self.highs.changeColsBounds, columns, self._column_limits),
            (self.highs.changeRowsBounds, rows, self._row_limits),
        ):
            (slots,) = ((lower != held.lower) | (upper != held.upper)).nonzero()
            if len(slots):
                change(len(slots), slots.astype(np.int32), lower[slots], upper[slots])
        self._column_limits, self._row_limits = columns, rows

    def values(self, found: Any) -> Floats:
        """Of the matrix's columns and rows, from a solution of HiGHS's."""
        columns = np.array([*found.col_value, 0.0])  # NO_ROW reads the last
        self._is_used |= columns[:-1] != 0
        return np.concatenate([columns[self.column_slot], self.of_rows(found.row_value)])

    def duals(self, found: Any) -> Floats:
        """As `values`. The dual of a column that waits follows from those of its rows."""
        rows, columns = self.of_rows(found.row_dual), np.array(found.col_dual)[self.column_slot]
        if (is_outside := self.is_outside).any():
            columns = np.where(is_outside, self.matrix.cost - self.matrix.by_column(rows), columns)
        return np.concatenate([columns, rows])

    def of_rows(self, by_slot: Any) -> Floats:
        return np.asarray(by_slot)[self.row_slot]

    def basic_slots(self) -> Ints | None:
        """Rows count on from the columns. In the order of a back-solve's answer."""
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or not len(basic):
            return None
        return np.where(basic >= 0, basic, len(self._cost) - 1 - basic)

    def places(self) -> Ints:
        """By slot, the place in the matrix of each column and row; NO_ROW for one that it lacks."""
        places = np.full(sum(self.size) + 1, NO_ROW)
        slots = np.concatenate([self.column_slot, len(self._cost) + self.row_slot])
        places[slots] = np.arange(len(slots))
        return places[:-1]  # the last took the columns that wait

    def known_basis(self) -> KnownBasis | None:
        if not self.highs.getBasis().valid or (basic := self.basic_slots()) is None:
            return None
        return KnownBasis(np.append(self._column_keys, self._row_keys)[basic], self._row_keys)

    def _start_from(self, known: KnownBasis) -> None:
        """What was basic in a like program starts basic, and so do new rows."""
        is_basic = places_in(known.basic, np.append(self._column_keys, self._row_keys)) != NO_ROW
        is_basic[len(self._cost) :] |= places_in(known.rows, self._row_keys) == NO_ROW
        statuses, basis = _STATUSES[is_basic.astype(int)].tolist(), highspy.HighsBasis()
        basis.col_status, basis.row_status = (
            statuses[: len(self._cost)],
            statuses[len(self._cost) :],
        )
        basis.alien = int(is_basic.sum()) != len(self._row_keys)  # HiGHS then repairs it
        self.highs.setBasis(basis)

    def _in_slots(self, columns: Flags) -> Cells:
        row, column, weight = self.matrix.cells.where(columns[self.matrix.cells.column])
        return Cells(self.row_slot[row], self.column_slot[column], weight).merged()

    def _by_slot(self, limits: Limits) -> tuple[Limits, Limits]:
        (columns, rows), split = self.size, self.matrix.columns
        of_columns, of_rows = np.zeros((2, columns + 1)), np.empty((2, rows))
        of_rows[0], of_rows[1] = -math.inf, math.inf
        for side, bounds in enumerate(limits):
            of_columns[side][self.column_slot] = bounds[:split]
            of_rows[side][self.row_slot] = bounds[split:]
        return Limits(*of_columns[:, :-1]), Limits(*of_rows)

    def _changed_cells(self) -> Cells:
        """What HiGHS holds for a column or row that the matrix lacks does no harm, and can stay."""
        wanted, (columns, rows) = self._in_slots(~self.is_outside), self.size
        has_column = flagged(self.column_slot, columns + 1)
        has_row = flagged(self.row_slot, rows + self.matrix.rows)
        held = self._cells.where(has_column[self._cells.column] & has_row[self._cells.row])
        at = places_in(wanted.places, held.places)
        is_right = flagged(at[(at != NO_ROW) & (wanted.weight[at] == held.weight)], len(wanted.row))
        gone = held.where(at == NO_ROW)
        return wanted.where(~is_right).followed_by(gone._replace(weight=0 * gone.weight))

    def _change_cells(self, changes: Cells) -> None:
        if len(changes.row):
            for cell in zip(*(own.tolist() for own in changes), strict=True):
                self.highs.changeCoeff(*cell)
            kept = self._cells.where(places_in(changes.places, self._cells.places) == NO_ROW)
            self._cells = kept.followed_by(changes).merged()

    def _add_rows(self, keys: Ints) -> None:
        if count := len(keys):
            free, empty = np.full(count, math.inf), np.zeros(count, np.int32)
            self.highs.addRows(count, -free, free, 0, empty, empty[:0], free[:0])
            lower, upper = self._row_limits
            self._row_limits = Limits(np.append(lower, -free), np.append(upper, free))
            self._row_keys = np.append(self._row_keys, keys)

    def _change_costs(self) -> None:
        cost = np.append(self._cost, 0.0)
        cost[self.column_slot] = self.matrix.cost
        (slots,) = (cost[:-1] != self._cost).nonzero()
        if len(slots):
            self.highs.changeColsCost(len(slots), slots.astype(np.int32), cost[slots])
        self._cost = cost[:-1]


def rebuilt(
    matrix: Matrix,
    highs: Any,
    reason: str,
    inside: Flags | None = None,
    start: KnownBasis | None = None,
) -> LiveLp:
    """With every column, unless told which. With no `start`, from the matrix's own hint."""
    LOG.info("  the LP in HiGHS is built anew: %s", reason)
    assert matrix.hints is not None
    if start is None and len(likely := matrix.hints.likely_basic):
        keys, split = matrix.hints.keys, matrix.columns
        start = KnownBasis(keys[likely], keys[split:][np.equal(*matrix.limits)[split:]])
    return LiveLp(matrix, highs, np.ones(matrix.columns, bool) if inside is None else inside, start)


def _needed(matrix: Matrix, is_used: Flags) -> Flags:
    """The columns that never wait, those that have been used, and those next in line."""
    assert matrix.hints is not None
    return (matrix.hints.waits_for == NO_ROW) | is_used | is_used[matrix.hints.waits_for]


def places_in(known: Ints, sought: Ints) -> Ints:
    """Where each of `sought` stands in `known`, or NO_ROW."""
    if not len(known):
        return np.full(len(sought), NO_ROW)
    order = known.argsort()
    places = order[np.minimum(known[order].searchsorted(sought), len(known) - 1)]
    return np.where(known[places] == sought, places, NO_ROW)


def pass_model(
    highs: Any,
    cost: Floats,
    columns: Limits,
    rows: Limits,
    cells: Cells,
    binaries: range = range(0),
) -> None:
    """The `cells` are merged."""
    is_integer = np.zeros(len(cost), np.int32)
    is_integer[binaries.start : binaries.stop] = 1
    sizes = len(cost), len(rows.lower), len(cells.row)
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    starts = cells.column.searchsorted(np.arange(len(cost) + 1)).astype(np.int32)
    entries = starts, cells.row.astype(np.int32), cells.weight
    status = highs.passModel(*sizes, *form, cost, *columns, *rows, *entries, is_integer)
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model. Check for very large or very small numbers")
