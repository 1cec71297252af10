"""Rechecks a result against the market's rules, without the model or the solver."""

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.market.market import Market
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.solve.audit import cost, grid, offers, reserve, storage
from nzdispatch.solve.audit.checks import Checks


def audit(market: Market, cleared: ClearedMarket, angles: Floats) -> None:
    """Raises SolveError, naming each rule that the result breaks.

    The buses' `angles` are no part of it. They are the proof that its flows obey their law.
    """
    checks = Checks(market, cleared)
    offers.check(checks)
    storage.check(checks)
    grid.check(checks, angles)
    reserve.check(checks)
    cost.check(checks)
    if checks.failures:
        failures = "; ".join(checks.failures[:10])
        raise SolveError(f"the result failed its audit, so it is withheld: {failures}")
