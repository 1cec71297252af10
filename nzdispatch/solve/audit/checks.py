"""What every family of checks shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nzdispatch.arrays import Flags, Floats, NamedTable, Texts, sum_by
from nzdispatch.market.counted import counted_in, reserve_quantities
from nzdispatch.market.market import Market
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.derived import broken_mw
from nzdispatch.solve.tolerances import AUDIT_MW


class Checks:
    def __init__(self, market: Market, cleared: ClearedMarket) -> None:
        self.market, self.cleared, self.result = market, cleared, cleared.outline
        self.failures: list[str] = []
        # MW cleared, by block.
        self.energy_blocks = cleared.blocks.cleared[: len(market.energy_blocks.mw)]
        self.reserve_blocks = cleared.blocks.cleared[len(market.energy_blocks.mw) :]
        counted, (places, end) = counted_in(market), reserve_quantities(market)
        traded = sum_by(places, self.reserve_blocks, end)
        traded[: len(market.offers)] = cleared.offers.energy
        bids = [self.result.bids[name].energy for name in market.bids]
        flows = cleared.branches.flow[market.branches.rows_of(counted.branches)]
        totals = counted.totals(np.concatenate([traded, bids, flows])).tolist()
        # What each risk would lose of those, and each constraint's weighted sum.
        self.lost, self.constrained = totals[: len(market.risks)], totals[len(market.risks) :]

    def breaches(self, rule: str, of: NamedTable) -> Floats:
        return of.column_of(broken_mw(self.result.breaches, rule))

    def stored(self, figure: str) -> Floats:
        """By battery, its charge, discharge, fir or sir."""
        results = self.result.storage or {}
        return np.array([getattr(results[own.name], figure) for own in self.market.storage])

    def at_most(self, value: float, limit: float, *what: str, scale: float = 1.0) -> None:
        """`scale` is the largest factor by which a rounded figure was multiplied."""
        if not value <= limit + AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} is above {limit:.6f}")

    def equal(self, value: float, expected: float, *what: str, scale: float = 1.0) -> None:
        if not abs(value - expected) <= AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} should be {expected:.6f}")

    def each_at_most(
        self, values: Floats, limits: Floats, names: Texts, what: str, scale: Floats = 1.0
    ) -> None:
        if not (is_sound := values <= limits + AUDIT_MW).all():
            for value, limit, name, own in _rows(~is_sound, values, limits, names, scale):
                self.at_most(value, limit, name, what, scale=own)

    def each_equal(
        self, values: Floats, expected: Floats, names: Texts, what: str, scale: Floats = 1.0
    ) -> None:
        if not (is_sound := np.abs(values - expected) <= AUDIT_MW).all():
            for value, other, name, own in _rows(~is_sound, values, expected, names, scale):
                self.equal(value, other, name, what, scale=own)


def _rows(wanted: Flags, *columns: Any) -> Iterator[tuple[Any, ...]]:
    return zip(*(column[wanted] for column in np.broadcast_arrays(*columns)), strict=True)
