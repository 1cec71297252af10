"""The offers that set an energy price together with reserve, and so are not priced at it."""

from nzdispatch.model.labels import Kind
from nzdispatch.results.derived import is_at_its_price, partly_cleared_blocks
from nzdispatch.solve.breakdown import PriceBreakdown
from nzdispatch.solve.clear import Clearing


def offers_moving_with_demand(clearing: Clearing) -> frozenset[str]:
    """As `explain` finds them. That takes more solves, so it is done only where prices cannot tell.

    A network is left out, as it is for price ranges.
    """
    if clearing.market.is_network:
        return frozenset()
    period, prices, moving = clearing.result, clearing.prices, set[str]()
    for island in clearing.market.islands:
        at_the_price = [
            is_at_its_price(period, offer, block)
            for offer in period.offers.values()
            if offer.island == island
            for block in partly_cleared_blocks(offer)
        ]
        if at_the_price and not any(at_the_price):
            push, price = prices.products[island, "energy"], prices.islands[island, "energy"].value
            moves = PriceBreakdown(clearing).break_down(push, price, prefer_last=False).moves
            moving |= {str(move.label.owner[0]) for move in moves if move.label.kind is Kind.ENERGY}
    return frozenset(moving)
