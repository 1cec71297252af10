"""What may fall short, each at its penalty: energy, reserve, and the cover of a group of risks."""

import numpy as np

from nzdispatch.arrays import Ints, place_in_group
from nzdispatch.market.market import Market, Penalties, Risk
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model.labels import Kind, Owner
from nzdispatch.model.program import Family, Program, Variable
from nzdispatch.model.sums import Sums
from nzdispatch.reuse import reused

DeficitKey = tuple[IslandName, ReserveClass, bool]  # and whether it is for extended events alone


def allow_shortage(lp: Program, market: Market) -> Sums:
    """0 <= each shortage block <= its share of the node's demand. Returns the MW of each."""
    nodes, blocks = market.nodes, market.shortage_blocks
    sizes = blocks.sizes(nodes.load)
    (can_shed,) = ((sizes != 0) | (nodes.load[blocks.node] > 0)).nonzero()
    node, number = blocks.node[can_shed], place_in_group(blocks.node)[can_shed]
    owners = zip(nodes.name[node].tolist(), number.tolist(), strict=True)
    family = Family(kind=Kind.SHORTAGE, upper=sizes[can_shed], price=blocks.price[can_shed])
    (columns,) = lp.add_columns(list(owners), family)
    if market.penalties.bus_balance is not None:  # a bus deficit keeps the LP feasible without them
        lp.let_wait(columns, until_used=columns)
    return Sums(len(sizes), can_shed, columns, np.ones(len(columns)))


def allow_deficit(
    lp: Program, penalties: Penalties, island: IslandName, reserve_class: ReserveClass, ece: bool
) -> Variable:
    """One deficit for the island and class, so that a MW of it relieves every risk at once."""
    price = (penalties.ece_deficit if ece else penalties.reserve_deficit)[reserve_class]
    return lp.variable(Kind.DEFICIT, island, reserve_class, "ece" if ece else "ce", price=price)


def allow_violation(lp: Program, risks: tuple[Risk, ...]) -> Sums:
    """0 <= each tranche <= its MW. A MW of it relieves every risk in its group.

    Returns the tranches of each risk's group, in their order.
    """
    owners, family, relieved, tranche = _tranches(risks)
    (columns,) = lp.add_columns(owners, family)
    return Sums(len(risks), relieved, columns[tranche], np.ones(len(tranche)))


@reused
def _tranches(risks: tuple[Risk, ...]) -> tuple[list[Owner], Family, Ints, Ints]:
    """Each group's tranches; then each risk and a tranche that relieves it, pair by pair."""
    listed = [
        (row, (*risk.group_name, number), block)
        for row, risk in enumerate(risks)
        for number, block in enumerate(risk.group.tranches)
    ]
    blocks = {owner: block for _, owner, block in listed}
    mw, price = np.array(list(blocks.values())).reshape(-1, 2).T
    place = {owner: number for number, owner in enumerate(blocks)}
    pairs = [(row, place[owner]) for row, owner, _ in listed]
    relieved, tranche = np.array(pairs, int).reshape(-1, 2).T
    return list(blocks), Family(kind=Kind.VIOLATION, upper=mw, price=price), relieved, tranche
