"""What may fall short, each at its penalty: energy, reserve, and the cover of a group of risks."""

from collections.abc import Mapping

import numpy as np

from nzdispatch.arrays import place_in_group
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Family, Program, Variable
from nzdispatch.model.sums import Sums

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
    return Sums(len(sizes), can_shed, columns, np.ones(len(columns)))


def deficit_key(market: Market, risk: Risk) -> DeficitKey:
    is_own = market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
    return risk.island, risk.reserve_class, is_own


def allow_deficits(lp: Program, market: Market) -> Mapping[DeficitKey, Variable]:
    """One deficit for an island and class, so that a MW of it relieves every risk at once."""
    penalties, deficits = market.penalties, {}
    for key in dict.fromkeys(deficit_key(market, risk) for risk in market.risks):
        island, reserve_class, is_extended = key
        price = (penalties.ece_deficit if is_extended else penalties.reserve_deficit)[reserve_class]
        event = "ece" if is_extended else "ce"
        deficits[key] = lp.variable(Kind.DEFICIT, island, reserve_class, event, price=price)
    return deficits


def allow_violation(lp: Program, risks: tuple[Risk, ...]) -> Sums:
    """0 <= each tranche <= its MW. A MW of it relieves every risk in its group.

    Returns the tranches of each risk's group, in their order.
    """
    tranches = {risk.group_name: risk.group.tranches for risk in risks}
    owners = [(*name, number) for name, own in tranches.items() for number in range(len(own))]
    mw, price = np.reshape([block for own in tranches.values() for block in own], (-1, 2)).T
    (columns,) = lp.add_columns(owners, Family(kind=Kind.VIOLATION, upper=mw, price=price))
    row_of = {name: row for row, name in enumerate(tranches)}
    group = np.array([row_of[owner[:-1]] for owner in owners], int)
    by_group = Sums(len(tranches), group, columns, np.ones(len(columns)))
    return by_group[np.array([row_of[risk.group_name] for risk in risks], int)]
