"""The MW that risks and security constraints count, as weights on one vector of quantities.

The model fills the vector with columns, and the audit with cleared MW. In order, it holds:

- each offer's energy;
- each offer's reserve, for one reserve class and type after another;
- each bid's cleared MW;
- the flow on each branch that a risk or a constraint counts.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, Ints, sum_by
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES
from nzdispatch.reuse import reused

# (offer,), (offer, reserve class, reserve type), ("bid", bid) or ("flow", branch).
_QuantityKey = tuple[str, ...]

# The vector starts with sections that have one quantity for each offer. Section 0 is energy.
_RESERVE_SECTIONS = {
    class_and_type: section
    for section, class_and_type in enumerate(product(RESERVE_CLASSES, RESERVE_TYPES), 1)
}


class CountedTerms(NamedTuple):
    """The terms of every risk's and every constraint's weighted sum. The arrays are by term."""

    owner: Ints  # the risks are numbered first, and then the constraints
    quantity: Ints  # an index into the vector of quantities
    weight: Floats
    branches: list[str]  # whose flows end the vector
    owner_count: int

    def totals(self, quantities: Floats) -> Floats:
        """The weighted sum for each risk, and then for each constraint."""
        return sum_by(self.owner, self.weight * quantities[self.quantity], self.owner_count)


def counted_terms(market: Market) -> CountedTerms:
    return _counted_terms(market.risks, market.constraints, market.offers.names, list(market.bids))


def reserve_quantity_indices(market: Market) -> tuple[Ints, int]:
    """Each reserve block's index in the vector of quantities, and the index of the first bid."""
    blocks, offer_count = market.reserve_blocks, len(market.offers)
    classes_and_types = zip(blocks.reserve_class, blocks.type, strict=True)
    section = np.fromiter(map(_RESERVE_SECTIONS.__getitem__, classes_and_types), int)
    return section * offer_count + blocks.offer, (1 + len(_RESERVE_SECTIONS)) * offer_count


@reused
def _counted_terms(
    risks: tuple[Risk, ...], constraints: tuple[Constraint, ...], offers: list[str], bids: list[str]
) -> CountedTerms:
    owners: list[Risk | Constraint] = [*risks, *constraints]
    branches = list({name: None for owner in owners for name, _ in owner.flows})
    keys = [(name, *section) for section in ((), *_RESERVE_SECTIONS) for name in offers]
    keys += [("bid", name) for name in bids] + [("flow", name) for name in branches]
    index_of = {key: index for index, key in enumerate(keys)}
    terms = [
        (number, index_of[key], weight)
        for number, owner in enumerate(owners)
        for key, weight in _weights(owner)
    ]
    numbers, indices, weights = np.array(terms).reshape(-1, 3).T
    return CountedTerms(numbers.astype(int), indices.astype(int), weights, branches, len(owners))


def _weights(owner: Risk | Constraint) -> list[tuple[_QuantityKey, float]]:
    """Each quantity that a risk or a constraint counts, with its weight."""
    weights: list[tuple[_QuantityKey, float]]
    weights = [(("flow", name), weight) for name, weight in owner.flows]
    if isinstance(owner, Risk):
        weights += [((name,), 1.0) for name in owner.energy_of]
        reserve_keys = product(owner.reserve_of, [owner.reserve_class], RESERVE_TYPES)
        weights += [(key, 1.0) for key in reserve_keys]
    else:
        weights += [((name,), weight) for name, weight in owner.energy]
        weights += [(("bid", name), weight) for name, weight in owner.bids]
        weights += [
            ((name, reserve_class, reserve_type), weight)
            for name, reserve_class, reserve_type, weight in owner.reserve
        ]
    return weights
