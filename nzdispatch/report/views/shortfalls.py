"""The one name that reports give to each kind of shortfall."""

from collections.abc import Collection

from nzdispatch.results.derived import price_name
from nzdispatch.results.headline import Shortfall, ShortfallKind

SHORTFALL_NAMES: dict[ShortfallKind, str] = {
    "uncovered": "Uncovered",
    "shed": "Load shed",
    "disconnected": "Disconnected",
    "deficit": "Deficit",
    "violation": "Violation",
    "breach": "Limits broken",
}
# These say what happened. Deficit and violation say how the uncovered MW were paid for.
LEADING_KINDS: tuple[ShortfallKind, ...] = ("uncovered", "shed", "disconnected", "breach")

UNCOVERED_MEANS = "Uncovered is the most reserve that any one risk lacks."


def shortfall_notes(kinds: Collection[ShortfallKind]) -> list[str]:
    """For a table of the whole market's totals."""
    if "deficit" in kinds or "violation" in kinds:
        return ["Uncovered is the most that any one risk lacks; deficit and violation are sums."]
    return [UNCOVERED_MEANS] if "uncovered" in kinds else []


def shortfall_name(shortfall: Shortfall) -> str:
    """As in `NI FIR uncovered`."""
    kind, island, reserve_class = shortfall
    if not island:
        return "Load disconnected" if kind == "disconnected" else SHORTFALL_NAMES[kind]
    where = price_name(island, reserve_class) if reserve_class else island
    return f"{where} {SHORTFALL_NAMES[kind].lower()}"
