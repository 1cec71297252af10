"""Runs tasks here, in local processes or on a cluster, and gives their results in order."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from nzdispatch._version import __version__
from nzdispatch.errors import Place, SolveError, missing_extra, raise_any
from nzdispatch.steps import is_showing_steps, show_steps

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future
    from multiprocessing.synchronize import Event


_Task = TypeVar("_Task")
_Item = TypeVar("_Item")
_TASKS_AHEAD = 2  # for each worker: enough to keep it busy, few enough to keep memory flat
_WAKE_SECONDS = 0.2
_MOST_ON_WINDOWS = 61  # processes that Python can wait on there
_CRASHED = "a worker process crashed or was killed. If memory ran out, lower --jobs"
_NEVER_STARTED = (
    "the worker processes could not start. Each one imports your script again, so put the call "
    'under `if __name__ == "__main__":`, or use jobs=1'
)
_CLUSTER_OPTION = Place("--cluster")
_WORKER = SimpleNamespace(has_task=False)  # this process, if it is one


class Runner(NamedTuple):
    """Where to run, and whom to tell as each part of the work is done."""

    jobs: int = 1  # local processes, as in --jobs
    cluster: str | None = None
    tick: Callable[..., None] = lambda *_: None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def in_order(
    work: Callable[[_Task], Iterable[_Item]], rounds: Iterable[Iterable[_Task]], runner: Runner
) -> Generator[_Item, None, None]:
    """Everything that `work` yields for each task. Close the iterator to stop the workers.

    A round is taken only once all of the last round's items are. The workers stay between rounds,
    and no more are started than a round has tasks for.
    """
    most = min(runner.jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else runner.jobs
    with ExitStack() as stack:
        pool, processes = None, 1  # this process alone
        for round_of_tasks in rounds:
            count, tasks = _counted_up_to(most, iter(round_of_tasks))
            if runner.cluster is not None:
                pool = pool or stack.enter_context(_cluster(runner.cluster))
            elif count > processes:
                stack.close()
                pool, processes = stack.enter_context(_process_pool(count)), count
            if pool is None:
                for task in tasks:
                    yield from work(task)
            else:
                yield from _on_pool(work, tasks, *pool)


def _counted_up_to(most: int, tasks: Iterator[_Task]) -> tuple[int, Iterator[_Task]]:
    """Each task that was counted is let go as it is used, so that its records can be freed."""
    first = deque(islice(tasks, most))
    return len(first), chain((first.popleft() for _ in range(len(first))), tasks)


def _on_pool(
    work: Callable[[_Task], Iterable[_Item]],
    tasks: Iterable[_Task],
    executor: "Executor",
    worker_count: Callable[[], int],
) -> Iterator[_Item]:
    running: deque[Future[list[_Item]]] = deque()
    for task in tasks:
        running.append(executor.submit(_collect, work, task, __version__))
        while running and (running[0].done() or len(running) >= worker_count() * _TASKS_AHEAD):
            yield from _result_of(running.popleft())
    while running:
        yield from _result_of(running.popleft())


def _result_of(future: "Future[list[_Item]]") -> list[_Item]:
    """On Windows, a wait with no timeout does not see Ctrl-C."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=_WAKE_SECONDS)
    return future.result()


class _StoppedError(BaseException):
    """Unwinds a worker, so that its solver process and temporary files go with it."""


def _collect(work: Callable[[_Task], Iterable[_Item]], task: _Task, version: str) -> list[_Item]:
    _refuse_other_versions({"a worker": __version__}, version)  # one may have joined late
    try:
        _WORKER.has_task = True
        try:
            return list(work(task))
        finally:
            _WORKER.has_task = False
    except _StoppedError:
        os._exit(1)


@contextmanager
def _process_pool(count: int) -> Iterator[tuple["Executor", Callable[[], int]]]:
    """An executor, and a function that counts its workers."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    # A forked worker has the imports already. Elsewhere forking is not safe.
    asked_to_spawn = multiprocessing.get_start_method(allow_none=True) == "spawn"
    is_forked = sys.platform == "linux" and not asked_to_spawn
    context = multiprocessing.get_context("fork" if is_forked else "spawn")
    started = None if is_forked else context.Event()
    earlier_children = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(count, context, _prepare_worker, (started, is_showing_steps()))
    try:
        yield executor, lambda: count
    except BaseException as error:
        children = set(multiprocessing.active_children()) - earlier_children
        for child in children:
            child.terminate()
        for child in children:
            child.join(3)
            child.kill()
        if isinstance(error, BrokenProcessPool):
            never_started = started is not None and not started.is_set()
            raise SolveError(_NEVER_STARTED if never_started else _CRASHED) from None
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _prepare_worker(started: "Event | None", shows_steps: bool) -> None:
    import multiprocessing

    if started is not None:
        started.set()
    show_steps(shows_steps)

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if not _WORKER.has_task:  # so it has nothing to clean up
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
    """As `_process_pool`, on dask, which gives a dead worker's tasks to another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise _CLUSTER_OPTION.error(missing_extra("running on a cluster", "cluster")) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise _CLUSTER_OPTION.error(f"no dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            _check_versions(client)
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


def _check_versions(client: Any) -> None:
    def version_there() -> str | None:
        """A local function travels whole, so it runs where nzdispatch is not installed."""
        try:
            from nzdispatch._version import __version__ as version

            return version
        except ImportError:
            return None

    versions: dict[str, str | None] = {"the scheduler": client.run_on_scheduler(version_there)}
    for address, version in client.run(version_there, on_error="ignore").items():
        versions[f"the worker at {address}"] = version
    _refuse_other_versions(versions, __version__)


def _refuse_other_versions(versions: Mapping[str, str | None], wanted: str) -> None:
    fix = f"Install version {wanted} there, and start it again"
    problems = []
    for where, version in versions.items():
        if version != wanted:
            installed = f"nzdispatch {version}" if version else "no nzdispatch"
            problems.append(_CLUSTER_OPTION.problem(f"{where} has {installed}. {fix}"))
    raise_any(problems)
