"""The MW that a risk or a security constraint can count, each found by its name."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from nzdispatch.arrays import Ints
from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import RESERVE_CLASSES, RESERVE_TYPES, ReserveClass, ReserveType
from nzdispatch.model.sums import Sums, combined, each


class Quantities:
    """One long list of sums. Each method gives a place in it, and `weighted` adds those up."""

    def __init__(
        self, market: Market, flows: Sums, energy: Sums, bids: Sums, reserve: Ints
    ) -> None:
        """`reserve` has the column of each reserve block."""
        self._market = market
        blocks, offers = market.reserve_blocks, len(market.offers)
        self._bid_rows = {name: row for row, name in enumerate(market.bids)}
        by_class = blocks.offer + offers * (blocks.reserve_class == RESERVE_CLASSES[1])
        named = [own.flows for own in market.constraints] + [own.flows for own in market.risks]
        branches = {name: None for own in named for name, _ in own}
        self._branch_rows = {name: row for row, name in enumerate(branches)}
        flows = flows[market.branches.rows_of(branches)] if branches else each(np.arange(0))
        parts = [energy, each(reserve).by(by_class, 2 * offers), bids, flows]
        if any(constraint.reserve for constraint in market.constraints):
            kind = np.array([RESERVE_TYPES.index(own) for own in blocks.type], int)
            parts.append(each(reserve).by(3 * by_class + kind, 6 * offers))
        starts = list(accumulate((part.count for part in parts), initial=0))
        self._reserve, self._bids, self._flows, self._by_type = starts[1:5]
        self._sums = Sums(
            starts[-1],
            np.concatenate([part.owner + at for part, at in zip(parts, starts, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )

    def energy(self, offer: str) -> int:
        return self._market.offers.row_of[offer]

    def reserve(self, offer: str, reserve_class: ReserveClass) -> int:
        return self._reserve + self._by_class(offer, reserve_class)

    def reserve_of_type(self, offer: str, reserve_class: ReserveClass, kind: ReserveType) -> int:
        return self._by_type + 3 * self._by_class(offer, reserve_class) + RESERVE_TYPES.index(kind)

    def _by_class(self, offer: str, reserve_class: ReserveClass) -> int:
        return self.energy(offer) + self._reserve * RESERVE_CLASSES.index(reserve_class)

    def bid(self, name: str) -> int:
        return self._bids + self._bid_rows[name]

    def flow(self, branch: str) -> int:
        return self._flows + self._branch_rows[branch]

    def terms_of(self, constraint: Constraint) -> list[tuple[int, float]]:
        terms = [(self.flow(name), weight) for name, weight in constraint.flows]
        terms += [(self.energy(name), weight) for name, weight in constraint.energy]
        terms += [(self.bid(name), weight) for name, weight in constraint.bids]
        return terms + [(self.reserve_of_type(*own[:3]), own[3]) for own in constraint.reserve]

    def weighted(self, terms: Sequence[Sequence[tuple[int, float]]]) -> Sums:
        """A sum for each list of places and weights."""
        return combined(self._sums, terms)
