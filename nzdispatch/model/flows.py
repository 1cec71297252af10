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
from nzdispatch.model.program import Bounds, Choice, Family, Option, Program, breaches
from nzdispatch.model.sums import Sums

RowsBySign = dict[float, Ints]
_WAYS = ((FORWARD, "forward", 1.0), (BACKWARD, "backward", -1.0))


class Piece(NamedTuple):
    """One loss segment in one direction."""

    column: int
    sign: float  # +1 forward, or -1 backward
    start: float  # the flows between which it lies
    end: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Flows:
    """Every branch's pieces. They are the program's first columns, so each array is by column."""

    branch: Ints
    sign: Floats
    start: Floats
    end: Floats
    ratio: Floats
    count: int  # of the branches

    def weighted(self, weights: Floats) -> Sums:
        return Sums(self.count, self.branch, np.arange(len(self.branch)), weights)

    @cached_property
    def net(self) -> Sums:
        """MW sent, positive forward."""
        return self.weighted(self.sign)

    @cached_property
    def lost(self) -> Sums:
        return self.weighted(self.ratio)

    def arriving(self, sign: float) -> Sums:
        """Net MW into the end that flow of this sign reaches. Losses fall on the receiving end."""
        return self.weighted(np.where(self.sign == sign, 1.0 - self.ratio, -1.0))

    def pieces(self, branch: int) -> list[Piece]:
        own = slice(*self.branch.searchsorted([branch, branch + 1]))
        figures = (figure[own].tolist() for figure in (self.sign, self.start, self.end))
        return list(map(Piece, range(own.start, own.stop), *figures))

    def circulating(self, values: Floats) -> Floats:
        """By branch, the MW sent both ways at once."""
        own = values[: len(self.branch)]
        ways = (sum_by(self.branch, own * (self.sign == sign), self.count) for sign in (1, -1))
        return np.minimum(*ways)

    def fill_last_tranche(self, values: Floats, capacity: Floats) -> Flags:
        """By branch, whether it does in either direction."""
        is_last = self.end == capacity[self.branch, np.where(self.sign > 0, FORWARD, BACKWARD)]
        is_full = np.abs(values[: len(self.branch)] - (self.end - self.start)) <= MW_TOLERANCE
        return flagged(self.branch[is_last & is_full], self.count)


class _Pieces(NamedTuple):
    """The same piece of every branch."""

    family: Family
    sign: float
    start: Floats
    end: Floats | float
    ratio: Floats | float


def carry_flows(lp: Program, branches: Branches, overload_price: float, is_open: Flags) -> Flows:
    """flow = forward segments - backward segments, and loss = each segment x its ratio.

    An AC line may pass its capacity at a penalty. A lossless line, or a lossless link of one pole,
    needs only one column, of either sign.
    """
    parts = list(_pieces(branches, overload_price, is_open))
    columns = lp.add_columns(branches.names, *(part.family for part in parts))
    count, size = len(branches), columns.max(initial=NO_ROW) + 1
    branch, (sign, start, end, ratio) = np.empty(size + 1, int), np.empty((4, size + 1))
    branch[columns] = np.arange(count)  # NO_ROW writes the last, which is then cut off
    for own, part in zip(columns, parts, strict=True):
        sign[own], start[own], end[own], ratio[own] = part.sign, part.start, part.end, part.ratio
    branch, sign, start, end, ratio = (own[:-1] for own in (branch, sign, start, end, ratio))
    (later,) = ((start > 0) & branches.is_ac[branch]).nonzero()
    lp.let_wait(later, until_used=np.where(end[later] < math.inf, later - 1, later))
    return Flows(branch=branch, sign=sign, start=start, end=end, ratio=ratio, count=count)


def _pieces(branches: Branches, overload_price: float, is_open: Flags) -> Iterator[_Pieces]:
    is_ac = branches.is_ac
    is_netted = ~branches.last_ratio.any(axis=1) & (is_ac | (np.count_nonzero(~is_ac) == 1))
    least, most = -branches.capacity[:, BACKWARD], branches.capacity[:, FORWARD]
    netted = Family(kind=Kind.DERIVED, rule="flow", lower=least, upper=most, where=is_netted)
    yield _Pieces(netted, 1.0, least, most, 0.0)
    for way, word, sign in _WAYS:
        capacity, starts = branches.capacity[:, way], branches.segment_start[:, way].T
        ends, ratios = branches.segment_end[:, way].T, branches.loss_ratio[:, way].T
        is_segment = (ends > starts) & ~is_netted
        # An open tranche is wider than the capacity. A finite width keeps a MIP tight.
        ends = np.where(is_open & (ends == capacity), starts + capacity + 1, ends)
        for number, (width, where) in enumerate(zip(ends - starts, is_segment, strict=True)):
            family = Family(kind=Kind.FLOW, part=(word, number), upper=width, where=where)
            yield _Pieces(family, sign, starts[number], ends[number], ratios[number])
        overload = breaches("branch_flow", overload_price, word, where=is_ac)
        yield _Pieces(overload, sign, capacity, math.inf, branches.last_ratio[:, way])


def limit_open_tranches(lp: Program, lines: Branches, is_open: Flags, flows: Flows) -> RowsBySign:
    """Where the last tranche has no end, the segments' sum <= the capacity."""
    rows, ratings = {}, lines.capacity.T
    for way, word, sign in _WAYS if is_open.any() else ():
        sent = flows.weighted(1.0 * ((flows.sign == sign) & (flows.end < math.inf)))
        rows[sign] = lp.add_rows(
            "branch_rating", lines.names, sent, at_most=ratings[way], where=is_open, part=(word,)
        )
    return rows


def confine(pieces: Iterable[Piece], low: float, high: float) -> Bounds:
    """Bounds that keep the net flow from `low` to `high`, with the segments before it full."""
    bounds = {}
    for column, sign, start, end in pieces:
        least, most = (low, high) if sign > 0 else (-high, -low)
        before = start if start > 0 else 0.0
        bounds[column] = (
            (start if least < start else end if least > end else least) - before,
            (start if most < start else end if most > end else most) - before,
        )
    return bounds


def physical_choice(name: str, pieces: list[Piece], in_order: bool) -> Choice:
    """The flow runs one way, and if `in_order` it fills its loss segments in order.

    An LP does both unasked, except where a negative price rewards it for burning energy.
    """
    spans = [(start, end) if sign > 0 else (-end, -start) for _, sign, start, end in pieces]
    spans = sorted(spans) if in_order else [(-math.inf, 0.0), (0.0, math.inf)]
    options = (Option(low, high, confine(pieces, low, high)) for low, high in spans)
    net = {piece.column: piece.sign for piece in pieces}
    return Choice(ChoiceLabel("physical_losses", (name,)), net, tuple(options))
