"""Rechecks a result against the market's rules, without the model or the solver."""

from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.results.period import PeriodResult
from nzdispatch.solve.audit import cost, grid, offers, reserve
from nzdispatch.solve.audit.checks import Checks


def audit(market: Market, result: PeriodResult) -> None:
    """Raises SolveError, naming each rule that the result breaks."""
    checks = Checks(market, result)
    for family in (offers, grid, reserve, cost):
        family.check(checks)
    if checks.failures:
        raise SolveError(
            f"the result failed its audit, so it is withheld: {'; '.join(checks.failures[:10])}"
        )
