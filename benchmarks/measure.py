"""Times whole processes."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

Command = Sequence[object]

_LAUNCH = Path(__file__).with_name("launch.py")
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
    launch = [sys.executable, "-I", str(_LAUNCH), *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, errors="replace", env=env)
    figures = done.stdout.split()
    if figures[:1] != [str(exit_code)]:
        sys.exit(f"{launch[3:]} did not exit with {exit_code}:\n{done.stderr[-2000:]}")
    seconds, cpu_seconds, peak = map(float, figures[1:])
    return Usage(seconds, cpu_seconds, peak * _RSS_UNIT / 2**20)


def side_by_side(
    commands: Sequence[Command], rounds: int, before_each: Callable[[], None] = lambda: None
) -> list[Usage]:
    """Each command's medians. They take turns, so that a busy moment slows them all alike."""
    runs: list[list[Usage]] = [[] for _ in commands]
    for _ in range(rounds):
        for command, usages in zip(commands, runs, strict=True):
            before_each()
            usages.append(run(command))
    return [Usage(*map(statistics.median, zip(*usages, strict=True))) for usages in runs]
