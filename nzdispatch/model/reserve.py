"""Reserve offers, and each island's reserve."""

from collections.abc import Mapping
from typing import NamedTuple

from nzdispatch.market.offers import Offer
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model import labels
from nzdispatch.model.energy import Cleared
from nzdispatch.model.program import Expression, Program, Variable, total

_NONE = Cleared([], total([]))


class IslandReserve(NamedTuple):
    mw: Variable
    row: int  # its dual is the reserve price
    cleared: Expression


def offer_reserve(
    lp: Program,
    offer: Offer,
    reserve_class: ReserveClass,
    energy: Expression,
    bids: Mapping[str, Cleared],
) -> Cleared:
    """0 <= each block <= its MW, within the limits for its type."""
    if not (offered := offer.reserve[reserve_class]):
        return _NONE
    blocks = [
        lp.variable(
            labels.ReserveBlock(offer.name, reserve_class, index),
            offer.available(block),
            block.price,
        )
        for index, block in enumerate(offered)
    ]
    pairs = list(zip(offered, blocks, strict=True))
    for index, (block, cleared) in enumerate(pairs):
        if block.percent is not None:
            limit_plsr_share(lp, cleared, block.percent, energy, (offer.name, reserve_class, index))
    if spinning := [cleared for block, cleared in pairs if block.type != "il"]:
        limit_joint_capacity(lp, offer, reserve_class, energy, total(spinning))
    interruptible = [cleared for block, cleared in pairs if block.type == "il"]
    if interruptible and offer.il_bid is not None:
        lp.require(
            total(interruptible) <= bids[offer.il_bid].mw,
            "il_within_bid",
            offer.name,
            reserve_class,
        )
    return Cleared(blocks, total(blocks))


def limit_plsr_share(
    lp: Program, block: Variable, percent: float, energy: Expression, owner: labels.Owner
) -> None:
    """A PLSR block <= percent% of the offer's energy: the rising side of the inverted bathtub."""
    lp.at_most([({block: 1.0}, 1.0), (energy, -percent / 100)], 0.0, "plsr_share", *owner)


def limit_joint_capacity(
    lp: Program, offer: Offer, reserve_class: ReserveClass, energy: Expression, spinning: Expression
) -> None:
    """energy + spinning reserve <= capacity, for each class. Interruptible load takes none."""
    taken = [(energy, 1.0), (spinning, offer.reserve_factor[reserve_class])]
    lp.at_most(taken, offer.capacity, "joint_capacity", offer.name, reserve_class)


def pool_island_reserve(
    lp: Program, island: IslandName, reserve_class: ReserveClass, blocks: list[Variable]
) -> IslandReserve:
    """island reserve <= the reserve cleared in the island."""
    mw = lp.variable(labels.Derived("island_reserve", (island, reserve_class)))
    row = lp.require(total(blocks) - mw >= 0, "island_reserve", island, reserve_class)
    return IslandReserve(mw, row, total(blocks))
