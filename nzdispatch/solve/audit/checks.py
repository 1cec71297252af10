"""What every family of checks shares."""

from nzdispatch.market.market import Market
from nzdispatch.results.derived import northward
from nzdispatch.results.period import PeriodResult
from nzdispatch.solve.tolerances import AUDIT_MW


class Checks:
    def __init__(self, market: Market, result: PeriodResult) -> None:
        self.market, self.result = market, result
        self.failures: list[str] = []
        self._breaches = {(breach.rule, breach.name): breach.mw for breach in result.breaches or ()}
        self.flows = {name: branch.flow for name, branch in (result.branches or {}).items()}
        if result.hvdc is not None and not market.is_network:
            self.flows = dict.fromkeys(market.branches, northward(result.hvdc))

    def breach(self, rule: str, name: str) -> float:
        return self._breaches.get((rule, name), 0.0)

    def at_most(self, value: float, limit: float, *what: str, scale: float = 1.0) -> None:
        """`scale` is the largest factor by which a rounded figure was multiplied."""
        if not value <= limit + AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} is above {limit:.6f}")

    def equal(self, value: float, expected: float, *what: str, scale: float = 1.0) -> None:
        if not abs(value - expected) <= AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} should be {expected:.6f}")
