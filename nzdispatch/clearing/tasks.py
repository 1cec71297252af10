"""Cuts periods into tasks, for every command, and clears a task.

Each task starts its solvers afresh. Where the cuts fall does not depend on the number of workers,
so neither does the last digit of any result.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Generic, NamedTuple

from nzdispatch.clearing.session import (
    ClearedPeriod,
    Extract,
    Extracted,
    FailedPeriod,
    Settings,
    SolvedPeriod,
)
from nzdispatch.clearing.storage_days import StorageSession
from nzdispatch.scenario.chains import unbroken_runs
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.scenario import PeriodInput
from nzdispatch.steps import step

_FEWEST_PERIODS = 4  # to a task
_MOST_PERIODS = 100
_MOST_FILES = 25  # each is held whole until its task is done
_TASKS_TO_A_ROUND = 4  # so that two workers or four all finish together


class SidePeriod(NamedTuple):
    """One period to clear, on one side: the base or a variant."""

    side: str
    period: PeriodInput


class Task(NamedTuple, Generic[Extracted]):
    """What a worker is sent: periods to clear in this order, and what to extract from each."""

    periods: list[SidePeriod]
    extracts: Mapping[str, Extract[Extracted]]  # by side


class PeriodOutcome(NamedTuple, Generic[Extracted]):
    """What a worker sends back for each `SidePeriod`."""

    side: str
    label: str
    # None for a period that is not wanted, and was cleared only because another needs it.
    result: ClearedPeriod[Extracted] | FailedPeriod | None
    is_repeatable: bool  # it neither failed nor hit a time limit, so another run gives the same


def on_the_base(periods: Iterable[PeriodInput]) -> list[SidePeriod]:
    return [SidePeriod(BASE, period) for period in periods]


def interleaved(
    sides: Mapping[str, Sequence[PeriodInput]], labels: Iterable[str]
) -> list[SidePeriod]:
    """The periods of one file in the order of `labels`, each on every side that has it."""
    by_side = {
        side: {period.label: period for period in periods} for side, periods in sides.items()
    }
    return [
        SidePeriod(side, by_label[label])
        for label in labels
        for side, by_label in by_side.items()
        if label in by_label
    ]


def cut(
    files: Iterable[Sequence[SidePeriod]], file_count: int, is_slow: bool = False
) -> Iterator[list[SidePeriod]]:
    """The periods of each task, for about `file_count` files of one size. Small ones share a task.

    No cut parts a period from those that it needs, or from the same period on another side. If each
    period `is_slow`, no more share a task than must.
    """
    task: list[SidePeriod] = []
    task_size = 0
    for periods in files:
        file_size = _label_count(periods)
        most = min(_periods_to_a_task(file_count * file_size), _MOST_FILES * file_size)
        most = 1 if is_slow else most
        for run in unbroken_runs([(period.label, period.needs) for _, period in periods]):
            if task_size >= most:
                yield task
                task, task_size = [], 0
            linked = periods[run.start : run.stop]
            task += linked
            task_size += _label_count(linked)
    if task:
        yield task


def _label_count(periods: Iterable[SidePeriod]) -> int:
    return len({period.label for _, period in periods})


def _periods_to_a_task(total: int) -> int:
    rounds = math.ceil(total / (_MOST_PERIODS * _TASKS_TO_A_ROUND))
    return max(math.ceil(total / (max(rounds, 1) * _TASKS_TO_A_ROUND)), _FEWEST_PERIODS)


def clear_task(settings: Settings, task: Task[Extracted]) -> Iterator[PeriodOutcome[Extracted]]:
    with step("cleared a task of %d periods", len(task.periods)), ExitStack() as stack:
        solved = {
            name: session.in_turn([period for side, period in task.periods if side == name])
            for name, session in _open_sessions(settings, task, stack).items()
        }
        outcomes = (_outcome(side, period, next(solved[side])) for side, period in task.periods)
        yield from islice(outcomes, len(task.periods) - 1)
        last_outcome = next(outcomes)
    # With the solvers closed, as the driver may read many more files before it comes back here.
    yield last_outcome


def _open_sessions(
    settings: Settings, task: Task[Extracted], stack: ExitStack
) -> dict[str, StorageSession[Extracted]]:
    """The base has its own solver, so it is the same whatever the change. Variants share one."""
    sessions: dict[str, StorageSession[Extracted]] = {}
    sides = dict.fromkeys(side for side, _ in task.periods)
    if BASE in sides:
        sessions[BASE] = stack.enter_context(StorageSession(settings, task.extracts[BASE]))
    first_variant = None
    for side in (side for side in sides if side != BASE):
        session = StorageSession(settings, task.extracts[side], sessions.get(BASE), first_variant)
        sessions[side] = stack.enter_context(session)
        first_variant = first_variant or session
    return sessions


def _outcome(
    side: str, period: PeriodInput, solved: SolvedPeriod[Extracted] | FailedPeriod
) -> PeriodOutcome[Extracted]:
    if isinstance(solved, FailedPeriod):
        return PeriodOutcome(side, period.label, solved if period.wanted else None, False)
    return PeriodOutcome(side, period.label, solved.result, not solved.hit_time_limit)
