"""The offers whose partly cleared blocks are marginal, and not held by reserve, risk or ramping."""

from nzdispatch.model.labels import Kind
from nzdispatch.results.derived import HALF_A_CENT, partly_cleared_blocks
from nzdispatch.results.period import OfferResult, PeriodResult
from nzdispatch.solve.breakdown import PriceBreakdown
from nzdispatch.solve.clear import Clearing


def marginal_offers(clearing: Clearing) -> frozenset[str]:
    """The names of the offers that `run` marks as setting an energy price.

    `explain`'s way of finding them takes more solves. It is skipped in a network, and where each
    island has at most one partly cleared offer, at the price. There, being at the price decides.
    """
    market, period = clearing.market, clearing.result
    offers = {name: offer for name, offer in period.offers.items() if partly_cleared_blocks(offer)}
    replaced = set(market.nodes.name[clearing.settled.is_replaced])  # no offer sets their $0
    at_their_prices = frozenset(
        name
        for name, offer in offers.items()
        if _is_at_its_price(period, offer) and not (offer.at_ramp_limit or offer.node in replaced)
    )
    islands = {offer.island for offer in offers.values()}
    if market.is_network or len(at_their_prices) == len(offers) == len(islands):
        return at_their_prices
    return _moving_with_demand(clearing)


def _is_at_its_price(period: PeriodResult, offer: OfferResult) -> bool:
    nodes = period.nodes or {}
    price = (nodes[offer.node] if offer.node else period.islands[offer.island].energy).price
    return any(abs(block.price - price) < HALF_A_CENT for block in partly_cleared_blocks(offer))


def _moving_with_demand(clearing: Clearing) -> frozenset[str]:
    prices, moving = clearing.prices, set[str]()
    for island in clearing.market.islands:
        push, price = prices.products[island, "energy"], prices.islands[island, "energy"].value
        moves = PriceBreakdown(clearing).break_down(push, price, prefer_last=False).moves
        moving |= {str(move.label.owner[0]) for move in moves if move.label.kind is Kind.ENERGY}
    return frozenset(moving)
