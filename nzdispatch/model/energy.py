"""Energy offers, bids, batteries and ramping."""

import math
from collections import defaultdict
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
    by_column,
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


def charge_or_discharge(
    lp: Program, name: str, load: list[Variable], generation: list[Variable]
) -> Choice:
    """A battery clears its bids and interruptible load, or its energy. Spinning reserve is free.

    The choice alone enforces that. The rows make its relaxation as tight as it can be, which saves
    most of the search: each load block <= its MW x charging, and each energy block <= its MW x
    (1 - charging), with charging from 0 to 1.
    """
    charging = lp.variable(labels.Derived("charging", (name,)), upper=1.0)
    for number, block in enumerate((*load, *generation)):
        share = charging if number < len(load) else 1 - charging
        lp.require(block <= lp.upper[block.index] * share, "battery_mode", name, number)

    def only(side: list[Variable]) -> dict[int, tuple[float, float]]:
        shut = {block.index: (0.0, 0.0) for block in (*load, *generation)}
        return shut | {block.index: (0.0, lp.upper[block.index]) for block in side}

    position = linear(dict.fromkeys(load, -1.0) | dict.fromkeys(generation, 1.0))
    options = Option(-math.inf, 0.0, only(load)), Option(0.0, math.inf, only(generation))
    return Choice(labels.ChoiceLabel("battery", (name,)), position, options)


def capped_blocks(market: Market, energy: Mapping[str, Cleared]) -> dict[int, float]:
    """Blocks of different offers, at one price and on one bus, tie in proportion to capped MW.

    A block's cap keeps its offer's running total within its capacity, its potential and its ramp.
    """
    caps: dict[tuple[str, float], list[tuple[str, int, float]]] = defaultdict(list)
    for name, offer in market.offers.items():
        room = min(offer.energy_limit, offer.ramp.highest if offer.ramp else math.inf)
        pairs = zip(offer.energy, energy[name].blocks, strict=True)
        for (mw, price), block in sorted(pairs, key=lambda pair: pair[0].price):
            for bus, _ in market.nodes[offer.node].buses if min(mw, room) > 0 else ():
                caps[bus, price].append((name, block.index, min(mw, room)))
            room -= mw
    tied = (blocks for blocks in caps.values() if len({name for name, _, _ in blocks}) > 1)
    return {column: cap for blocks in tied for _, column, cap in blocks}


def limit_ramp(
    lp: Program, market: Market, name: str, ramp: Ramp, energy: Mapping[str, Cleared]
) -> None:
    """initial - ramp down x hours <= energy <= initial + ramp up x hours, or pay the penalty."""
    mw = weighted_sum((energy[member].mw, 1.0) for member in ramp.offers)
    penalty = market.penalties.ramp
    if ramp.highest < sum(market.offers[member].energy_limit for member in ramp.offers):
        lp.require(mw - lp.breach("ramp", name, penalty, "up") <= ramp.highest, "ramp_up", name)
    if ramp.lowest > 0:
        short = lp.breach("ramp", name, penalty, "down")
        lp.require(mw + short >= ramp.lowest, "ramp_down", name)
    if market.movement_charge:
        up, down = (
            lp.variable(labels.Movement(name, way), price=market.movement_charge)
            for way in ("up", "down")
        )
        lp.balance(
            by_column([(mw, 1.0), ({up: -1.0, down: 1.0}, 1.0)]), ramp.initial, "movement", name
        )
