"""Tables whose columns are NumPy arrays, and the few things that every layer does with them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, ClassVar, Self, TypeAlias, cast, dataclass_transform

import numpy as np
from numpy.typing import NDArray

# These say what an array holds. A number that is not given is NaN. mypy cannot check an
# array's shape, so a comment beside each array says what it is indexed by.
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]
Array: TypeAlias = NDArray[Any]  # any of those

NO_ROW = -1  # in a column that points to the rows of another table


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
class ArrayTable:
    """Each field is a column. Tables share their arrays, so none may be changed in place."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        """Each is a frozen dataclass. Its own `==` and `repr` would not suit arrays."""
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)

    def columns(self) -> dict[str, Array]:
        return {key: getattr(self, key) for key in self.__dataclass_fields__}

    def records(self) -> Iterator[tuple[Any, ...]]:
        """Each row's plain values, in the order of the fields."""
        return zip(*(column.tolist() for column in self.columns().values()), strict=True)

    def where(self, rows: Flags | Ints | slice) -> Self:
        rows = rows if isinstance(rows, slice) else row_numbers(rows)
        return type(self)(**{key: column[rows] for key, column in self.columns().items()})

    def followed_by(self, other: Self) -> Self:
        first, second = self.columns(), other.columns()
        return type(self)(**{key: np.concatenate([first[key], second[key]]) for key in first})

    def __eq__(self, other: object) -> bool:
        if self is other or not isinstance(other, type(self)):
            return self is other
        pairs = zip(self.columns().values(), other.columns().values(), strict=True)
        return all(left is right or _content(left) == _content(right) for left, right in pairs)


def _content(column: Array) -> object:
    return column.tolist() if column.dtype == object else (column.shape, column.tobytes())


class NamedTable(ArrayTable):
    name: Texts

    @cached_property
    def names(self) -> list[str]:
        names: list[str] = self.name.tolist()
        return names

    @cached_property
    def row_of(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self)), strict=True))

    def rows_of(self, names: Iterable[str | None]) -> Ints:
        """NO_ROW for a name that is not here."""
        found: dict[Any, int] = self.row_of
        return np.fromiter(map(found.get, names, repeat(NO_ROW)), int)

    def are(self, names: Iterable[str]) -> Flags:
        """By row, whether it is one of these. Each must be here."""
        return flagged(self.rows_of(names), len(self))

    def column_of(self, by_name: Mapping[str, float]) -> Floats:
        """Zero for the other rows."""
        return sum_by(self.rows_of(by_name), list(by_name.values()), len(self))

    def by_name(self, column: Array) -> dict[str, Any]:
        return dict(zip(self.names, column.tolist(), strict=True))

    def __contains__(self, name: object) -> bool:
        return name in self.row_of

    def __len__(self) -> int:
        return len(self.name)


def texts(values: Collection[Any]) -> Texts:
    """As Python objects, so that a name keeps its every character and a tuple stays whole."""
    return np.fromiter(values, object, len(values))


def name_order(names: Texts) -> Ints:
    listed = names.tolist()
    return np.array(sorted(range(len(listed)), key=listed.__getitem__), int)


def sum_by(group: Ints, values: Array | Sequence[float], count: int) -> Floats:
    """For each of `count` groups, the sum of its values."""
    return np.bincount(group, values, count).astype(float, copy=False)


def row_numbers(rows: Flags | Ints) -> Ints:
    """For several arrays, picking by number is much quicker than picking by flag."""
    return rows.nonzero()[0] if rows.dtype == bool else cast("Ints", rows)


def flagged(rows: Ints | list[int], count: int) -> Flags:
    flags = np.zeros(count, bool)
    flags[rows] = True
    return flags


def place_in_group(group: Ints) -> Ints:
    """For groups in rising order, 0 for the first row of each, then 1, and so on."""
    return np.arange(len(group)) - group.searchsorted(group)


def where_given(values: Floats | float, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)
