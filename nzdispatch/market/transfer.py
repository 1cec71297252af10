"""Dead buses and nodes, and the transfer of a price or a shortfall to a neighbouring node.

Dead buses and price transfer follow SPD 8.2 and 8.3.5.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.network import grid_parts
from nzdispatch.market.terms import MW_TOLERANCE


def served_buses(market: Market, generation: Floats) -> Flags:
    """By bus: whether it is served, and so not dead, given the MW that each offer clears.

    A bus is dead if its input says `live: false`, or if its connected part, away from the reference
    nodes, has no load or clears no generation.
    """
    buses, shares = market.buses, market.shares
    if not market.is_network:  # each bus is an island's reference
        return buses.live
    part = grid_parts(market.branches, len(buses)).by_all_branches

    def parts_with(nodes: Flags) -> Flags:
        """Flags the first bus of each part that holds any of these nodes."""
        node_buses = shares.bus[nodes[shares.node] & (shares.share != 0)]
        return flagged(part[node_buses], len(buses))

    has_bid = flagged([bid.node for bid in market.bids.values() if bid.blocks], len(market.nodes))
    generates = flagged(market.offers.node[generation > MW_TOLERANCE], len(market.nodes))
    is_part_served = parts_with(has_bid | (market.nodes.load != 0)) & parts_with(generates)
    is_part_served[part[market.reference_buses]] = True
    return buses.live & is_part_served[part]


def dead_nodes(market: Market, served: Flags) -> Flags:
    """By node: whether none of the buses that take a share of it is served."""
    shares = market.shares
    return ~shares.nodes_with(served[shares.bus] & (shares.share != 0))


def dead_bus_prices(market: Market, served: Flags) -> Floats:
    """By bus: the price that it has if it is dead, which is zero except under `vspd-3`.

    Those rules price a dead bus with demand at the bus balance penalty, or at minus the penalty if
    its demand is negative. Live buses that are cut off together are priced by their net demand.
    """
    count = len(market.buses)
    if market.rules != "vspd-3":
        return np.zeros(count)
    demand, part = market.shares.at_buses(market.nodes.load, count), market.ac_parts()
    demand = np.where(market.buses.live, sum_by(part, demand, count)[part], demand)
    has_demand = ~served & (np.abs(demand) > MW_TOLERANCE)
    return np.where(has_demand, np.sign(demand) * (market.penalties.bus_balance or 0.0), 0.0)


def transfer_chain(market: Market, node: int) -> Iterator[int]:
    """The node's `transfer_to`, then that node's, and so on."""
    seen = {node, NO_ROW}
    while (node := int(market.nodes.transfer_to[node])) not in seen:
        seen.add(node)
        yield node


def price_source_node(market: Market, node: int, is_dead: Flags) -> int:
    """The node whose price `node` takes: its own, unless it is dead and prices are transferred."""
    if not (market.price_transfer and is_dead[node]):
        return node
    island = market.nodes.island
    sources = (other for other in transfer_chain(market, node) if island[other] == island[node])
    return next((source for source in sources if not is_dead[source]), node)


def transfer_shortfalls(
    market: Market, shortfalls: Mapping[int, float], been_short: set[int], is_dead: Flags
) -> tuple[Market, list[int]]:
    """Moves each shortfall that comes from the data, not from scarcity, to a neighbouring node.

    `shortfalls` has the MW by node. One with nowhere to go is dropped, and none goes to a node that
    has `been_short`. Returns the market with its new loads, and the nodes that gave or took load.
    """
    assert market.shortfall_transfer is not None
    nodes, shares = market.nodes, market.shares
    part = market.ac_parts()
    is_live = shares.live_nodes(market.buses)
    load, is_data_error = nodes.load.copy(), nodes.shortfall_is_data_error.copy()
    changed: list[int] = []

    def part_of(node: int) -> int:
        first_bus, _ = shares.of(node)[0]
        return int(part[first_bus])

    def can_take(target: int, source: int) -> bool:
        is_joined = part_of(target) == part_of(source)
        is_barred = is_dead[target] or nodes.load_is_fixed[target] or target in been_short
        return (is_joined or not is_live[source]) and not is_barred

    for node, shortfall in shortfalls.items():
        is_in_error = is_dead[node] or nodes.shortfall_is_data_error[node]
        if not is_in_error or nodes.load_is_fixed[node] or nodes.load[node] <= 0:
            continue
        mw = shortfall + (0.0 if is_dead[node] else market.shortfall_transfer.margin)
        load[node] = max(load[node] - mw, 0.0)
        targets = [other for other in transfer_chain(market, node) if can_take(other, node)][:1]
        load[targets] += mw
        is_data_error[targets] = True  # a shortfall there would come from the same data
        changed += [node, *targets]
    new_nodes = replace(nodes, load=load, shortfall_is_data_error=is_data_error)
    return replace(market, nodes=new_nodes), list(dict.fromkeys(changed))
