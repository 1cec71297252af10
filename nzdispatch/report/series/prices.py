"""Which island prices are not unique."""

from nzdispatch.results.derived import is_wide
from nzdispatch.results.period import IslandEnergy, IslandReserve, PeriodResult, PriceRange

PRODUCTS = ("energy", "fir", "sir")


def open_range(period: PeriodResult, island: str, product: str) -> PriceRange | None:
    """The range, if the price is not unique and that tells the reader something."""
    priced: IslandEnergy | IslandReserve | None = getattr(period.islands.get(island), product, None)
    if priced is None or priced.price_range is None or not is_wide(*priced.price_range):
        return None
    offers = (offer for offer in period.offers.values() if offer.island == island)
    is_offered = any(block.mw for offer in offers for block in offer.blocks[product])
    is_needed = any(r.mw > 0 for r in period.risks if (r.island, r.reserve) == (island, product))
    if isinstance(priced, IslandEnergy):
        is_needed = priced.demand != 0
    return priced.price_range if is_offered or is_needed or priced.price else None


def unchecked_notes(period: PeriodResult) -> list[str]:
    """Without it, a network's unmarked prices would pass for unique."""
    is_unchecked = any(island.energy.price_range is None for island in period.islands.values())
    return ["Not checked for uniqueness. --ranges does that."] if is_unchecked else []
