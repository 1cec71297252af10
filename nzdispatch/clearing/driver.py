"""The one driver: it clears a stream of jobs, and hands each its periods' outcomes, in order.

A command says what it wants of each solved period with an `extract(clearing) -> T`. That runs in
the worker, while the solver still holds the model, and comes back in a `PeriodOutcome[T]`.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Generic, Protocol, TypeVar

from nzdispatch.clearing.session import Extracted, Settings
from nzdispatch.clearing.tasks import PeriodOutcome, Task, clear_task
from nzdispatch.clearing.workers import Runner, in_order


class Job(Protocol):
    """A command's own record of one scenario or file. It never leaves this process."""

    @property
    def period_count(self) -> int:
        """How many periods its tasks have, on all sides. With none, it only keeps its place."""


AnyJob = TypeVar("AnyJob", bound=Job)


def clear_jobs(
    jobs: Iterable[AnyJob],
    cut_into_tasks: Callable[[Iterator[AnyJob]], Iterable[Task[Extracted]]],
    settings: Settings,
    runner: Runner,
    most_empty_ahead: float = math.inf,
) -> Generator[tuple[AnyJob, Iterator[PeriodOutcome[Extracted]]], None, None]:
    """Each job with its outcomes, which must be read before the next job is taken, or not at all.

    `cut_into_tasks` must keep the order of the jobs, though small ones may share a task. Jobs are
    taken only as the workers need more tasks. Close this to stop the workers.

    The search for a task may pass any number of jobs that have no periods, and each must be held
    until its turn. If they are large, give `most_empty_ahead`. The search then stops at that many,
    and `cut_into_tasks` starts again after them, so its tasks must never span jobs.
    """
    queue = _JobQueue(iter(jobs), most_empty_ahead)

    def rounds() -> Iterator[Iterable[Task[Extracted]]]:
        yield cut_into_tasks(queue.jobs_to_cut())
        while queue.to_cut:  # the search stopped at `most_empty_ahead`, and has more to cut now
            yield cut_into_tasks(queue.jobs_to_cut())

    with closing(in_order(partial(clear_task, settings), rounds(), runner)) as all_outcomes:
        while queue.to_report or queue.take_next():
            outcomes = islice(all_outcomes, queue.to_report[0].period_count)
            yield queue.to_report.popleft(), outcomes
            for _unread in outcomes:
                pass
        next(all_outcomes, None)  # lets the workers finish, where closing would stop them


class _JobQueue(Generic[AnyJob]):
    """One stream of jobs with two readers: the cutting of tasks, and the reporting of outcomes."""

    def __init__(self, jobs: Iterator[AnyJob], most_empty_ahead: float) -> None:
        self._jobs, self._most_empty_ahead = jobs, most_empty_ahead
        self.to_cut: deque[AnyJob] = deque()
        self.to_report: deque[AnyJob] = deque()

    def take_next(self) -> bool:
        """False if there are no more jobs."""
        if (job := next(self._jobs, None)) is None:
            return False
        self.to_report.append(job)
        if job.period_count:
            self.to_cut.append(job)
        return True

    def jobs_to_cut(self) -> Iterator[AnyJob]:
        empty_in_a_row = 0
        while self.to_cut or (empty_in_a_row < self._most_empty_ahead and self.take_next()):
            if self.to_cut:
                empty_in_a_row = 0
                yield self.to_cut.popleft()
            else:
                empty_in_a_row += 1
