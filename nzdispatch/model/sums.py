"""Many linear expressions at once, so that a rule is written once for all of its rows."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, sum_by


class Sums:
    """A weighted sum of columns for each of `count` owners, such as each offer's energy.

    They add, subtract and multiply as an array of that length would.
    """

    __array_ufunc__ = None  # so that NumPy leaves `array * sums` to this class

    def __init__(self, count: int, owner: Ints, column: Ints, weight: Floats) -> None:
        """The arrays have an item for each term, in any order. A column may come twice."""
        self.count, self.owner, self.column, self.weight = count, owner, column, weight

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.count,
            np.concatenate([self.owner, other.owner]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.weight, other.weight]),
        )

    def __sub__(self, other: "Sums") -> "Sums":
        return self + -1.0 * other

    def __rmul__(self, factor: Floats | float) -> "Sums":
        by_term = factor if isinstance(factor, float) else factor[self.owner]
        return Sums(self.count, self.owner, self.column, by_term * self.weight)

    def __getitem__(self, owners: Ints) -> "Sums":
        """The sum of each of these, in their order."""
        order, starts, lengths = self._by_owner
        lengths = lengths[owners]
        owner = np.arange(len(lengths)).repeat(lengths)
        shift = starts[owners] - (lengths.cumsum() - lengths)
        terms = order[np.arange(len(owner)) + shift[owner]]
        return Sums(len(lengths), owner, self.column[terms], self.weight[terms])

    @cached_property
    def _by_owner(self) -> tuple[Ints, Ints, Ints]:
        lengths = self.lengths
        return self.owner.argsort(kind="stable"), lengths.cumsum() - lengths, lengths

    @cached_property
    def lengths(self) -> Ints:
        """How many terms each has."""
        return np.bincount(self.owner, minlength=self.count)

    def where(self, kept: Flags) -> "Sums":
        """The sums of the other owners are empty."""
        if len(terms := kept[self.owner].nonzero()[0]) == len(self.owner):
            return self
        return Sums(self.count, self.owner[terms], self.column[terms], self.weight[terms])

    def split(self, count: int) -> tuple["Sums", "Sums"]:
        """Those of the first `count` owners, and the rest. The terms must be in their order."""
        owner, column, weight = self.owner, self.column, self.weight
        at = owner.searchsorted(count)
        rest = Sums(self.count - count, owner[at:] - count, column[at:], weight[at:])
        return Sums(count, owner[:at], column[:at], weight[:at]), rest

    def by(self, group: Ints, count: int) -> "Sums":
        """Added up by each owner's group, as offers are by their node."""
        return Sums(count, group[self.owner], self.column, self.weight)

    def weights_of(self, owner: int) -> dict[int, float]:
        """By column."""
        own = self.owner == owner
        return dict(zip(self.column[own].tolist(), self.weight[own].tolist(), strict=True))

    def at(self, values: Floats) -> Floats:
        """What each comes to, given the value of every column."""
        return sum_by(self.owner, self.weight * values[self.column], self.count)


def each(columns: Ints) -> Sums:
    """Each column alone. Where there is none (NO_ROW), the sum is empty."""
    (owner,) = (columns != NO_ROW).nonzero()
    return Sums(len(columns), owner, columns[owner], np.ones(len(owner)))


def sums_of(weights: Sequence[Mapping[int, float]]) -> Sums:
    """From the weights of each, by column."""
    return Sums(
        len(weights),
        np.array([number for number, own in enumerate(weights) for _ in own], int),
        np.array([column for own in weights for column in own], int),
        np.array([weight for own in weights for weight in own.values()], float),
    )


def stacked(parts: Sequence[Sums]) -> Sums:
    """The owners of each part, one part after another."""
    *starts, count = accumulate((part.count for part in parts), initial=0)
    return Sums(
        count,
        np.concatenate([part.owner + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.weight for part in parts]),
    )
