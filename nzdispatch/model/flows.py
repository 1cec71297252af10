"""Flow and losses on a branch, whether AC or HVDC."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from nzdispatch.market.network import Branch
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.model import labels
from nzdispatch.model.program import (
    Bounds,
    Choice,
    Expression,
    Option,
    Program,
    Variable,
    linear,
    total,
)

# One loss segment in one direction: its column, +1 forward or -1 backward, the flows at which it
# starts and ends, and its loss ratio. A plain tuple, because a period has 12,000 of them.
Piece = tuple[Variable, float, float, float, float]


class Flow(NamedTuple):
    branch: Branch
    pieces: list[Piece]
    columns: slice  # those of the pieces
    rating_rows: Mapping[float, int]  # by sign, where the last loss tranche is open

    @property
    def net(self) -> Expression:
        """MW sent, positive forward."""
        return linear({column: sign for column, sign, _, _, _ in self.pieces})

    @property
    def is_netted(self) -> bool:
        """Whether one column of either sign carries the flow."""
        return bool(self.pieces) and self.pieces[0][2] < 0

    def arrival(self, at_to_end: bool) -> dict[Variable, float]:
        """Net MW into one end's bus. Losses fall on the end that receives."""
        inward = 1.0 if at_to_end else -1.0
        return {
            column: 1.0 - ratio if sign == inward else -1.0
            for column, sign, _, _, ratio in self.pieces
        }

    def sent_and_lost(self, values: Sequence[float]) -> tuple[float, float]:
        own = values[self.columns]
        sent = lost = 0.0
        for mw, (_, sign, _, _, ratio) in compress(zip(own, self.pieces, strict=True), own):
            sent += sign * mw
            lost += ratio * mw
        return sent, lost

    def fills_last_tranche(self, values: Sequence[float]) -> bool:
        """In either direction."""
        ratings = {1.0: self.branch.forward.capacity, -1.0: self.branch.backward.capacity}
        return any(
            end == ratings[sign] and math.isclose(mw, end - start, abs_tol=MW_TOLERANCE)
            for mw, (_, sign, start, end, _) in zip(values[self.columns], self.pieces, strict=True)
        )

    def circulating(self, values: Sequence[float]) -> float:
        """MW sent both ways at once."""
        each_way = {1.0: 0.0, -1.0: 0.0}
        for mw, (_, sign, _, _, _) in zip(values[self.columns], self.pieces, strict=True):
            each_way[sign] += mw
        return min(each_way.values())


def carry_flow(
    lp: Program, branch: Branch, overload_price: float | None, *, netted: bool, is_open: bool
) -> Flow:
    """flow = forward segments - backward segments, and loss = each segment x its ratio.

    With an `overload_price`, flow may pass the capacity at that penalty. A lossless branch that is
    `netted` needs only one column, of either sign. If the last segment `is_open`, it has no end,
    and a row keeps the segments' sum <= the capacity.
    """
    name, first, pieces = branch.name, len(lp.cost), []
    rating_rows = {}
    if netted and branch.is_lossless:
        least, most = -branch.backward.capacity, branch.forward.capacity
        column = lp.variable(labels.Derived("flow", (name,)), most, lower=least)
        pieces.append((column, 1.0, least, most, 0.0))
    for way, sign, curve in (("forward", 1.0, branch.forward), ("backward", -1.0, branch.backward)):
        if not (netted and branch.is_lossless):
            segments = curve.with_open_end() if is_open else curve.segments
            for index, (start, end, ratio) in enumerate(segments):
                column = lp.variable(labels.FlowSegment(name, way, index), end - start)
                pieces.append((column, sign, start, end, ratio))
            if is_open:
                sent = total(piece[0] for piece in pieces[-len(segments) :])
                rating_rows[sign] = lp.require(sent <= curve.capacity, "branch_rating", name, way)
        if overload_price is not None:
            column = lp.breach("branch_flow", name, overload_price, way)
            pieces.append((column, sign, curve.capacity, math.inf, curve.last_ratio))
    return Flow(branch, pieces, slice(first, len(lp.cost)), rating_rows)


def confine(pieces: list[Piece], low: float, high: float) -> Bounds:
    """Bounds that keep the net flow from `low` to `high`, with the segments before it full."""
    bounds = {}
    for column, sign, start, end, _ in pieces:
        least, most = (low, high) if sign > 0 else (-high, -low)
        bounds[column.index] = (
            min(max(least, start), end) - max(start, 0.0),
            min(max(most, start), end) - max(start, 0.0),
        )
    return bounds


def physical_choice(flow: Flow, in_order: bool) -> Choice:
    """The flow runs one way, and if `in_order` it fills its loss segments in order.

    An LP does both unasked, except where a negative price rewards it for burning energy.
    """
    spans = [(start, end) if sign > 0 else (-end, -start) for _, sign, start, end, _ in flow.pieces]
    spans = sorted(spans) if in_order else [(-math.inf, 0.0), (0.0, math.inf)]
    options = (Option(low, high, confine(flow.pieces, low, high)) for low, high in spans)
    return Choice(
        labels.ChoiceLabel("physical_losses", (flow.branch.name,)), flow.net, tuple(options)
    )
