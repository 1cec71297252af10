"""A period's totals, and the kinds of cover for a risk."""

from nzdispatch.results.derived import northward, relief_of, total_shortfalls
from nzdispatch.results.paths import to_json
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
    shortfalls = total_shortfalls(to_json(period.islands))
    return {
        "Generation": sum(island.energy.generation for island in period.islands.values()),
        "HVDC north": northward(period.hvdc) if period.hvdc else 0.0,
        **{kind.capitalize(): mw for kind, mw in shortfalls.items()},
        "Limits broken": sum(breach.mw for breach in period.breaches or ()),
    }
