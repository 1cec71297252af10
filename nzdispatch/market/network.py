"""The grid: buses, nodes, branches, security constraints and piecewise linear loss curves.

A two-island scenario is a grid with one bus and one node in each island.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from nzdispatch.arrays import ArrayTable, Flags, Floats, Ints, NamedTable, Texts, flagged, sum_by
from nzdispatch.market.terms import IslandName, ReserveClass, ReserveType
from nzdispatch.reuse import reused

Weights = tuple[tuple[str, float], ...]  # each a name and its weight
Sense = Literal["at_most", "at_least", "equal"]
FORWARD, BACKWARD = 0, 1  # the two ways of a branch, as array indices


class Buses(NamedTable):
    """Where branches meet, and energy must balance."""

    island: Texts
    live: Flags
    detached: Flags  # known to lie off the main grid, so it is not treated as cut off


class Nodes(NamedTable):
    """Where the market trades and prices."""

    island: Texts
    load: Floats
    transfer_to: Ints  # the node that takes its shortfall, and prices it when it is dead
    shortfall_is_data_error: Flags  # a shortfall here comes from the data, so it is transferred
    load_is_fixed: Flags  # set by the operator: no shortfall moves from or to it

    def load_in(self, island: IslandName) -> float:
        return float(self.load[self.island == island].sum())


class Shares(ArrayTable):
    """How each node's MW spread over its buses. Rows are in node order, and no node is left out."""

    node: Ints
    bus: Ints
    share: Floats

    def of(self, node: int) -> list[tuple[int, float]]:
        """Each of a node's buses, with its share."""
        return self._by_node[node]

    @cached_property
    def _by_node(self) -> dict[int, list[tuple[int, float]]]:
        groups = groupby(self.records(), key=lambda row: row[0])
        return {node: [(bus, share) for _, bus, share in rows] for node, rows in groups}

    def at_buses(self, by_node: Floats | Flags, bus_count: int) -> Floats:
        """A figure for each node, spread over the buses by share."""
        return sum_by(self.bus, self.share * by_node[self.node], bus_count)

    def live_nodes(self, buses: Buses) -> Flags:
        """For each node, whether any of its buses is live."""
        return self.nodes_with(buses.live[self.bus])

    def nodes_with(self, rows: Flags) -> Flags:
        """For each node, whether any of its rows in this table is flagged in `rows`."""
        return flagged(self.node[rows], self.node[-1] + 1 if len(self.node) else 0)


class PricedShortage(NamedTuple):
    """Load that may be shed at a price: a share of the node's load, and a fixed MW."""

    percent: float
    mw: float
    price: float


class ShortageBlocks(ArrayTable):
    """Each node's shortage blocks, in the order of the nodes."""

    node: Ints
    percent: Floats
    mw: Floats
    price: Floats

    def sizes(self, loads: Floats) -> Floats:
        """Each block's MW, given each node's load."""
        return self.mw + np.maximum(loads, 0.0)[self.node] * self.percent / 100


class Branches(NamedTable):
    """AC lines, transformers and HVDC poles. A pole's reactance is NaN. Forward flow is positive.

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
        """By branch: whether its losses are negative, so that any positive price rewards them.

        A market case can give a negative resistance.
        """
        return self.last_ratio[:, FORWARD] < 0

    def in_flow_direction(self, by_way: Floats, flow: Floats) -> Floats:
        """Picks, from a figure by branch and way, the value for the way that each branch flows."""
        return np.where(flow >= 0, by_way[:, FORWARD].T, by_way[:, BACKWARD].T).T

    def loss(self, flow: Floats) -> Floats:
        """The variable loss, which falls on the receiving bus. The last segment has no end."""
        ends = self.in_flow_direction(self.segment_end, flow)
        ratios = self.in_flow_direction(self.loss_ratio, flow)
        ends[:, -1] = np.inf
        segment_mw = np.minimum(ends, np.abs(flow)[:, None])  # cumulative, until the next line
        segment_mw[:, 1:] -= segment_mw[:, :-1].copy()
        loss: Floats = np.einsum("bs,bs->b", segment_mw, ratios)
        return loss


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
    reserve: tuple[tuple[str, ReserveClass, ReserveType, float], ...] = ()  # by offer
    is_ramping: bool = False  # it holds the link near where it starts


class GridParts(NamedTuple):
    """By bus: the first bus of its connected part of the grid."""

    by_ac_lines: Ints
    by_all_branches: Ints  # the HVDC poles too


@reused
def grid_parts(branches: Branches, bus_count: int) -> GridParts:
    from_bus, to_bus, is_ac = branches.from_bus, branches.to_bus, branches.is_ac
    return GridParts(
        by_ac_lines=connected_parts(bus_count, from_bus[is_ac], to_bus[is_ac]),
        by_all_branches=connected_parts(bus_count, from_bus, to_bus),
    )


def connected_parts(bus_count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """By bus: the first bus of its connected part, given the two ends of each branch."""
    # Union-find over all branches at once: hang each higher root on a lower, then shorten paths.
    root = np.arange(bus_count)
    while (joins_parts := root[from_bus] != root[to_bus]).any():
        from_bus, to_bus = from_bus[joins_parts], to_bus[joins_parts]
        from_root, to_root = root[from_bus], root[to_bus]
        np.minimum.at(root, np.maximum(from_root, to_root), np.minimum(from_root, to_root))
        while ((next_root := root[root]) != root).any():
            root = next_root
    return root


class Segment(NamedTuple):
    """One straight part of a loss curve, from `start` to `end` MW sent."""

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
        """The curve, cut off at `capacity`."""
        segments = (
            Segment(start, min(end, capacity), ratio)
            for start, end, ratio in self.segments
            if start < capacity
        )
        return LossCurve(tuple(segments))


def curve_through(points: list[tuple[float, float]]) -> LossCurve:
    """The curve whose segments end at each (MW, ratio)."""
    starts = [0.0, *(end for end, _ in points)]
    segments = (Segment(start, *point) for start, point in zip(starts, points, strict=False))
    return LossCurve(tuple(segment for segment in segments if segment.end > segment.start))


def curve_from_arrays(ends: Floats, ratios: Floats) -> LossCurve:
    return curve_through(list(zip(ends.tolist(), ratios.tolist(), strict=True)))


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


def _padded_tranches(count: int) -> tuple[tuple[float, float], ...]:
    """The curve of `count` tranches, with its last repeated to make it as long as the longest."""
    tranches = _TRANCHES.get(count, _TRANCHES[0])
    return tranches + tranches[-1:] * (max(TRANCHE_COUNTS) - len(tranches))


# By number of tranches, and then by segment.
_PADDED = np.array([_padded_tranches(count) for count in range(max(TRANCHE_COUNTS) + 1)])
_END_SHARES, _LOSS_MULTIPLES = _PADDED[..., 0].copy(), _PADDED[..., 1].copy()


def standard_curves(
    capacity: Floats, resistance: Floats | float, tranches: Ints | int
) -> tuple[Floats, Floats]:
    """The market's loss curves, with resistance per unit on 100 MVA.

    Gives the end and the ratio of each segment, along one more axis than the arguments have.
    """
    capacity = np.maximum(capacity, 0.0)
    scale = 0.01 * resistance * capacity
    count = np.where(scale != 0, tranches, 0)
    return _END_SHARES[count] * capacity[..., None], _LOSS_MULTIPLES[count] * scale[..., None]
