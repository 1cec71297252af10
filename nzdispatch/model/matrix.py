"""A linear program as solvers take it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Array, Flags, Floats, Ints, row_numbers, sum_by

# MW added to both bounds of some columns or rows, by their index in `VariableBounds`.
RhsPerturbation = Mapping[int, float]


class Cells(NamedTuple):
    """A matrix's coefficients, in any order. Those in the same row and column add up."""

    row: Ints
    column: Ints
    weight: Floats

    def where(self, selection: Flags | Ints) -> "Cells":
        indices = row_numbers(selection)
        return Cells(self.row[indices], self.column[indices], self.weight[indices])

    def followed_by(self, *others: "Cells") -> "Cells":
        return Cells(*map(np.concatenate, zip(self, *others, strict=True)))

    @property
    def places(self) -> Ints:
        """Each cell's column and row packed into one number, which sorts by column and then row."""
        return self.column << 32 | self.row

    def merged(self) -> "Cells":
        """The cells sorted by column and then row, with duplicates added up and zeros dropped."""
        places = self.places
        order = places.argsort(kind="stable")
        places, weights = places[order], self.weight[order]
        if (is_repeat := places[1:] == places[:-1]).any():
            (firsts,) = np.concatenate([[True], ~is_repeat]).nonzero()
            places, weights = places[firsts], np.add.reduceat(weights, firsts)
        if not weights.all():
            places, weights = places[weights != 0], weights[weights != 0]
        return Cells(places & 0xFFFFFFFF, places >> 32, weights)


class VariableBounds(NamedTuple):
    """Bounds on the columns, then on the rows."""

    lower: Floats
    upper: Floats

    def copy(self) -> "VariableBounds":
        return VariableBounds(self.lower.copy(), self.upper.copy())

    def perturbed(self, push: RhsPerturbation) -> "VariableBounds":
        lower, upper = self.copy()
        indices, mw = np.fromiter(push, int), np.fromiter(push.values(), float)
        lower[indices] += mw
        upper[indices] += mw
        return VariableBounds(lower, upper)


class Hints(NamedTuple):
    """Help for a solver, such as to start from a similar program. They change only its speed."""

    keys: Ints  # of the columns, then the rows: the same in any program, for the same label
    likely_basic: Ints | None = None  # columns to start from, if there is no similar program
    # By column: it is deferred, as in column generation, until this other column is in use.
    deferred_until: Ints | None = None


class Matrix(NamedTuple):
    """Minimise cost * columns, with each column and each row's sum within its `bounds`."""

    cost: Floats
    bounds: VariableBounds
    cells: Cells
    hints: Hints | None = None

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.bounds.lower) - len(self.cost)

    def with_row_values(self, columns: Floats) -> Floats:
        """These values of the columns, followed by the value of each row."""
        row, column, weight = self.cells
        return np.concatenate([columns, sum_by(row, weight * columns.take(column), self.rows)])

    def extended(
        self, cost: Floats, *, columns: VariableBounds, rows: VariableBounds, cells: Cells
    ) -> "Matrix":
        """A matrix with more columns and rows, and a new cost. `cells` number new rows from 0."""

        def spliced(old: Array, new_columns: Array, new_rows: Array) -> Array:
            return np.concatenate([old[: self.columns], new_columns, old[self.columns :], new_rows])

        no_keys = (np.zeros(len(bounds.lower), int) for bounds in (columns, rows))
        return Matrix(
            cost=cost,
            bounds=VariableBounds(*map(spliced, self.bounds, columns, rows)),
            cells=self.cells.followed_by(cells._replace(row=self.rows + cells.row)),
            hints=self.hints and Hints(spliced(self.hints.keys, *no_keys)),
        )

    def transpose_times(self, row_weights: Floats) -> Floats:
        """The transposed matrix times `row_weights`, which gives a figure for each column."""
        row, column, weight = self.cells
        return sum_by(column, weight * row_weights.take(row), self.columns)
