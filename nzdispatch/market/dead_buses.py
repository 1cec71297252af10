"""Which buses are dead, and where a dead node's price comes from."""

from collections.abc import Iterator, Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.network import Node
from nzdispatch.market.terms import MW_TOLERANCE


def served_buses(market: Market, generation: Mapping[str, float]) -> set[str]:
    """All but the dead buses, given the MW that each offer clears.

    A bus is dead if it is not live, or if its connected part, away from the reference nodes, has
    no load or clears no generation.
    """
    part = market.parts()

    def parts_of(nodes: list[str]) -> set[str]:
        return {part[bus] for name in nodes for bus, share in market.nodes[name].buses if share}

    loads = [name for name, node in market.nodes.items() if node.load]
    loads += [bid.node for bid in market.bids.values() if bid.blocks]
    running = [market.offers[name].node for name, mw in generation.items() if mw > MW_TOLERANCE]
    alive = {part[bus] for bus in market.reference_buses} | parts_of(loads) & parts_of(running)
    return {name for name, bus in market.buses.items() if bus.live and part[name] in alive}


def is_dead(node: Node, served: set[str]) -> bool:
    return not any(share and bus in served for bus, share in node.buses)


def transfer_chain(market: Market, name: str) -> Iterator[Node]:
    """The node's `transfer_to`, then that node's, and so on."""
    seen = {name}
    while (following := market.nodes[name].transfer_to) is not None and following not in seen:
        seen.add(name := following)
        yield market.nodes[name]


def priced_at(market: Market, name: str, served: set[str]) -> str:
    """The node whose price `name` takes: its own, unless it is dead and prices are transferred."""
    node = market.nodes[name]
    if not (market.price_transfer and is_dead(node, served)):
        return name
    sources = (other for other in transfer_chain(market, name) if other.island == node.island)
    return next((source.name for source in sources if not is_dead(source, served)), name)
