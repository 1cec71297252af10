"""What a study keeps of each side of a file: only what the ledger needs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from nzdispatch.clearing.session import FailedPeriod
from nzdispatch.clearing.tasks import PeriodOutcome
from nzdispatch.errors import NO_RESULT, Problem, exit_code_of
from nzdispatch.ledger.metered import Metered, compacted
from nzdispatch.reuse import interned
from nzdispatch.scenario.changes.counts import TouchedCounts
from nzdispatch.scenario.changes.doubts import UnusedChanges
from nzdispatch.scenario.changes.variants import BASE

_MOST_NAMED = 3


class Failure(NamedTuple):
    file: str
    period: str | None  # None: the whole file
    side: str | None
    message: str
    exit_code: int


class StudiedPeriod(NamedTuple):
    """What a study, and its store, keep of a period.

    It says nothing of how long the period counts for, so it is the same in any study.
    """

    metered: Metered
    rules: str
    ramp_limits: Collection[tuple[str, str]]  # each offer that is at one, with `up` or `down`
    touched: TouchedCounts
    warnings: Sequence[Problem]


@dataclass
class Side:
    """One file as given, or with a change."""

    periods: dict[str, StudiedPeriod] = field(default_factory=dict)  # by label
    failures: list[Failure] = field(default_factory=list)
    unused: UnusedChanges = field(default_factory=dict)
    is_repeatable: bool = True  # nothing failed or hit a time limit, even if it does not count

    def add(self, outcome: PeriodOutcome[StudiedPeriod], file: str, base: "Side") -> None:
        self.is_repeatable &= outcome.is_repeatable
        if isinstance(result := outcome.result, FailedPeriod):
            code = exit_code_of(result.error) if result.stops_the_run else NO_RESULT
            message = str(result.error).partition("\n")[0]
            self.failures.append(Failure(file, outcome.label, outcome.side, message, code))
        elif result is not None:
            period = result.extracted._replace(touched=result.touched, warnings=result.warnings)
            self.keep(outcome.label, period, base)

    def keep(self, label: str, period: StudiedPeriod, base: "Side") -> None:
        """It shares what it can with the base's period, to save memory."""
        like = base.periods[label].metered if label in base.periods else None
        self.periods[label] = period._replace(
            metered=compacted(period.metered, like),
            ramp_limits=tuple(map(interned, period.ramp_limits)),
        )


def in_variants(message: str, sides: Sequence[str], all_sides: Collection[str]) -> str:
    """Adds the names of the `sides` that have a fault or a warning, if other variants do not."""
    if BASE in sides or {BASE, *sides}.issuperset(all_sides):
        return message
    more = f" and {len(sides) - _MOST_NAMED} more" if sides[_MOST_NAMED:] else ""
    names = ", ".join(f"'{side}'" for side in sides[:_MOST_NAMED])
    return f"{message} (in {'variants' if sides[1:] else 'variant'} {names}{more})"


def with_variants(
    sides_by_problem: Mapping[Problem, Sequence[str]], all_sides: Collection[str]
) -> list[Problem]:
    return [
        replace(problem, message=in_variants(problem.message, sides, all_sides))
        for problem, sides in sides_by_problem.items()
    ]
