"""What may fall short, each at its penalty: energy, reserve, and the cover of a group of risks."""

from nzdispatch.market.market import Penalties, Risk
from nzdispatch.market.network import Node
from nzdispatch.market.terms import IslandName, ReserveClass
from nzdispatch.model import labels
from nzdispatch.model.program import Program, Variable


def allow_shortage(lp: Program, node: Node) -> list[Variable]:
    """0 <= each shortage block <= its share of the node's demand."""
    if node.load <= 0 and not any(block.mw for block in node.shortage):
        return []
    return [
        lp.variable(labels.Shortage(node.name, index), mw, price)
        for index, (mw, price) in enumerate(node.shortage_blocks())
        if mw or node.load > 0
    ]


def allow_deficit(
    lp: Program, penalties: Penalties, island: IslandName, reserve_class: ReserveClass, ece: bool
) -> Variable:
    """One deficit for the island and class, so that a MW of it relieves every risk at once."""
    price = (penalties.ece_deficit if ece else penalties.reserve_deficit)[reserve_class]
    return lp.variable(labels.Deficit(island, reserve_class, "ece" if ece else "ce"), price=price)


def allow_violation(lp: Program, risk: Risk) -> list[Variable]:
    """0 <= each tranche <= its MW. A MW of it relieves every risk in this one's group."""
    return [
        lp.variable(labels.Violation(*risk.group_name, index), mw, price)
        for index, (mw, price) in enumerate(risk.group.tranches)
    ]
