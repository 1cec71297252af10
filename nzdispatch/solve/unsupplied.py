"""The load that bus deficits leave unsupplied, in a market that has no shortage blocks.

There a deficit is the only way to fall short, as it was before real-time pricing. To count it as
served would charge load for MW that never came, and hide the shortage from every comparison.
"""

import numpy as np

from nzdispatch.arrays import Floats, sum_by
from nzdispatch.market.market import Market
from nzdispatch.solve.prices import Prices


def unsupplied_load(market: Market, deficits: Floats, load: Floats, prices: Prices) -> Floats:
    """By node. `deficits` are by bus, and `load` is what each node has not shed.

    The load at a bus bears its deficit pro rata. The solver can also put one at a bus with less
    load than that, and the rest then falls on the island's dearest nodes, which lie next to it.
    """
    if market.penalties.shortage or not deficits.any():
        return np.zeros(len(market.nodes))
    shares, load = market.shares, np.where(prices.dead, 0.0, np.maximum(load, 0.0))
    at_buses = shares.at_buses(load, len(market.buses))
    borne = np.minimum(deficits, at_buses)
    part = np.divide(borne, at_buses, out=np.zeros(len(borne)), where=at_buses > 0)
    unsupplied = load * sum_by(shares.node, shares.share * part[shares.bus], len(load))
    dearest = np.argsort(-prices.nodes.round(2), kind="stable")
    for island in market.islands:
        rest = (deficits - borne)[prices.served & (market.buses.island == island)].sum()
        nodes = dearest[market.nodes.island[dearest] == island]
        left = (load - unsupplied)[nodes]
        unsupplied[nodes] += np.clip(rest - (left.cumsum() - left), 0.0, left)
    return unsupplied
