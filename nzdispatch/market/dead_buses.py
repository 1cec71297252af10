"""Which buses are dead, and where a dead node's price comes from."""

from collections.abc import Iterator

from nzdispatch.arrays import NO_ROW, Flags, Floats, flagged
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
