"""The grid. A two-island scenario is the same thing with one bus and one node in each island."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts, flagged, sum_by
from nzdispatch.market.terms import IslandName, ReserveClass, ReserveType
from nzdispatch.reuse import reused

Weights = tuple[tuple[str, float], ...]
Sense = Literal["at_most", "at_least", "equal"]
FORWARD, BACKWARD = 0, 1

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


class Buses(NamedTable):
    island: Texts
    live: Flags
    detached: Flags  # known to lie off the main grid, so that is no outage


class Nodes(NamedTable):
    """Where the market trades and prices."""

    island: Texts
    load: Floats
    transfer_to: Ints  # the node that takes its shortfall, and prices it when it is dead
    sheds_in_error: Flags  # a shortfall here comes from the data, so it is transferred
    load_is_fixed: Flags  # set by the operator: no shortfall moves from or to it

    def load_in(self, island: IslandName) -> float:
        return float(self.load[self.island == island].sum())


class Shares(ArrayTable):
    """A node's MW spread over its buses by these shares. Every node has a row, in their order."""

    node: Ints
    bus: Ints
    share: Floats

    def of(self, node: int) -> list[tuple[int, float]]:
        """Each of a node's buses, with its share."""
        return self._by_node[node]

    @cached_property
    def _by_node(self) -> dict[int, list[tuple[int, float]]]:
        rows = groupby(self.records(), key=lambda row: row[0])
        return {node: [(bus, share) for _, bus, share in own] for node, own in rows}

    def at_buses(self, by_node: Floats | Flags, bus_count: int) -> Floats:
        return sum_by(self.bus, self.share * by_node[self.node], bus_count)

    def live_nodes(self, buses: Buses) -> Flags:
        """For each node, whether any of its buses is live."""
        return self.nodes_with(buses.live[self.bus])

    def nodes_with(self, rows: Flags) -> Flags:
        """For each node, whether any of its rows is one of these."""
        return flagged(self.node[rows], self.node[-1] + 1 if len(self.node) else 0)


class PricedShortage(NamedTuple):
    """Load that may be shed at a price: a share of the node's load, and a fixed MW."""

    percent: float
    mw: float
    price: float


class ShortageBlocks(ArrayTable):
    """Each node's blocks, in the order of the nodes."""

    node: Ints
    percent: Floats
    mw: Floats
    price: Floats

    def sizes(self, loads: Floats) -> Floats:
        return self.mw + np.maximum(loads, 0.0)[self.node] * self.percent / 100


class Branches(NamedTable):
    """AC lines and transformers, and with no reactance the HVDC poles. Forward flow is positive.

    Loss curves are by branch, way (FORWARD or BACKWARD) and segment. A short curve repeats its last
    segment's figures, which makes segments of no width.
    """

    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    fixed_loss: Floats
    segment_end: Floats
    loss_ratio: Floats  # MW lost for each further MW sent

    @cached_property
    def is_ac(self) -> Flags:
        return ~np.isnan(self.reactance)

    @cached_property
    def segment_start(self) -> Floats:
        starts = np.zeros_like(self.segment_end)
        starts[..., 1:] = self.segment_end[..., :-1]
        return starts

    @property
    def capacity(self) -> Floats:
        """By branch and way."""
        return self.segment_end[..., -1]

    @property
    def last_ratio(self) -> Floats:
        """By branch and way."""
        return self.loss_ratio[..., -1]

    @property
    def gains_energy(self) -> Flags:
        """A market case can give a negative resistance. Any positive price then rewards losses."""
        return self.last_ratio[:, FORWARD] < 0

    def with_the_flow(self, by_way: Floats, flow: Floats) -> Floats:
        """Of a figure by branch and way, that for the way in which each branch's MW flow."""
        return by_way[np.arange(len(self)), np.where(flow >= 0, FORWARD, BACKWARD)]

    def loss(self, flow: Floats) -> Floats:
        """The variable loss, which falls on the receiving bus. The last segment has no end."""
        ends = self.with_the_flow(self.segment_end, flow)
        ratios = self.with_the_flow(self.loss_ratio, flow)
        ends[:, -1] = np.inf
        reached = np.minimum(ends, np.abs(flow)[:, None])
        reached[:, 1:] -= reached[:, :-1].copy()
        return np.einsum("bs,bs->b", reached, ratios)


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """A security constraint: a weighted sum of flows or cleared MW, held to a limit."""

    name: str
    sense: Sense
    limit: float
    penalty: float
    flows: Weights = ()
    energy: Weights = ()
    bids: Weights = ()
    reserve: tuple[tuple[str, ReserveClass, ReserveType, float], ...] = ()
    is_ramping: bool = False  # it holds the link near where it starts


@reused
def parts(branches: Branches, bus_count: int) -> tuple[Ints, Ints]:
    """For each bus, the first of the buses that AC lines join it to; and that any branches do."""
    ends = branches.from_bus, branches.to_bus
    return connected(bus_count, *(own[branches.is_ac] for own in ends)), connected(bus_count, *ends)


def connected(bus_count: int, one_end: Ints, other_end: Ints) -> Ints:
    """For each bus, the first of the buses that branches with these ends join it to."""
    first = np.arange(bus_count)
    while (apart := first[one_end] != first[other_end]).any():
        one_end, other_end = one_end[apart], other_end[apart]
        one, other = first[one_end], first[other_end]
        np.minimum.at(first, np.maximum(one, other), np.minimum(one, other))
        while ((further := first[first]) != first).any():
            first = further
    return first


#: Piecewise linear loss curves.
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


def standard_curves(
    capacity: Floats, resistance: Floats | float, tranches: Ints | int
) -> tuple[Floats, Floats]:
    """The market's curves, with resistance per unit on 100 MVA.

    Gives the end and the ratio of each segment, along one more axis than the arguments have.
    """
    capacity = np.maximum(capacity, 0.0)
    scale = 0.01 * resistance * capacity
    shape = np.where(scale != 0, tranches, 0)
    return _SHARES[shape] * capacity[..., None], _MULTIPLES[shape] * scale[..., None]


def curve_of(ends: Floats, ratios: Floats) -> LossCurve:
    return curve_through(list(zip(ends.tolist(), ratios.tolist(), strict=True)))
