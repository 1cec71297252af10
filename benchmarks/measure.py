"""Times whole processes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

Command = Sequence[object]

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes
_PYTHON_SETTINGS = ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED", "PYTHONPATH")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float  # its workers' included
    mebibytes: float  # the peak of its largest process


class Line(NamedTuple):
    """One row of the report."""

    work: str
    ours: str
    beside: str
    ratio: float
    target: float
    is_ceiling: bool = True

    def __str__(self) -> str:
        is_met = self.ratio <= self.target if self.is_ceiling else self.ratio >= self.target
        target = f"{'at most' if self.is_ceiling else 'at least'} {self.target:g}"
        cells = (self.work, self.ours, self.beside, f"{self.ratio:.2f}", target)
        return f"| {' | '.join(cells)} | {'met' if is_met else 'MISSED'} |"


def run(command: Command, exit_code: int = 0) -> Usage:
    """A command that ends in any other way has not done the work, and stops the benchmark."""
    env = {key: value for key, value in os.environ.items() if key not in _PYTHON_SETTINGS}
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors, env=env
        )
        _, status, used = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != exit_code:
            errors.seek(0)
            sys.exit(
                f"{command} exited with {process.returncode}:\n{errors.read().decode()[-2000:]}"
            )
    return Usage(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss * _RSS_UNIT / 2**20)


def side_by_side(
    commands: Sequence[Command], rounds: int, before_each: Callable[[], None] = lambda: None
) -> list[Usage]:
    """Each command's medians. They take turns, so that a busy moment slows them all alike."""
    runs: list[list[Usage]] = [[] for _ in commands]
    for _ in range(rounds):
        for command, own in zip(commands, runs, strict=True):
            before_each()
            own.append(run(command))
    return [Usage(*map(statistics.median, zip(*own, strict=True))) for own in runs]
