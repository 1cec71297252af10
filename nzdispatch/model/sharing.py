"""Reserve sharing across the link.

Each island has a set of sharing columns for the time that it sends energy, and a regime switches
on one set. Within a regime L(h) is linear, so each loss equation becomes a set of straight cuts.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pulp

from nzdispatch.market.link import Link, Sharing
from nzdispatch.market.market import Market
from nzdispatch.market.network import LossCurve
from nzdispatch.market.terms import IslandName, ReserveClass, other_island
from nzdispatch.model.flows import Piece, confine
from nzdispatch.model.hvdc import LinkFlow, Regime
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Bounds, Expression, Program, Variable
from nzdispatch.model.reserve import Pools

_Owner = tuple[IslandName, ReserveClass]  # the island that sends energy, and the class


class Lent(NamedTuple):
    sent: Variable
    received: Variable


class Lending(NamedTuple):
    """The sharing of one class, while one island sends energy."""

    forward: Lent
    reverse: Lent
    below_floor: Variable  # lets reverse reserve pass the pole minimum, in round power


class _Energy(NamedTuple):
    """One island's energy on the sharing loss curve: h and L(h)."""

    curve: LossCurve
    sent: Expression
    loss: Expression


class Shared(NamedTuple):
    pieces: list[Piece]  # the sharing loss curve, north forward
    lendings: Mapping[tuple[IslandName, ReserveClass], Lending]  # by energy sender
    ceiling_rows: Mapping[tuple[IslandName, ReserveClass], int]

    def received(self, island: IslandName, reserve_class: ReserveClass) -> Expression:
        return pulp.lpSum(
            (lending.reverse if sender == island else lending.forward).received
            for (sender, lent_class), lending in self.lendings.items()
            if lent_class == reserve_class
        )


NOTHING_SHARED = Shared([], {}, {})


def share_reserve(lp: Program, link: Link, flow: LinkFlow) -> Shared:
    if link.sharing is None:
        return NOTHING_SHARED
    pieces: list[Piece] = []
    lendings, ceiling_rows = {}, {}
    for sender in link.senders:
        energy = _follow_energy(lp, link, sender, pieces)
        for reserve_class in link.sharing.classes:
            owner = (sender, reserve_class)
            forward, ceiling_rows[owner] = share_forward(lp, link, energy, owner)
            reverse = share_reverse(lp, link, energy, owner)
            below_floor = keep_pole_minimum(lp, link, energy, reverse, owner)
            lendings[owner] = Lending(forward, reverse, below_floor)
    on_curve = lp.expression({piece.column: piece.sign for piece in pieces})
    lp.require(on_curve == flow.north, "sharing_flow")
    return Shared(pieces, lendings, ceiling_rows)


def lend_from_pools(lp: Program, market: Market, shared: Shared, pools: Pools) -> None:
    """s <= the lending island's reserve + its shared NFR, in each direction."""
    for (sender, reserve_class), (forward, reverse, _) in shared.lendings.items():
        ways = ("forward", forward, sender), ("reverse", reverse, other_island(sender))
        for way, lent, lender in ways:
            free = market.free_reserve(lender, reserve_class)
            pool = pools[lender, reserve_class].mw
            lp.require(lent.sent - pool <= free, f"{way}_pool", sender, reserve_class)


def _follow_energy(lp: Program, link: Link, sender: IslandName, pieces: list[Piece]) -> _Energy:
    curve, sign = link.directions[sender].losses, 1.0 if sender == "SI" else -1.0
    ratios = {}
    for index, (start, end, ratio) in enumerate(curve.segments):
        mw = lp.variable(Kind.DERIVED, sender, index, rule="sharing_flow", upper=end - start)
        pieces.append(Piece(lp.column(mw), sign, start, end))
        ratios[mw] = ratio
    return _Energy(curve, pulp.lpSum(list(ratios)), pulp.LpAffineExpression(ratios))


def _lent(lp: Program, way: str, owner: _Owner, most: float) -> Lent:
    ends = (lp.variable(Kind.SHARED, way, end, *owner, upper=most) for end in Lent._fields)
    return Lent(*ends)


def share_forward(lp: Program, link: Link, energy: _Energy, owner: _Owner) -> tuple[Lent, int]:
    """s <= band and forward limit; h + s <= maximum - MR; r = s - (L(h + s) - L(h)).

    Returns the row of the second rule too.
    """
    assert link.sharing is not None
    limit = link.sharing.forward_limit
    most = min(link.sharing.forward_band, math.inf if limit is None else limit)
    sent, received = lent = _lent(lp, "forward", owner, most)
    after = energy.sent + sent
    ceiling_row = lp.require(after <= link.sharing_ceiling(owner[0]), "forward_ceiling", *owner)
    for index, (ratio, intercept) in enumerate(energy.curve.lines()):
        more_loss = ratio * after + intercept - energy.loss
        lp.require(received <= sent - more_loss, "forward_loss", *owner, index)
    return lent, ceiling_row


def share_reverse(lp: Program, link: Link, energy: _Energy, owner: _Owner) -> Lent:
    """s <= band; r <= band; r = s + (L(h) - L(h - r)), with L mirrored below zero."""
    assert link.sharing is not None
    band = link.sharing.reverse_band
    sent, received = lent = _lent(lp, "reverse", owner, band)
    after = energy.sent - received
    if other_island(owner[0]) not in link.senders:
        lp.require(after >= 0, "reverse_one_way", *owner)
    for index, (ratio, intercept) in enumerate(energy.curve.lines()):
        for side, slope in (("ahead", ratio), ("turned", -ratio)):
            less_loss = energy.loss - (slope * after + intercept)
            lp.require(received <= sent + less_loss, "reverse_loss", *owner, side, index)
    return lent


def keep_pole_minimum(
    lp: Program, link: Link, energy: _Energy, reverse: Lent, owner: _Owner
) -> Variable:
    """r <= h - pole minimum - MR in the reverse zone. Returns the slack that other zones open."""
    assert link.sharing is not None
    floor = link.sharing.reverse_floor
    most = floor + link.sharing.reverse_band
    slack = lp.variable(Kind.DERIVED, *owner, rule="below_floor", upper=most)
    lp.require(reverse.received <= energy.sent - floor + slack, "reverse_zone", *owner)
    return slack


def confine_sharing(lp: Program, sharing: Sharing, shared: Shared, regime: Regime) -> Bounds:
    """Shuts what the regime's direction and zones do not allow."""
    bounds = dict(confine(shared.pieces, *regime.northward))
    for (sender, reserve_class), (forward, reverse, below_floor) in shared.lendings.items():
        zone = sharing.zone(reserve_class, (regime.low + regime.high) / 2)
        is_sending = sender == regime.sender
        allowed = [
            (forward, is_sending and sharing.allows_forward(reserve_class, zone)),
            (reverse, is_sending and zone != "no reverse"),
            ([below_floor], not is_sending or zone != "reverse"),
        ]
        for variables, is_open in allowed:
            bounds |= {lp.column(mw): (0.0, mw.upBound if is_open else 0.0) for mw in variables}
    return bounds
