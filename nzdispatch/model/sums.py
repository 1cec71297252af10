"""Many linear expressions at once, so that a rule is written once for all of its rows."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from nzdispatch.arrays import NO_ROW, Floats, Ints, sum_by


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

    @property
    def lengths(self) -> Ints:
        """How many terms each has."""
        return np.bincount(self.owner, minlength=self.count)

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
    terms = [(n, *term) for n, own in enumerate(weights) for term in own.items()]
    return Sums(len(weights), *_unzipped(terms))


def combined(sums: Sums, terms: Iterable[tuple[int, int, float]], count: int) -> Sums:
    """`count` new sums. Each term is its owner, which of `sums` it takes, and a weight."""
    owner, taken, weight = _unzipped(list(terms))
    if not len(owner):
        return Sums(count, owner, taken, weight)
    weighted: Sums = weight * sums[taken]
    return weighted.by(owner, count)


def _unzipped(terms: Sequence[tuple[int, int, float]]) -> tuple[Ints, Ints, Floats]:
    first, second, weights = zip(*terms, strict=True) if terms else ((), (), ())
    return np.array(first, int), np.array(second, int), np.array(weights, float)
