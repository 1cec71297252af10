"""How far each offer can move, from where it starts the period."""

import math
from collections.abc import Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.offers import Offer, Ramp
from nzdispatch.market.terms import Ramping


def with_ramps(
    offers: Mapping[str, Offer], minutes: float, carried: Mapping[str, float], since: float = 0.0
) -> dict[str, Offer]:
    """An offer in `carried` starts from those MW, and has the minutes `since` to ramp."""

    def start(name: str) -> float | None:
        return carried.get(name, offers[name].initial_mw)

    def ramp(offer: Offer) -> Ramp | None:
        if (rates := offer.ramp_rates) is None or start(offer.name) is None:
            return None
        initial = sum(start(name) or 0.0 for name in rates.offers)
        elapsed = since if offer.name in carried else minutes
        lowest, highest = initial - rates.down * elapsed / 60, initial + rates.up * elapsed / 60
        return Ramp(initial, lowest, highest, rates.offers)

    return {name: offer._replace(ramp=ramp(offer)) for name, offer in offers.items()}


def held_offers(market: Market) -> frozenset[str]:
    """In real time, a ramp rate of zero is how plant that is not dispatched is held to its meter.

    A cogenerator may then offer 9,999 MW that it cannot make, so no `ramping` may free it.
    """
    offers = market.offers.values() if market.is_real_time else ()
    rates = (offer.ramp_rates for offer in offers if offer.ramp_rates and offer.ramp)
    return frozenset(name for own in rates if not (own.up and own.down) for name in own.offers)


def with_ramping(market: Market, ramping: Ramping, minutes: float) -> Market:
    """The link's ramping constraints hold it near its metered flow, so they go with that start."""
    if ramping == "as_given":
        return market
    lasting = tuple(constraint for constraint in market.constraints if not constraint.is_ramping)
    if ramping == "carried":
        return market._replace(constraints=lasting)
    held = held_offers(market)
    free = {name: _freed(offer, name in held) for name, offer in market.offers.items()}
    offers = with_ramps(free, minutes, carried={})
    return market._replace(constraints=lasting, offers=offers, has_ramping=False)


def _freed(offer: Offer, is_held: bool) -> Offer:
    if (rates := offer.ramp_rates) is None or not is_held:
        return offer._replace(ramp_rates=None)
    up, down = (math.inf if rate else 0.0 for rate in (rates.up, rates.down))
    return offer._replace(ramp_rates=rates._replace(up=up, down=down))
