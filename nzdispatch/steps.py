"""Logs each step of the work with its time, for `--verbose` and the `nzdispatch` logger."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from nzdispatch.text import printable

LOG = logging.getLogger("nzdispatch")


@contextmanager
def step(message: str, *details: object) -> Iterator[None]:
    """Logs the time that the block takes. `message` is a format for `details`, as in `logging`."""
    start = time.perf_counter()
    try:
        yield
    finally:
        LOG.info(f"{message}: %.3f s", *details, time.perf_counter() - start)


class _StderrHandler(logging.StreamHandler[TextIO]):
    def format(self, record: logging.LogRecord) -> str:
        return f"info: {printable(record.getMessage())}"


def show_steps(is_on: bool) -> None:
    """Starts or stops printing the steps to standard error."""
    if is_showing_steps():
        LOG.handlers[:] = [
            handler for handler in LOG.handlers if not isinstance(handler, _StderrHandler)
        ]
        LOG.setLevel(logging.NOTSET)
    if is_on:
        LOG.addHandler(_StderrHandler())
        LOG.setLevel(logging.INFO)


def is_showing_steps() -> bool:
    return any(isinstance(handler, _StderrHandler) for handler in LOG.handlers)
