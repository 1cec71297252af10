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
from nzdispatch.model.sums import Sums, each, sums_of


class ReserveSums(NamedTuple):
    mw: Variable
    row: int  # its dual is the reserve price
    blocks: Ints  # the columns of all that is offered in the island


Pools = Mapping[tuple[IslandName, ReserveClass], ReserveSums]


def offer_reserve(
    lp: Program, market: Market, reserve_class: ReserveClass, energy: Sums, bids: Sums
) -> Ints:
    """0 <= each block <= its MW, within the limits for its type. Returns the blocks' columns."""
    offers, names = market.offers, market.offers.names
    blocks = market.reserve_blocks.where(market.reserve_blocks.reserve_class == reserve_class)
    places = zip(offers.name[blocks.offer], place_in_group(blocks.offer).tolist(), strict=True)
    owners = [(name, reserve_class, number) for name, number in places]
    available = np.where(offers.is_cut_off[blocks.offer] & blocks.is_spinning, 0.0, blocks.mw)
    family = Family(kind=Kind.RESERVE, upper=available, price=blocks.price)
    (columns,) = lp.add_columns(owners, family)

    # A PLSR block <= percent% of the offer's energy: the rising side of the inverted bathtub.
    if (has_share := ~np.isnan(blocks.percent)).any():
        beyond = each(columns) - blocks.percent / 100 * energy[blocks.offer]
        lp.add_rows("plsr_share", owners, beyond, at_most=0.0, where=has_share)

    # energy + spinning reserve <= capacity. Interruptible load takes none.
    spinning = each(np.where(blocks.is_spinning, columns, NO_ROW)).by(blocks.offer, len(offers))
    taken = energy + offers.reserve_factor[:, RESERVE_CLASSES.index(reserve_class)] * spinning
    part, is_held = (reserve_class,), spinning.lengths > 0
    lp.add_rows("joint_capacity", names, taken, at_most=offers.capacity, where=is_held, part=part)

    # interruptible load <= the cleared MW of the bid that it interrupts.
    if (has_bid := offers.il_bid.astype(bool)).any():
        load = each(np.where(blocks.is_spinning, NO_ROW, columns)).by(blocks.offer, len(offers))
        row_of = {name: row for row, name in enumerate(market.bids)}
        beyond = load - bids[np.array([row_of.get(name, 0) for name in offers.il_bid])]
        is_held = has_bid & (load.lengths > 0)
        lp.add_rows("il_within_bid", names, beyond, at_most=0.0, where=is_held, part=part)
    return columns


def pool_reserve(lp: Program, market: Market, columns: Ints, storage: StorageColumns) -> Pools:
    """island reserve <= the reserve cleared in the island. `columns` are those of all blocks.

    There is no pool where nothing is offered or needed: its price would be 0, with no upper end.
    """
    blocks, link = market.reserve_blocks, market.link
    needed = {(risk.island, risk.reserve_class) for risk in market.risks}
    shared = link.sharing.classes if link and link.sharing else ()
    pools = {}
    for island in market.islands:
        is_here = market.offers.island[blocks.offer] == island
        for reserve_class in market.reserve_classes:
            where = island, reserve_class
            own = columns[is_here & (blocks.reserve_class == reserve_class)]
            if market.storage:
                stored = storage.reserve[reserve_class]
                is_stored_here = market.nodes.island[market.storage_nodes] == island
                own = np.append(own, stored[is_stored_here & (stored != NO_ROW)])
            if len(own) or reserve_class in shared or where in needed:
                mw = lp.variable(Kind.DERIVED, *where, rule="island_reserve")
                spare = sums_of([dict.fromkeys(own.tolist(), 1.0) | {lp.column(mw): -1.0}])
                (row,) = lp.add_rows("island_reserve", [where], spare, at_least=0.0)
                pools[where] = ReserveSums(mw, int(row), own)
    return pools
