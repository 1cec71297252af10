"""How far each offer can move, from where it starts the period."""

from collections.abc import Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.offers import Offer, Ramp
from nzdispatch.market.terms import Ramping


def with_ramps(
    offers: Mapping[str, Offer], minutes: float, carried: Mapping[str, float], gap: float = 0.0
) -> dict[str, Offer]:
    """An offer in `carried` starts from those MW, as of `gap` minutes before the period."""

    def start(name: str) -> float | None:
        return carried.get(name, offers[name].initial_mw)

    def ramp(offer: Offer) -> Ramp | None:
        if (rates := offer.ramp_rates) is None or start(offer.name) is None:
            return None
        initial = sum(start(name) or 0.0 for name in rates.offers)
        elapsed = minutes + (gap if offer.name in carried else 0.0)
        lowest, highest = initial - rates.down * elapsed / 60, initial + rates.up * elapsed / 60
        return Ramp(initial, lowest, highest, rates.offers)

    return {name: offer._replace(ramp=ramp(offer)) for name, offer in offers.items()}


def with_ramping(market: Market, ramping: Ramping) -> Market:
    """The link's ramping constraints hold it near its metered flow, so they go with that start."""
    if ramping == "as_given":
        return market
    lasting = tuple(constraint for constraint in market.constraints if not constraint.is_ramping)
    if ramping == "carried":
        return market._replace(constraints=lasting)
    free = {
        name: offer._replace(ramp=None, ramp_rates=None) for name, offer in market.offers.items()
    }
    return market._replace(constraints=lasting, offers=free, has_ramping=False)
