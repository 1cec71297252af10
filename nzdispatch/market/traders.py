"""A trader's offers in one island: what they offer, and a market that shuns them.

That is the Electricity Authority's test of whether a trader is pivotal, from vSPD 3.1.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np

from nzdispatch.arrays import Flags, flagged
from nzdispatch.market.market import Market, Penalties
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import TraderInIsland

PIVOT_PRICE = 30_000.0  # $/MWh: above any real offer, and below each `pre-rtp` penalty


def is_of_trader(offers: Offers, trader: TraderInIsland) -> Flags:
    is_theirs: Flags = (offers.trader == trader.trader) & (offers.island == trader.island)
    return is_theirs


def with_trader_priced_out(market: Market, trader: TraderInIsland) -> Market:
    """Puts all its energy and reserve at `PIVOT_PRICE`, and lets its plant fall to zero.

    No preset replaces a node's own shortage blocks, so those go too.
    """
    offers, energy, reserve = market.offers, market.energy_blocks, market.reserve_blocks
    is_theirs = is_of_trader(offers, trader)
    may_fall = flagged(offers.primary[is_theirs], len(offers)) & offers.has_ramp
    return replace(
        market,
        priced_out=trader,
        penalties=replace(market.penalties, node_shortage={}),
        offers=replace(
            offers,
            ramp_down=np.where(may_fall, np.inf, offers.ramp_down),
            lowest=np.where(may_fall, -np.inf, offers.lowest),
        ),
        energy_blocks=replace(
            energy, price=np.where(is_theirs[energy.offer], PIVOT_PRICE, energy.price)
        ),
        reserve_blocks=replace(
            reserve, price=np.where(is_theirs[reserve.offer], PIVOT_PRICE, reserve.price)
        ),
    )


def offered_mw(market: Market) -> dict[TraderInIsland, float]:
    """The energy that each could make. Offers with no trader are under an empty name.

    A ramp limit counts, because plant that is held to its metered MW may offer 9,999 MW.
    """
    offers = market.offers
    most = np.fmin(market.most_energy, offers.highest[offers.primary])
    offered: dict[TraderInIsland, float] = defaultdict(float)
    for trader, island, mw in zip(offers.trader, offers.island, most.tolist(), strict=True):
        offered[TraderInIsland(trader or "", island)] += max(mw, 0.0)
    return offered


def least_penalty(penalties: Penalties) -> float:
    """Of those that apply in the test, which no node's own shortage blocks do."""
    return min(
        *(block.price for block in penalties.shortage),
        *(block.price for tranches in penalties.tranches.values() for block in tranches),
        *penalties.reserve_deficit.values(),
        *penalties.ece_deficit.values(),
        math.inf if penalties.bus_balance is None else penalties.bus_balance,
        penalties.branch_flow,
        penalties.ramp,
        penalties.branch_constraint,
        penalties.market_node_constraint,
    )


def offers_as_dear_as_the_test(market: Market) -> list[str]:
    """Those with a block that would not clear before a trader who is priced out."""
    rows = (
        blocks.offer[(blocks.price >= PIVOT_PRICE) & (blocks.mw > 0)]
        for blocks in (market.energy_blocks, market.reserve_blocks)
    )
    return [market.offers.names[row] for row in sorted(set(chain(*rows)))]
