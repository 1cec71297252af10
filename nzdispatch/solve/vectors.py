"""Work on every column and row at once.

A real case has 18,000, where NumPy is thirty times as fast. A small market would wait longer for
NumPy to load than for its solve, so each has a plain form too.
"""

import math
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from nzdispatch.solve.lp import Limits
from nzdispatch.solve.tolerances import AT_BOUND, LARGE_COLUMNS, STEP_AT_BOUND


def _numpy(*vectors: Sequence[float]) -> tuple[Any, ...]:
    import numpy as np

    return np, *(np.asarray(vector, float) for vector in vectors)


def from_numpy(vector: Any) -> "array[float]":
    return array("d", vector.tobytes())


def copied(limits: Limits) -> tuple["array[float]", "array[float]"]:
    return array("d", limits.lower), array("d", limits.upper)


def touched(values: Sequence[float], limits: Limits) -> Limits:
    """The changes that are open from `values`: none past a bound that is touched, else any."""
    if len(values) >= LARGE_COLUMNS:
        np, x, low, high = _numpy(values, *limits)
        return Limits(
            from_numpy(np.where((x - low <= AT_BOUND) | (low == high), 0.0, -math.inf)),
            from_numpy(np.where((high - x <= AT_BOUND) | (low == high), 0.0, math.inf)),
        )
    bounded = list(zip(values, *limits, strict=True))
    return Limits(
        [0.0 if x - low <= AT_BOUND or low == high else -math.inf for x, low, high in bounded],
        [0.0 if high - x <= AT_BOUND or low == high else math.inf for x, low, high in bounded],
    )


def moved_off(values: Sequence[float], limits: Limits) -> tuple[Iterable[int], Iterable[int]]:
    """Where `values` lie clear of a finite lower bound, and of a finite upper one."""
    if len(values) >= LARGE_COLUMNS:
        _, x, low, high = _numpy(values, *limits)
        gaps = x - low, high - x
        above, below = (((gap >= STEP_AT_BOUND) & (gap < math.inf)).nonzero()[0] for gap in gaps)
        return above.tolist(), below.tolist()
    bounded = list(enumerate(zip(values, *limits, strict=True)))
    return (
        [index for index, (x, low, _) in bounded if STEP_AT_BOUND <= x - low < math.inf],
        [index for index, (x, _, high) in bounded if STEP_AT_BOUND <= high - x < math.inf],
    )


def costless(duals: Sequence[float], limits: Limits, zero: float, share: float) -> list[int]:
    """What has room to move and no dual. A dual within `share` of the largest is noise too."""
    if len(duals) >= LARGE_COLUMNS:
        np, y, low, high = _numpy(duals, *limits)
        size = np.abs(y)
        return list(((size <= zero + share * size.max()) & (low < high)).nonzero()[0].tolist())
    most, (lower, upper) = zero + share * max(map(abs, duals)), limits
    return [i for i, dual in enumerate(duals) if -most <= dual <= most and lower[i] < upper[i]]
