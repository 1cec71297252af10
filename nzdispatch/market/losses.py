"""Piecewise linear loss curves."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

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

    def with_open_end(self) -> tuple[Segment, ...]:
        """The last segment is wider than the capacity. A finite width keeps a MIP tight."""
        *earlier, last = self.segments
        return (*earlier, last._replace(end=last.start + self.capacity + 1))

    def up_to(self, capacity: float) -> "LossCurve":
        kept = (segment for segment in self.segments if segment.start < capacity)
        return LossCurve(tuple(s._replace(end=min(s.end, capacity)) for s in kept))


def curve_through(points: list[tuple[float, float]]) -> LossCurve:
    """The curve whose segments end at each (MW, ratio)."""
    starts = [0.0, *(end for end, _ in points)]
    segments = (Segment(start, *point) for start, point in zip(starts, points, strict=False))
    return LossCurve(tuple(segment for segment in segments if segment.end > segment.start))


@lru_cache(maxsize=8192)  # a case repeats its branches in every period
def standard_curve(capacity: float, resistance: float, tranches: int) -> LossCurve:
    """The market's curve for a branch, with resistance per unit on 100 MVA."""
    scale = 0.01 * resistance * capacity
    shape = _TRANCHES[tranches if scale else 0]
    return curve_through([(share * capacity, multiple * scale) for share, multiple in shape])
