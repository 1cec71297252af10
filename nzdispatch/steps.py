"""Logs each step of the work with its time, for `--verbose` and the `nzdispatch` logger."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from nzdispatch.text import printable

LOG = logging.getLogger("nzdispatch")


@contextmanager
def step(what: str, *details: object) -> Iterator[None]:
    """`what` is a format for `details`, as in `logging`."""
    start = time.perf_counter()
    try:
        yield
    finally:
        LOG.info(f"{what}: %.3f s", *details, time.perf_counter() - start)


class _StandardError(logging.StreamHandler):  # type: ignore[type-arg]
    def format(self, record: logging.LogRecord) -> str:
        return f"info: {printable(record.getMessage())}"


def show_steps(shown: bool) -> None:
    """Starts or stops printing the steps to standard error."""
    if is_showing_steps():
        LOG.handlers[:] = [kept for kept in LOG.handlers if not isinstance(kept, _StandardError)]
        LOG.setLevel(logging.NOTSET)
    if shown:
        LOG.addHandler(_StandardError())
        LOG.setLevel(logging.INFO)


def is_showing_steps() -> bool:
    return any(isinstance(handler, _StandardError) for handler in LOG.handlers)
