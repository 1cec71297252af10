"""Moves shortfalls that come from the data, not from scarcity, to a neighbouring node."""

from collections.abc import Iterator, Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.network import Node
from nzdispatch.market.terms import MW_TOLERANCE

# Taken off with a live node's shortfall, so that the node is not left at the edge of scarcity.
_MARGIN_MW = 0.0002


def transfer_chain(market: Market, name: str) -> Iterator[str]:
    """The node's `transfer_to`, then that node's, and so on."""
    seen = {name}
    while (following := market.nodes[name].transfer_to) is not None and following not in seen:
        seen.add(name := following)
        yield name


def transfer_shortfalls(
    market: Market, shortfalls: Mapping[str, float], been_short: set[str]
) -> dict[str, Node]:
    """The nodes whose load changes. A shortfall with nowhere to go is dropped."""
    part = market.ac_parts()
    changed: dict[str, Node] = {}

    def can_take(target: Node, source: Node) -> bool:
        is_joined = (
            not source.is_live(market.buses) or part[target.buses[0][0]] == part[source.buses[0][0]]
        )
        return (
            is_joined
            and target.is_live(market.buses)
            and not (target.load_is_fixed or target.name in been_short)
        )

    for name, shortfall in shortfalls.items():
        node = market.nodes[name]
        is_eligible = (
            node.sheds_in_error or not node.is_live(market.buses)
        ) and not node.load_is_fixed
        if not is_eligible or shortfall <= MW_TOLERANCE or node.load <= 0:
            continue
        mw = shortfall + (_MARGIN_MW if node.is_live(market.buses) else 0.0)
        changed[name] = node._replace(load=max(node.load - mw, 0.0))
        targets = (changed.get(each, market.nodes[each]) for each in transfer_chain(market, name))
        if target := next((each for each in targets if can_take(each, node)), None):
            changed[target.name] = target._replace(load=target.load + mw)
    return changed
