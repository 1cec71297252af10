"""The MW that risks and security constraints count, as weights on one long list of quantities.

That list has each offer's energy; its reserve of each class and type; each bid; then some flows.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, Ints, sum_by
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES
from nzdispatch.reuse import reused

_RESERVES = {key: n for n, key in enumerate(product(RESERVE_CLASSES, RESERVE_TYPES), 1)}


class Counted(NamedTuple):
    """A row for each term. The owners are the risks, and then the constraints."""

    owner: Ints
    quantity: Ints
    weight: Floats
    branches: list[str]  # whose flows are in the list
    owners: int

    def totals(self, quantities: Floats) -> Floats:
        return sum_by(self.owner, self.weight * quantities[self.quantity], self.owners)


def counted_in(market: Market) -> Counted:
    return _counted(market.risks, market.constraints, market.offers.names, list(market.bids))


def reserve_quantities(market: Market) -> tuple[Ints, int]:
    """The place in the list of each reserve block; and where the bids start."""
    blocks, offers = market.reserve_blocks, len(market.offers)
    kinds = map(_RESERVES.__getitem__, zip(blocks.reserve_class, blocks.type, strict=True))
    return np.fromiter(kinds, int) * offers + blocks.offer, (1 + len(_RESERVES)) * offers


@reused
def _counted(
    risks: tuple[Risk, ...], constraints: tuple[Constraint, ...], offers: list[str], bids: list[str]
) -> Counted:
    owners: list[Risk | Constraint] = [*risks, *constraints]
    branches = list({name: None for own in owners for name, _ in own.flows})
    listed = [(name, *kind) for kind in ((), *_RESERVES) for name in offers]
    listed += [("bid", name) for name in bids] + [("flow", name) for name in branches]
    place = {key: number for number, key in enumerate(listed)}
    terms = []
    for number, own in enumerate(owners):
        weights: list[tuple[tuple[str, ...], float]] = [(("flow", n), w) for n, w in own.flows]
        if isinstance(own, Risk):
            weights += [((name,), 1.0) for name in own.energy_of]
            held = product(own.reserve_of, [own.reserve_class], RESERVE_TYPES)
            weights += [(key, 1.0) for key in held]
        else:
            weights += [((name,), weight) for name, weight in own.energy]
            weights += [(("bid", name), weight) for name, weight in own.bids]
            weights += [(term[:3], term[3]) for term in own.reserve]
        terms += [(number, place[key], weight) for key, weight in weights]
    owner, quantity, weight = np.array(terms).reshape(-1, 3).T
    return Counted(owner.astype(int), quantity.astype(int), weight, branches, len(owners))
