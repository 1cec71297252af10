"""The HVDC link as a whole, and its regimes: the ranges of flow in which the model is linear."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pulp

from nzdispatch.market.link import Link
from nzdispatch.market.terms import ISLANDS, IslandName, other_island
from nzdispatch.model.flows import Flows, Piece, flow_range_bounds
from nzdispatch.model.program import Bounds, Expression, Program


class LinkFlow(NamedTuple):
    """The link's flow, as sums of its poles' columns."""

    poles: list[tuple[list[Piece], IslandName]]  # each pole's pieces, and its `from` island
    north: Expression  # MW sent; negative when the flow is south
    received: Mapping[IslandName, Expression]  # net of losses; negative in the sending island
    maximum_rows: Mapping[IslandName, int]  # by sender, where the poles' total has a limit


class Regime(NamedTuple):
    """A range of MW sent by one island, with one loss ratio and one zone for each class."""

    sender: IslandName
    low: float
    high: float

    @property
    def northward(self) -> tuple[float, float]:
        """The same range, as MW sent north."""
        return (self.low, self.high) if self.sender == "SI" else (-self.high, -self.low)


def add_link_limits(
    lp: Program, link: Link, pole_branches: Sequence[int], flows: Flows
) -> LinkFlow:
    """Sums the poles' flows, and limits that total. SPD 6.3.1.1 to 6.3.1.4.

        hvdc_fixed_flow: MW sent north - MW sent south = fixed flow
        hvdc_maximum_<sender>: net MW sent by that island <= limit

    Each row is there only if the link has that figure. What an island receives is a sum, not a row:

        received = sum of segments sent to it * (1 - loss ratio) - sum of segments sent from it

    `pole_branches` has each pole's row in the table of branches.
    """
    poles = [
        (flows.pieces(branch), pole.sender)
        for branch, pole in zip(pole_branches, link.poles, strict=True)
    ]
    north = pulp.LpAffineExpression()
    received = {island: pulp.LpAffineExpression() for island in ISLANDS}
    for pieces, from_island in poles:
        for column, sign, _, _ in pieces:
            mw = lp.expression({column: 1.0})
            sender = from_island if sign > 0 else other_island(from_island)
            north += mw if sender == "SI" else -mw
            received[sender] -= mw
            received[other_island(sender)] += (1.0 - float(flows.ratio[column])) * mw
    if link.fixed_flow is not None:
        lp.add_row(north == link.fixed_flow, "hvdc_fixed_flow")
    maximum_rows = {}
    for sender, direction in link.directions.items():
        if direction.limit is not None:
            sent = north if sender == "SI" else -north
            maximum_rows[sender] = lp.add_row(sent <= direction.limit, "hvdc_maximum", sender)
    return LinkFlow(poles, north, received, maximum_rows)


def link_regimes(link: Link, has_secondary_risk: bool) -> list[Regime]:
    """The regimes, from the most southward flow to the most northward. Empty for a linear link."""
    curves = (curve for pole in link.poles for curve in (pole.forward, pole.backward))
    is_linear = len(link.poles) < 2 and all(curve.is_lossless for curve in curves)
    if is_linear and link.sharing is None and not has_secondary_risk:
        return []
    regimes = [
        Regime(sender, low, high)
        for sender in link.senders
        for low, high in _flow_ranges(link, sender, has_secondary_risk)
    ] or [Regime("SI", 0.0, 0.0)]
    if (flow := link.fixed_flow) is not None:
        regimes = [
            regime for regime in regimes if regime.northward[0] <= flow <= regime.northward[1]
        ]
    return sorted(regimes, key=lambda regime: (regime.northward, regime.sender))


def _flow_ranges(
    link: Link, sender: IslandName, has_secondary_risk: bool
) -> Iterator[tuple[float, float]]:
    """The MW that `sender` can send, cut wherever a loss ratio or a sharing zone changes.

    A single flow at which the rules differ from those on both sides is a range of no width.
    """
    curves = [pole.curve_from(sender) for pole in link.poles]
    edges = {segment.end for segment in curves[0].segments} if len(curves) == 1 else set()
    zero_flow_differs = has_secondary_risk
    if (sharing := link.sharing) is not None:
        edges |= {segment.end for segment in link.directions[sender].losses.segments}
        edges |= {sharing.reverse_floor, *sharing.round_power_exit.values()}
        zero_flow_differs |= 0 in sharing.round_power_exit.values()
    if zero_flow_differs:
        yield 0.0, 0.0
    capacity = sum(curve.capacity for curve in curves)
    if sharing is not None and 0 < (floor := sharing.reverse_floor) < capacity:
        # At just this flow, one class is still in round power and the other can already reverse.
        exits = [
            sharing.round_power_exit.get(reserve_class, -1.0) for reserve_class in sharing.classes
        ]
        if floor in exits and min(exits) < floor:
            yield floor, floor
    yield from pairwise([0.0, *sorted(edge for edge in edges if 0 < edge < capacity), capacity])


def pole_bounds(flow: LinkFlow, regime: Regime) -> Bounds:
    """The bounds on the poles' columns within one regime. Not in SPD.

        every segment towards the sender = 0
        every segment = 0, in a regime of zero flow
        regime's low <= flow <= regime's high, with the segments below it full, for a lone pole

    So nothing flows against the sender, and a lone pole also fills its loss segments in order.
    """
    bounds: dict[int, tuple[float, float]] = {}
    is_lone_pole = len(flow.poles) == 1
    low = regime.low if is_lone_pole else 0.0
    high = regime.high if is_lone_pole or not regime.high else float("inf")
    for pieces, from_island in flow.poles:
        flow_range = (low, high) if from_island == regime.sender else (-high, -low)
        bounds |= flow_range_bounds(pieces, *flow_range)
    return bounds
