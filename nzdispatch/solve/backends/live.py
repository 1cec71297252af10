"""One LP that stays in HiGHS, and is patched to become each next program.

A column or row is known by its key. What a program lacks stays: a column with bounds of zero, and a
row with none. Over half of a real case's columns are far from use, and wait outside till needed.
"""

import math
import struct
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
_MOST_HELD = 1.5  # times the columns that a program needs
_BASIS = highspy.HighsBasisStatus
_FREE = np.array([[-math.inf], [math.inf]])

_MOST_PIVOTS_TRIED = 3


class KnownBasis(NamedTuple):
    """By keys, so that a like program can start from it."""

    basic: Ints
    rows: Ints


class LiveLp:
    """A slot is a place in HiGHS: its columns, then its rows. Private arrays are by slot.

    `slots` has that of each of the matrix's columns and rows, or NO_ROW for a column that waits.
    """

    def __init__(self, matrix: Matrix, highs: Any, inside: Flags, start: KnownBasis | None) -> None:
        """Gives `highs` the matrix anew, with the columns that are `inside`."""
        (kept,) = np.concatenate([inside, np.ones(matrix.rows, bool)]).nonzero()
        self.matrix, self.highs, self.columns = matrix, highs, len(kept) - matrix.rows
        self.slots = np.full(matrix.columns + matrix.rows, NO_ROW)
        self.slots[kept] = np.arange(len(kept))
        self._keys = matrix.hints.keys[kept] if matrix.hints else kept
        self._cost, self._limits = matrix.cost[inside], np.array(matrix.limits).take(kept, axis=1)
        self._is_used = np.zeros(self.columns, bool)
        self._checksums: Floats = None  # of each column's coefficients, once it is first patched
        # Once HiGHS has scaled an LP it must go on doing so, or it gives answers that are scaled.
        self.is_scaled = False
        pass_model(highs, Matrix(self._cost, VariableBounds(*self._limits), self._in_slots(inside)))
        if start is not None:
            self._start_from(start)

    def patched_to(self, matrix: Matrix, may_wait: bool) -> "LiveLp":
        """Itself, now holding `matrix`; or a new one, where that is quicker than patching."""
        slots, split = self._slots_of(matrix), matrix.columns
        (new_rows,) = (slots[split:] == NO_ROW).nonzero()
        if 2 * len(new_rows) >= matrix.rows:
            return rebuilt(matrix, self.highs, "most of its rows are new")
        is_inside, checksums = slots[:split] != NO_ROW, _checksums(matrix)
        is_used = is_inside & self._is_used[slots[:split]]
        needed = _needed(matrix, is_used) if may_wait else np.ones(split, bool)
        if self.columns > _MOST_HELD * np.count_nonzero(needed):
            return self.rebuilt(matrix, needed, "most of its columns went unused")
        if self._checksums is None:
            self._checksums = _checksums(self.matrix)[~self.is_outside]
        differs = is_inside & (self._checksums[slots[:split]] != checksums)
        if (count := np.count_nonzero(differs)) > _MOST_COLUMNS_PATCHED:
            return self.rebuilt(matrix, needed, f"the coefficients of {count:,} columns changed")
        self.matrix, self.slots = matrix, slots
        self._add_rows(split + new_rows)
        self._change_coefficients(differs, checksums)
        self._change_costs()
        self.bring_in(needed, checksums)
        return self

    def rebuilt(self, matrix: Matrix, inside: Flags, reason: str) -> "LiveLp":
        """From the basis that HiGHS holds."""
        live = rebuilt(matrix, self.highs, reason, inside, self.known_basis())
        used = self._keys[: self.columns][self._is_used]
        live._is_used = _places_in(used, live._keys[: live.columns]) != NO_ROW
        return live

    @property
    def is_outside(self) -> Flags:
        return self.slots[: self.matrix.columns] == NO_ROW

    @property
    def rows(self) -> int:
        return len(self._keys) - self.columns

    @property
    def row_numbers(self) -> Ints:
        """HiGHS's own, for each of the matrix's rows."""
        return self.slots[self.matrix.columns :] - self.columns

    def bring_in(self, wanted: Flags, checksums: Floats = None) -> None:
        """Adds those that are outside. They have bounds of zero until `set_limits`."""
        if not len(columns := (wanted := wanted & self.is_outside).nonzero()[0]):
            return
        first, count, cost = self.columns, len(columns), self.matrix.cost[columns]
        self.columns += count
        self.slots[self.matrix.columns :] += count
        self.slots[columns] = slots = first + np.arange(count)
        (row, column, weight), none = self._in_slots(wanted).merged(), np.zeros(count)
        starts = column.searchsorted(slots).astype(np.int32)
        self.highs.addCols(count, cost, none, none, len(row), starts, row.astype(np.int32), weight)
        self._keys = np.insert(self._keys, first, _keys_of(self.matrix)[columns])
        self._limits = np.hstack([self._limits[:, :first], [none, none], self._limits[:, first:]])
        self._cost, self._is_used = np.append(self._cost, cost), np.append(self._is_used, none > 0)
        if self._checksums is not None:
            known = none * math.nan if checksums is None else checksums[columns]
            self._checksums = np.append(self._checksums, known)

    def set_limits(self, limits: VariableBounds) -> None:
        split, wanted = self.columns, np.zeros((2, len(self._keys) + 1))  # NO_ROW writes the last
        wanted[:, split:] = _FREE
        wanted[0][self.slots], wanted[1][self.slots] = limits
        (lower, upper), held, self._limits = wanted[:, :-1], self._limits, wanted[:, :-1]
        (slots,) = ((lower != held[0]) | (upper != held[1])).nonzero()
        if count := slots.searchsorted(split):
            own = slots[:count]
            self.highs.changeColsBounds(count, own.astype(np.int32), lower[own], upper[own])
        if len(own := slots[count:]):
            rows = (own - split).astype(np.int32)
            self.highs.changeRowsBounds(len(own), rows, lower[own], upper[own])

    def values(self, found: Any) -> Floats:
        """Of the matrix's columns and rows, from a solution of HiGHS's."""
        by_slot = _as_array([*found.col_value, *found.row_value, 0.0])
        self._is_used |= by_slot[: self.columns] != 0
        return by_slot[self.slots]

    def duals(self, found: Any) -> Floats:
        """As `values`. The dual of a column that waits follows from those of its rows."""
        by_slot = _as_array(found.col_dual + found.row_dual)
        duals, split = by_slot[self.slots], self.matrix.columns
        if (is_outside := self.is_outside).any():
            implied = self.matrix.cost - self.matrix.by_column(duals[split:])
            np.copyto(duals[:split], implied, where=is_outside)
        return duals

    def basic_slots(self) -> Ints | None:
        """In the order of a back-solve's answer."""
        if not self.highs.getNumNz():  # HiGHS solves that with no simplex, and crashes if asked
            return None
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or not len(basic):
            return None
        return np.where(basic >= 0, basic, self.columns - 1 - basic)

    def places(self) -> Ints:
        """By slot, the place in the matrix of each column and row; NO_ROW for one that it lacks."""
        places = np.full(len(self._keys) + 1, NO_ROW)
        places[self.slots] = np.arange(len(self.slots))
        return places[:-1]

    def known_basis(self) -> KnownBasis | None:
        if not self.highs.getBasis().valid or (basic := self.basic_slots()) is None:
            return None
        return KnownBasis(self._keys[basic], self._keys[self.columns :])

    def resume_from(self, known: KnownBasis) -> None:
        self.bring_in(np.isin(_keys_of(self.matrix)[: self.matrix.columns], known.basic))
        self._start_from(known)

    def _start_from(self, known: KnownBasis) -> None:
        """What was basic in a like program starts basic, and so do new rows."""
        is_basic = _places_in(known.basic, self._keys) != NO_ROW
        is_basic[self.columns :] |= _places_in(known.rows, self._keys[self.columns :]) == NO_ROW
        statuses = np.full(len(is_basic), _BASIS.kNonbasic, object)
        # The tie rule's programs are in changes, so they are feasible with everything at zero.
        statuses[(self._limits[0] < 0) & (self._limits[1] == 0)] = _BASIS.kUpper
        statuses[is_basic] = _BASIS.kBasic
        basis = self._basis_of(statuses.tolist())
        basis.alien = int(is_basic.sum()) != self.rows  # HiGHS then repairs it
        self.highs.setBasis(basis)

    def basis_like(self, whole: "LiveLp") -> Any:
        """The basis of another HiGHS, which holds just the matrix. Every column comes in for it."""
        self.bring_in(self.is_outside)
        given = whole.highs.getBasis()
        statuses = np.array([_BASIS.kLower] * self.columns + [_BASIS.kBasic] * self.rows, object)
        statuses[self.slots] = given.col_status + given.row_status
        return self._basis_of(statuses.tolist())

    def _basis_of(self, statuses: list[Any]) -> Any:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[: self.columns], statuses[self.columns :]
        basis.alien = False
        return basis

    def _slots_of(self, matrix: Matrix) -> Ints:
        """The grid's columns come first, and are nearly always those of the last matrix."""
        keys, last = _keys_of(matrix), _keys_of(self.matrix)
        shorter = min(len(keys), len(last))
        differs = keys[:shorter] != last[:shorter]
        if (same := differs.argmax() if differs.any() else shorter) == len(keys):
            return self.slots[:same].copy()
        slots = np.concatenate([self.slots[:same], np.zeros(len(keys) - same, int)])
        (others,) = (~flagged(self.slots[:same], len(self._keys) + 1)[:-1]).nonzero()
        slots[same:] = np.append(others, NO_ROW)[_places_in(self._keys[others], keys[same:])]
        return slots

    def _in_slots(self, columns: Flags) -> Cells:
        row, column, weight = self.matrix.cells.where(columns[self.matrix.cells.column])
        return Cells(self.row_numbers[row], self.slots[column], weight)

    def _add_rows(self, places: Ints) -> None:
        if count := len(places):
            free, empty = _FREE.repeat(count, axis=1), np.zeros(count, np.int32)
            self.highs.addRows(count, *free, 0, empty, empty[:0], np.zeros(0))
            self.slots[places] = len(self._keys) + np.arange(count)
            self._keys = np.append(self._keys, _keys_of(self.matrix)[places])
            self._limits = np.hstack([self._limits, free])

    def _change_coefficients(self, differs: Flags, checksums: Floats) -> None:
        """One in a row that the matrix lacks does no harm. It stays, and is looked at again."""
        if not differs.any():
            return
        slots = self.slots[differs.nonzero()]
        self._checksums[slots] = checksums[differs]
        _, starts, rows, weights = self.highs.getColsEntries(len(slots), np.sort(slots))
        counts = np.diff(starts, append=len(rows))
        held = Cells(rows.astype(int), np.sort(slots).repeat(counts), weights)
        is_left = ~flagged(self.row_numbers, self.rows)[held.row]
        self._checksums[held.column[is_left]] = math.nan
        wanted = self._in_slots(differs).merged()
        changes = wanted.followed_by(held._replace(weight=-weights).where(~is_left)).merged()
        new = np.append(wanted.weight, 0.0)[_places_in(wanted.places, changes.places)]
        for cell in zip(changes.row.tolist(), changes.column.tolist(), new.tolist(), strict=True):
            self.highs.changeCoeff(*cell)

    def _change_costs(self) -> None:
        cost = np.append(self._cost, 0.0)
        cost[self.slots[: self.matrix.columns]] = self.matrix.cost
        if len(slots := (cost[:-1] != self._cost).nonzero()[0]):
            self.highs.changeColsCost(len(slots), slots.astype(np.int32), cost[slots])
        self._cost = cost[:-1]


def rebuilt(
    matrix: Matrix, highs: Any, reason: str, inside: Flags = None, start: KnownBasis | None = None
) -> LiveLp:
    """With every column, unless told which. With no `start`, from the matrix's own hint."""
    LOG.info("  the LP in HiGHS is built anew: %s", reason)
    assert matrix.hints is not None
    if start is None and len(likely := matrix.hints.likely_basic):
        keys, split = matrix.hints.keys, matrix.columns
        start = KnownBasis(keys[likely], keys[split:][np.equal(*matrix.limits)[split:]])
    return LiveLp(matrix, highs, np.ones(matrix.columns, bool) if inside is None else inside, start)


def _as_array(numbers: list[float]) -> Floats:
    """Twice as quick as NumPy's own conversion."""
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))


def _keys_of(matrix: Matrix) -> Ints:
    assert matrix.hints is not None
    return matrix.hints.keys


def _checksums(matrix: Matrix) -> Floats:
    """Each row's key is a random number. So a column's sum changes if any coefficient does."""
    return matrix.by_column(1.5 + _keys_of(matrix)[matrix.columns :] / 2.0**64)


def _needed(matrix: Matrix, is_used: Flags) -> Flags:
    """The columns that never wait, those that have been used, and those next in line."""
    assert matrix.hints is not None
    return (matrix.hints.deferred_until == NO_ROW) | is_used | is_used[matrix.hints.deferred_until]


def _places_in(known: Ints, sought: Ints) -> Ints:
    """Where each of `sought` stands in `known`, or NO_ROW."""
    places = np.full(len(sought), NO_ROW)
    if len(known):
        order, asked = known.argsort(), sought.argsort()  # a search in order is twice as quick
        at = order[np.minimum(known[order].searchsorted(sought[asked]), len(known) - 1)]
        places[asked] = np.where(known[at] == sought[asked], at, NO_ROW)
    return places


def pass_model(highs: Any, matrix: Matrix, binaries: range = range(0)) -> None:
    (lower, upper), split = matrix.limits, matrix.columns
    row, column, weight = matrix.cells.merged()
    is_integer = np.zeros(split, np.int32)
    is_integer[binaries.start : binaries.stop] = 1
    sizes = split, matrix.rows, len(row)
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    limits = lower[:split], upper[:split], lower[split:], upper[split:]
    cells = column.searchsorted(np.arange(split + 1)).astype(np.int32), row.astype(np.int32), weight
    status = highs.passModel(*sizes, *form, matrix.cost, *limits, *cells, is_integer)
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model. Check for very large or very small numbers")


#: What an optimal basis in HiGHS can answer without another solve.  On a real case a solve takes 2
#: ms before its first pivot, and a back-solve a twentieth of that.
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

    def step(
        self, start: Solution, limits: VariableBounds, push: RhsPerturbation
    ) -> Solution | None:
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

    def least_cost(self, start: Solution, limits: VariableBounds, enough: float) -> float:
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
