"""A trader's offers in one island: what they offer and must run, and a market that shuns them.

That is the Electricity Authority's test of whether a trader is pivotal, from vSPD 3.1.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, flagged
from nzdispatch.market.market import Market, Penalties

PIVOT_PRICE = 30_000.0  # $/MWh: above any real offer, and below each `pre-rtp` penalty


class TraderInIsland(NamedTuple):
    trader: str
    island: str


def with_trader_priced_out(market: Market, trader: TraderInIsland) -> Market:
    """Puts all its energy and reserve at `PIVOT_PRICE`, and lets its plant fall to zero.

    No preset replaces a node's own shortage blocks, so those go too.
    """
    offers, energy, reserve = market.offers, market.energy_blocks, market.reserve_blocks
    is_theirs: Flags = (offers.trader == trader.trader) & (offers.island == trader.island)
    may_fall = flagged(offers.primary[is_theirs], len(offers)) & offers.has_ramp
    return replace(
        market,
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


def must_run_mw(market: Market) -> dict[TraderInIsland, float]:
    """What the minimums on each trader's own energy alone make it run, as for frequency keeping.

    They are met from the narrowest to the widest, so that MW which meet two of them count once.
    """
    offers = market.offers
    minimums = sorted(_minimums_on_energy(market), key=lambda minimum: len(minimum.weights))
    times_named = Counter(name for minimum in minimums for name in minimum.weights)
    by_offer: dict[str, float] = defaultdict(float)
    must_run: dict[TraderInIsland, float] = defaultdict(float)
    for weights, limit in minimums:
        rows = (offers.row_of[name] for name in weights)
        owner, *others = {TraderInIsland(offers.trader[row], offers.island[row]) for row in rows}
        weight, _, offer = max((weights[name], times_named[name], name) for name in weights)
        if owner.trader and not others and weight > 0:
            unmet = max(limit - sum(weights[name] * by_offer[name] for name in weights), 0.0)
            by_offer[offer] += unmet / weight
            must_run[owner] += unmet / weight
    return must_run


class _Minimum(NamedTuple):
    """The weighted sum of some offers' energy is at least `limit`, which is above zero."""

    weights: dict[str, float]
    limit: float


def _minimums_on_energy(market: Market) -> Iterator[_Minimum]:
    """An equality is a minimum too, and so is a maximum that is below zero."""
    for constraint in market.constraints:
        has_other_terms = constraint.flows or constraint.bids or constraint.reserve
        sign, sense = (1, "at_least") if constraint.limit > 0 else (-1, "at_most")
        is_a_minimum = constraint.limit != 0 and constraint.sense in (sense, "equal")
        if is_a_minimum and constraint.energy and not has_other_terms:
            weights = {name: sign * weight for name, weight in constraint.energy}
            yield _Minimum(weights, sign * constraint.limit)
