"""A linear program, written with PuLP's variables, expressions and constraints."""

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import pulp

from nzdispatch.model.labels import Breach, BreachRule, ChoiceLabel, ColumnLabel, Label, RowLabel

# PuLP has no type information. These say which of its classes a value is.
Variable: TypeAlias = Any
Expression: TypeAlias = Any
Condition: TypeAlias = Any

Terms = Iterable[tuple[Mapping[Variable, float], float]]  # expressions, each with its weight
Bounds = Mapping[int, tuple[float, float]]  # by column


class Matrix(NamedTuple):
    """A program as solvers take it. `lower` and `upper` cover the columns, then the rows."""

    cost: Sequence[float]
    lower: Sequence[float]
    upper: Sequence[float]
    rows: Sequence[Mapping[int, float]]
    labels: Sequence[Label] = ()  # lets a solver start from a like program's basis
    likely_basic: Sequence[int] = ()  # columns to start from, where there is no such basis
    is_side_problem: bool = False  # of the tie rule: the market's own program stays loaded


class Option(NamedTuple):
    """One range of a choice, and the bounds that make the program exact within it."""

    low: float
    high: float
    bounds: Bounds
    side: str = ""  # options on different sides are never tried as one


class Choice(NamedTuple):
    """A non-convex choice: `position` lies in one of the options, which are in rising order."""

    name: ChoiceLabel
    position: Expression
    options: tuple[Option, ...]


class _Column(pulp.LpVariable):  # type: ignore[misc]
    __hash__ = object.__hash__  # the same identity as PuLP's, several times quicker
    index: int


_PROBLEM = pulp.LpProblem("columns")


@cache
def _column(index: int) -> Variable:
    """A variable is only a position, so all programs share them.

    Users' names never reach PuLP, which would rewrite `HLY-5` and `HLY 5` to the same thing.
    """
    variable = _PROBLEM.add_variable(f"x{index}")
    variable.__class__, variable.index = _Column, index
    return variable


@dataclass
class Program:
    labels: list[ColumnLabel] = field(default_factory=list)
    cost: list[float] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    row_labels: list[RowLabel] = field(default_factory=list)
    rows: list[dict[int, float]] = field(default_factory=list)
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    likely_basic: list[int] = field(default_factory=list)
    # Where the tie rule shares a column out by something other than its upper bound.
    pro_rata_sizes: dict[int, float] = field(default_factory=dict)

    def copy(self) -> "Program":
        return Program(*(part.copy() for part in vars(self).values()))

    def variable(
        self, label: ColumnLabel, upper: float = math.inf, price: float = 0.0, lower: float = 0.0
    ) -> Variable:
        """Adds a column that costs `price` for each MW."""
        self.labels.append(label)
        self.cost.append(price)
        self.lower.append(lower)
        self.upper.append(upper)
        return _column(len(self.cost) - 1)

    def breach(self, rule: BreachRule, name: str, price: float, side: str = "") -> Variable:
        """MW by which a soft rule is broken, at its penalty."""
        return self.variable(Breach(rule, name, side), price=price)

    def breaches(self, labels: Sequence[Breach], price: float) -> range:
        """Many at once, as their columns."""
        first, count = len(self.cost), len(labels)
        self.labels += labels
        self.cost += [price] * count
        self.lower += [0.0] * count
        self.upper += [math.inf] * count
        return range(first, first + count)

    def require(self, condition: Condition, rule: str, *owner: str | int) -> int:
        """Adds a row, and returns its number."""
        limit, weights = -float(condition.constant), condition.expr.items()
        lower = -math.inf if condition.sense == pulp.LpConstraintLE else limit
        upper = math.inf if condition.sense == pulp.LpConstraintGE else limit
        row = {column.index: weight for column, weight in weights if weight}
        return self._add_row(RowLabel(rule, owner), row, lower, upper)

    def at_most(self, terms: Terms, limit: float, rule: str, *owner: str | int) -> int:
        """`require(weighted_sum(terms) <= limit)`, for a rule with many rows."""
        return self._add_row(RowLabel(rule, owner), by_column(terms), -math.inf, limit)

    def balance(self, weights: dict[int, float], value: float, rule: str, owner: str) -> int:
        """Adds weighted columns = value, without PuLP's copies: a grid has thousands of these."""
        return self._add_row(RowLabel(rule, (owner,)), _without_zeros(weights), value, value)

    def _add_row(self, label: RowLabel, row: dict[int, float], lower: float, upper: float) -> int:
        self.row_labels.append(label)
        self.rows.append(row)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.rows) - 1

    def matrix(self) -> Matrix:
        lower = array("d", self.lower + self.row_lower)  # which a solver can take without a copy
        upper = array("d", self.upper + self.row_upper)
        labels: list[Label] = [*self.labels, *self.row_labels]
        return Matrix(self.cost, lower, upper, self.rows, labels, self.likely_basic)


def total(variables: Iterable[Variable]) -> Expression:
    return pulp.LpAffineExpression(dict.fromkeys(variables, 1.0))


def linear(weights: Mapping[Variable, float]) -> Expression:
    return pulp.LpAffineExpression(weights)


def by_column(terms: Terms) -> dict[int, float]:
    row: dict[int, float] = {}
    for expression, factor in terms:
        for column, weight in expression.items():
            row[column.index] = row.get(column.index, 0.0) + weight * factor
    return _without_zeros(row)


def _without_zeros(row: dict[int, float]) -> dict[int, float]:
    return (
        {column: weight for column, weight in row.items() if weight}
        if not all(row.values())
        else row
    )


def weighted_sum(terms: Iterable[tuple[Expression, float]]) -> Expression:
    """The sum of expressions that have no constant, each times its weight."""
    weights: dict[Variable, float] = {}
    for expression, factor in terms:
        for variable, weight in expression.items():
            weights[variable] = weights.get(variable, 0.0) + weight * factor
    return linear(weights)


def evaluate(expression: Expression, values: Sequence[float]) -> float:
    terms = (weight * values[column.index] for column, weight in expression.items())
    return float(sum(terms, expression.constant))
