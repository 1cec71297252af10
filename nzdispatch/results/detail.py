"""What the long tables need of a period, beside its result. It is no part of result format 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nzdispatch.arrays import Floats, NamedTable, Texts
from nzdispatch.market.network import Sense
from nzdispatch.market.timing import Timing

RiskKey = tuple[str, str, str, str]  # island, reserve class, risk class and setter


class BranchDetail(NamedTable):
    from_bus: Texts
    to_bus: Texts
    capacity: Floats  # the way that it flows
    from_price: Floats
    to_price: Floats


@dataclass(frozen=True, kw_only=True)
class PeriodDetail:
    node_islands: Texts  # in the order of the nodes
    branches: BranchDetail
    senses: Mapping[str, Sense]  # by constraint
    covers: Mapping[RiskKey, float]  # the MW that each risk could reach, with the cover that it has
    # Shadow prices, of the limits that bind: the fall in cost for each MW more of limit.
    branch_prices: Mapping[str, float]
    constraint_prices: Mapping[str, float]
    risk_prices: Mapping[RiskKey, float]


class PeriodFacts(NamedTuple):
    """What is known of a period beside its result."""

    label: str
    timing: Timing
    case_id: str | None
    rules: str
    detail: PeriodDetail | None = None
