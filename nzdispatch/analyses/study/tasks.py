"""A study's tasks. A worker meters what it clears, so that little has to be sent back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.analyses.study.sides import ClearedPeriod, PeriodOutcome
from nzdispatch.clearing.session import Done, Failed, Settings
from nzdispatch.clearing.tasks import Task, clear_task, in_turn, tasks_of
from nzdispatch.errors import InputError
from nzdispatch.ledger.metered import (
    Dispatched,
    Metered,
    dispatched,
    mark_ups,
    metered,
    with_limits,
)
from nzdispatch.market.market import Market
from nzdispatch.results.derived import at_ramp_limits
from nzdispatch.results.rounding import round_mws
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.scenario import PeriodInput
from nzdispatch.solve.clear import Clearing

_VARIANTS_TO_A_TASK = 10  # more would save little, and leave workers idle


class StudyTask(NamedTuple):
    turns: Task
    base_periods: Mapping[str, PeriodInput]  # by label: for their offers, even if not cleared here


class _Probed(NamedTuple):
    metered: Metered
    dispatched: Dispatched


def study_tasks(
    sides: Mapping[str, Sequence[PeriodInput]], bases: Sequence[PeriodInput], labels: Sequence[str]
) -> list[StudyTask]:
    """In the order of the periods, so that each one's records can go once it is cleared."""
    with_storage = [side for side, periods in sides.items() if periods[0].in_day]
    others = [side for side in sides if side not in with_storage]
    # A day with storage is one long task, and shares little with any other side.
    tasks = [
        task
        for side in with_storage
        for task in tasks_of([in_turn({side: sides[side]}, labels)], 1)
    ]
    for group in _groups(others):
        turns = in_turn({side: sides[side] for side in group}, labels)
        # Only a few tasks are handed out ahead, so short ones would hold the next long one back.
        tasks += [turns] if with_storage else tasks_of([turns], 1)
    position, by_label = {own: n for n, own in enumerate(labels)}, {own.label: own for own in bases}
    return [
        StudyTask(task, {p.label: by_label[p.label] for _, p in task if p.label in by_label})
        for task in sorted(tasks, key=lambda task: position[task[0].period.label])
    ]


def _groups(sides: Sequence[str]) -> list[list[str]]:
    """The sides that share a task. The base is with the first variants."""
    variants, size = [side for side in sides if side != BASE], _VARIANTS_TO_A_TASK
    groups = [variants[start : start + size] for start in range(0, len(variants), size)] or [[]]
    groups[0] = [side for side in sides if side == BASE or side in groups[0]]
    return list(filter(None, groups))


def clear_study_task(solver: str, task: StudyTask) -> Iterator[PeriodOutcome]:
    settings = Settings(solver=solver, ranges=False, probe=_probe)
    latest: dict[str, Market | None] = {}  # the base's market, for one label
    for side, is_wanted, outcome in clear_task(settings, task.turns):
        if isinstance(outcome, Failed):
            yield PeriodOutcome(side, outcome.label, outcome if is_wanted else None, False)
            continue
        label, period = outcome.facts.label, None
        if is_wanted:
            if label not in latest:
                own = outcome.probed.dispatched.market
                latest = {label: own if side == BASE else _market_of(task.base_periods[label])}
            period = _cleared_period(outcome, latest[label])
        yield PeriodOutcome(side, label, period, not outcome.hit_time_limit)


def _probe(clearing: Clearing) -> _Probed:
    """The session calls this for each period, while its solver still holds the model."""
    return _Probed(with_limits(metered(clearing), clearing), dispatched(clearing))


def _market_of(base: PeriodInput) -> Market | None:
    """None for a bad period, which is then left out of every side."""
    try:
        return base.build().market
    except InputError:
        return None


def _cleared_period(done: Done, base: Market | None) -> ClearedPeriod:
    own, offers = done.probed.metered, done.cleared.offers
    if base is not None and (mark_up := mark_ups(done.probed.dispatched, base)).any():
        *mw, cost = own.offers.columns
        columns = np.array([*mw, round_mws(cost - mark_up)])
        own = own._replace(offers=own.offers._replace(columns=columns))
    return ClearedPeriod(
        metered=own,
        rules=done.facts.rules,
        ramp_limits=at_ramp_limits(zip(offers.name, offers.at_ramp_limit, strict=True)),
        touched=done.touched,
        warnings=done.warnings,
    )
