"""What can go wrong, in a form that a command prints and a notebook catches."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

MOST_FAULTS_SHOWN = 20
BAD_INPUT, NO_RESULT = 2, 3  # exit codes

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d,]*(\.\d+)?(?!\w)")
_COUNT = re.compile(r" \(in [\d,]+ periods\)$")


@dataclass(frozen=True)
class Problem:
    """One fault or doubt in the input: where it is, and what to do about it."""

    file: str
    line: int | None
    key: str
    message: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return ": ".join(part for part in (place, self.key, self.message) if part)


@dataclass(frozen=True)
class Missing(Problem):
    """Something that the file leaves out, and that a file which extends it could supply."""

    entry: tuple[str, str] | None = None  # the section and name, where a name matches nothing


@dataclass(frozen=True)
class Note(Problem):
    """Said with the warnings, but of sound input: --strict lets it pass, and no file keeps it."""


def without_notes(warnings: Iterable[Problem]) -> list[Problem]:
    return [warning for warning in warnings if not isinstance(warning, Note)]


def problems_from(messages: Iterable[str]) -> tuple[Problem, ...]:
    """For messages that already say where the fault is."""
    return tuple(Problem("", None, "", message) for message in messages)


class Place(NamedTuple):
    """Where a value was written: a file and line, or an option such as `--set`."""

    file: str
    line: int | None = None

    def problem(self, message: str, key: str = "") -> Problem:
        return Problem(self.file, self.line, key, message)

    def error(self, message: str, key: str = "") -> "InputError":
        return InputError([self.problem(message, key)])

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        """For a ValueError, whose message gives the cause and the fix."""
        try:
            yield
        except ValueError as error:
            raise self.error(str(error), key) from None


class NzdispatchError(Exception):
    """The base of every error that nzdispatch raises on purpose."""

    # Where only some periods or files failed, what the call would have returned for the rest.
    partial: Any = None


class InputError(NzdispatchError):
    """Bad input. `problems` lists each fault."""

    def __init__(self, problems: Iterable[Problem], _unlisted: int = 0) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        self._unlisted = _unlisted  # further faults, which were counted but not described
        super().__init__(self.problems, _unlisted)

    def __str__(self) -> str:
        return "\n".join(error_lines(self))


class OverwriteError(NzdispatchError):
    """An output is also an input. It stops the whole command, not just one file of a batch."""


class NothingPickedError(InputError):
    """One file of several has none of the periods that are picked, so it is skipped."""


class SolveError(NzdispatchError):
    """The solver failed, or its answer did not pass the audit."""


class InfeasibleError(SolveError):
    """The market has no feasible dispatch. The message gives the cause."""


@contextmanager
def noting_faults(problems: list[Problem]) -> Iterator[None]:
    """Adds any to `problems` and goes on, so that a user sees them all at once."""
    try:
        yield
    except InputError as error:
        problems += error.problems


def raise_any(problems: Collection[Problem]) -> None:
    if problems:
        raise InputError(problems)


def unlisted_faults(error: InputError) -> int:
    return error._unlisted


def error_lines(error: NzdispatchError) -> list[str]:
    """A line for each of the first faults, then how many more there are."""
    if not isinstance(error, InputError):
        return str(error).split("\n")
    lines = [str(problem) for problem in error.problems[:MOST_FAULTS_SHOWN]]
    if more := len(error.problems) - len(lines) + error._unlisted:
        lines.append(f"and {more:,} more. Mend those above first: one cause can give many")
    return lines


def exit_code_of(error: NzdispatchError) -> int:
    return NO_RESULT if isinstance(error, SolveError) else BAD_INPUT


def missing_extra(purpose: str, extra: str) -> str:
    return f"{purpose} needs the '{extra}' extra. Add it with: pip install \"nzdispatch[{extra}]\""


#: Says a warning once, however many periods give it.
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
