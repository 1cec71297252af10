"""Runs tasks here, in local processes or on a cluster, and gives their results in order."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from nzdispatch.errors import Place, SolveError, missing_extra

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Task = TypeVar("_Task")
_Item = TypeVar("_Item")
_TASKS_AHEAD = 3  # for each worker: enough to keep it busy, few enough to keep memory flat


class Workers(NamedTuple):
    jobs: int = 1
    cluster: str | None = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def in_order(
    work: Callable[[_Task], Iterable[_Item]], tasks: Iterable[_Task], workers: Workers
) -> Generator[_Item, None, None]:
    """Everything that `work` yields for each task. Close the iterator to stop the workers."""
    tasks = iter(tasks)
    first = list(islice(tasks, workers.jobs))
    if workers.cluster is None and len(first) < 2:
        for task in chain(first, tasks):
            yield from work(task)
        return
    pool = _processes(len(first)) if workers.cluster is None else _cluster(workers.cluster)
    with pool as (executor, count):
        running: deque[Future[list[_Item]]] = deque()
        for task in chain(first, tasks):
            running.append(executor.submit(_collect, work, task))
            while running and (running[0].done() or len(running) >= count() * _TASKS_AHEAD):
                yield from running.popleft().result()
        while running:
            yield from running.popleft().result()


class _StoppedError(BaseException):
    """Unwinds a worker, so that its solver process and temporary files go with it."""


def _collect(work: Callable[[_Task], Iterable[_Item]], task: _Task) -> list[_Item]:
    try:
        return list(work(task))
    except _StoppedError:
        os._exit(1)


@contextmanager
def _processes(jobs: int) -> Iterator[tuple["Executor", Callable[[], int]]]:
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    # A forked worker has the imports already. Elsewhere forking is not safe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(jobs, context, initializer=_prepare_worker)
    try:
        yield executor, lambda: jobs
    except BaseException as error:
        children = set(multiprocessing.active_children()) - others
        for child in children:
            child.terminate()
        for child in children:
            child.join(3)
            child.kill()
        if isinstance(error, BrokenProcessPool):
            message = "a worker process crashed or was killed. If memory ran out, lower --jobs"
            raise SolveError(message) from None
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    import multiprocessing

    def stop(_signal: int, frame: Any) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        while frame is not None and frame.f_code is not _collect.__code__:
            frame = frame.f_back
        if frame is None:  # between tasks, with nothing to clean up
            os._exit(1)
        raise _StoppedError

    def follow_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers in good order
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple["Executor", Callable[[], int]]]:
    """The scheduler gives a dead worker's tasks to another, so a lost worker loses nothing."""
    place = Place("--cluster")
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise place.error(missing_extra("running on a cluster", "cluster")) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise place.error(f"no dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            yield client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1)
        except TimeoutError:
            raise SolveError(f"the cluster at {address} has no workers") from None
        except (KilledWorker, ImportError, ConnectionError) as error:
            message = f"the cluster failed: {error}. Does every worker have this nzdispatch?"
            raise SolveError(message) from None
        except Exception as error:
            if type(error).__name__.endswith(("CancelledError", "CommClosedError")):
                raise SolveError(f"the cluster at {address} was lost: {error}") from None
            raise
