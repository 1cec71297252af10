"""The one driver: it clears a stream of jobs, and hands each its periods' outcomes, in order.

A command says what it wants of each solved period with an `extract(clearing) -> T`. That runs in
the worker, while the solver still holds the model, and comes back in a `PeriodOutcome[T]`.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Protocol, TypeVar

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
) -> Generator[tuple[AnyJob, Iterator[PeriodOutcome[Extracted]]], None, None]:
    """Each job with its outcomes, which must be read before the next job is taken, or not at all.

    `cut_into_tasks` must keep the order of the jobs, though small ones may share a task. Jobs are
    taken only as the workers need them, so memory stays flat. Close this to stop the workers.
    """
    jobs = iter(jobs)
    to_report: deque[AnyJob] = deque()
    to_cut: deque[AnyJob] = deque()

    def take_next_job() -> bool:
        if (job := next(jobs, None)) is None:
            return False
        to_report.append(job)
        if job.period_count:
            to_cut.append(job)
        return True

    def jobs_to_cut() -> Iterator[AnyJob]:
        while to_cut or take_next_job():
            if to_cut:
                yield to_cut.popleft()

    tasks = cut_into_tasks(jobs_to_cut())
    with closing(in_order(partial(clear_task, settings), tasks, runner)) as all_outcomes:
        while to_report or take_next_job():
            outcomes = islice(all_outcomes, to_report[0].period_count)
            yield to_report.popleft(), outcomes
            for _unread in outcomes:
                pass
        next(all_outcomes, None)  # lets the workers finish, where closing would stop them
