"""Moves shortfalls that come from the data, not from scarcity, to a neighbouring node."""

from collections.abc import Mapping
from dataclasses import replace

from nzdispatch.arrays import Flags, Floats
from nzdispatch.market.dead_buses import transfer_chain
from nzdispatch.market.market import Market


def transfer_shortfalls(
    market: Market, shortfalls: Mapping[int, float], been_short: set[int], is_dead: Flags
) -> tuple[Market, list[int]]:
    """The market after it, and the nodes that change. A shortfall with nowhere to go is dropped."""
    assert market.shortfall_transfer is not None
    nodes, shares, part = market.nodes, market.shares, market.ac_parts()
    is_live = shares.nodes_with(market.buses.live[shares.bus])
    load, sheds_in_error = nodes.load.copy(), nodes.sheds_in_error.copy()
    changed: list[int] = []

    def can_take(target: int, source: int) -> bool:
        is_joined = part[shares.of(target)[0][0]] == part[shares.of(source)[0][0]]
        is_barred = is_dead[target] or nodes.load_is_fixed[target] or target in been_short
        return bool(is_joined or not is_live[source]) and not is_barred

    for node, shortfall in shortfalls.items():
        is_in_error = is_dead[node] or nodes.sheds_in_error[node]
        if not is_in_error or nodes.load_is_fixed[node] or nodes.load[node] <= 0:
            continue
        mw = shortfall + (0.0 if is_dead[node] else market.shortfall_transfer.margin)
        load[node] = max(load[node] - mw, 0.0)
        targets = [other for other in transfer_chain(market, node) if can_take(other, node)][:1]
        load[targets] += mw
        sheds_in_error[targets] = True  # if it is then short itself, that too comes from the data
        changed += [node, *targets]
    after = replace(market, nodes=replace(nodes, sheds_in_error=sheds_in_error))
    return with_loads(after, load), list(dict.fromkeys(changed))


def with_loads(market: Market, load: Floats) -> Market:
    """The market with this load at each node, and the shared NFR that follows from them."""
    nodes = replace(market.nodes, load=load)
    islands = {
        name: replace(island, nfr=island.nfr_rule.at(nodes.load_in(name)))
        for name, island in market.islands.items()
    }
    return replace(market, nodes=nodes, islands=islands)
