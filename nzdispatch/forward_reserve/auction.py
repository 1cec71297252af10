"""Clears the offers against the requirement, at one price."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from nzdispatch.forward_reserve.schema import Resource


class AuctionOutcome(NamedTuple):
    price: Fraction  # $/MW-month: that of the dearest offer taken
    obligations: Mapping[str, Fraction]
    shortfall: Fraction


def clear_auction(requirement: Fraction, resources: Mapping[str, Resource]) -> AuctionOutcome:
    """Cheapest first. Offers at the clearing price share what is left pro rata."""
    by_price: dict[Fraction, list[tuple[str, Fraction]]] = defaultdict(list)
    for name, resource in resources.items():
        for block in resource.offer:
            if block.mw:
                by_price[block.price].append((name, block.mw))
    obligations = dict.fromkeys(sorted(resources), Fraction(0))
    clearing_price, needed = Fraction(0), requirement
    for price in sorted(by_price):
        if not needed:
            break
        offered = sum(mw for _, mw in by_price[price])
        share = min(needed / offered, Fraction(1))
        for name, mw in by_price[price]:
            obligations[name] += share * mw
        clearing_price, needed = price, needed - share * offered
    return AuctionOutcome(clearing_price, obligations, needed)
