"""A linear program as solvers take it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, row_numbers, sum_by

# MW added to the bounds of rows or columns, by their place in the matrix.
RhsPerturbation = Mapping[int, float]


class Cells(NamedTuple):
    """A matrix's coefficients, in any order. Those in one place add up."""

    row: Ints
    column: Ints
    weight: Floats

    def where(self, kept: Flags | Ints) -> "Cells":
        kept = row_numbers(kept)
        return Cells(self.row[kept], self.column[kept], self.weight[kept])

    def followed_by(self, *others: "Cells") -> "Cells":
        return Cells(*map(np.concatenate, zip(self, *others, strict=True)))

    @property
    def places(self) -> Ints:
        """A number for each place, which rises by column and then by row."""
        return self.column << 32 | self.row

    def merged(self) -> "Cells":
        """In the order of their places, with one in each, and none that is zero."""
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
        (lower, upper), rows, mw = self.copy(), list(push), list(push.values())
        lower[rows] += mw
        upper[rows] += mw
        return VariableBounds(lower, upper)


class Hints(NamedTuple):
    """What lets a solver start from a like program. They change only its speed."""

    keys: Ints  # of the columns, then the rows: the same in any program, for the same label
    likely_basic: Ints | None = None  # columns to start from, where there is no like program
    # By column: it is deferred, as in column generation, until this other column is in use.
    deferred_until: Ints | None = None


class Matrix(NamedTuple):
    cost: Floats
    limits: VariableBounds
    cells: Cells
    hints: Hints | None = None

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.limits.lower) - len(self.cost)

    def with_rows(self, columns: Floats) -> Floats:
        """These values of the columns, then what each row comes to."""
        row, column, weight = self.cells
        return np.concatenate([columns, sum_by(row, weight * columns.take(column), self.rows)])

    def extended(
        self, cost: Floats, *, columns: VariableBounds, rows: VariableBounds, cells: Cells
    ) -> "Matrix":
        """With more columns and rows, and a new cost. The `cells` count the new rows from 0."""

        def spliced(own: Floats, of_columns: Floats, of_rows: Floats) -> Floats:
            return np.concatenate([own[: self.columns], of_columns, own[self.columns :], of_rows])

        no_keys = (np.zeros(len(more.lower), int) for more in (columns, rows))
        return Matrix(
            cost=cost,
            limits=VariableBounds(*map(spliced, self.limits, columns, rows)),
            cells=self.cells.followed_by(cells._replace(row=self.rows + cells.row)),
            hints=self.hints and Hints(spliced(self.hints.keys, *no_keys)),
        )

    def by_column(self, of_rows: Floats) -> Floats:
        """Each column's coefficients, weighted by a figure for each row and added up."""
        row, column, weight = self.cells
        return sum_by(column, weight * of_rows.take(row), self.columns)
