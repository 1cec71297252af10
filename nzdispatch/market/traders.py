"""A trader's offers in one island: what they offer and must run, and a market that shuns them.

That is the Electricity Authority's test of whether a trader is pivotal, from vSPD 3.1.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, flagged
from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint

PIVOT_PRICE = 30_000.0  # $/MWh: above any real offer, and below each `pre-rtp` penalty


class TraderInIsland(NamedTuple):
    trader: str
    island: str


def with_trader_priced_out(market: Market, trader: TraderInIsland) -> Market:
    """Puts all its energy and reserve at `PIVOT_PRICE`, and lets its plant fall to zero."""
    offers, energy, reserve = market.offers, market.energy_blocks, market.reserve_blocks
    is_theirs: Flags = (offers.trader == trader.trader) & (offers.island == trader.island)
    may_fall = flagged(offers.primary[is_theirs], len(offers)) & offers.has_ramp
    return replace(
        market,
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


def must_run_mw(market: Market) -> dict[TraderInIsland, float]:
    """The sum of the minimums on each trader's own energy alone, such as a frequency keeper's."""
    offers = market.offers
    must_run: dict[TraderInIsland, float] = defaultdict(float)
    for minimum in filter(_is_a_minimum_on_energy, market.constraints):
        rows = (offers.row_of[name] for name, _ in minimum.energy)
        owner, *others = {TraderInIsland(offers.trader[row], offers.island[row]) for row in rows}
        weight = max(weight for _, weight in minimum.energy)
        if owner.trader and not others and weight > 0:
            must_run[owner] += minimum.limit / weight
    return must_run


def _is_a_minimum_on_energy(constraint: Constraint) -> bool:
    has_other_terms = constraint.flows or constraint.bids or constraint.reserve
    is_a_minimum = constraint.sense == "at_least" and constraint.limit > 0
    return is_a_minimum and bool(constraint.energy) and not has_other_terms
