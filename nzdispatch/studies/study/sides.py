"""Clears a run of periods on each side, and sends back only what the ledger needs."""

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import NamedTuple

from nzdispatch.errors import NzdispatchError, Problem, SolveError, exit_code_of
from nzdispatch.market.timing import Timeline
from nzdispatch.results.ramp_limits import at_ramp_limits
from nzdispatch.scenario.chains import unbroken_runs, with_those_followed
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario, Unused
from nzdispatch.solve.clear import Clearing
from nzdispatch.steps import step
from nzdispatch.studies.clearing import periods_to_a_task
from nzdispatch.studies.ledger.metered import Metered, metered
from nzdispatch.studies.session import Done, Failed, Session, Settings

BASE, CHANGED = "base", "changed"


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
    """One file as given, or with the change; or a run of its periods."""

    periods: dict[str, ClearedPeriod] = field(default_factory=dict)  # by label
    failures: list[Failure] = field(default_factory=list)
    unused: Unused = field(default_factory=dict)
    is_repeatable: bool = True  # nothing failed or hit a time limit, even if it does not count

    def add(self, other: "Side") -> None:
        self.periods |= other.periods
        self.failures += other.failures
        self.is_repeatable &= other.is_repeatable


class Task(NamedTuple):
    periods: list[tuple[str, PeriodInput]]  # each with its side
    solver: str


def tasks_of(
    scenarios: Mapping[str, Scenario], timeline: Timeline, counted: Set[str], solver: str
) -> list[Task]:
    """For the periods that count and those that they follow, each on every side in turn."""
    by_side = {side: _to_clear(scenario, counted) for side, scenario in scenarios.items()}
    periods = [
        (side, own[label])
        for label, _, _ in timeline
        for side, own in by_side.items()
        if label in own
    ]
    is_case = any(isinstance(period.base, CaseBase) for _, period in periods)
    most = len(by_side) * periods_to_a_task(max(map(len, by_side.values())), is_case)
    tasks: list[Task] = []
    for run in unbroken_runs([(period.label, period.follows) for _, period in periods]):
        if not tasks or len(tasks[-1].periods) >= most:
            tasks.append(Task([], solver))
        tasks[-1].periods.extend(periods[position] for position in run)
    return tasks


def _to_clear(scenario: Scenario, counted: Set[str]) -> dict[str, PeriodInput]:
    periods = {period.label: period for period in scenario._periods}
    follows = {label: period.follows for label, period in periods.items()}
    needed = with_those_followed(list(periods), follows, counted)
    return {label: periods[label]._replace(wanted=label in counted) for label in needed}


def clear_sides(task: Task) -> Iterator[dict[str, Side]]:
    """Each side has its own solver, so the base is the same whatever the change."""
    sides = {name: Side() for name, _ in task.periods}
    settings = Settings(task.solver, ranges=False, probe=_metered)
    with step("cleared a task of %d periods", len(task.periods)), ExitStack() as stack:
        sessions = {name: stack.enter_context(Session(settings)) for name in sides}
        if CHANGED in sessions:
            sessions[CHANGED].twin = sessions.get(BASE)
        for name, period in task.periods:
            _record(sides[name], name, period, sessions[name].next(period, is_one_of_many=True))
    yield sides


def _metered(clearing: Clearing) -> Metered:
    return metered(clearing.result, clearing.market)


def _record(
    side: Side, name: str, period: PeriodInput, outcome: Done | Failed | NzdispatchError
) -> None:
    if not isinstance(outcome, Done) or outcome.hit_time_limit:
        side.is_repeatable = False
    if not period.wanted:
        return
    if not isinstance(outcome, Done):
        side.failures.append(_failure(name, period, outcome))
        return
    side.periods[period.label] = ClearedPeriod(
        metered=outcome.probed,
        rules=outcome.result.rules,
        ramp_limits=at_ramp_limits(outcome.result),
        touched=outcome.touched,
        warnings=outcome.warnings,
    )


def _failure(side: str, period: PeriodInput, outcome: Failed | NzdispatchError) -> Failure:
    error = outcome.error if isinstance(outcome, Failed) else outcome
    code = exit_code_of(SolveError("") if isinstance(outcome, Failed) else error)
    return Failure(period.file, period.label, side, str(error).partition("\n")[0], code)
