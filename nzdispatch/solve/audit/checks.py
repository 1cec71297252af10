"""What every family of checks shares."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from nzdispatch.arrays import Flags, Floats, NamedTable, Texts
from nzdispatch.market.market import Market
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.solve.tolerances import AUDIT_MW


class Checks:
    def __init__(self, market: Market, cleared: ClearedMarket) -> None:
        self.market, self.cleared, self.result = market, cleared, cleared.outline
        self.failures: list[str] = []
        offers, split = cleared.offers, len(market.energy_blocks.mw)
        # MW cleared: of each block, and of each offer and branch by its name.
        self.energy_blocks = cleared.blocks.cleared[:split]
        self.reserve_blocks = cleared.blocks.cleared[split:]
        self.energy = market.offers.by_name(offers.energy)
        self.reserve = {key: market.offers.by_name(getattr(offers, key)) for key in ("fir", "sir")}
        self.flows = market.branches.by_name(cleared.branches.flow)

    @cached_property
    def reserve_by_type(self) -> Mapping[tuple[str, str, str], float]:
        """By offer, class and type."""
        blocks, totals = self.market.reserve_blocks, defaultdict[Any, float](float)
        names = self.market.offers.name[blocks.offer]
        keys = zip(names, blocks.reserve_class, blocks.type, strict=True)
        for key, mw in zip(keys, self.reserve_blocks.tolist(), strict=True):
            totals[key] += mw
        return totals

    def breach(self, rule: str, name: str) -> float:
        breaches = self.result.breaches or ()
        return sum(breach.mw for breach in breaches if (breach.rule, breach.name) == (rule, name))

    def breaches(self, rule: str, of: NamedTable) -> Floats:
        mw = np.zeros(len(of))
        for breach in self.result.breaches or ():
            if breach.rule == rule:
                mw[of.row_of[breach.name]] += breach.mw
        return mw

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
