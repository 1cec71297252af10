"""Flow and losses on a branch, whether AC or HVDC."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged, sum_by
from nzdispatch.market.network import BACKWARD, FORWARD, Branches
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.model.labels import ChoiceLabel, Kind
from nzdispatch.model.program import Bounds, Choice, Family, Option, Program, breach_family
from nzdispatch.model.sums import Sums

RowsBySign = dict[float, Ints]  # for +1 (forward) and -1 (backward), each branch's row
_WAYS = ((FORWARD, "forward", 1.0), (BACKWARD, "backward", -1.0))


class Piece(NamedTuple):
    """One column of a branch's flow: a loss segment or an overload, in one direction.

    A lossless branch may have a two-way piece, which starts at minus its backward capacity.
    """

    column: int
    sign: float  # +1 forward, or -1 backward
    start: float  # the MW sent in that direction at which the piece starts and ends
    end: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Flows:
    """Every branch's pieces. They are the program's first columns, so each array is by column."""

    branch: Ints
    sign: Floats
    start: Floats
    end: Floats
    ratio: Floats  # MW lost for each MW sent
    branch_count: int  # of the branches

    def weighted(self, weights: Floats) -> Sums:
        """By branch: the sum of its pieces, given a weight for each piece."""
        return Sums(self.branch_count, self.branch, np.arange(len(self.branch)), weights)

    @cached_property
    def net(self) -> Sums:
        """By branch: MW sent, positive forward."""
        return self.weighted(self.sign)

    @cached_property
    def loss(self) -> Sums:
        """By branch: the variable loss."""
        return self.weighted(self.ratio)

    def arriving(self, sign: float) -> Sums:
        """Net MW into the end that flow of this sign reaches. Losses fall on the receiving end."""
        return self.weighted(np.where(self.sign == sign, 1.0 - self.ratio, -1.0))

    def pieces(self, branch: int) -> list[Piece]:
        first, stop = self.branch.searchsorted([branch, branch + 1])
        figures = (figure[first:stop].tolist() for figure in (self.sign, self.start, self.end))
        return list(map(Piece, range(first, stop), *figures))

    def circulating(self, values: Floats) -> Floats:
        """By branch: the MW sent both ways at once, given the value of every column."""
        piece_mw = values[: len(self.branch)]
        forward = sum_by(self.branch, piece_mw * (self.sign == 1), self.branch_count)
        backward = sum_by(self.branch, piece_mw * (self.sign == -1), self.branch_count)
        return np.minimum(forward, backward)

    def is_last_tranche_full(self, values: Floats, capacity: Floats) -> Flags:
        """By branch: whether the tranche that ends at its capacity is full, in either direction."""
        is_last = self.end == capacity[self.branch, np.where(self.sign > 0, FORWARD, BACKWARD)]
        is_full = np.abs(values[: len(self.branch)] - (self.end - self.start)) <= MW_TOLERANCE
        return flagged(self.branch[is_last & is_full], self.branch_count)


class _PieceFamily(NamedTuple):
    """The same piece of every branch, such as the second forward segment. Arrays are by branch."""

    family: Family
    sign: float
    start: Floats
    end: Floats | float
    ratio: Floats | float


def add_branch_flows(
    lp: Program, branches: Branches, overload_price: float, has_open_tranche: Flags
) -> Flows:
    """Adds each branch's flow columns. SPD 6.4.1.3, and 6.4.1.6 to 6.4.1.9.

        0 <= flow_<branch>_<way>_<segment> <= segment width
        0 <= breach_branch_flow_<branch>_<way>, at the overload price, on an AC line only

    Flow and loss are sums of those, and have no rows. An overload has the last segment's ratio.

        flow = forward segments + forward overload - backward segments - backward overload
        loss = sum of (segment or overload) * loss ratio

    A lossless line, or a lossless link of one pole, has one column in place of its segments:

        -backward capacity <= flow_<branch> <= forward capacity
    """
    families = list(_piece_families(branches, overload_price, has_open_tranche))
    columns = lp.add_columns(branches.names, *(pieces.family for pieces in families))
    # Each array has a spare last item, which takes what is written at NO_ROW.
    column_count = columns.max(initial=NO_ROW) + 1
    branch = np.empty(column_count + 1, int)
    sign, start, end, ratio = np.empty((4, column_count + 1))
    branch[columns] = np.arange(len(branches))
    for family_columns, pieces in zip(columns, families, strict=True):
        sign[family_columns], ratio[family_columns] = pieces.sign, pieces.ratio
        start[family_columns], end[family_columns] = pieces.start, pieces.end
    flows = Flows(
        branch=branch[:-1],
        sign=sign[:-1],
        start=start[:-1],
        end=end[:-1],
        ratio=ratio[:-1],
        branch_count=len(branches),
    )
    # An AC line seldom uses a segment before the one below it, and seldom overloads at all.
    (upper_pieces,) = ((flows.start > 0) & branches.is_ac[flows.branch]).nonzero()
    is_segment = flows.end[upper_pieces] < math.inf
    lp.defer_columns(upper_pieces, until_used=np.where(is_segment, upper_pieces - 1, upper_pieces))
    return flows


def _piece_families(
    branches: Branches, overload_price: float, has_open_tranche: Flags
) -> Iterator[_PieceFamily]:
    """The columns of `add_branch_flows`: the two-way one, and each way's segments and overload."""
    is_ac = branches.is_ac
    is_lossless = ~branches.last_ratio.any(axis=1)
    has_one_column = is_lossless & (is_ac | (np.count_nonzero(~is_ac) == 1))
    lower, upper = -branches.capacity[:, BACKWARD], branches.capacity[:, FORWARD]
    two_way = Family(kind=Kind.DERIVED, rule="flow", lower=lower, upper=upper, where=has_one_column)
    yield _PieceFamily(two_way, 1.0, lower, upper, 0.0)
    for way, way_name, sign in _WAYS:
        capacity = branches.capacity[:, way]
        # These are by segment, and then by branch.
        starts, ends = branches.segment_start[:, way].T, branches.segment_end[:, way].T
        ratios = branches.loss_ratio[:, way].T
        is_segment = (ends > starts) & ~has_one_column
        # An open tranche is wider than the capacity. A finite width keeps a MIP tight.
        ends = np.where(has_open_tranche & (ends == capacity), starts + capacity + 1, ends)
        for number, (width, where) in enumerate(zip(ends - starts, is_segment, strict=True)):
            family = Family(kind=Kind.FLOW, suffix=(way_name, number), upper=width, where=where)
            yield _PieceFamily(family, sign, starts[number], ends[number], ratios[number])
        overload = breach_family("branch_flow", overload_price, way_name, where=is_ac)
        yield _PieceFamily(overload, sign, capacity, math.inf, branches.last_ratio[:, way])


def add_open_tranche_ratings(
    lp: Program, branches: Branches, has_open_tranche: Flags, flows: Flows
) -> RowsBySign:
    """Keeps a line to its rating, where its last loss tranche has no end. SPD 6.4.1.6.

        branch_rating_<branch>_<way>: sum of that way's segments <= capacity

    On any other branch, the segments' widths add up to the capacity.
    """
    rows: RowsBySign = {}
    if not has_open_tranche.any():
        return rows
    for way, way_name, sign in _WAYS:
        segments = flows.weighted(1.0 * ((flows.sign == sign) & (flows.end < math.inf)))
        rows[sign] = lp.add_rows(
            "branch_rating",
            branches.names,
            segments,
            at_most=branches.capacity[:, way],
            where=has_open_tranche,
            suffix=(way_name,),
        )
    return rows


def flow_range_bounds(pieces: Iterable[Piece], low: float, high: float) -> Bounds:
    """Bounds that keep the net flow from `low` to `high`, with the segments below that full."""
    bounds = {}
    for column, sign, start, end in pieces:
        least, most = (low, high) if sign > 0 else (-high, -low)
        mw_below = start if start > 0 else 0.0
        bounds[column] = (
            (start if least < start else end if least > end else least) - mw_below,
            (start if most < start else end if most > end else most) - mw_below,
        )
    return bounds


def physical_choice(name: str, pieces: list[Piece], in_order: bool) -> Choice:
    """A branch's flow runs one way, and if `in_order` it fills its segments in order. Not in SPD.

        every backward piece = 0, or every forward piece = 0
        if in_order, for one piece: each piece below it = its width, and each above it = 0

    The choice sets bounds, and adds no rows. An LP keeps to both rules without it, except where a
    negative price rewards the waste of energy in losses.
    """
    if in_order:
        ranges = sorted(
            (start, end) if sign > 0 else (-end, -start) for _, sign, start, end in pieces
        )
    else:
        ranges = [(-math.inf, 0.0), (0.0, math.inf)]
    options = (Option(low, high, flow_range_bounds(pieces, low, high)) for low, high in ranges)
    net_flow = {piece.column: piece.sign for piece in pieces}
    return Choice(ChoiceLabel("physical_losses", (name,)), net_flow, tuple(options))
