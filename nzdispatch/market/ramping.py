"""How far each offer can move, from where it starts the period."""

from dataclasses import replace

import numpy as np

from nzdispatch.arrays import Flags, Floats, where_given
from nzdispatch.market.market import Market
from nzdispatch.market.offers import Offers
from nzdispatch.market.terms import Ramping


def with_ramps(
    offers: Offers, minutes: float, carried: Floats | float = np.nan, since: float = 0.0
) -> Offers:
    """An offer with `carried` MW starts from those, and has the minutes `since` to ramp."""
    own_start = where_given(carried, offers.initial_mw)
    is_free = np.isnan(own_start + offers.ramp_up)
    start = np.where(is_free, np.nan, offers.by_unit(where_given(own_start, 0.0)))
    elapsed = np.where(np.isnan(carried), minutes, since)
    lowest, highest = start - offers.ramp_down * elapsed / 60, start + offers.ramp_up * elapsed / 60
    return replace(offers, start=start, lowest=lowest, highest=highest)


def held_offers(market: Market) -> Flags:
    """In real time, a ramp rate of zero is how plant that is not dispatched is held to its meter.

    A cogenerator may then offer 9,999 MW that it cannot make, so no `ramping` may free it.
    """
    offers = market.offers
    is_held = offers.has_ramp & ((offers.ramp_up == 0) | (offers.ramp_down == 0))
    return is_held[offers.primary] & market.is_real_time


def with_ramping(market: Market, ramping: Ramping, minutes: float) -> Market:
    """The link's ramping constraints hold it near its metered flow, so they go with that start."""
    if ramping == "as_given":
        return market
    lasting = tuple(constraint for constraint in market.constraints if not constraint.is_ramping)
    if ramping == "carried":
        return replace(market, constraints=lasting)
    offers = market.offers
    is_held = held_offers(market) & offers.has_ramp
    up, down = (
        np.where(is_held, np.where(rate == 0, 0.0, np.inf), np.nan)
        for rate in (offers.ramp_up, offers.ramp_down)
    )
    offers = with_ramps(replace(offers, ramp_up=up, ramp_down=down), minutes)
    return replace(market, constraints=lasting, offers=offers, has_ramping=False)
