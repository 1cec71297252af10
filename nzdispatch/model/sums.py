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
        """The sums of these owners, in this order. An owner may be picked more than once."""
        order, starts = self._sorted_terms
        counts = self.term_counts[owners]
        new_owner = np.arange(len(counts)).repeat(counts)
        new_starts = counts.cumsum() - counts
        shift = starts[owners] - new_starts
        terms = order[np.arange(len(new_owner)) + shift[new_owner]]
        return Sums(len(counts), new_owner, self.column[terms], self.weight[terms])

    @cached_property
    def _sorted_terms(self) -> tuple[Ints, Ints]:
        """The order that sorts the terms by owner, and where each owner's terms start in it."""
        return self.owner.argsort(kind="stable"), self.term_counts.cumsum() - self.term_counts

    @cached_property
    def term_counts(self) -> Ints:
        """By owner: how many terms its sum has."""
        return np.bincount(self.owner, minlength=self.count)

    def where(self, is_kept: Flags) -> "Sums":
        """The same sums for the flagged owners, and empty sums for the others."""
        (terms,) = is_kept[self.owner].nonzero()
        if len(terms) == len(self.owner):
            return self
        return Sums(self.count, self.owner[terms], self.column[terms], self.weight[terms])

    def split(self, count: int) -> tuple["Sums", "Sums"]:
        """The sums of the first `count` owners, and the rest. Terms must be sorted by owner."""
        owner, column, weight = self.owner, self.column, self.weight
        cut = owner.searchsorted(count)
        rest = Sums(self.count - count, owner[cut:] - count, column[cut:], weight[cut:])
        return Sums(count, owner[:cut], column[:cut], weight[:cut]), rest

    def grouped_by(self, group: Ints, count: int) -> "Sums":
        """Adds up the owners' sums into `count` groups, as offers' energy is by node."""
        return Sums(count, group[self.owner], self.column, self.weight)

    def weights_of(self, owner: int) -> dict[int, float]:
        """One owner's weights, by column."""
        terms = self.owner == owner
        return dict(zip(self.column[terms].tolist(), self.weight[terms].tolist(), strict=True))

    def at(self, values: Floats) -> Floats:
        """The value of each sum, given the value of every column."""
        return sum_by(self.owner, self.weight * values[self.column], self.count)


def as_sums(columns: Ints) -> Sums:
    """A sum of one term for each column. NO_ROW gives an empty sum."""
    (owner,) = (columns != NO_ROW).nonzero()
    return Sums(len(columns), owner, columns[owner], np.ones(len(owner)))


def sums_of(by_owner: Sequence[Mapping[int, float]]) -> Sums:
    """Sums from each owner's weights, which are by column."""
    return Sums(
        len(by_owner),
        np.array([owner for owner, weights in enumerate(by_owner) for _ in weights], int),
        np.array([column for weights in by_owner for column in weights], int),
        np.array([weight for weights in by_owner for weight in weights.values()], float),
    )


def stacked(parts: Sequence[Sums]) -> Sums:
    """The parts joined end to end, with each part's owners numbered after those before it."""
    *starts, count = accumulate((part.count for part in parts), initial=0)
    return Sums(
        count,
        np.concatenate([part.owner + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.weight for part in parts]),
    )
