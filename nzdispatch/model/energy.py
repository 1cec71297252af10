"""Energy offers, bids, batteries and ramping."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Ints, place_in_group, sum_by
from nzdispatch.market.market import Market
from nzdispatch.model.labels import ChoiceLabel, Kind
from nzdispatch.model.program import Choice, Family, Option, Program, breach_family
from nzdispatch.model.sums import Sums, as_sums


class BlockColumns(NamedTuple):
    """The columns of the energy offers' blocks, or of the bids' blocks."""

    blocks: Ints  # the column of each block
    mw: Sums  # the cleared MW of each offer or bid


def add_energy_offers(lp: Program, market: Market) -> BlockColumns:
    """Adds a column for each energy block, and limits each offer's total. SPD 6.1.1.3.

        0 <= energy_<offer>_<block> <= block MW, at the block's price
        energy_limit_<offer>: sum of blocks <= min(capacity, potential)

    An offer has the row only if its blocks could exceed that limit.
    """
    offers, blocks = market.offers, market.energy_blocks
    owners = zip(offers.name[blocks.offer], place_in_group(blocks.offer).tolist(), strict=True)
    family = Family(kind=Kind.ENERGY, upper=blocks.mw, price=blocks.price)
    (columns,) = lp.add_columns(list(owners), family)
    energy = as_sums(columns).grouped_by(blocks.offer, len(offers))
    limit = offers.energy_limit
    can_exceed = sum_by(blocks.offer, blocks.mw, len(offers)) > limit
    if can_exceed.any():
        lp.add_rows("energy_limit", offers.names, energy, at_most=limit, where=can_exceed)
    return BlockColumns(columns, energy)


def add_bids(lp: Program, market: Market) -> BlockColumns:
    """Adds a column for each bid block, whose value counts against the cost. SPD 6.1.1.8.

        0 <= bid_<bid>_<block> <= abs(block MW), at minus the block's price

    A block of negative MW is a bid to use less, so its MW and its price both change sign.
    """
    bids = market.bids.values()
    owners = [(bid.name, number) for bid in bids for number in range(len(bid.blocks))]
    mw, price = np.reshape([block for bid in bids for block in bid.blocks], (-1, 2)).T
    sign = np.copysign(1.0, mw)
    (columns,) = lp.add_columns(owners, Family(kind=Kind.BID, upper=abs(mw), price=-price * sign))
    bid_of_block = np.array([row for row, bid in enumerate(bids) for _ in bid.blocks], int)
    return BlockColumns(columns, Sums(len(bids), bid_of_block, columns, sign))


def discrete_bid_choices(market: Market, bids: BlockColumns) -> Iterator[Choice]:
    """Each block of a discrete bid clears in full or not at all. SPD 6.1.1.7.

        bid_<bid>_<block> = 0, or bid_<bid>_<block> = abs(block MW)

    The choices set bounds, and add no rows.
    """
    for row, bid in enumerate(market.bids.values()):
        if not bid.discrete:
            continue
        for number, column in enumerate(bids.mw.weights_of(row)):
            if block_mw := abs(bid.blocks[number].mw):
                options = (Option(mw, mw, {column: (mw, mw)}) for mw in (0.0, block_mw))
                name = ChoiceLabel("discrete_bid", (bid.name, number))
                yield Choice(name, {column: 1.0}, tuple(options))


def add_battery_mode(
    lp: Program, name: str, load: Mapping[int, float], generation: Mapping[int, float]
) -> Choice:
    """A battery clears its bids and interruptible load, or its energy. SPD 6.1.1.12 and 6.1.1.13.

        every energy block = 0, or every load block = 0
        0 <= charging_<battery> <= 1
        battery_mode_<battery>_<number>: load block <= block MW * charging
        battery_mode_<battery>_<number>: energy block <= block MW * (1 - charging)

    The first line is the choice, which alone enforces the rule. The rows make its relaxation as
    tight as it can be, which saves most of the search. Spinning reserve clears in either mode.

    `load` and `generation` have the MW of each block, by its column.
    """
    charging = lp.add_variable(Kind.DERIVED, name, rule="charging", upper=1.0)
    for number, (column, mw) in enumerate((*load.items(), *generation.items())):
        share = charging if number < len(load) else 1 - charging
        lp.add_row(lp.expression({column: 1.0}) <= mw * share, "battery_mode", name, number)

    def allow_only(blocks: Mapping[int, float]) -> dict[int, tuple[float, float]]:
        return {column: (0.0, blocks.get(column, 0.0)) for column in (*load, *generation)}

    net_generation = dict.fromkeys(load, -1.0) | dict.fromkeys(generation, 1.0)
    charge = Option(-math.inf, 0.0, allow_only(load))
    discharge = Option(0.0, math.inf, allow_only(generation))
    return Choice(ChoiceLabel("battery", (name,)), net_generation, (charge, discharge))


def add_ramp_limits(lp: Program, market: Market, energy: Sums, open_starts: Flags | bool) -> Ints:
    """Limits each unit's ramping (SPD 6.2.1.1 and 6.2.1.2), and charges for movement (SPD 6.1.1.2).

        0 <= breach_ramp_<offer>_<up or down>, at the ramp penalty
        0 <= movement_<offer>_<up or down>, at the movement charge
        ramp_up_<offer>: energy - breach up <= start + ramp up rate * hours
        ramp_down_<offer>: energy + breach down >= start - ramp down rate * hours
        movement_<offer>: energy - movement up + movement down = start

    A unit is a primary offer with its secondaries. It has a ramp row only if that could bind, and a
    movement row only if there is a charge. A unit in `open_starts` may yet start higher, so it
    keeps a ramp-down row whose limit is zero or less.

    Returns the rows by those three rules and then by offer, with NO_ROW where there is none.
    """
    offers, penalty, charge = market.offers, market.penalties.ramp, market.movement_charge
    if not offers.has_ramp.any():
        return np.full((3, len(offers)), NO_ROW)
    names, mw = offers.names, energy.grouped_by(offers.primary, len(offers))
    limits_up = offers.highest < offers.by_unit(offers.energy_limit)
    limits_down = offers.lowest > np.where(open_starts, -math.inf, 0.0)
    is_charged = offers.has_ramp & bool(charge)
    columns = lp.add_columns(
        names,
        breach_family("ramp", penalty, "up", where=limits_up),
        breach_family("ramp", penalty, "down", where=limits_down),
        Family(kind=Kind.MOVEMENT, suffix=("up",), price=charge, where=is_charged),
        Family(kind=Kind.MOVEMENT, suffix=("down",), price=charge, where=is_charged),
    )
    breach_up, breach_down, movement_up, movement_down = map(as_sums, columns)
    less_movement = mw - movement_up + movement_down
    rows = (
        lp.add_rows("ramp_up", names, mw - breach_up, at_most=offers.highest, where=limits_up),
        lp.add_rows(
            "ramp_down", names, mw + breach_down, at_least=offers.lowest, where=limits_down
        ),
        lp.add_rows("movement", names, less_movement, equal_to=offers.start, where=is_charged),
    )
    return np.array(rows)


def pro_rata_caps(market: Market, energy: BlockColumns) -> dict[int, float]:
    """By column: the capped MW in proportion to which tied energy blocks share. SPD 6.1.1.11.

    Blocks tie if they are of different offers, at one price and on one bus. A block's cap keeps its
    offer's running total, in price order, within its capacity, its potential and its ramp.
    """
    offers, blocks = market.offers, market.energy_blocks
    room = np.fmin(offers.energy_limit, offers.highest).tolist()
    buses_of_offer = [market.shares.of(node) for node in offers.node.tolist()]
    by_price = blocks.price.argsort(kind="stable")
    figures = (blocks.offer, blocks.mw, blocks.price, energy.blocks)
    cheapest_first = zip(*(figure[by_price].tolist() for figure in figures), strict=True)
    by_bus_and_price: dict[tuple[int, float], list[tuple[int, int, float]]] = defaultdict(list)
    for offer, mw, price, column in cheapest_first:
        if (cap := min(mw, room[offer])) > 0:
            for bus, _ in buses_of_offer[offer]:
                by_bus_and_price[bus, price].append((offer, column, cap))
        room[offer] -= mw
    ties = (tie for tie in by_bus_and_price.values() if len({offer for offer, _, _ in tie}) > 1)
    return {column: cap for tie in ties for _, column, cap in tie}
