"""The HVDC link as a whole, and the ranges of its flow within which the model is linear."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pulp

from nzdispatch.market.link import Link
from nzdispatch.market.terms import ISLANDS, IslandName, other_island
from nzdispatch.model.flows import Flows, Piece, confine
from nzdispatch.model.program import Bounds, Expression, Program


class LinkFlow(NamedTuple):
    poles: list[tuple[list[Piece], IslandName]]  # each with the island at its `from` end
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
        return (self.low, self.high) if self.sender == "SI" else (-self.high, -self.low)


def join_poles(lp: Program, link: Link, rows: Sequence[int], flows: Flows) -> LinkFlow:
    """MW sent = the sum over the poles, within the link's limits, and equal to any fixed flow."""
    poles = [(flows.pieces(row), pole.sender) for row, pole in zip(rows, link.poles, strict=True)]
    north, received = pulp.LpAffineExpression(), {n: pulp.LpAffineExpression() for n in ISLANDS}
    for pieces, start in poles:
        for column, sign, _, _ in pieces:
            mw, sender = lp.expression({column: 1.0}), start if sign > 0 else other_island(start)
            north += mw if sender == "SI" else -mw
            received[sender] -= mw
            received[other_island(sender)] += (1.0 - float(flows.ratio[column])) * mw
    if link.fixed_flow is not None:
        lp.require(north == link.fixed_flow, "hvdc_fixed_flow")
    maximum_rows = {}
    for sender, direction in link.directions.items():
        if direction.limit is not None:
            sent = north if sender == "SI" else -north
            maximum_rows[sender] = lp.require(sent <= direction.limit, "hvdc_maximum", sender)
    return LinkFlow(poles, north, received, maximum_rows)


def regimes(link: Link, has_secondary_risk: bool) -> list[Regime]:
    """From the most southward flow to the most northward. Empty if the link is linear."""
    curves = (curve for pole in link.poles for curve in (pole.forward, pole.backward))
    is_linear = len(link.poles) < 2 and all(curve.is_lossless for curve in curves)
    if is_linear and link.sharing is None and not has_secondary_risk:
        return []
    found = [
        Regime(sender, low, high)
        for sender in link.senders
        for low, high in _ranges(link, sender, has_secondary_risk)
    ] or [Regime("SI", 0.0, 0.0)]
    if (flow := link.fixed_flow) is not None:
        found = [entry for entry in found if entry.northward[0] <= flow <= entry.northward[1]]
    return sorted(found, key=lambda regime: (regime.northward, regime.sender))


def _ranges(
    link: Link, sender: IslandName, has_secondary_risk: bool
) -> Iterator[tuple[float, float]]:
    curves = [pole.curve_from(sender) for pole in link.poles]
    edges = {segment.end for segment in curves[0].segments} if len(curves) == 1 else set()
    idle_differs = has_secondary_risk
    if (sharing := link.sharing) is not None:
        edges |= {segment.end for segment in link.directions[sender].losses.segments}
        edges |= {sharing.reverse_floor, *sharing.round_power_exit.values()}
        idle_differs |= 0 in sharing.round_power_exit.values()
    if idle_differs:
        yield 0.0, 0.0
    capacity = sum(curve.capacity for curve in curves)
    if sharing is not None and 0 < (floor := sharing.reverse_floor) < capacity:
        # At just this flow, one class is still in round power and the other can already reverse.
        exits = [sharing.round_power_exit.get(own, -1.0) for own in sharing.classes]
        if floor in exits and min(exits) < floor:
            yield floor, floor
    yield from pairwise([0.0, *sorted(edge for edge in edges if 0 < edge < capacity), capacity])


def confine_poles(flow: LinkFlow, regime: Regime) -> Bounds:
    """Nothing flows against the sender. A lone pole also fills its loss segments in order."""
    bounds: dict[int, tuple[float, float]] = {}
    low = regime.low if len(flow.poles) == 1 else 0.0
    high = regime.high if len(flow.poles) == 1 or not regime.high else float("inf")
    for pieces, start in flow.poles:
        span = (low, high) if start == regime.sender else (-high, -low)
        bounds |= confine(pieces, *span)
    return bounds
