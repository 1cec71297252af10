"""Builds a linear program: in blocks for a rule with many rows, and with PuLP for one with few."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple, TypeAlias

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
Bounds = Mapping[int, tuple[float, float]]  # by column

_PROBLEM = pulp.LpProblem("nzdispatch")  # it only makes the variables


class Option(NamedTuple):
    """One range of a choice, and the bounds that make the program exact within it."""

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
    """A column for each owner `where` it applies. A figure is one for all, or one for each."""

    kind: Kind
    rule: str = ""
    part: Owner = ()  # follows the owner in its label
    lower: Floats | float = 0.0
    upper: Floats | float = inf
    price: Floats | float = 0.0  # for each MW
    where: Flags | bool = True

    def label(self, owner: str | Owner) -> Label:
        whose = (owner,) if isinstance(owner, str) else owner
        return Label(self.kind, self.rule, (*whose, *self.part))


def breaches(rule: str, price: Floats | float, *side: str, where: Flags | bool = True) -> Family:
    """MW by which a soft rule is broken, at its penalty."""
    return Family(kind=Kind.BREACH, rule=rule, part=side, price=price, where=where)


class _Block(NamedTuple):
    """Columns or rows that were added together."""

    owners: Owners
    families: Sequence[Family]
    numbers: Ints  # by family and owner


class _Axis:
    """The columns, or the rows."""

    def __init__(self, start: "_Axis | None") -> None:
        self._start = start
        self._first: int = start.count if start else 0
        self.count: int = self._first
        self._blocks: dict[int, _Block] = {}  # by the number of its first
        self._singles: dict[int, Family] = {}

    def add_one(self, family: Family) -> int:
        self._singles[self.count] = family
        self.count += 1
        return self.count - 1

    def add(self, owners: Owners, families: Sequence[Family]) -> Ints:
        """By family and owner, the number of each; or NO_ROW where it does not apply."""
        first = self.count
        if len(families) == 1 and families[0].where is True:
            self.count += len(owners)
            numbers = np.arange(first, self.count)[None]
        else:
            applies = np.empty((len(owners), len(families)), bool)
            for number, family in enumerate(families):
                applies[:, number] = family.where
            self.count += np.count_nonzero(applies)
            numbers = np.full(applies.shape, NO_ROW)
            numbers[applies] = np.arange(first, self.count)
            numbers = numbers.T.copy()
        if self.count > first:
            self._blocks[first] = _Block(owners, families, numbers)
        return numbers

    @cached_property
    def figures(self) -> list[Any]:
        """Each one's key, kind, lower bound, upper bound and price. Ask once all are added."""
        keys, kinds = np.empty((2, self.count + 1), np.int64)  # NO_ROW writes the last
        lower, upper, price = np.empty((3, self.count + 1))
        for owners, families, numbers in self._blocks.values():
            by_owner = np.fromiter(map(hash, owners), np.int64, len(owners))
            for family, own in zip(families, numbers, strict=True):
                keys[own], kinds[own] = by_owner + _key(family), int(family.kind)
                lower[own], upper[own], price[own] = family.lower, family.upper, family.price
        singles = [(_key(f), f.kind, f.lower, f.upper, f.price) for f in self._singles.values()]
        if singles:
            own = np.fromiter(self._singles, int)
            keys[own], kinds[own], lower[own], upper[own], price[own] = zip(*singles, strict=True)
        figures = [figure[:-1] for figure in (keys, kinds, lower, upper, price)]
        for figure, known in zip(figures, self._start.figures if self._start else (), strict=False):
            figure[: self._first] = known
        return figures

    def label(self, index: int) -> Label:
        if self._start and index < self._first:
            return self._start.label(index)
        if index in self._singles:
            return self._singles[index].label(())
        owners, families, numbers = self._blocks[max(n for n in self._blocks if n <= index)]
        family, owner = divmod(int((numbers == index).argmax()), len(owners))
        return families[family].label(owners[owner])


def _key(family: Family) -> int:
    return hash((int(family.kind), family.rule, family.part))


class Program:
    def __init__(self, start: "Program | None" = None) -> None:
        """It carries on from any `start`, and leaves that as it is."""
        self._columns: _Axis = _Axis(start._columns if start else None)
        self._rows: _Axis = _Axis(start._rows if start else None)
        self._cells: list[Cells] = start._all_cells.copy() if start else []
        self._single_cells: tuple[list[int], list[int], list[float]] = [], [], []
        self._column_of: dict[str, int] = dict(start._column_of if start else {})  # by PuLP's name
        self._variables: dict[int, Variable] = dict(start._variables if start else {})
        self._waiting: list[tuple[Ints, Ints]] = list(start._waiting if start else ())
        self.likely_basic: list[Ints] = list(start.likely_basic if start else ())

    @property
    def columns(self) -> int:
        return self._columns.count

    @cached_property
    def _all_cells(self) -> list[Cells]:
        return [*self._cells, Cells(*map(np.array, self._single_cells, (int, int, float)))]

    def add_columns(self, owners: Owners, *families: Family) -> Ints:
        """For each family, each owner's column. They are numbered owner by owner."""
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
        where: Flags | bool = True,
        part: Owner = (),
    ) -> Ints:
        """Holds each owner's sum to its limits, and returns each one's row."""
        lower, upper = (at_least, at_most) if equal_to is None else (equal_to, equal_to)
        family = Family(kind=Kind.ROW, rule=rule, part=part, lower=lower, upper=upper, where=where)
        (rows,) = self._rows.add(owners, [family])
        sums = sums if where is True else sums.where(where)
        self._cells.append(Cells(rows[sums.owner], sums.column, sums.weight))
        return rows

    def let_wait(self, columns: Ints, until_used: Ints) -> None:
        """Hints that each column is seldom used before the other is. It may be its own other."""
        self._waiting.append((columns, until_used))

    def variable(
        self, kind: Kind, *owner: str | int, rule: str = "", upper: float = inf, price: float = 0
    ) -> Variable:
        """Adds one column, from zero up, that costs `price` for each MW."""
        family = Family(kind=kind, rule=rule, part=owner, upper=upper, price=price)
        return self._variable_at(self._columns.add_one(family), upper)

    def _variable_at(self, column: int, upper: float | None = None) -> Variable:
        """Users' names never reach PuLP, which would make `HLY-5` and `HLY 5` the same."""
        if column not in self._variables:
            most = None if upper == inf else upper
            variable = self._variables[column] = _PROBLEM.add_variable(f"x{column}", 0, most)
            self._column_of[variable.name] = column
        return self._variables[column]

    def expression(self, weights: Mapping[int, float]) -> Expression:
        """Columns of a block, for a rule that is written with PuLP."""
        return pulp.LpAffineExpression([(self._variable_at(c), w) for c, w in weights.items()])

    def column(self, variable: Variable) -> int:
        return self._column_of[variable.name]

    def weights(self, expression: Expression) -> dict[int, float]:
        return {self._column_of[variable.name]: weight for variable, weight in expression.items()}

    def value(self, expression: Expression, values: Floats) -> float:
        """What it comes to, given the value of every column."""
        return float(sum(values[c] * weight for c, weight in self.weights(expression).items()))

    def sums(self, expressions: Sequence[Expression]) -> Sums:
        """PuLP's expressions, for a rule that is written in blocks."""
        return sums_of([self.weights(expression) for expression in expressions])

    def require(self, condition: Condition, rule: str, *owner: str | int) -> int:
        """Adds one row, and returns its number."""
        limit, weights = -float(condition.constant), self.weights(condition.expr)
        lower = -inf if condition.sense == pulp.LpConstraintLE else limit
        upper = inf if condition.sense == pulp.LpConstraintGE else limit
        family = Family(kind=Kind.ROW, rule=rule, part=owner, lower=lower, upper=upper)
        row, (rows, columns, figures) = self._rows.add_one(family), self._single_cells
        rows.extend(row for _ in weights)
        columns.extend(weights)
        figures.extend(weights.values())
        return row

    def column_label(self, column: int) -> Label:
        return self._columns.label(column)

    def row_label(self, row: int) -> Label:
        return self._rows.label(row)

    def finished(self) -> tuple[Matrix, Ints]:
        """The matrix, and the kind of each column."""
        if not self._columns.count:  # solvers refuse an empty program
            self.variable(Kind.DERIVED, rule="nothing", upper=0.0)
        keys, kinds, lower, upper, cost = self._columns.figures
        row_keys, _, row_lower, row_upper, _ = self._rows.figures
        waits_for = np.full(self._columns.count, NO_ROW)
        for columns, until_used in self._waiting:
            waits_for[columns] = until_used
        likely_basic = np.concatenate([np.arange(0), *self.likely_basic])
        matrix = Matrix(
            cost=cost,
            limits=VariableBounds(
                np.concatenate([lower, row_lower]), np.concatenate([upper, row_upper])
            ),
            cells=Cells.followed_by(*self._all_cells),
            hints=Hints(np.concatenate([keys, row_keys]), likely_basic, waits_for),
        )
        return matrix, kinds
