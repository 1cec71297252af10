"""The one search for thresholds: the values of an input at which an outcome changes.

`sweep --thresholds`, the supply curve and `scarcity` each say what a sample is, and when two of
them may have a threshold between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Generic, Protocol, TypeVar


class Sampled(Protocol):
    @property
    def value(self) -> float:
        """The input's value at this sample."""


Sample = TypeVar("Sample", bound=Sampled)


class ThresholdSearch(ABC, Generic[Sample]):
    """Splits each interval whose ends may differ, until it is no wider than `width`."""

    width: float

    @abstractmethod
    def sample(self, value: float) -> Sample:
        """The outcome at one value of the input."""

    @abstractmethod
    def may_differ(self, left: Sample, right: Sample) -> bool:
        """Whether a threshold may lie between two samples."""

    def guesses(self, left: Sample, right: Sample) -> Sequence[float]:
        """Rising values between two samples, to try in place of the middle. They save solves."""
        return ()

    def samples(self, first_values: Iterable[float]) -> Iterator[Sample]:
        """A sample at each of these rising values, and between them one beside each threshold.

        They come in order, and each is worked out only when it is asked for.
        """
        left = None
        for right in map(self.sample, first_values):
            yield from [right] if left is None else self._refined(left, right, may_guess=True)
            left = right

    def _refined(self, left: Sample, right: Sample, may_guess: bool) -> Iterator[Sample]:
        """The samples after `left`, up to `right`.

        A guess is followed by a bisection, so that the interval always shrinks.
        """
        if right.value - left.value <= self.width or not self.may_differ(left, right):
            yield right
            return
        guesses = self.guesses(left, right) if may_guess else ()
        values = guesses or [(left.value + right.value) / 2]
        for ends in pairwise([left, *map(self.sample, values), right]):
            yield from self._refined(*ends, may_guess=not guesses)


def even_cuts(low: float, high: float, count: int) -> list[float]:
    """The values that cut a range into `count` equal intervals, without its ends."""
    return [low + (high - low) * number / count for number in range(1, count)]
