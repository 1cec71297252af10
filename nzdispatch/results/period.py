"""What clearing one period gives. docs/results.md describes each field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nzdispatch.market.terms import IslandName

PriceRange = tuple[float | None, float | None]  # None: unbounded


def optional() -> Any:
    """A field that JSON leaves out when it is None."""
    return field(default=None, metadata={"optional": True})


@dataclass(frozen=True, kw_only=True)
class Cost:
    """In $/h. `total` is the sum of the others."""

    total: float
    energy: float
    reserve: float
    bids: float
    shortage: float
    deficit: float
    violation: float
    breach: float | None = optional()


@dataclass(frozen=True, kw_only=True)
class IslandEnergy:
    price: float
    price_range: PriceRange | None = optional()
    demand: float
    generation: float
    shortage: float
    shortage_blocks: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class IslandReserve:
    price: float
    price_range: PriceRange | None = optional()
    cleared: float
    deficit: float
    ece_deficit: float
    violation: float
    shared_in: float


@dataclass(frozen=True, kw_only=True)
class IslandResult:
    energy: IslandEnergy
    fir: IslandReserve | None = optional()
    sir: IslandReserve | None = optional()

    @property
    def reserves(self) -> dict[str, IslandReserve]:
        """The reserve classes that were cleared."""
        return {name: each for name, each in (("fir", self.fir), ("sir", self.sir)) if each}

    @property
    def products(self) -> dict[str, IslandEnergy | IslandReserve]:
        """Energy, then the reserve classes that were cleared."""
        return {"energy": self.energy, **self.reserves}


@dataclass(frozen=True, kw_only=True)
class ClearedBlock:
    mw: float
    price: float
    cleared: float


@dataclass(frozen=True, kw_only=True)
class OfferResult:
    """An offer's cleared MW. `blocks` has the offered blocks under energy, fir and sir."""

    island: str
    node: str | None = optional()
    energy: float
    fir: float
    sir: float
    energy_limit: float
    blocks: Mapping[str, tuple[ClearedBlock, ...]]


@dataclass(frozen=True, kw_only=True)
class BidResult:
    island: str
    node: str | None = optional()
    energy: float
    blocks: tuple[ClearedBlock, ...]


@dataclass(frozen=True, kw_only=True)
class SharedReserve:
    sent: float
    received: float
    limited_by: str  # the tightest of the link's limits
    binding: str | None  # the limit that was reached, if any


@dataclass(frozen=True, kw_only=True)
class SharingResult:
    zone: str
    forward_limit: float
    reverse_limit: float
    forward: SharedReserve
    reverse: SharedReserve


@dataclass(frozen=True, kw_only=True)
class HvdcResult:
    sender: IslandName = field(metadata={"key": "from"})  # its JSON key is a Python keyword
    sent: float
    received: float
    sharing: Mapping[str, SharingResult]


@dataclass(frozen=True, kw_only=True)
class RiskResult:
    island: str
    reserve: str
    risk_class: str = field(metadata={"key": "class"})
    setter: str
    mw: float
    binding: bool
    violation: float
    tranches: tuple[float, ...]
    own_reserve: float
    shared_reserve: float
    deficit: float


@dataclass(frozen=True, kw_only=True)
class NodeResult:
    price: float
    load: float
    generation: float
    shortage: float


@dataclass(frozen=True, kw_only=True)
class BranchResult:
    flow: float
    loss: float
    binding: bool


@dataclass(frozen=True, kw_only=True)
class ConstraintResult:
    mw: float
    limit: float
    binding: bool


@dataclass(frozen=True, kw_only=True)
class Breach:
    rule: str
    name: str
    mw: float
    price: float


@dataclass(frozen=True, kw_only=True)
class PeriodResult:
    period: str
    start: str | None = optional()
    minutes: float
    cost: Cost
    islands: Mapping[str, IslandResult]
    offers: Mapping[str, OfferResult]
    bids: Mapping[str, BidResult]
    hvdc: HvdcResult | None
    risks: tuple[RiskResult, ...]
    nodes: Mapping[str, NodeResult] | None = optional()
    branches: Mapping[str, BranchResult] | None = optional()
    constraints: Mapping[str, ConstraintResult] | None = optional()
    breaches: tuple[Breach, ...] | None = optional()
    cvp: Mapping[str, Any]

    def __getitem__(self, path: str) -> Any:
        """The value at a result path, such as `islands.NI.fir.price`."""
        from nzdispatch.results.paths import flatten, look_up, to_json

        return look_up(flatten(to_json(self)), path)
