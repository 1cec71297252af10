"""What a batch keeps of each file: little enough that its memory stays flat."""

from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

from nzdispatch.errors import NzdispatchError, Problem, exit_code_of
from nzdispatch.market.terms import ISLANDS, RESERVE_CLASSES
from nzdispatch.results.changes_made import ChangeMade
from nzdispatch.results.derived import SHORTFALL_KINDS, priced_products, total_shortfalls
from nzdispatch.results.meaning import Is
from nzdispatch.results.period import Breach
from nzdispatch.results.rounding import round_mw
from nzdispatch.studies.compare import Change, Comparison
from nzdispatch.studies.expectations import Unmet
from nzdispatch.studies.ledger.breaches import BrokenMore, limits_broken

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
    not_unique: str | None = None  # which of the four prices, with spaces between


class Verdict(NamedTuple):
    key: str
    file: str
    verdict: str = "pass"  # or fail, moved, new, gone, removed, base, skipped, error
    summary: Summary = Summary()
    misses: tuple[Unmet, ...] = ()
    changes: tuple[Change, ...] = ()  # the first few
    change_count: int = 0
    error: NzdispatchError | None = None
    warnings: tuple[Problem, ...] = ()
    resumed: bool = False
    changes_made: tuple[ChangeMade, ...] = ()  # to its inputs
    broken: tuple[BrokenMore, ...] = ()  # the limits that it then breaks

    @property
    def exit_code(self) -> int:
        if self.error is not None:
            return exit_code_of(self.error)
        return int(self.verdict in _FAILED)


def moved(verdict: Verdict, comparison: Comparison) -> Verdict:
    if not comparison.differs:
        return verdict
    changes = [Change(name, "period", "present", "gone") for name in comparison.only_before]
    changes += [Change(name, "period", "absent", "new") for name in comparison.only_after]
    changes += sorted(comparison.changes, key=_interest)
    return verdict._replace(
        verdict="fail" if verdict.misses else "moved",
        changes=tuple(changes[:_MOST_CHANGES_KEPT]),
        change_count=len(changes),
    )


def _interest(change: Change) -> tuple[bool, ...]:
    """Prices come first, then scarcity, then dispatch."""
    leading = (Is.ISLAND_PRICE, Is.SHORTFALL, Is.DISPATCH)
    return change.is_detail, *(trait not in change.traits for trait in leading)


def broken_in_result(data: Mapping[str, Any]) -> tuple[BrokenMore, ...]:
    return limits_broken(
        ([Breach(**own) for own in period.get("breaches", ())], 60 * period["minutes"])
        for period in data.get("periods", [])
    )


def summarise(data: Mapping[str, Any]) -> Summary:
    if not (periods := [each["islands"] for each in data.get("periods", [])]):
        return Summary()

    by_period = [list(priced_products(islands)) for islands in periods]
    prices = list(chain.from_iterable(by_period))
    groups = {
        f"{name.lower()}_energy": [p for p in prices if (p.island, p.product) == (name, "energy")]
        for name in ISLANDS
    }
    groups |= {name: [p for p in prices if p.product == name] for name in RESERVE_CLASSES}
    dearest = {key: max(own, key=lambda p: p.price) for key, own in groups.items() if own}
    short = list(map(total_shortfalls, by_period))
    figures = {key: own.price for key, own in dearest.items()}
    figures |= {kind: round_mw(max(own[kind] for own in short)) for kind in SHORTFALL_KINDS}
    not_unique = " ".join(key for key, own in dearest.items() if own.is_not_unique)
    return Summary(periods=len(periods), not_unique=not_unique or None, **figures)
