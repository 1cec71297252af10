"""A period's totals, and the kinds of cover for a risk."""

from nzdispatch.results.derived import northward, relief_of
from nzdispatch.results.period import PeriodResult, RiskResult

COVERS = {
    "own_reserve": "Own reserve",
    "shared_reserve": "Shared reserve",
    "violation": "Violation",
    "deficit": "Deficit",
}


SHORTFALLS = ("Shortage", "Deficit", "Violation", "Limits broken")  # of the totals


def covered_by(risk: RiskResult, cover: str) -> float:
    """`cover` is a key of COVERS."""
    return relief_of(risk) if cover == "violation" else float(getattr(risk, cover))


def period_totals(period: PeriodResult) -> dict[str, float]:
    """MW over both islands and both classes."""
    energy = [island.energy for island in period.islands.values()]
    held = [held for island in period.islands.values() for held in island.reserves.values()]
    return {
        "Generation": sum(each.generation for each in energy),
        "HVDC north": northward(period.hvdc) if period.hvdc else 0.0,
        "Shortage": sum(each.shortage for each in energy),
        "Deficit": sum(each.deficit for each in held),
        "Violation": sum(each.violation for each in held),
        "Limits broken": sum(breach.mw for breach in period.breaches or ()),
    }
