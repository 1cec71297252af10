"""One period's records, cut out of a case so that they can be sent to a worker."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from nzdispatch.inputs.numbers import Published

# GAMS's special values, as its library may hand them over: undefined, NA, +INF, -INF and EPS.
_UNDEFINED, _PLUS_INF, _MINUS_INF, _EPS = 1e300, 3e300, 4e300, 5e300
NOT_A_NUMBER = "NA or UNDEF, which is not a finite number. Download the file again"
NO_LIMIT = 1e6  # stands in for INF, and for anything as large


class Records(NamedTuple):
    """A symbol's records: a NumPy array of label numbers for each index, and one of values."""

    keys: tuple[Any, ...]
    values: Any

    def rows(self, labels: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        """Each record's labels, then its value. A negative one stands, whatever it is of."""
        keys = ([labels[number] for number in column.tolist()] for column in self.keys)
        values = self.values.tolist()
        for index in (self.values < 0).nonzero()[0].tolist():
            values[index] = Published(values[index])
        return zip(*keys, values, strict=True)


class CasePeriod(NamedTuple):
    file: str
    name: str
    day: date
    study_mode: int
    minutes: float
    labels: Sequence[str]
    symbols: Mapping[str, Records]  # by lower-case name, without `i_dateTime`
    unknown: tuple[str, ...]  # symbols that have records, and that no rule here reads
    rules: str
    fault: str | None  # why it cannot be read

    @property
    def is_real_time(self) -> bool:
        return self.study_mode in REAL_TIME_MODES

    def rows(self, symbol: str) -> Iterator[tuple[Any, ...]]:
        records = self.symbols.get(symbol.lower())
        return iter(()) if records is None else records.rows(self.labels)

    def only(self, *symbols: str) -> "Symbols":
        """Equal to another period's that have the same records."""
        kept = {name.lower(): self.symbols[name.lower()] for name in symbols}
        arrays = [array.tobytes() for keys, values in kept.values() for array in (*keys, values)]
        return Symbols(self._replace(symbols=kept), (self.labels, symbols, arrays))

    def whole(self) -> "Symbols":
        """Equal only to this very period."""
        return Symbols(self, id(self))

    def table(self, symbol: str) -> dict[Any, "Parameters"]:
        """Records whose last index names a parameter, grouped by the indices before it."""
        table: dict[Any, Parameters] = {}
        for row in self.rows(symbol):
            owner = row[0] if len(row) == 3 else row[:-2]
            if (parameters := table.get(owner)) is None:
                parameters = table[owner] = Parameters()
            parameters[row[-2].lower()] = row[-1]
        return table

    def parameters(self, symbol: str) -> "Parameters":
        return self.table(symbol).get((), Parameters())


class Symbols(NamedTuple):
    """Some or all of a period's symbols, for telling whether they have been read before."""

    period: CasePeriod
    content: object

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbols) and self.content == other.content


REAL_TIME_MODES = (101, 201)


class Parameters(dict[str, float]):
    """Values by lower-case name. GAMS stores no record for a zero."""

    def __missing__(self, name: str) -> float:
        return 0.0


def plain_values(values: Any) -> Any:
    """Makes EPS zero, INF a number that never binds, and NA NaN. In place: a day has millions."""
    import numpy as np

    large = ((values > 1e7) | (values < -1e7)).nonzero()[0]
    given = values[large]
    plain = np.where(given == _MINUS_INF, -NO_LIMIT, np.sign(given) * NO_LIMIT)
    plain[given == _EPS] = 0.0
    plain[(given >= _UNDEFINED) & (given < _PLUS_INF)] = np.nan
    values[large] = plain
    values[(values < 1e-200) & (values > -1e-200)] = 0.0
    return values
