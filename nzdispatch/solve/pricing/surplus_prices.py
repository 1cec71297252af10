"""SPD's replacement of surplus prices (formulation 15, clause 8.3.6), which vSPD leaves out.

A price that is the penalty for a surplus is no price that anyone settles at, so it becomes $0.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, flagged
from nzdispatch.market.market import Market
from nzdispatch.results.derived import broken_mw
from nzdispatch.results.period import Breach
from nzdispatch.solve.pricing.prices import Prices

# Losses keep a price a little off the penalty. SPD's own threshold is not published.
SHARE_OF_THE_PENALTY = 0.9


class SettledPrices(NamedTuple):
    nodes: Floats
    buses: Floats
    is_replaced: Flags  # by node


def settled_prices(
    market: Market, prices: Prices, breaches: Iterable[Breach] | None
) -> SettledPrices:
    """It applies in an electrical island that has a surplus, and at a dead node."""
    penalty, shares = market.penalties.bus_balance, market.shares
    if not (market.replace_surplus_prices and penalty):
        return SettledPrices(prices.nodes, prices.buses, np.zeros(len(market.nodes), bool))
    has_surplus = market.buses.column_of(broken_mw(breaches, "bus_surplus")) > 0
    if has_surplus.any():
        part = market.ac_parts()
        has_surplus = flagged(part[has_surplus], len(part))[part]
    at_nodes = shares.nodes_with(has_surplus[shares.bus] & (shares.share != 0)) | prices.dead
    highest = -SHARE_OF_THE_PENALTY * penalty
    is_replaced = at_nodes & (prices.nodes <= highest)
    return SettledPrices(
        nodes=np.where(is_replaced, 0.0, prices.nodes),
        buses=np.where(has_surplus & (prices.buses <= highest), 0.0, prices.buses),
        is_replaced=is_replaced,
    )
