"""Figures weighted by the seconds for which they stood."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, TypeVar

from nzdispatch.results.rounding import round_money

_Key = TypeVar("_Key", bound=Hashable)


def weights_of(seconds: Sequence[float]) -> Sequence[float]:
    """For a mean or a chart. Where no period ever stood, they can only be weighed alike."""
    return seconds if any(seconds) else [1.0] * len(seconds)


class TimeWeighted(Generic[_Key]):
    def __init__(self) -> None:
        self.seconds = 0.0
        self._sums: dict[_Key, float] = {}  # figure x seconds
        self._seconds: dict[_Key, float] = {}

    def add(self, figures: Iterable[tuple[_Key, float]], seconds: float) -> None:
        if seconds <= 0:
            return
        self.seconds += seconds
        sums, own_seconds = self._sums, self._seconds
        for key, figure in figures:
            sums[key] = sums.get(key, 0.0) + figure * seconds
            own_seconds[key] = own_seconds.get(key, 0.0) + seconds

    def seconds_of(self, key: _Key) -> float:
        return self._seconds.get(key, 0.0)

    def mean_prices(self) -> dict[_Key, float]:
        """Each over the time for which it was there: a price that is missing is not $0."""
        return {key: round_money(total / self._seconds[key]) for key, total in self._sums.items()}

    def mean_amounts(self) -> dict[_Key, float]:
        """Each over all the time: MW or dollars that are missing are none."""
        return {key: total / self.seconds for key, total in self._sums.items()}
