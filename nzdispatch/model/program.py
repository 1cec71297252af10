"""Builds a linear program: in blocks for a rule with many rows, and with PuLP for one with few.

An owner is what a column or row belongs to within its rule, such as an offer, or a node's block.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pulp

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints
from nzdispatch.model.labels import ChoiceLabel, Kind, Label, Owner
from nzdispatch.model.matrix import Cells, Hints, Matrix, VariableBounds
from nzdispatch.model.sums import Sums, sums_of

# PuLP has no type information. These say which of its classes a value is.
Variable: TypeAlias = Any
Expression: TypeAlias = Any
Condition: TypeAlias = Any

Owners = Sequence[str] | Sequence[Owner]
Bounds = Mapping[int, tuple[float, float]]  # (lower, upper), by column

_PROBLEM = pulp.LpProblem("nzdispatch")  # it only makes the variables


class Option(NamedTuple):
    """One range of a choice's position, and the bounds that make the program exact within it."""

    low: float
    high: float
    bounds: Bounds
    side: str = ""  # options on different sides are never tried as one


class Choice(NamedTuple):
    """A non-convex choice: its position lies in one of the options, which are in rising order."""

    name: ChoiceLabel
    weights: Mapping[int, float]  # of the columns whose sum is its position
    options: tuple[Option, ...]

    def position(self, values: Floats) -> float:
        return float(sum(weight * values[column] for column, weight in self.weights.items()))


@dataclass(kw_only=True, slots=True)
class Family:
    """Columns or rows of one rule: one for each owner `where` it applies.

    The bounds and the price are each one number for all owners, or an array by owner.
    """

    kind: Kind
    rule: str = ""
    suffix: Owner = ()  # follows the owner in the label
    lower: Floats | float = 0.0
    upper: Floats | float = inf
    price: Floats | float = 0.0  # for each MW
    where: Flags | bool = True

    def label(self, owner: str | Owner) -> Label:
        names = (owner,) if isinstance(owner, str) else owner
        return Label(self.kind, self.rule, (*names, *self.suffix))


def breach_family(
    rule: str, price: Floats | float, *side: str, where: Flags | bool = True
) -> Family:
    """Columns for the MW by which a soft rule is broken, at its penalty."""
    return Family(kind=Kind.BREACH, rule=rule, suffix=side, price=price, where=where)


class _Block(NamedTuple):
    """Columns or rows that were added together."""

    owners: Owners
    families: Sequence[Family]
    indices: Ints  # by family and owner


class _AxisArrays(NamedTuple):
    """By column, or by row."""

    keys: Ints  # a hash of each label
    kinds: Ints
    lower: Floats
    upper: Floats
    price: Floats


class _Axis:
    """The columns, or the rows, of a program. They are numbered on from those of `start`."""

    def __init__(self, start: "_Axis | None") -> None:
        self._start = start
        self._first: int = start.count if start else 0
        self.count: int = self._first
        self._blocks: dict[int, _Block] = {}  # by the block's first index
        self._singles: dict[int, Family] = {}  # those added one at a time, by index

    def add_one(self, family: Family) -> int:
        self._singles[self.count] = family
        self.count += 1
        return self.count - 1

    def add(self, owners: Owners, families: Sequence[Family]) -> Ints:
        """Returns the new indices by family and owner, with NO_ROW where one does not apply."""
        first = self.count
        if len(families) == 1 and families[0].where is True:
            self.count += len(owners)
            indices = np.arange(first, self.count)[None]
        else:
            applies = np.empty((len(owners), len(families)), bool)
            for number, family in enumerate(families):
                applies[:, number] = family.where
            self.count += int(np.count_nonzero(applies))
            by_owner = np.full(applies.shape, NO_ROW)
            by_owner[applies] = np.arange(first, self.count)
            indices = by_owner.T.copy()
        if self.count > first:
            self._blocks[first] = _Block(owners, families, indices)
        return indices

    @cached_property
    def arrays(self) -> _AxisArrays:
        """The result is cached, so read it only once everything is added."""
        # Each array has a spare last item, which takes what is written at NO_ROW.
        keys, kinds = np.empty((2, self.count + 1), np.int64)
        lower, upper, price = np.empty((3, self.count + 1))
        for block in self._blocks.values():
            owner_keys = np.fromiter(map(hash, block.owners), np.int64, len(block.owners))
            for family, indices in zip(block.families, block.indices, strict=True):
                keys[indices] = owner_keys + _family_key(family)
                kinds[indices] = int(family.kind)
                lower[indices], upper[indices] = family.lower, family.upper
                price[indices] = family.price
        arrays = _AxisArrays(keys[:-1], kinds[:-1], lower[:-1], upper[:-1], price[:-1])
        if self._singles:
            indices = np.fromiter(self._singles, int)
            records = [
                (_family_key(family), family.kind, family.lower, family.upper, family.price)
                for family in self._singles.values()
            ]
            for array, values in zip(arrays, zip(*records, strict=True), strict=True):
                array[indices] = values
        if self._start:
            for array, start_array in zip(arrays, self._start.arrays, strict=True):
                array[: self._first] = start_array
        return arrays

    def label(self, index: int) -> Label:
        if self._start and index < self._first:
            return self._start.label(index)
        if index in self._singles:
            return self._singles[index].label(())
        block = self._blocks[max(first for first in self._blocks if first <= index)]
        family, owner = divmod(int((block.indices == index).argmax()), len(block.owners))
        return block.families[family].label(block.owners[owner])


def _family_key(family: Family) -> int:
    return hash((int(family.kind), family.rule, family.suffix))


class Program:
    """Collects labelled columns and rows, and then gives them as a `Matrix`."""

    def __init__(self, start: "Program | None" = None) -> None:
        """The program begins with all that `start` has, and does not change `start`."""
        self._columns: _Axis = _Axis(start._columns if start else None)
        self._rows: _Axis = _Axis(start._rows if start else None)
        self._cells: list[Cells] = start._all_cells.copy() if start else []
        # The rows, columns and weights of the rows that are added one at a time.
        self._single_cells: tuple[list[int], list[int], list[float]] = [], [], []
        self._column_of: dict[str, int] = dict(start._column_of if start else {})  # by PuLP's name
        self._variables: dict[int, Variable] = dict(start._variables if start else {})
        self._deferred: list[tuple[Ints, Ints]] = list(start._deferred if start else ())
        self.likely_basic: list[Ints] = list(start.likely_basic if start else ())

    @property
    def column_count(self) -> int:
        return self._columns.count

    @cached_property
    def _all_cells(self) -> list[Cells]:
        rows, columns, weights = self._single_cells
        singles = Cells(np.array(rows, int), np.array(columns, int), np.array(weights, float))
        return [*self._cells, singles]

    def add_columns(self, owners: Owners, *families: Family) -> Ints:
        """Returns the new columns by family and owner, with NO_ROW where a family does not apply.

        They are numbered owner by owner, so that one owner's columns are next to each other.
        """
        return self._columns.add(owners, families)

    def add_rows(
        self,
        rule: str,
        owners: Owners,
        sums: Sums,
        *,
        at_least: Floats | float = -inf,
        at_most: Floats | float = inf,
        equal_to: Floats | float | None = None,
        where: Flags | Literal[True] = True,
        suffix: Owner = (),
    ) -> Ints:
        """Holds each owner's sum to its limits. Returns each owner's row, or NO_ROW for none."""
        lower, upper = (at_least, at_most) if equal_to is None else (equal_to, equal_to)
        family = Family(
            kind=Kind.ROW, rule=rule, suffix=suffix, lower=lower, upper=upper, where=where
        )
        rows: Ints = self._rows.add(owners, [family])[0]
        sums = sums if where is True else sums.where(where)
        self._cells.append(Cells(rows[sums.owner], sums.column, sums.weight))
        return rows

    def defer_columns(self, columns: Ints, until_used: Ints) -> None:
        """Hints that each column is seldom used unless its partner in `until_used` is.

        A solver may then leave the column out at first, as in column generation. A column that is
        its own partner is seldom used at all.
        """
        self._deferred.append((columns, until_used))

    def add_variable(
        self, kind: Kind, *owner: str | int, rule: str = "", upper: float = inf, price: float = 0
    ) -> Variable:
        """Adds one column, from zero up, that costs `price` for each MW."""
        family = Family(kind=kind, rule=rule, suffix=owner, upper=upper, price=price)
        return self._variable_at(self._columns.add_one(family), upper)

    def _variable_at(self, column: int, upper: float | None = None) -> Variable:
        """The column's PuLP variable, named by number: PuLP would confuse `HLY-5` and `HLY 5`."""
        if column not in self._variables:
            variable = _PROBLEM.add_variable(f"x{column}", 0, None if upper == inf else upper)
            self._variables[column] = variable
            self._column_of[variable.name] = column
        return self._variables[column]

    def expression(self, weights: Mapping[int, float]) -> Expression:
        """A weighted sum of columns as a PuLP expression, for a rule that is written with PuLP."""
        terms = [(self._variable_at(column), weight) for column, weight in weights.items()]
        return pulp.LpAffineExpression(terms)

    def column(self, variable: Variable) -> int:
        return self._column_of[variable.name]

    def weights(self, expression: Expression) -> dict[int, float]:
        """A PuLP expression's weights, by column."""
        return {self._column_of[variable.name]: weight for variable, weight in expression.items()}

    def value(self, expression: Expression, values: Floats) -> float:
        """The expression's value, given the value of every column."""
        weights = self.weights(expression)
        return float(sum(values[column] * weight for column, weight in weights.items()))

    def sums(self, expressions: Sequence[Expression]) -> Sums:
        """PuLP expressions as `Sums`, for a rule that is written in blocks."""
        return sums_of([self.weights(expression) for expression in expressions])

    def add_row(self, condition: Condition, rule: str, *owner: str | int) -> int:
        """Adds one row from a PuLP comparison, and returns its number."""
        limit, weights = -float(condition.constant), self.weights(condition.expr)
        lower = -inf if condition.sense == pulp.LpConstraintLE else limit
        upper = inf if condition.sense == pulp.LpConstraintGE else limit
        family = Family(kind=Kind.ROW, rule=rule, suffix=owner, lower=lower, upper=upper)
        row = self._rows.add_one(family)
        cell_rows, cell_columns, cell_weights = self._single_cells
        cell_rows.extend(row for _ in weights)
        cell_columns.extend(weights)
        cell_weights.extend(weights.values())
        return row

    def column_label(self, column: int) -> Label:
        return self._columns.label(column)

    def row_label(self, row: int) -> Label:
        return self._rows.label(row)

    def labels(self) -> tuple[list[Label], list[Label]]:
        """Those of every column, and those of every row."""
        columns, rows = (
            list(map(axis.label, range(axis.count))) for axis in (self._columns, self._rows)
        )
        return columns, rows

    def finish(self) -> tuple[Matrix, Ints]:
        """Returns the matrix, and the `Kind` of each column. Nothing may be added afterwards."""
        if not self._columns.count:  # solvers refuse an empty program
            self.add_variable(Kind.DERIVED, rule="nothing", upper=0.0)
        columns, rows = self._columns.arrays, self._rows.arrays
        deferred_until = np.full(self._columns.count, NO_ROW)
        for deferred, until_used in self._deferred:
            deferred_until[deferred] = until_used
        likely_basic = np.concatenate([np.arange(0), *self.likely_basic])
        matrix = Matrix(
            cost=columns.price,
            bounds=VariableBounds(
                lower=np.concatenate([columns.lower, rows.lower]),
                upper=np.concatenate([columns.upper, rows.upper]),
            ),
            cells=Cells.followed_by(*self._all_cells),
            hints=Hints(np.concatenate([columns.keys, rows.keys]), likely_basic, deferred_until),
        )
        return matrix, columns.kinds
