"""What clearing one period gives. docs/results.md describes each field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from typing_extensions import TypedDict  # before Python 3.12, pydantic reads no other

from nzdispatch.market.terms import IslandName, Rules
from nzdispatch.results.meaning import Is, Since
from nzdispatch.results.paths import flatten, look_up, to_json

PriceRange = tuple[float | None, float | None]  # None: unbounded

Money = Annotated[float, Is.MONEY]
Dispatched = Annotated[float, Is.DISPATCH]
Binding = Annotated[bool, Is.CONDITION]
IslandPrice = Annotated[Money, Is.ISLAND_PRICE]
IslandPriceRange = Annotated[PriceRange, Is.MONEY | Is.PRICE_RANGE]
Shortfall = Annotated[Dispatched, Is.SHORTFALL]
ByTranche = Annotated[tuple[float, ...], Is.PENALISED | Is.DETAIL | Is.ZERO_IF_ABSENT]
SINCE_1_1, SINCE_1_2, SINCE_1_3 = Since(1, 1), Since(1, 2), Since(1, 3)
Trader = Annotated[str, Is.INPUT, SINCE_1_1]
Location = Annotated[str, Is.DETAIL]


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
    breach: Annotated[float, Is.ZERO_IF_ABSENT] | None = optional()


@dataclass(frozen=True, kw_only=True)
class IslandEnergy:
    price: IslandPrice
    price_range: IslandPriceRange | None = optional()
    demand: float
    generation: float
    shortage: Shortfall
    shortage_blocks: ByTranche
    shortage_at_dead_nodes: Annotated[float, Is.DETAIL, SINCE_1_2] | None = optional()
    unsupplied: Annotated[Shortfall, Is.ZERO_IF_ABSENT, SINCE_1_2] | None = optional()
    disconnected: Annotated[float, Is.SHORTFALL | Is.ZERO_IF_ABSENT, SINCE_1_3] | None = optional()


@dataclass(frozen=True, kw_only=True)
class IslandReserve:
    price: IslandPrice
    price_range: IslandPriceRange | None = optional()
    cleared: float
    deficit: Annotated[Shortfall, Is.PENALISED]
    ece_deficit: Annotated[float, Is.DETAIL]
    violation: Annotated[float, Is.SHORTFALL]
    shared_in: Dispatched
    uncovered: Annotated[float, Is.SHORTFALL, SINCE_1_3]  # the most that any one risk lacks


@dataclass(frozen=True, kw_only=True)
class IslandResult:
    energy: IslandEnergy
    fir: IslandReserve | None = optional()
    sir: IslandReserve | None = optional()

    @property
    def reserves(self) -> dict[str, IslandReserve]:
        """The reserve classes that were cleared."""
        by_class = (("fir", self.fir), ("sir", self.sir))
        return {name: reserve for name, reserve in by_class if reserve}

    @property
    def products(self) -> dict[str, IslandEnergy | IslandReserve]:
        """Energy, then the reserve classes that were cleared."""
        return {"energy": self.energy, **self.reserves}


@dataclass(frozen=True, kw_only=True)
class ClearedBlock:
    mw: Annotated[float, Is.INPUT]
    price: Annotated[Money, Is.INPUT]
    cleared: Annotated[float, Is.CLEARED_BLOCK | Is.DETAIL]


@dataclass(frozen=True, kw_only=True)
class OfferResult:
    """An offer's cleared MW. `blocks` has the offered blocks under energy, fir and sir."""

    island: Location
    node: Location | None = optional()
    energy: Dispatched
    fir: Dispatched
    sir: Dispatched
    energy_limit: Annotated[float, Is.INPUT]
    blocks: Mapping[str, tuple[ClearedBlock, ...]]
    trader: Trader | None = optional()
    at_ramp_limit: Annotated[str, Is.DETAIL, SINCE_1_1] | None = optional()  # up or down


@dataclass(frozen=True, kw_only=True)
class BidResult:
    island: Location
    node: Location | None = optional()
    energy: Dispatched
    blocks: tuple[ClearedBlock, ...]
    trader: Trader | None = optional()


@dataclass(frozen=True, kw_only=True)
class SharedReserve:
    sent: float
    received: float
    limited_by: str  # the tightest of the link's limits
    binding: Annotated[str | None, Is.CONDITION]  # the limit that was reached, if any


@dataclass(frozen=True, kw_only=True)
class SharingResult:
    zone: Annotated[str, Is.CONDITION]
    forward_limit: float
    reverse_limit: float
    forward: SharedReserve
    reverse: SharedReserve


@dataclass(frozen=True, kw_only=True)
class HvdcResult:
    # Its JSON key is a Python keyword.
    sender: Annotated[IslandName, Is.DISPATCH | Is.CONDITION] = field(metadata={"alias": "from"})
    sent: Dispatched
    received: float
    sharing: Mapping[str, SharingResult]


@dataclass(frozen=True, kw_only=True)
class RiskResult:
    island: str
    reserve: str
    risk_class: str = field(metadata={"alias": "class"})
    setter: str
    mw: Annotated[float, Is.RISK_SIZE]
    binding: Binding
    violation: Dispatched
    tranches: ByTranche
    own_reserve: Annotated[float, Is.DETAIL]
    shared_reserve: Annotated[float, Is.DETAIL]
    deficit: Annotated[float, Is.DETAIL]
    group: Annotated[str, Is.DETAIL, SINCE_1_1] | None = optional()
    relief: Annotated[float, Is.DETAIL, SINCE_1_1] | None = optional()


@dataclass(frozen=True, kw_only=True)
class ViolationGroupResult:
    """Under SPD 16: risks that one MW of violation relieves together."""

    island: str
    reserve: str
    risk_class: str = field(metadata={"alias": "class"})
    group: str
    sets: Annotated[int, Is.INPUT]
    violation: Annotated[Dispatched, Is.ZERO_IF_ABSENT]
    tranches: ByTranche


@dataclass(frozen=True, kw_only=True)
class BatteryResult:
    mode: Annotated[str, Is.CONDITION | Is.DISPATCH]  # charging, discharging or idle
    load: float
    generation: float


@dataclass(frozen=True, kw_only=True)
class StorageResult:
    island: Location
    node: Location | None = optional()
    trader: Trader | None = optional()
    charge: Dispatched
    discharge: Dispatched
    fir: Dispatched
    sir: Dispatched
    state: Annotated[float, Is.DETAIL]  # MWh, at the end of the period
    value: Annotated[Money, Is.DETAIL]  # for each MWh in store


@dataclass(frozen=True, kw_only=True)
class NodeResult:
    price: Money
    load: float
    generation: float
    shortage: float
    disconnected: Annotated[float, Is.DETAIL, SINCE_1_2] | None = optional()
    unsupplied: Annotated[float, Is.DETAIL, SINCE_1_2] | None = optional()


@dataclass(frozen=True, kw_only=True)
class BranchResult:
    flow: float
    loss: Annotated[float, Is.DETAIL]
    binding: Binding


@dataclass(frozen=True, kw_only=True)
class ConstraintResult:
    mw: float
    limit: float
    binding: Binding


@dataclass(frozen=True, kw_only=True)
class Breach:
    rule: str
    name: str
    mw: Annotated[Dispatched, Is.PENALISED]
    price: Money


class LaterPenalties(TypedDict, total=False):
    """The penalties added in release 1.1. Each is present only where it can apply."""

    risk_violation_classes: Annotated[list[str], SINCE_1_1]
    ramp: Annotated[float, SINCE_1_1]
    bus_balance: Annotated[float, SINCE_1_1]
    branch_flow: Annotated[float, SINCE_1_1]
    branch_constraint: Annotated[float, SINCE_1_1]
    market_node_constraint: Annotated[float, SINCE_1_1]
    node_shortage: Annotated[dict[str, list[dict[str, float]]], SINCE_1_1]


class AppliedPenalties(LaterPenalties):
    energy: list[dict[str, float]]
    reserve_deficit: dict[str, float]
    ece_deficit: dict[str, float]
    risk_violation: dict[str, dict[str, list[dict[str, float]]]]  # by island and class


@dataclass(frozen=True, kw_only=True)
class PeriodResult:
    period: str
    start: str | None = optional()
    minutes: Annotated[float, Is.INPUT]
    cost: Annotated[Cost, Is.MONEY]
    islands: Mapping[str, IslandResult]
    offers: Mapping[str, OfferResult]
    bids: Mapping[str, BidResult]
    hvdc: HvdcResult | None
    risks: tuple[RiskResult, ...]
    nodes: Mapping[str, NodeResult] | None = optional()
    branches: Mapping[str, BranchResult] | None = optional()
    constraints: Mapping[str, ConstraintResult] | None = optional()
    breaches: tuple[Breach, ...] | None = optional()
    cvp: Annotated[AppliedPenalties, Is.INPUT]
    rules: Annotated[Rules, Is.INPUT, SINCE_1_1]
    violation_groups: Annotated[tuple[ViolationGroupResult, ...], SINCE_1_1] | None = optional()
    batteries: Annotated[Mapping[str, BatteryResult], SINCE_1_1] | None = optional()
    storage: Annotated[Mapping[str, StorageResult], SINCE_1_2] | None = optional()

    def __getitem__(self, path: str) -> Any:
        """The value at a result path, such as `islands.NI.fir.price`."""
        return look_up(flatten(to_json(self)), path)


@dataclass(frozen=True, kw_only=True)
class Settlement:
    """A trading period's prices, each weighted by the seconds for which it stood."""

    date: str | None
    trading_period: int
    start: str
    seconds: float
    complete: bool
    islands: Mapping[str, Mapping[str, Money]]
    nodes: Mapping[str, Money] | None = optional()
    day: Annotated[int, SINCE_1_2] | None = optional()  # with no date: from 2, after midnight
