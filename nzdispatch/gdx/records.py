"""One period's records, cut out of a case so that they can be sent to a worker."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, Texts
from nzdispatch.inputs.numbers import Published

# GAMS's special values, as its library may hand them over: undefined, NA, +INF, -INF and EPS.
_UNDEFINED, _PLUS_INF, _MINUS_INF, _EPS = 1e300, 3e300, 4e300, 5e300
NOT_A_NUMBER = "NA or UNDEF, which is not a finite number. Download the file again"
NO_LIMIT = 1e6  # stands in for INF, and for anything as large


REAL_TIME_MODES = (101, 201)


class Records(NamedTuple):
    """A symbol's records: the label numbers of each index, and the values. They are sorted."""

    keys: tuple[Ints, ...]
    values: Floats

    def rows(self, labels: Texts) -> Iterator[tuple[Any, ...]]:
        """Each record's labels, then its value. A negative one stands, whatever it is of."""
        values = self.values.tolist()
        for index in (self.values < 0).nonzero()[0].tolist():
            values[index] = Published(values[index])
        return zip(*(labels[column].tolist() for column in self.keys), values, strict=True)


class ParameterColumns(NamedTuple):
    """A symbol whose last index names a parameter, with a row for each of the indices before it."""

    keys: tuple[Ints, ...]
    is_given: Flags  # whether the row has any record
    by_name: Mapping[str, Floats]

    def of(self, parameter: str) -> Floats:
        """By its lower-case name. GAMS stores no record for a zero."""
        found = self.by_name.get(parameter)
        return np.zeros(len(self.is_given)) if found is None else found


@dataclass(frozen=True, kw_only=True, eq=False)
class Symbols:
    """Equal to others that have the very same records, as periods in a row often do."""

    labels: Texts
    symbols: Mapping[str, Records]  # by lower-case name, without `i_dateTime`

    def only(self, *names: str) -> "Symbols":
        kept = {name.lower(): self.symbols[name.lower()] for name in names}
        return Symbols(labels=self.labels, symbols=kept)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbols) and all(
            other.symbols.get(name) is records for name, records in self.symbols.items()
        )

    def rows(self, symbol: str) -> Iterator[tuple[Any, ...]]:
        return self.symbols[symbol.lower()].rows(self.labels)

    def one_for_each(self, symbol: str) -> tuple[Ints, ...]:
        """A set's keys, with the last record of any first key that has several."""
        keys = self.symbols[symbol.lower()].keys
        is_last = np.diff(keys[0], append=NO_ROW) != 0
        return tuple(column[is_last] for column in keys)

    def rows_among(self, owners: Ints, labels: Ints) -> Ints:
        """Where each of the `labels` stands among the `owners`, or NO_ROW."""
        rows = np.full(len(self.labels), NO_ROW)
        rows[owners] = np.arange(len(owners))
        return rows[labels]

    def columns(self, symbol: str, owners: Ints | None = None) -> ParameterColumns:
        """With a row for each of the `owners`, if they are given."""
        (*keys, parameter), values = self.symbols[symbol.lower()]
        if owners is None:
            is_first = np.diff(keys, prepend=NO_ROW).any(axis=0)
            row, keys = is_first.cumsum() - 1, [column[is_first] for column in keys]
        else:
            row, keys = self.rows_among(owners, keys[0]), [owners]
        (named,) = np.bincount(parameter).nonzero()
        # The last column takes the records of any other owner, and the last row marks the given.
        table = np.zeros((len(named) + 1, len(keys[0]) + 1))
        table[self.rows_among(named, parameter), row], table[-1, row] = values, 1.0
        names = (label.lower() for label in self.labels[named])
        by_name = dict(zip(names, table[:-1, :-1], strict=True))
        return ParameterColumns(tuple(keys), table[-1, :-1] != 0, by_name)

    def table(self, symbol: str) -> dict[Any, "Parameters"]:
        """As `columns`, for a small symbol: each row by its labels."""
        table: dict[Any, Parameters] = {}
        for row in self.rows(symbol):
            owner = row[0] if len(row) == 3 else row[:-2]
            if (parameters := table.get(owner)) is None:
                parameters = table[owner] = Parameters()
            parameters[row[-2].lower()] = row[-1]
        return table

    def parameters(self, symbol: str) -> "Parameters":
        return self.table(symbol).get((), Parameters())


@dataclass(frozen=True, kw_only=True, eq=False)
class CasePeriod(Symbols):
    file: str
    name: str
    day: date
    dated: date  # the file's own date, which decides the rules
    study_mode: int
    minutes: float
    unknown: tuple[str, ...]  # symbols that have records, and that no rule here reads
    rules: str
    fault: str | None  # why it cannot be read
    penalties: Mapping[str, object] = field(default_factory=dict)  # keys of `cvp`, if it lists any
    notes: tuple[str, ...] = ()  # warnings

    @property
    def is_real_time(self) -> bool:
        return self.study_mode in REAL_TIME_MODES


class Parameters(dict[str, float]):
    """Values by lower-case name. GAMS stores no record for a zero."""

    def __missing__(self, name: str) -> float:
        return 0.0


def plain_values(values: Floats) -> Floats:
    """Makes EPS zero, INF a number that never binds, and NA NaN. In place: a day has millions."""
    large = ((values > 1e7) | (values < -1e7)).nonzero()[0]
    given = values[large]
    plain = np.where(given == _MINUS_INF, -NO_LIMIT, np.sign(given) * NO_LIMIT)
    plain[given == _EPS] = 0.0
    plain[(given >= _UNDEFINED) & (given < _PLUS_INF)] = np.nan
    values[large] = plain
    values[(values < 1e-200) & (values > -1e-200)] = 0.0
    return values
