"""The three curves of an island's supply, on one scale of demand."""

from collections.abc import Sequence
from itertools import pairwise

from nzdispatch.studies.supply_curve import CurveStep, SupplyCurve

CURVE_NAMES = {"as_given": "With risk", "no_risk": "Without risk", "stack": "Offer stack"}


def price_at(steps: Sequence[CurveStep], demand: float) -> float | None:
    holding = (s for s in steps if s.low <= demand < s.high or s.low == demand == s.high)
    return next((step.price for step in holding), None)


def aligned(curve: SupplyCurve) -> list[tuple[float, float, list[float | None]]]:
    """Ranges of demand within which no curve steps; or the samples."""
    ranges = [(step.low, step.high) for step in curve.curves["as_given"]]
    if curve.is_exact:
        ends = {end for steps in curve.curves.values() for s in steps for end in (s.low, s.high)}
        ranges = list(pairwise(sorted(ends)))
    return [
        (low, high, [price_at(steps, (low + high) / 2) for steps in curve.curves.values()])
        for low, high in ranges
    ]
