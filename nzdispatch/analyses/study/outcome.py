"""A finished study."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from nzdispatch.analyses.study.sides import Failure, in_variants
from nzdispatch.analyses.study.survey import Overlap
from nzdispatch.errors import Problem
from nzdispatch.inputs.clock import days_between
from nzdispatch.inputs.wanted import NameFilter
from nzdispatch.ledger.ledger import HalfHour, Ledger, Spread
from nzdispatch.ledger.settlement import AddedBreach
from nzdispatch.market.terms import Ramping
from nzdispatch.results.result import AppliedChange
from nzdispatch.scenario.changes.axes import SweepAxis
from nzdispatch.scenario.changes.variants import BASE


@dataclass(frozen=True, kw_only=True)
class VariantOutcome:
    name: str
    description: str | None
    inputs: Mapping[str, float | str]  # by each path that is varied
    name_parts: Mapping[str, str]
    changes: tuple[AppliedChange, ...]  # with those that every variant has
    broken_more: Sequence[AddedBreach]
    ramp_limited: Counter[str]  # by offer: periods at a ramp limit that the base is not at
    looser_ramping: Set[Ramping]  # the settings of `ramping` that would free those offers

    def name_without(self, path: str) -> str:
        return ", ".join(part for varied, part in self.name_parts.items() if varied != path)


@dataclass(frozen=True, kw_only=True)
class StudyOutcome:
    name: str
    are_cases: bool  # every file is a market case
    days: Set[date]  # that some file has, picked or not
    ledgers: Mapping[str, Ledger]  # by side, with the base first
    variants: tuple[VariantOutcome, ...]  # a lone change is one too, named `changed`
    has_variants: bool  # False for a lone change, whose reports are simpler
    axes: Sequence[SweepAxis]
    only: NameFilter
    spreads: tuple[Spread, ...]
    traders: tuple[str, ...]  # to which the reports are narrowed. With none, they have all
    changes: tuple[AppliedChange, ...]  # that every variant has
    warnings: tuple[Problem, ...]
    files: int
    periods: int
    rules: Set[str]
    base_under_old_rules: Set[HalfHour]  # those from before real-time pricing
    overlaps: Sequence[Overlap]
    failures: Sequence[Failure]

    @property
    def exit_code(self) -> int:
        return max((failure.exit_code for failure in self.failures), default=0)

    @cached_property
    def has_storage(self) -> bool:
        return any(ledger.group_by("storage") for ledger in self.ledgers.values())

    def shows(self, trader: str | None) -> bool:
        return not self.traders or trader in self.traders

    def failure_messages(self) -> list[str]:
        return failure_messages(self.failures, self.ledgers)


def failure_messages(failures: Iterable[Failure], sides: Collection[str]) -> list[str]:
    """Each message once, naming its variants if only some of the `sides` have it."""
    by_message: dict[str, dict[str, None]] = defaultdict(dict)
    for failure in failures:
        by_message[failure.message][failure.side or BASE] = None
    return [in_variants(message, list(failed), sides) for message, failed in by_message.items()]


def days_counted(study: StudyOutcome) -> list[date]:
    half_hours = study.ledgers[BASE].half_hours
    return sorted({half_hour.date for half_hour in half_hours if half_hour.date})


def missing_days(study: StudyOutcome) -> list[str]:
    days = days_counted(study)
    between = days_between(days[0], days[-1]) if days else ()
    return [day.isoformat() for day in between if day not in study.days]
