"""One period's records, cut out of a case so that they can be sent to a worker.

In a GDX file, a symbol is a set or a parameter. Each of its records has a value, and a label for
each index. Labels are stored as numbers, which point into one list for the whole file.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, Texts
from nzdispatch.inputs.numbers import PublishedNumber

# GAMS's special values, as its library may hand them over: undefined, NA, +INF, -INF and EPS.
_UNDEFINED, _PLUS_INF, _MINUS_INF, _EPS = 1e300, 3e300, 4e300, 5e300
NOT_A_NUMBER = "NA or UNDEF, which is not a finite number. Download the file again"
NO_LIMIT = 1e6  # stands in for INF, and for anything as large

REAL_TIME_MODES = (101, 201)  # values of a case's `studyMode`


class Records(NamedTuple):
    """A symbol's records: the label numbers of each index, and the values. They are sorted."""

    keys: tuple[Ints, ...]
    values: Floats

    def rows(self, labels: Texts) -> Iterator[tuple[Any, ...]]:
        """Each record's labels, then its value. Negative values are exempt from range checks."""
        values = self.values.tolist()
        for index in (self.values < 0).nonzero()[0].tolist():
            values[index] = PublishedNumber(values[index])
        return zip(*(labels[column].tolist() for column in self.keys), values, strict=True)


class Parameters(dict[str, float]):
    """Values by lower-case name. A missing one is zero, since GAMS stores no record for a zero."""

    def __missing__(self, name: str) -> float:
        return 0.0


class ParameterColumns(NamedTuple):
    """A symbol whose last index names a parameter, pivoted to have a column for each parameter."""

    keys: tuple[Ints, ...]  # each row's label numbers, for the indices before the last
    has_record: Flags
    by_name: Mapping[str, Floats]

    def column(self, parameter: str) -> Floats:
        """A parameter's values, by its lower-case name. They are zero where there is no record."""
        values = self.by_name.get(parameter)
        return np.zeros(len(self.has_record)) if values is None else values


@dataclass(frozen=True, kw_only=True, eq=False)
class Symbols:
    """The records of several symbols in one period.

    Two are equal if they share the same `Records` objects, as consecutive periods often do. That
    lets a `@reused` function skip a period whose inputs have not changed.
    """

    labels: Texts
    symbols: Mapping[str, Records]  # by lower-case name, without `i_dateTime`

    def subset(self, *names: str) -> "Symbols":
        symbols = {name.lower(): self.symbols[name.lower()] for name in names}
        return Symbols(labels=self.labels, symbols=symbols)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbols) and all(
            other.symbols.get(name) is records for name, records in self.symbols.items()
        )

    def rows(self, symbol: str) -> Iterator[tuple[Any, ...]]:
        return self.symbols[symbol.lower()].rows(self.labels)

    def unique_keys(self, symbol: str) -> tuple[Ints, ...]:
        """A set's keys, with one record for each label of its first index: the last, if several."""
        keys = self.symbols[symbol.lower()].keys
        is_last = np.diff(keys[0], append=NO_ROW) != 0
        return tuple(column[is_last] for column in keys)

    def rows_among(self, owners: Ints, labels: Ints) -> Ints:
        """The position in `owners` of each of the `labels`, or NO_ROW. Both hold label numbers."""
        rows = np.full(len(self.labels), NO_ROW)
        rows[owners] = np.arange(len(owners))
        return rows[labels]

    def parameter_columns(self, symbol: str, owners: Ints | None = None) -> ParameterColumns:
        """Pivots a symbol on its last index.

        There is a row for each of the `owners`, which are labels of the first index. Without them,
        there is a row for each combination of the leading indices that has a record.
        """
        (*keys, parameters), values = self.symbols[symbol.lower()]
        if owners is None:
            starts_row = np.diff(keys, prepend=NO_ROW).any(axis=0)
            rows = starts_row.cumsum() - 1
            keys = [column[starts_row] for column in keys]
        else:
            rows = self.rows_among(owners, keys[0])
            keys = [owners]
        (distinct_parameters,) = np.bincount(parameters).nonzero()
        # By parameter and row, with one spare of each. The spare parameter marks the rows that have
        # a record. The spare row is at NO_ROW, so it takes the records of any other owner.
        table = np.zeros((len(distinct_parameters) + 1, len(keys[0]) + 1))
        table[self.rows_among(distinct_parameters, parameters), rows] = values
        table[-1, rows] = 1.0
        names = (label.lower() for label in self.labels[distinct_parameters])
        by_name = dict(zip(names, table[:-1, :-1], strict=True))
        return ParameterColumns(tuple(keys), table[-1, :-1] != 0, by_name)

    def parameter_table(self, symbol: str) -> dict[Any, Parameters]:
        """Pivots a small symbol into a dict, by its leading label or a tuple of leading labels."""
        table: dict[Any, Parameters] = {}
        for row in self.rows(symbol):
            owner = row[0] if len(row) == 3 else row[:-2]
            if (parameters := table.get(owner)) is None:
                parameters = table[owner] = Parameters()
            parameters[row[-2].lower()] = row[-1]
        return table

    def parameters(self, symbol: str) -> Parameters:
        """The values of a symbol whose only index names a parameter."""
        return self.parameter_table(symbol).get((), Parameters())


@dataclass(frozen=True, kw_only=True, eq=False)
class CasePeriod(Symbols):
    """Everything that is needed to turn one period of a case into a scenario's document."""

    file: str
    name: str
    day: date
    file_date: date  # which decides the rules
    study_mode: int
    minutes: float
    unmodelled_symbols: tuple[str, ...]  # those that have records, but that no rule here reads
    rules: str
    fault: str | None  # why the period cannot be read
    penalties: Mapping[str, object] = field(default_factory=dict)  # `cvp` keys, from an old file
    warnings: tuple[str, ...] = ()

    @property
    def is_real_time(self) -> bool:
        return self.study_mode in REAL_TIME_MODES


def replace_special_values(values: Floats) -> Floats:
    """Makes EPS zero, INF a number that never binds, and NA NaN. In place: a day has millions."""
    large_rows = ((values > 1e7) | (values < -1e7)).nonzero()[0]
    large = values[large_rows]
    replacements = np.where(large == _MINUS_INF, -NO_LIMIT, np.sign(large) * NO_LIMIT)
    replacements[large == _EPS] = 0.0
    replacements[(large >= _UNDEFINED) & (large < _PLUS_INF)] = np.nan
    values[large_rows] = replacements
    values[(values < 1e-200) & (values > -1e-200)] = 0.0
    return values
