"""Energy offers, bids and ramping."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nzdispatch.market.market import Market
from nzdispatch.market.offers import Bid, Offer, Ramp
from nzdispatch.model import labels
from nzdispatch.model.program import (
    Choice,
    Expression,
    Option,
    Program,
    Variable,
    linear,
    total,
    weighted_sum,
)


class Cleared(NamedTuple):
    """The blocks of an offer or a bid, and the MW that they come to."""

    blocks: list[Variable]
    mw: Expression


def offer_energy(lp: Program, offer: Offer) -> Cleared:
    """0 <= each block <= its MW, and their sum <= the capacity, or the potential if lower."""
    blocks = [
        lp.variable(labels.EnergyBlock(offer.name, index), mw, price)
        for index, (mw, price) in enumerate(offer.energy)
    ]
    energy = total(blocks)
    if sum(mw for mw, _ in offer.energy) > offer.energy_limit:
        lp.require(energy <= offer.energy_limit, "energy_limit", offer.name)
    return Cleared(blocks, energy)


def bid_energy(lp: Program, bid: Bid) -> Cleared:
    """Each block clears between 0 and its MW, and its value counts against the cost."""
    signed = {}
    for index, (mw, price) in enumerate(bid.blocks):
        sign = math.copysign(1.0, mw)
        signed[lp.variable(labels.BidBlock(bid.name, index), abs(mw), -price * sign)] = sign
    return Cleared(list(signed), linear(signed))


def whole_blocks(bid: Bid, cleared: Cleared) -> Iterator[Choice]:
    """Each block of a discrete bid clears in full or not at all."""
    for index, ((mw, _), block) in enumerate(zip(bid.blocks, cleared.blocks, strict=True)):
        if bid.discrete and mw:
            options = (Option(end, end, {block.index: (end, end)}) for end in (0.0, abs(mw)))
            name = labels.ChoiceLabel("discrete_bid", (bid.name, index))
            yield Choice(name, total([block]), tuple(options))


def limit_ramp(
    lp: Program, market: Market, name: str, ramp: Ramp, energy: Mapping[str, Cleared]
) -> None:
    """initial - ramp down x hours <= energy <= initial + ramp up x hours, or pay the penalty."""
    mw = weighted_sum((energy[each].mw, 1.0) for each in ramp.offers)
    penalty = market.penalties.ramp
    if ramp.highest < sum(market.offers[each].energy_limit for each in ramp.offers):
        lp.require(mw - lp.breach("ramp", name, penalty, "up") <= ramp.highest, "ramp_up", name)
    if ramp.lowest > 0:
        short = lp.breach("ramp", name, penalty, "down")
        lp.require(mw + short >= ramp.lowest, "ramp_down", name)
    if market.movement_charge:
        up, down = (
            lp.variable(labels.Movement(name, way), price=market.movement_charge)
            for way in ("up", "down")
        )
        lp.require(mw - up + down == ramp.initial, "movement", name)
