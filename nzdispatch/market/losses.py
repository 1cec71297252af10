"""Piecewise linear loss curves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, Ints

# By number of tranches: where each ends, as a share of capacity, and its marginal loss as a
# multiple of 0.01 x resistance x capacity. These are the market's fits to the quadratic loss.
_TRANCHES = {
    0: ((1.0, 0.0),),
    1: ((1.0, 1.0),),
    3: ((0.3101, 0.232575), (0.6899, 1.0), (1.0, 1.767425)),
    6: (
        (0.14495, 0.1087125),
        (0.32247, 0.46742),
        (0.5, 0.82247),
        (0.67753, 1.17753),
        (0.85505, 1.53258),
        (1.0, 1.8912875),
    ),
}
TRANCHE_COUNTS = tuple(_TRANCHES)


def _filled_out(count: int) -> tuple[tuple[float, float], ...]:
    shape = _TRANCHES.get(count, _TRANCHES[0])
    return shape + shape[-1:] * (max(TRANCHE_COUNTS) - len(shape))


_SHAPES = np.array([_filled_out(count) for count in range(max(TRANCHE_COUNTS) + 1)])
_SHARES, _MULTIPLES = _SHAPES[..., 0].copy(), _SHAPES[..., 1].copy()


class Segment(NamedTuple):
    start: float
    end: float
    ratio: float  # MW lost for each further MW sent


class LossCurve(NamedTuple):
    """Convex losses in one direction, from zero up to the capacity."""

    segments: tuple[Segment, ...]

    @property
    def capacity(self) -> float:
        return self.segments[-1].end if self.segments else 0.0

    @property
    def last_ratio(self) -> float:
        return self.segments[-1].ratio if self.segments else 0.0

    @property
    def is_lossless(self) -> bool:
        return self.last_ratio == 0

    def loss(self, sent: float) -> float:
        """MW lost. The curve is mirrored below zero, and its last segment has no end."""
        sent, lost = abs(sent), 0.0
        for start, end, ratio in self.segments:
            if sent <= end:
                return lost + ratio * (sent - start)
            lost += ratio * (end - start)
        return lost + self.last_ratio * (sent - self.capacity)

    def lines(self) -> Iterator[tuple[float, float]]:
        """Each segment as (ratio, intercept). The loss is the highest of these lines."""
        for start, _, ratio in self.segments:
            yield ratio, self.loss(start) - ratio * start

    def up_to(self, capacity: float) -> "LossCurve":
        kept = (segment for segment in self.segments if segment.start < capacity)
        return LossCurve(tuple(s._replace(end=min(s.end, capacity)) for s in kept))


def curve_through(points: list[tuple[float, float]]) -> LossCurve:
    """The curve whose segments end at each (MW, ratio)."""
    starts = [0.0, *(end for end, _ in points)]
    segments = (Segment(start, *point) for start, point in zip(starts, points, strict=False))
    return LossCurve(tuple(segment for segment in segments if segment.end > segment.start))


def standard_curves(capacity: Floats, resistance: Floats, tranches: Ints) -> tuple[Floats, Floats]:
    """The market's curves, with resistance per unit on 100 MVA.

    Gives the end and the ratio of each segment, along one more axis than the arguments have.
    """
    capacity = np.maximum(capacity, 0.0)
    scale = 0.01 * resistance * capacity
    shape = np.where(scale != 0, tranches, 0)
    return _SHARES[shape] * capacity[..., None], _MULTIPLES[shape] * scale[..., None]


def curve_of(ends: Floats, ratios: Floats) -> LossCurve:
    return curve_through(list(zip(ends.tolist(), ratios.tolist(), strict=True)))
