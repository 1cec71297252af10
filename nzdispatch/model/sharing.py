"""Reserve sharing across the link. Forward sharing raises the link's flow, and reverse lowers it.

Each island has a set of sharing columns for the time that it sends energy, and a regime switches
on one set. So <sender> in a label is the island that sends energy, whichever island lends reserve.

In the maths, "energy" is the MW of energy that the link sends, and "sent" and "received" are the
reserve at its two ends. The loss curve is convex: it is the highest of its segments' lines, each
ratio * MW + intercept. Within a regime the loss on the energy is linear, so each loss equation
becomes one inequality for each line. The tie rule sends the least reserve, which makes one tight.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pulp

from nzdispatch.market.link import Link, Sharing
from nzdispatch.market.market import Market
from nzdispatch.market.network import LossCurve
from nzdispatch.market.terms import IslandName, ReserveClass, other_island
from nzdispatch.model.flows import Piece, flow_range_bounds
from nzdispatch.model.hvdc import LinkFlow, Regime
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Bounds, Expression, Program, Variable
from nzdispatch.model.reserve import IslandReserves

_SenderAndClass = tuple[IslandName, ReserveClass]


class ReserveTransfer(NamedTuple):
    """Reserve that is shared one way: the MW at each end of the link."""

    sent: Variable
    received: Variable


class SharingVariables(NamedTuple):
    """The sharing of one class, while one island sends energy."""

    forward: ReserveTransfer
    reverse: ReserveTransfer
    below_floor: Variable  # lets reverse reserve pass the pole minimum, in round power


class _SentEnergy(NamedTuple):
    """The energy that one island sends, and its loss on the sharing loss curve."""

    curve: LossCurve
    pieces: list[Piece]
    mw: Expression
    loss: Expression


class SharedReserve(NamedTuple):
    """The columns and rows of reserve sharing, for both senders and every shared class."""

    pieces: list[Piece]  # of the sharing loss curve, with north as forward
    variables: Mapping[_SenderAndClass, SharingVariables]
    ceiling_rows: Mapping[_SenderAndClass, int]  # each `forward_ceiling`

    def received(self, island: IslandName, reserve_class: ReserveClass) -> Expression:
        """The reserve that an island receives: reverse while it sends energy, or else forward."""
        return pulp.lpSum(
            (variables.reverse if sender == island else variables.forward).received
            for (sender, shared_class), variables in self.variables.items()
            if shared_class == reserve_class
        )


NOTHING_SHARED = SharedReserve([], {}, {})


def add_reserve_sharing(lp: Program, link: Link, flow: LinkFlow) -> SharedReserve:
    """Adds each sender's sharing columns and rows, and ties the sharing loss curve to the poles.

        sharing_flow: the SI's energy - the NI's energy = net MW that the poles send north

    That row places the energy on the curve, for the losses of SPD 6.5.2.21 to 6.5.2.24.
    """
    if link.sharing is None:
        return NOTHING_SHARED
    pieces: list[Piece] = []
    variables, ceiling_rows = {}, {}
    for sender in link.senders:
        energy = _add_sent_energy(lp, link, sender)
        pieces += energy.pieces
        for reserve_class in link.sharing.classes:
            owner = (sender, reserve_class)
            forward, ceiling_rows[owner] = add_forward_sharing(lp, link, energy, owner)
            reverse = add_reverse_sharing(lp, link, energy, owner)
            below_floor = add_pole_minimum(lp, link, energy, reverse, owner)
            variables[owner] = SharingVariables(forward, reverse, below_floor)
    north_on_curve = lp.expression({piece.column: piece.sign for piece in pieces})
    lp.add_row(north_on_curve == flow.north, "sharing_flow")
    return SharedReserve(pieces, variables, ceiling_rows)


def _add_sent_energy(lp: Program, link: Link, sender: IslandName) -> _SentEnergy:
    """Adds a column for each segment of the sharing loss curve, for SPD 6.5.2.21 to 6.5.2.24.

        0 <= sharing_flow_<sender>_<segment> <= segment width

    The energy is the sum of those, and the energy loss is the sum of each * its loss ratio.
    """
    curve = link.directions[sender].losses
    sign = 1.0 if sender == "SI" else -1.0
    pieces, ratios = [], {}
    for index, (start, end, ratio) in enumerate(curve.segments):
        mw = lp.add_variable(Kind.DERIVED, sender, index, rule="sharing_flow", upper=end - start)
        pieces.append(Piece(lp.column(mw), sign, start, end))
        ratios[mw] = ratio
    return _SentEnergy(curve, pieces, pulp.lpSum(list(ratios)), pulp.LpAffineExpression(ratios))


def _add_transfer(lp: Program, way: str, owner: _SenderAndClass, upper: float) -> ReserveTransfer:
    return ReserveTransfer(
        sent=lp.add_variable(Kind.SHARED, way, "sent", *owner, upper=upper),
        received=lp.add_variable(Kind.SHARED, way, "received", *owner, upper=upper),
    )


def add_forward_sharing(
    lp: Program, link: Link, energy: _SentEnergy, owner: _SenderAndClass
) -> tuple[ReserveTransfer, int]:
    """Adds the reserve that the sender lends, less the extra loss that it would cause.

        0 <= shared_forward_<sent or received>_<sender>_<class> <= min(band, forward limit)
        forward_ceiling_<sender>_<class>: energy + sent <= link maximum - modulation risk
        forward_loss_<sender>_<class>_<segment>:
            received <= sent - (ratio * (energy + sent) + intercept - energy loss)

    Those are SPD 6.5.2.5, SPD 6.5.2.6, and SPD 6.5.2.21 to 6.5.2.24, in that order. The band is the
    control band less the modulation risk. Returns the columns, and the ceiling's row.
    """
    assert link.sharing is not None
    sender, _ = owner
    limit = link.sharing.forward_limit
    upper = min(link.sharing.forward_band, math.inf if limit is None else limit)
    sent, received = transfer = _add_transfer(lp, "forward", owner, upper)
    flow_after = energy.mw + sent
    ceiling_row = lp.add_row(flow_after <= link.sharing_ceiling(sender), "forward_ceiling", *owner)
    for index, (ratio, intercept) in enumerate(energy.curve.lines()):
        extra_loss = ratio * flow_after + intercept - energy.loss
        lp.add_row(received <= sent - extra_loss, "forward_loss", *owner, index)
    return transfer, ceiling_row


def add_reverse_sharing(
    lp: Program, link: Link, energy: _SentEnergy, owner: _SenderAndClass
) -> ReserveTransfer:
    """Adds the reserve lent to the sender by backing the link off, plus the loss that this saves.

        0 <= shared_reverse_<sent or received>_<sender>_<class> <= reverse band
        reverse_one_way_<sender>_<class>: energy - received >= 0
        reverse_loss_<sender>_<class>_ahead_<segment>:
            received <= sent + energy loss - (ratio * (energy - received) + intercept)
        reverse_loss_<sender>_<class>_turned_<segment>:
            received <= sent + energy loss - (ratio * (received - energy) + intercept)

    SPD 6.5.2.8, and 6.5.2.21 to 6.5.2.24. The "turned" rows mirror the loss curve below zero. The
    one-way row is there only if the link has no capacity in the opposite direction.
    """
    assert link.sharing is not None
    sender, _ = owner
    sent, received = transfer = _add_transfer(lp, "reverse", owner, link.sharing.reverse_band)
    flow_after = energy.mw - received
    if other_island(sender) not in link.senders:
        lp.add_row(flow_after >= 0, "reverse_one_way", *owner)
    for index, (ratio, intercept) in enumerate(energy.curve.lines()):
        for side, slope in (("ahead", ratio), ("turned", -ratio)):
            saved_loss = energy.loss - (slope * flow_after + intercept)
            lp.add_row(received <= sent + saved_loss, "reverse_loss", *owner, side, index)
    return transfer


def add_pole_minimum(
    lp: Program, link: Link, energy: _SentEnergy, reverse: ReserveTransfer, owner: _SenderAndClass
) -> Variable:
    """Stops reverse sharing from backing the link off below its floor. SPD 6.5.2.10.

        0 <= below_floor_<sender>_<class> <= pole minimum + modulation risk + reverse band
        reverse_zone_<sender>_<class>:
            reverse received <= energy - pole minimum - modulation risk + below floor

    Returns the slack `below_floor`, which `zone_bounds` holds at zero in the reverse zone alone.
    """
    assert link.sharing is not None
    floor = link.sharing.reverse_floor
    upper = floor + link.sharing.reverse_band
    below_floor = lp.add_variable(Kind.DERIVED, *owner, rule="below_floor", upper=upper)
    lp.add_row(reverse.received <= energy.mw - floor + below_floor, "reverse_zone", *owner)
    return below_floor


def add_pool_limits(
    lp: Program, market: Market, shared: SharedReserve, reserves: IslandReserves
) -> None:
    """An island lends at most its pool: its reserve, plus its shared NFR for FIR. SPD 6.5.2.4.

        forward_pool_<sender>_<class>: forward sent <= the sender's island reserve + its NFR
        reverse_pool_<sender>_<class>: reverse sent <= the receiver's island reserve + its NFR

    Reserve that is lent still covers the lending island's risks.
    """
    for (sender, reserve_class), (forward, reverse, _) in shared.variables.items():
        ways = ("forward_pool", forward, sender), ("reverse_pool", reverse, other_island(sender))
        for rule, transfer, lender in ways:
            nfr = market.free_reserve(lender, reserve_class)
            island_reserve = reserves[lender, reserve_class].mw
            lp.add_row(transfer.sent - island_reserve <= nfr, rule, sender, reserve_class)


def zone_bounds(lp: Program, sharing: Sharing, shared: SharedReserve, regime: Regime) -> Bounds:
    """Shuts the sharing that a regime's sender and zones do not allow. SPD 6.5.2.11 to 6.5.2.15.

        regime's low <= energy <= regime's high, with the segments below it full
        forward and reverse = 0, in the columns of the island that does not send
        reverse = 0, in the no-reverse zone
        forward = 0, in the no-reverse zone of a class without round power
        below floor = 0, for the sender in the reverse zone

    These are bounds, and add no rows.
    """
    bounds = dict(flow_range_bounds(shared.pieces, *regime.northward))
    for (sender, reserve_class), (forward, reverse, below_floor) in shared.variables.items():
        zone = sharing.zone(reserve_class, (regime.low + regime.high) / 2)
        is_sending = sender == regime.sender
        switches = [
            (forward, is_sending and sharing.allows_forward(reserve_class, zone)),
            (reverse, is_sending and zone != "no reverse"),
            ([below_floor], not is_sending or zone != "reverse"),
        ]
        for variables, is_open in switches:
            bounds |= {lp.column(mw): (0.0, mw.upBound if is_open else 0.0) for mw in variables}
    return bounds
