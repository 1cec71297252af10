"""A dask.distributed cluster, as an executor."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from nzdispatch._version import __version__
from nzdispatch.errors import Place, SolveError, missing_extra, raise_any

if TYPE_CHECKING:
    from concurrent.futures import Executor

_PLACE = Place("--cluster")


@contextmanager
def cluster(address: str) -> Iterator[tuple["Executor", Callable[[], int]]]:
    """The scheduler gives a dead worker's tasks to another, so a lost worker loses nothing."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise _PLACE.error(missing_extra("running on a cluster", "cluster")) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise _PLACE.error(f"no dask scheduler answers at {address}: {error}") from None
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

    found: dict[str, str | None] = {"the scheduler": client.run_on_scheduler(version_there)}
    for address, version in client.run(version_there, on_error="ignore").items():
        found[f"the worker at {address}"] = version
    refuse_other_versions(found, __version__)


def refuse_other_versions(found: Mapping[str, str | None], wanted: str) -> None:
    others = {where: version for where, version in found.items() if version != wanted}
    has = {where: f"nzdispatch {own}" if own else "no nzdispatch" for where, own in others.items()}
    fix = f"Install version {wanted} there, and start it again"
    raise_any([_PLACE.problem(f"{where} has {what}. {fix}") for where, what in has.items()])
