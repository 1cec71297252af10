"""What the long tables need of a period, beside its result. It is no part of result format 1."""

from collections.abc import Mapping
from typing import NamedTuple

from nzdispatch.market.network import Branch, Sense
from nzdispatch.market.terms import IslandName
from nzdispatch.market.timing import Timing

RiskKey = tuple[str, str, str, str]  # island, reserve class, risk class and setter


class PeriodDetail(NamedTuple):
    node_islands: Mapping[str, IslandName]
    branches: Mapping[str, Branch]
    senses: Mapping[str, Sense]  # by constraint
    covers: Mapping[RiskKey, float]  # the MW that each risk could reach, with the cover that it has
    bus_prices: Mapping[str, float]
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
