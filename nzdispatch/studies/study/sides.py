"""Clears a run of periods on each side, and sends back only their sums."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import NamedTuple

from nzdispatch.errors import NzdispatchError, Place, Problem, SolveError, exit_code_of
from nzdispatch.scenario.scenario import CaseBase, PeriodInput, Scenario
from nzdispatch.solve.clear import Clearing
from nzdispatch.studies.clearing import periods_to_a_task
from nzdispatch.studies.session import Done, Failed, Session, Settings
from nzdispatch.studies.study.sums import HalfHour, Slot, add_half_hours, period_sums, slots_of

BASE, CHANGED = "base", "changed"


class Failure(NamedTuple):
    file: str
    period: str | None  # None: the whole file
    side: str | None
    message: str
    exit_code: int


@dataclass
class Side:
    """One file as given, or with the change; or a run of its periods."""

    half_hours: dict[Slot, HalfHour] = field(default_factory=dict)
    touched: Counter[str] = field(default_factory=Counter)  # values, by the change's title
    rules: set[str] = field(default_factory=set)
    warnings: list[list[Problem]] = field(default_factory=list)  # by period
    failures: list[Failure] = field(default_factory=list)
    unused: list[tuple[str, str]] = field(default_factory=list)  # changes that touch nothing here

    def add(self, other: "Side") -> None:
        add_half_hours(self.half_hours, other.half_hours)
        self.touched += other.touched
        self.rules |= other.rules
        self.warnings += other.warnings
        self.failures += other.failures


class Step(NamedTuple):
    """One period, on each side that is to be cleared."""

    sides: dict[str, PeriodInput]
    slots: dict[Slot, float]  # empty if it is cleared only for a later one to follow

    @property
    def follows(self) -> bool:
        return any(period.follows for period in self.sides.values())


class Task(NamedTuple):
    steps: list[Step]
    solver: str


def steps_of(scenarios: dict[str, Scenario]) -> list[Step]:
    """Without the periods that never stood, unless one that did follows them."""
    by_side = {
        side: {p.label: p for p in scenario._periods} for side, scenario in scenarios.items()
    }
    longest = max(by_side.values(), key=len)
    if len({each.periods for each in scenarios.values()}) > 1:
        message = "the change alters the periods, so the two sides cannot be compared"
        raise Place(next(iter(longest.values())).file).error(message)
    by_length = not any(s.seconds for p in longest.values() for s in p.timing.standings)
    steps = [
        Step(
            {side: periods[label] for side, periods in by_side.items() if label in periods},
            slots_of(period.timing, label, by_length) if period.wanted else {},
        )
        for label, period in longest.items()
    ]
    return needed(steps)


def needed(steps: Sequence[Step]) -> list[Step]:
    kept: list[Step] = []
    is_followed = False
    for step in reversed(steps):
        if is_kept := bool(step.slots) or is_followed:
            kept.append(step)
        is_followed = is_kept and step.follows
    return kept[::-1]


def tasks_of(steps: Sequence[Step], solver: str) -> list[Task]:
    tasks: list[Task] = []
    for step in steps:
        is_case = any(isinstance(period.base, CaseBase) for period in step.sides.values())
        most = periods_to_a_task(len(steps), is_case)
        if not tasks or (len(tasks[-1].steps) >= most and not step.follows):
            tasks.append(Task([], solver))
        tasks[-1].steps.append(step)
    return tasks


def clear_sides(task: Task) -> Iterator[dict[str, Side]]:
    """Each side has its own solver, so the base is the same whatever the change."""
    names = [name for name in (BASE, CHANGED) if any(name in step.sides for step in task.steps)]
    sides, settings = {name: Side() for name in names}, Settings(task.solver, False, probe=_islands)
    with ExitStack() as stack:
        sessions = {name: stack.enter_context(Session(settings)) for name in names}
        sessions[names[-1]].twin = sessions[BASE] if names[1:] else None
        for step in task.steps:
            for name, period in step.sides.items():
                outcome = sessions[name].next(period, is_one_of_many=True)
                if step.slots:
                    _record(sides[name], name, period, step, outcome)
    yield sides


def _islands(clearing: Clearing) -> dict[str, str]:
    return {name: node.island for name, node in clearing.market.nodes.items()}


def _record(
    side: Side, name: str, period: PeriodInput, step: Step, outcome: Done | Failed | NzdispatchError
) -> None:
    if isinstance(outcome, Done):
        add_half_hours(side.half_hours, period_sums(outcome.result, outcome.probed, step.slots))
        side.rules.add(outcome.result.rules)
        side.warnings += [outcome.warnings] if outcome.warnings else []
        for (title, _), count in outcome.touched.items():
            side.touched[title] += count
        return
    error = outcome.error if isinstance(outcome, Failed) else outcome
    is_its_own = isinstance(outcome, Failed) or isinstance(error, SolveError)
    code = exit_code_of(SolveError("") if is_its_own else error)
    side.failures.append(
        Failure(period.file, period.label, name, str(error).partition("\n")[0], code)
    )
