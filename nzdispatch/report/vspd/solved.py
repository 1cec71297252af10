"""A solved period, as the reports read it."""

from typing import Any, NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.market.market import Market
from nzdispatch.results.cleared import PeriodDetail
from nzdispatch.results.derived import broken_mw
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.tables import BY_PERIOD


class Solved(NamedTuple):
    market: Market
    result: PeriodResult
    detail: PeriodDetail
    bus_prices: Floats

    def table(self, name: str) -> list[dict[str, Any]]:
        fields, rows = BY_PERIOD[name]
        names = [field.name for field in fields]
        return [dict(zip(names, row, strict=True)) for row in rows(self.result, self.detail)]

    def breaches(self, rule: str) -> dict[str, float]:
        return broken_mw(self.result.breaches, rule)
