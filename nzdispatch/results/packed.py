"""Results kept compressed until they are read: a day of real cases would take 150 MiB."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nzdispatch.results.period import PeriodResult


class Packed(Sequence[PeriodResult]):
    def __init__(self) -> None:
        self._periods: list[bytes] = []

    def append(self, period: PeriodResult) -> None:
        import pickle

        self._periods.append(zlib.compress(pickle.dumps(period), 1))

    def __len__(self) -> int:
        return len(self._periods)

    def __getitem__(self, index: Any) -> Any:
        import pickle

        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        return pickle.loads(zlib.decompress(self._periods[index]))


def islands_only(period: PeriodResult) -> PeriodResult:
    """Without the parts that make a real case large."""
    return replace(
        period, offers={}, bids={}, risks=(), nodes=None, branches=None, constraints=None
    )
