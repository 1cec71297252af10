"""Dead buses and nodes, and the transfer of a price or a shortfall to a neighbouring node."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.network import parts
from nzdispatch.market.terms import MW_TOLERANCE


def served_buses(market: Market, generation: Floats) -> Flags:
    """All but the dead buses, given the MW that each offer clears.

    A bus is dead if it is not live, or if its connected part, away from the reference nodes, has
    no load or clears no generation.
    """
    buses, shares = market.buses, market.shares
    _, part = parts(market.branches, len(buses))

    def parts_of(nodes: Flags) -> Flags:
        return flagged(part[shares.bus[nodes[shares.node] & (shares.share != 0)]], len(buses))

    bidding = flagged([bid.node for bid in market.bids.values() if bid.blocks], len(market.nodes))
    running = flagged(market.offers.node[generation > MW_TOLERANCE], len(market.nodes))
    alive = parts_of(bidding | (market.nodes.load != 0)) & parts_of(running)
    alive[part[market.reference_buses]] = True
    return buses.live & alive[part]


def dead_nodes(market: Market, served: Flags) -> Flags:
    shares = market.shares
    return ~shares.nodes_with(served[shares.bus] & (shares.share != 0))


def dead_bus_prices(market: Market, served: Flags) -> Floats:
    """Zero. But under `vspd-3` demand there is priced at the penalty, or at minus it if negative.

    Live buses that are cut off together have the price of their net demand.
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


def priced_at(market: Market, node: int, is_dead: Flags) -> int:
    """The node whose price `node` takes: its own, unless it is dead and prices are transferred."""
    if not (market.price_transfer and is_dead[node]):
        return node
    island = market.nodes.island
    sources = (other for other in transfer_chain(market, node) if island[other] == island[node])
    return next((source for source in sources if not is_dead[source]), node)


def transfer_shortfalls(
    market: Market, shortfalls: Mapping[int, float], been_short: set[int], is_dead: Flags
) -> tuple[Market, list[int]]:
    """Moves those that come from the data, not from scarcity. One with nowhere to go is dropped.

    Returns the market after it, and the nodes that change.
    """
    assert market.shortfall_transfer is not None
    nodes, shares, part = market.nodes, market.shares, market.ac_parts()
    is_live = shares.live_nodes(market.buses)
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
    after = replace(nodes, load=load, sheds_in_error=sheds_in_error)
    return replace(market, nodes=after), list(dict.fromkeys(changed))
