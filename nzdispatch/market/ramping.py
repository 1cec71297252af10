"""How far each offer can move, from where it starts the period."""

from collections.abc import Mapping

from nzdispatch.market.offers import Offer, Ramp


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
