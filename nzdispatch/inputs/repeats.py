"""Says a warning once, however many periods give it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from nzdispatch.errors import Problem

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d,]*(\.\d+)?(?!\w)")
_COUNT = re.compile(r" \(in [\d,]+ periods\)$")


@dataclass(frozen=True)
class Repeated(Problem):
    periods: int = 1


def gist(warning: Problem) -> tuple[str, str, str]:
    """What stays the same from one period to the next: all but the figures and the row."""
    key = "" if warning.key.startswith("period ") else warning.key
    return warning.file, key, _NUMBER.sub("#", _COUNT.sub("", warning.message))


def once_each(by_period: Iterable[Sequence[Problem]]) -> list[Problem]:
    """The warnings of the first period that has each, with the number of periods that do."""
    first: dict[tuple[str, str, str], list[Problem]] = {}
    counts: dict[tuple[str, str, str], int] = {}
    for warnings in by_period:
        own: dict[tuple[str, str, str], list[Problem]] = {}
        for warning in dict.fromkeys(warnings):
            own.setdefault(gist(warning), []).append(warning)
        for key, alike in own.items():
            first.setdefault(key, alike)
            counts[key] = counts.get(key, 0) + 1
    return [_counted(warning, counts[key]) for key, alike in first.items() for warning in alike]


def _counted(warning: Problem, periods: int) -> Problem:
    if periods == 1:
        return warning
    message = f"{warning.message} (in {periods:,} periods)"
    return Repeated(warning.file, warning.line, warning.key, message, periods)


def combined(loaded: Sequence[Problem], cleared: Sequence[Problem]) -> tuple[Problem, ...]:
    """Loading and clearing can each see more of the periods. The higher count stands."""

    def counts(warnings: Sequence[Problem]) -> dict[tuple[str, str, str], int]:
        return {gist(w): w.periods if isinstance(w, Repeated) else 1 for w in warnings}

    early, late = counts(loaded), counts(cleared)
    kept = [warning for warning in loaded if early[gist(warning)] >= late.get(gist(warning), 0)]
    kept += [warning for warning in cleared if late[gist(warning)] > early.get(gist(warning), 0)]
    return tuple(dict.fromkeys(kept))
