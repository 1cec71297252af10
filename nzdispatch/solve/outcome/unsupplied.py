"""The load that bus deficits leave unsupplied, in a market that has no shortage blocks.

There a deficit is the only way to fall short, as it was before real-time pricing. To count it as
served would charge load for MW that never came, and hide the shortage from every comparison.
"""

import numpy as np

from nzdispatch.arrays import Floats, sum_by
from nzdispatch.market.market import Market
from nzdispatch.solve.tolerances import NO_MW


def unsupplied_load(market: Market, deficits: Floats, load: Floats, flows: Floats) -> Floats:
    """By node, of the `load` that each would otherwise be served. `deficits` are by bus.

    The load at a bus bears its deficit pro rata. The solver can also put one at a bus with less
    load than that, and the rest is then followed along the branches' `flows` to the load it feeds.
    """
    if market.penalties.shortage or not deficits.any():
        return np.zeros(len(market.nodes))
    shares, branches, count = market.shares, market.branches, len(market.buses)
    sender = np.where(flows > 0, branches.from_bus, branches.to_bus)
    receiver = np.where(flows > 0, branches.to_bus, branches.from_bus)
    part_of_outflow = _ratio(np.abs(flows), sum_by(sender, np.abs(flows), count)[sender])
    at_buses, borne, arriving = shares.at_buses(load, count), np.zeros(count), deficits
    for _ in range(count):  # no path is longer
        taken = np.minimum(arriving, at_buses - borne)
        borne += taken
        arriving = sum_by(receiver, (arriving - taken)[sender] * part_of_outflow, count)
        if arriving.max() <= NO_MW:
            break
    by_share = shares.share * _ratio(borne, at_buses)[shares.bus]
    return load * sum_by(shares.node, by_share, len(load))


def _ratio(parts: Floats, wholes: Floats) -> Floats:
    ratios: Floats = np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)
    return ratios
