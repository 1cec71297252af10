"""Reserve offers, and each island's reserve."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Ints, place_in_group
from nzdispatch.market.market import Market
from nzdispatch.market.terms import RESERVE_CLASSES, IslandName, ReserveClass
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Family, Program, Variable
from nzdispatch.model.storage import StorageColumns
from nzdispatch.model.sums import Sums, as_sums, sums_of


class IslandReserve(NamedTuple):
    """One island's reserve of one class."""

    mw: Variable
    row: int  # its dual is the reserve price
    blocks: Ints  # the columns of all that is offered in the island


IslandReserves = Mapping[tuple[IslandName, ReserveClass], IslandReserve]


def add_reserve_offers(
    lp: Program, market: Market, reserve_class: ReserveClass, energy: Sums, bids: Sums
) -> Ints:
    """Adds one class's reserve blocks, within the limits for their types. Returns their columns.

        0 <= reserve_<offer>_<class>_<block> <= block MW, at the block's price
        plsr_share_<offer>_<class>_<block>: PLSR block <= percent / 100 * energy
        joint_capacity_<offer>_<class>: energy + reserve factor * (PLSR + TWD) <= capacity
        il_within_bid_<offer>_<class>: interruptible load <= cleared MW of the offer's bid

    The rows are SPD 6.5.3.1, SPD 6.5.3.5 and SPD 6.5.3.3, in that order. The first two are the
    rising and falling sides of the "inverted bathtub". An offer that is cut off from its island's
    main grid has its PLSR and TWD held at zero.
    """
    offers, names = market.offers, market.offers.names
    blocks = market.reserve_blocks.where(market.reserve_blocks.reserve_class == reserve_class)
    numbered = zip(offers.name[blocks.offer], place_in_group(blocks.offer).tolist(), strict=True)
    owners = [(name, reserve_class, number) for name, number in numbered]
    available = np.where(offers.is_cut_off[blocks.offer] & blocks.is_spinning, 0.0, blocks.mw)
    family = Family(kind=Kind.RESERVE, upper=available, price=blocks.price)
    columns: Ints = lp.add_columns(owners, family)[0]

    if (has_share := ~np.isnan(blocks.percent)).any():
        over_share = as_sums(columns) - blocks.percent / 100 * energy[blocks.offer]
        lp.add_rows("plsr_share", owners, over_share, at_most=0.0, where=has_share)

    spinning = as_sums(np.where(blocks.is_spinning, columns, NO_ROW)).grouped_by(
        blocks.offer, len(offers)
    )
    reserve_factor = offers.reserve_factor[:, RESERVE_CLASSES.index(reserve_class)]
    lp.add_rows(
        "joint_capacity",
        names,
        energy + reserve_factor * spinning,
        at_most=offers.capacity,
        where=spinning.term_counts > 0,
        suffix=(reserve_class,),
    )

    if (has_bid := offers.il_bid.astype(bool)).any():
        load = as_sums(np.where(blocks.is_spinning, NO_ROW, columns)).grouped_by(
            blocks.offer, len(offers)
        )
        row_of_bid = {name: row for row, name in enumerate(market.bids)}
        # An offer with no bid gets no row, so any bid can stand in for it.
        bid_of_offer = np.array([row_of_bid.get(name, 0) for name in offers.il_bid])
        lp.add_rows(
            "il_within_bid",
            names,
            load - bids[bid_of_offer],
            at_most=0.0,
            where=has_bid & (load.term_counts > 0),
            suffix=(reserve_class,),
        )
    return columns


def add_island_reserve(
    lp: Program, market: Market, block_columns: Ints, storage: StorageColumns
) -> IslandReserves:
    """Adds each island's reserve of each class. The row's dual is the reserve price. SPD 6.5.5.1.

        0 <= island_reserve_<island>_<class>
        island_reserve_<island>_<class>: offers' reserve + storage's reserve - island reserve >= 0

    Neither is added where the class is not offered, shared or needed for a risk: its price would be
    0, with no upper end. `block_columns` has the column of every reserve block.
    """
    blocks, link = market.reserve_blocks, market.link
    with_risks = {(risk.island, risk.reserve_class) for risk in market.risks}
    shared_classes = link.sharing.classes if link and link.sharing else ()
    reserves = {}
    for island in market.islands:
        is_block_here = market.offers.island[blocks.offer] == island
        for reserve_class in market.reserve_classes:
            key = island, reserve_class
            offered = block_columns[is_block_here & (blocks.reserve_class == reserve_class)]
            if market.storage:
                by_battery = storage.reserve[reserve_class]
                is_battery_here = market.nodes.island[market.storage_nodes] == island
                offered = np.append(offered, by_battery[is_battery_here & (by_battery != NO_ROW)])
            if len(offered) or reserve_class in shared_classes or key in with_risks:
                mw = lp.add_variable(Kind.DERIVED, *key, rule="island_reserve")
                spare = sums_of([dict.fromkeys(offered.tolist(), 1.0) | {lp.column(mw): -1.0}])
                (row,) = lp.add_rows("island_reserve", [key], spare, at_least=0.0)
                reserves[key] = IslandReserve(mw, int(row), offered)
    return reserves
