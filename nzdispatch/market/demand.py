"""A market at another level of one island's demand."""

from dataclasses import replace

import numpy as np

from nzdispatch.arrays import Flags
from nzdispatch.market.market import Market
from nzdispatch.market.terms import IslandName
from nzdispatch.market.transfer import dead_nodes, served_buses, transfer_shortfalls


def with_demand(market: Market, island: IslandName, mw: float) -> Market:
    """Scales the island's loads to a total, as its `demand` and `demand_scale` keys do.

    Negative loads are generation behind the node, and stay as they are.
    """
    nodes = market.nodes
    in_island = nodes.island == island
    if not market.is_network:
        return market.with_loads(np.where(in_island, mw, nodes.load))
    is_scaled = in_island & (nodes.load > 0)
    scale = 1 + (mw - nodes.load_in(island)) / nodes.load[is_scaled].sum()
    return market.with_loads(np.where(is_scaled, nodes.load * scale, nodes.load))


def always_dead_nodes(market: Market) -> Flags:
    """By node: whether it is dead even with every offer running."""
    return dead_nodes(market, served_buses(market, market.most_energy))


def without_dead_load(market: Market) -> Market:
    """Takes out the load that no dispatch could serve, once any shortfall transfer has moved it.

    An island's net free reserve still follows all of its load.
    """
    is_dead = always_dead_nodes(market)
    (stranded,) = (is_dead & (market.nodes.load > 0)).nonzero()
    if not len(stranded):
        return market
    if market.shortfall_transfer:
        shortfalls = {node: float(market.nodes.load[node]) for node in stranded.tolist()}
        market, _ = transfer_shortfalls(market, shortfalls, set(shortfalls), is_dead)
    nodes = market.nodes
    dead_load = np.where(is_dead, np.maximum(nodes.load, 0.0), 0.0)
    islands = {}
    for name, island in market.islands.items():
        offset = island.nfr.load_offset - float(dead_load[nodes.island == name].sum())
        islands[name] = replace(island, nfr=island.nfr._replace(load_offset=offset))
    return replace(market.with_loads(nodes.load - dead_load), islands=islands)


def nfr_kinks(market: Market, island: IslandName) -> list[float]:
    """The island's demands at which its net free reserve passes zero, and reaches its most.

    Between those, every limit of the market's program is linear in the demand.
    """
    if not (factor := (nfr := market.islands[island].nfr).load_factor):
        return []
    demand = market.nodes.load_in(island)

    def load_above_offset(mw: float) -> float:
        live = without_dead_load(with_demand(market, island, mw))
        return live.nodes.load_in(island) - live.islands[island].nfr.load_offset

    # A shortfall transfer can drop a share of the demand, so the slope may be less than 1.
    at_demand = load_above_offset(demand)
    slope = (load_above_offset(2 * demand) - at_demand) / demand
    return sorted(demand + (load - at_demand) / slope for load in (0.0, nfr.most / factor))
