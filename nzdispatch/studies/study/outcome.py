"""A finished study, and its totals."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from nzdispatch.errors import Problem
from nzdispatch.market.terms import RESERVE_CLASSES, Ramping
from nzdispatch.results.changes_made import ChangeMade
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import head
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.studies.ledger.breaches import BrokenMore
from nzdispatch.studies.ledger.ledger import Ledger
from nzdispatch.studies.scheduler import BASE, CHANGED
from nzdispatch.studies.study.sides import Failure
from nzdispatch.studies.study.survey import Overlap
from nzdispatch.studies.study.tables import OF_A_TRADER, TOTALS, figures_of, study_table


@dataclass(frozen=True, kw_only=True)
class StudyOutcome:
    name: str
    days: Set[date]  # that some file has, picked or not
    ledgers: Mapping[str, Ledger]  # by side
    changes: tuple[ChangeMade, ...]
    warnings: tuple[Problem, ...]
    files: int
    periods: int
    rules: Set[str]
    overlaps: Sequence[Overlap]
    failures: Sequence[Failure]
    ramp_limited: Counter[str]
    looser_ramping: Set[Ramping]

    def failure_messages(self) -> list[str]:
        return list(dict.fromkeys(failure.message for failure in self.failures))

    def to_dict(self) -> dict[str, Any]:
        data = head(self.name, None, self.warnings)
        data["meta"]["rules"] = ", ".join(sorted(self.rules))
        data["meta"]["changes"] = to_json(self.changes)
        hours = self.ledgers[BASE].total().hours
        data |= {"files": self.files, "periods": self.periods, "hours": round_mw(hours)}
        data |= {side: _totals(ledger) for side, ledger in self.ledgers.items()}
        if CHANGED in data:
            data["difference"] = _difference(data[BASE], data[CHANGED])
        return data | {
            "missing_days": missing_days(self),
            "overlaps": [overlap._asdict() for overlap in self.overlaps],
            "failures": [failure._asdict() for failure in self.failures],
            "broken_more": [limit._asdict() for limit in broken_more(self)],
            "at_new_ramp_limits": dict(self.ramp_limited),
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    """What `nzdispatch.study` returns."""

    name: str
    warnings: tuple[Problem, ...]
    _outcome: StudyOutcome

    @property
    def failures(self) -> tuple[Problem, ...]:
        """The files and periods that are left out of both sides."""
        return tuple(Problem("", None, "", words) for words in self._outcome.failure_messages())

    def to_dict(self) -> dict[str, Any]:
        """As `study --format json` writes it."""
        return replace(self._outcome, name=self.name, warnings=self.warnings).to_dict()

    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows that `study --table NAME` gives."""
        return list(study_table(self._outcome.ledgers, name).records())

    def __repr__(self) -> str:
        return f"<Study {self.name!r}, {self._outcome.periods} period(s)>"


def days_counted(study: StudyOutcome) -> list[date]:
    return sorted({own.date for own in study.ledgers[BASE].half_hours if own.date})


def missing_days(study: StudyOutcome) -> list[str]:
    days = days_counted(study)
    span = range((days[-1] - days[0]).days) if days else ()
    between = (days[0] + timedelta(days=offset) for offset in span)
    return [day.isoformat() for day in between if day not in study.days]


def broken_more(study: StudyOutcome) -> list[BrokenMore]:
    if CHANGED not in study.ledgers:
        return []
    return study.ledgers[CHANGED].breaches.beyond(study.ledgers[BASE].breaches)


def _totals(ledger: Ledger) -> dict[str, Any]:
    prices = ledger.island_prices().get((), {})
    islands = {
        island: {
            "time_weighted_price": prices[island, "energy"],
            "load_weighted_price": _mean(own.load_cost, own.load_mwh),
            "generation_weighted_price": _mean(own.generator_revenue, own.generation_mwh),
            **{f"{product}_price": prices.get((island, product)) for product in RESERVE_CLASSES},
        }
        for (island,), own in ledger.group_by("island").items()
    }
    by_trader = ledger.group_by("trader").items()
    traders = {trader: figures_of(own, OF_A_TRADER) for (trader,), own in by_trader}
    return figures_of(ledger.total(), TOTALS) | {"islands": islands, "traders": traders}


def _mean(dollars: float, mwh: float) -> float | None:
    return round_money(dollars / mwh) if round_mw(mwh) else None


def _difference(base: Any, changed: Any, is_price: bool = False) -> Any:
    """A trader that one side lacks earns nothing there. A price that it lacks has no difference."""
    if isinstance(base, dict) or isinstance(changed, dict):
        base, changed = base or {}, changed or {}
        return {
            key: _difference(base.get(key), changed.get(key), is_price or key == "islands")
            for key in base | changed
        }
    if is_price and None in (base, changed):
        return None
    return round_money((changed or 0.0) - (base or 0.0))
