"""Cuts periods into tasks, for every command, and clears a task.

Each task starts its solvers afresh. Where the cuts fall does not depend on the number of workers,
so neither does the last digit of any result.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from nzdispatch.clearing.session import Done, Failed, Settings
from nzdispatch.clearing.storage_days import StorageSession
from nzdispatch.scenario.chains import unbroken_runs
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.scenario import PeriodInput
from nzdispatch.steps import step

_FEWEST_PERIODS = 4  # to a task
_MOST_PERIODS = 100
_MOST_FILES = 25  # each is held whole until its task is done
_TASKS_TO_A_ROUND = 4  # so that two workers or four all finish together


class Turn(NamedTuple):
    """One period to clear, on one side: the base or a variant."""

    side: str
    period: PeriodInput


Task = list[Turn]


class TurnOutcome(NamedTuple):
    side: str
    is_wanted: bool  # if not, it was cleared only because another period needs it
    outcome: Done | Failed


def in_turn(sides: Mapping[str, Sequence[PeriodInput]], labels: Iterable[str]) -> list[Turn]:
    """The periods of one file in the order of `labels`, each on every side that has it."""
    by_label = {side: {period.label: period for period in own} for side, own in sides.items()}
    return [
        Turn(side, own[label]) for label in labels for side, own in by_label.items() if label in own
    ]


def tasks_of(files: Iterable[Sequence[Turn]], count: int) -> Iterator[Task]:
    """For the turns of about `count` like files. Those of small ones share a task."""
    turns: list[Turn] = []
    periods = 0
    for own in files:
        each = len({turn.period.label for turn in own})
        most = min(_periods_to_a_task(count * each), _MOST_FILES * each)
        for run in unbroken_runs([(period.label, period.needs) for _, period in own]):
            if periods >= most:
                yield turns
                turns, periods = [], 0
            turns += own[run.start : run.stop]
            periods += len({own[position].period.label for position in run})
    if turns:
        yield turns


def _periods_to_a_task(total: int) -> int:
    rounds = math.ceil(total / (_MOST_PERIODS * _TASKS_TO_A_ROUND))
    return max(math.ceil(total / (max(rounds, 1) * _TASKS_TO_A_ROUND)), _FEWEST_PERIODS)


def clear_task(settings: Settings, task: Task) -> Iterator[TurnOutcome]:
    """The base has its own solver, so it is the same whatever the change. Variants share one."""
    with step("cleared a task of %d periods", len(task)), ExitStack() as stack:
        sessions = {BASE: stack.enter_context(StorageSession(settings))}
        for side in (turn.side for turn in task):
            if side not in sessions:
                base, *variants = sessions.values()
                sessions[side] = stack.enter_context(StorageSession(settings, base, *variants[:1]))
        outcomes = {
            side: session.in_turn([turn.period for turn in task if turn.side == side])
            for side, session in sessions.items()
        }
        for side, period in task:
            yield TurnOutcome(side, period.wanted, next(outcomes[side]))
