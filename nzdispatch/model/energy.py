"""Energy offers, bids, batteries and ramping."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Ints, place_in_group, sum_by
from nzdispatch.market.market import Market
from nzdispatch.model.labels import ChoiceLabel, Kind
from nzdispatch.model.program import Choice, Family, Option, Program, breaches
from nzdispatch.model.sums import Sums, each


class Traded(NamedTuple):
    """Offers' or bids' blocks, and the MW that they come to."""

    blocks: Ints  # their columns
    mw: Sums  # by offer or bid


def offer_energy(lp: Program, market: Market) -> Traded:
    """0 <= each block <= its MW, and an offer's sum <= its capacity, or its potential if lower."""
    offers, blocks = market.offers, market.energy_blocks
    owners = zip(offers.name[blocks.offer], place_in_group(blocks.offer).tolist(), strict=True)
    family = Family(kind=Kind.ENERGY, upper=blocks.mw, price=blocks.price)
    (columns,) = lp.add_columns(list(owners), family)
    energy = each(columns).by(blocks.offer, len(offers))
    limit = offers.energy_limit
    if (can_pass := sum_by(blocks.offer, blocks.mw, len(offers)) > limit).any():
        lp.add_rows("energy_limit", offers.names, energy, at_most=limit, where=can_pass)
    return Traded(columns, energy)


def bid_energy(lp: Program, market: Market) -> Traded:
    """Each block clears between 0 and its MW, and its value counts against the cost."""
    bids = market.bids.values()
    owners = [(bid.name, number) for bid in bids for number in range(len(bid.blocks))]
    mw, price = np.reshape([block for bid in bids for block in bid.blocks], (-1, 2)).T
    sign = np.copysign(1.0, mw)
    (columns,) = lp.add_columns(owners, Family(kind=Kind.BID, upper=abs(mw), price=-price * sign))
    bid_of_block = np.array([row for row, bid in enumerate(bids) for _ in bid.blocks], int)
    return Traded(columns, Sums(len(bids), bid_of_block, columns, sign))


def whole_blocks(market: Market, bids: Traded) -> Iterator[Choice]:
    """Each block of a discrete bid clears in full or not at all."""
    for row, bid in enumerate(market.bids.values()):
        for number, column in enumerate(bids.mw.weights_of(row) if bid.discrete else ()):
            if mw := abs(bid.blocks[number].mw):
                options = (Option(end, end, {column: (end, end)}) for end in (0.0, mw))
                name = ChoiceLabel("discrete_bid", (bid.name, number))
                yield Choice(name, {column: 1.0}, tuple(options))


def charge_or_discharge(
    lp: Program, name: str, load: Mapping[int, float], generation: Mapping[int, float]
) -> Choice:
    """A battery clears its bids and interruptible load, or its energy. Spinning reserve is free.

    `load` and `generation` have the MW of each block, by its column.

    The choice alone enforces that. The rows make its relaxation as tight as it can be, which saves
    most of the search: each load block <= its MW x charging, and each energy block <= its MW x
    (1 - charging), with charging from 0 to 1.
    """
    charging = lp.variable(Kind.DERIVED, name, rule="charging", upper=1.0)
    for number, (column, mw) in enumerate((*load.items(), *generation.items())):
        share = charging if number < len(load) else 1 - charging
        lp.require(lp.expression({column: 1.0}) <= mw * share, "battery_mode", name, number)

    def only(side: Mapping[int, float]) -> dict[int, tuple[float, float]]:
        return {column: (0.0, side.get(column, 0.0)) for column in (*load, *generation)}

    position = dict.fromkeys(load, -1.0) | dict.fromkeys(generation, 1.0)
    options = Option(-math.inf, 0.0, only(load)), Option(0.0, math.inf, only(generation))
    return Choice(ChoiceLabel("battery", (name,)), position, options)


def capped_blocks(market: Market, energy: Traded) -> dict[int, float]:
    """Blocks of different offers, at one price and on one bus, tie in proportion to capped MW.

    A block's cap keeps its offer's running total within its capacity, its potential and its ramp.
    """
    offers, blocks = market.offers, market.energy_blocks
    room = np.fmin(offers.energy_limit, offers.highest).tolist()
    buses = [market.shares.of(node) for node in offers.node.tolist()]
    caps: dict[tuple[int, float], list[tuple[int, int, float]]] = defaultdict(list)
    by_price = blocks.price.argsort(kind="stable")
    figures = (own[by_price].tolist() for own in (blocks.offer, blocks.mw, blocks.price))
    for offer, mw, price, column in zip(*figures, energy.blocks[by_price].tolist(), strict=True):
        for bus, _ in buses[offer] if min(mw, room[offer]) > 0 else ():
            caps[bus, price].append((offer, column, min(mw, room[offer])))
        room[offer] -= mw
    tied = (own for own in caps.values() if len({offer for offer, _, _ in own}) > 1)
    return {column: cap for own in tied for _, column, cap in own}


def limit_ramps(lp: Program, market: Market, energy: Sums, open_starts: Flags | bool) -> Ints:
    """start - ramp down x hours <= energy <= start + ramp up x hours, or pay the penalty.

    energy - movement up + movement down = start, where movement has a charge.

    Returns those three rules' rows, by offer. Units with `open_starts` may yet start higher.
    """
    offers, penalty, charge = market.offers, market.penalties.ramp, market.movement_charge
    if not offers.has_ramp.any():
        return np.full((3, len(offers)), NO_ROW)
    names, mw, start = offers.names, energy.by(offers.primary, len(offers)), offers.start
    has_most = offers.highest < offers.by_unit(offers.energy_limit)
    has_least = offers.lowest > np.where(open_starts, -math.inf, 0.0)
    is_charged = offers.has_ramp & bool(charge)
    columns = lp.add_columns(
        names,
        breaches("ramp", penalty, "up", where=has_most),
        breaches("ramp", penalty, "down", where=has_least),
        Family(kind=Kind.MOVEMENT, part=("up",), price=charge, where=is_charged),
        Family(kind=Kind.MOVEMENT, part=("down",), price=charge, where=is_charged),
    )
    over, short, up, down = map(each, columns)
    rows = (
        lp.add_rows("ramp_up", names, mw - over, at_most=offers.highest, where=has_most),
        lp.add_rows("ramp_down", names, mw + short, at_least=offers.lowest, where=has_least),
        lp.add_rows("movement", names, mw - up + down, equal_to=start, where=is_charged),
    )
    return np.array(rows)
