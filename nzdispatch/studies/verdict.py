"""What a batch keeps of each file: little enough that its memory stays flat."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from nzdispatch.errors import InputError, NzdispatchError, Problem
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.rounding import round_mw
from nzdispatch.studies.compare import Change, Comparison
from nzdispatch.studies.expectations import Miss

_MOST_CHANGES_KEPT = 12
_FAILED = ("fail", "moved", "new", "gone")


class Summary(NamedTuple):
    """The highest of each over the periods. Reserve prices are the higher island's."""

    periods: int = 0
    ni_energy: float | None = None
    si_energy: float | None = None
    fir: float | None = None
    sir: float | None = None
    shortage: float | None = None
    deficit: float | None = None
    violation: float | None = None


class Verdict(NamedTuple):
    key: str
    file: str
    verdict: str = "pass"  # or fail, moved, new, gone, removed, base, error
    summary: Summary = Summary()
    misses: tuple[Miss, ...] = ()
    changes: tuple[Change, ...] = ()  # the first few
    change_count: int = 0
    error: NzdispatchError | None = None
    warnings: tuple[Problem, ...] = ()
    resumed: bool = False

    @property
    def exit_code(self) -> int:
        if self.error is not None:
            return 2 if isinstance(self.error, InputError) else 3
        return int(self.verdict in _FAILED)


def moved(verdict: Verdict, comparison: Comparison) -> Verdict:
    if not comparison.differs:
        return verdict
    changes = [Change(name, "period", "present", "gone") for name in comparison.only_before]
    changes += [Change(name, "period", "absent", "new") for name in comparison.only_after]
    changes += comparison.changes
    return verdict._replace(
        verdict="fail" if verdict.misses else "moved",
        changes=tuple(changes[:_MOST_CHANGES_KEPT]),
        change_count=len(changes),
    )


def summarise(data: Mapping[str, Any]) -> Summary:
    if not (periods := [each["islands"] for each in data.get("periods", [])]):
        return Summary()

    def values(islands: Mapping[str, Any], products: tuple[str, ...], key: str) -> list[float]:
        return [each[p][key] for each in islands.values() for p in products if p in each]

    def most_mw(products: tuple[str, ...], key: str) -> float:
        return round_mw(max(sum(values(islands, products, key)) for islands in periods))

    def energy_price(island: str) -> float | None:
        return max((p[island]["energy"]["price"] for p in periods if island in p), default=None)

    def reserve_price(name: str) -> float | None:
        return max((v for p in periods for v in values(p, (name,), "price")), default=None)

    return Summary(
        len(periods),
        energy_price("NI"),
        energy_price("SI"),
        reserve_price("fir"),
        reserve_price("sir"),
        most_mw(("energy",), "shortage"),
        most_mw(RESERVE_CLASSES, "deficit"),
        most_mw(RESERVE_CLASSES, "violation"),
    )
