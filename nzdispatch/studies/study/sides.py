"""What a study keeps of each side of a file: only what the ledger needs."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from nzdispatch.errors import NO_RESULT, Problem, exit_code_of
from nzdispatch.results.ramp_limits import at_ramp_limits
from nzdispatch.scenario.chains import with_those_followed
from nzdispatch.scenario.scenario import PeriodInput, Scenario, Unused, contents_of
from nzdispatch.studies.ledger.metered import Metered, metered
from nzdispatch.studies.scheduler import TurnTaken
from nzdispatch.studies.session import Failed


class Failure(NamedTuple):
    file: str
    period: str | None  # None: the whole file
    side: str | None
    message: str
    exit_code: int


class ClearedPeriod(NamedTuple):
    """It says nothing of how long the period counts for, so it is the same in any study."""

    metered: Metered
    rules: str
    ramp_limits: frozenset[tuple[str, str]]  # each offer that is at one, with `up` or `down`
    touched: Mapping[str, int]  # values, by the change's title
    warnings: Sequence[Problem]


@dataclass
class Side:
    """One file as given, or with the change."""

    periods: dict[str, ClearedPeriod] = field(default_factory=dict)  # by label
    failures: list[Failure] = field(default_factory=list)
    unused: Unused = field(default_factory=dict)
    is_repeatable: bool = True  # nothing failed or hit a time limit, even if it does not count

    def add(self, turn: TurnTaken, file: str) -> None:
        outcome = turn.outcome
        if isinstance(outcome, Failed) or outcome.hit_time_limit:
            self.is_repeatable = False
        if not turn.is_wanted:
            return
        if isinstance(outcome, Failed):
            code = exit_code_of(outcome.error) if outcome.stops_the_run else NO_RESULT
            message = str(outcome.error).partition("\n")[0]
            self.failures.append(Failure(file, outcome.label, turn.side, message, code))
            return
        offers = outcome.cleared.offers
        self.periods[outcome.facts.label] = ClearedPeriod(
            metered=metered(outcome.cleared),
            rules=outcome.facts.rules,
            ramp_limits=at_ramp_limits(zip(offers.name, offers.at_ramp_limit, strict=True)),
            touched=outcome.touched,
            warnings=outcome.warnings,
        )


def periods_to_clear(scenario: Scenario, counted: Set[str]) -> list[PeriodInput]:
    """Those that count, and those that they follow."""
    periods = {period.label: period for period in contents_of(scenario).periods}
    follows = {label: period.follows for label, period in periods.items()}
    needed = with_those_followed(list(periods), follows, counted)
    return [periods[label]._replace(wanted=label in counted) for label in needed]
