"""Moves shortfalls that come from the data, not from scarcity, to a neighbouring node."""

from collections.abc import Mapping

from nzdispatch.market.dead_buses import is_dead, transfer_chain
from nzdispatch.market.market import Market
from nzdispatch.market.network import Node
from nzdispatch.market.terms import other_island


def transfer_shortfalls(
    market: Market, shortfalls: Mapping[str, float], been_short: set[str], served: set[str]
) -> dict[str, Node]:
    """The nodes whose load changes. A shortfall with nowhere to go is dropped."""
    assert market.shortfall_transfer is not None
    part = market.ac_parts()
    changed: dict[str, Node] = {}

    def can_take(target: Node, source: Node) -> bool:
        is_joined = part[target.buses[0][0]] == part[source.buses[0][0]]
        is_barred = is_dead(target, served) or target.load_is_fixed or target.name in been_short
        return (is_joined or not source.is_live(market.buses)) and not is_barred

    for name, shortfall in shortfalls.items():
        node = market.nodes[name]
        dead = is_dead(node, served)
        if not (dead or node.sheds_in_error) or node.load_is_fixed or node.load <= 0:
            continue
        mw = shortfall + (0.0 if dead else market.shortfall_transfer.margin)
        changed[name] = node._replace(load=max(node.load - mw, 0.0))
        targets = (changed.get(other.name, other) for other in transfer_chain(market, name))
        if target := next((other for other in targets if can_take(other, node)), None):
            # If it is then short itself, that too comes from the data.
            changed[target.name] = target._replace(load=target.load + mw, sheds_in_error=True)
    return changed


def with_nodes(market: Market, changed: Mapping[str, Node]) -> Market:
    """The market with these nodes' loads, and the shared NFR that follows from them."""
    after = market._replace(nodes={**market.nodes, **changed})
    old, new = (
        {name: island.nfr_rule.at(side.load_in(name)) for name, island in market.islands.items()}
        for side in (market, after)
    )
    rise = {other_island(name): new[name] - old[name] for name in new}  # by borrower
    return after._replace(
        islands={
            name: island._replace(shared_nfr=max(new[name], 0.0))
            for name, island in market.islands.items()
        },
        risks=tuple(
            risk._replace(fixed=risk.fixed + rise.get(risk.island, 0.0))
            if risk.counts_nfr
            else risk
            for risk in market.risks
        ),
    )
