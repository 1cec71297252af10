"""Errors and warnings, in a form that a command prints and a notebook catches."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

MOST_FAULTS_SHOWN = 20
BAD_INPUT, NO_RESULT = 2, 3  # exit codes

_FIGURE = re.compile(r"(?<![\w.])[-+]?\d[\d,]*(\.\d+)?(?!\w)")
_PERIOD_COUNT = re.compile(r" \(in [\d,]+ periods\)$")

_WarningIdentity = tuple[str, str, str]  # the file, the key, and the message without its figures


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
    """A remark on sound input, shown with the warnings. --strict ignores it. It is never saved."""


@dataclass(frozen=True)
class Repeated(Problem):
    """A warning that several periods gave. The message ends with their number."""

    periods: int = 1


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
        """Turns a ValueError, which gives the cause and the fix, into an InputError at `key`."""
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
    """One file of several has none of the selected periods, so it is skipped."""


class SolveError(NzdispatchError):
    """The solver failed, or its answer did not pass the audit."""


class InfeasibleError(SolveError):
    """The market has no feasible dispatch. The message gives the cause."""


def without_notes(warnings: Iterable[Problem]) -> list[Problem]:
    return [warning for warning in warnings if not isinstance(warning, Note)]


def problems_from(messages: Iterable[str]) -> tuple[Problem, ...]:
    """Problems with no place, for messages that already say where the fault is."""
    return tuple(Problem("", None, "", message) for message in messages)


@contextmanager
def collecting_problems(problems: list[Problem]) -> Iterator[None]:
    """Catches an InputError and adds its problems to the list, so that a user sees all at once."""
    try:
        yield
    except InputError as error:
        problems += error.problems


def raise_any(problems: Collection[Problem]) -> None:
    if problems:
        raise InputError(problems)


def unlisted_faults(error: InputError) -> int:
    """How many faults were counted but left out of the error's `problems`."""
    return error._unlisted


def error_lines(error: NzdispatchError) -> list[str]:
    """A line for each of the first faults, then how many more there are."""
    if not isinstance(error, InputError):
        return str(error).split("\n")
    lines = [str(problem) for problem in error.problems[:MOST_FAULTS_SHOWN]]
    if not_shown := len(error.problems) - len(lines) + error._unlisted:
        lines.append(f"and {not_shown:,} more. Mend those above first: one cause can give many")
    return lines


def exit_code_of(error: NzdispatchError) -> int:
    return NO_RESULT if isinstance(error, SolveError) else BAD_INPUT


def missing_extra(purpose: str, extra: str) -> str:
    """The message for an optional dependency that is not installed."""
    return f"{purpose} needs the '{extra}' extra. Add it with: pip install \"nzdispatch[{extra}]\""


def warning_identity(warning: Problem) -> _WarningIdentity:
    """What stays the same in a warning from one period to the next: all but its figures and row."""
    key = "" if warning.key.startswith("period ") else warning.key
    return warning.file, key, _FIGURE.sub("#", _PERIOD_COUNT.sub("", warning.message))


def merge_repeated_warnings(by_period: Iterable[Sequence[Problem]]) -> list[Problem]:
    """Each warning once, as the first period to give it worded it, with a count of the periods."""
    first_seen: dict[_WarningIdentity, list[Problem]] = {}
    period_counts: dict[_WarningIdentity, int] = {}
    for warnings in by_period:
        in_period: dict[_WarningIdentity, list[Problem]] = {}
        for warning in dict.fromkeys(warnings):
            in_period.setdefault(warning_identity(warning), []).append(warning)
        for identity, alike in in_period.items():
            first_seen.setdefault(identity, alike)
            period_counts[identity] = period_counts.get(identity, 0) + 1
    return [
        _with_period_count(warning, period_counts[identity])
        for identity, alike in first_seen.items()
        for warning in alike
    ]


def _with_period_count(warning: Problem, periods: int) -> Problem:
    if periods == 1:
        return warning
    message = f"{warning.message} (in {periods:,} periods)"
    return Repeated(warning.file, warning.line, warning.key, message, periods)


def combine_warnings(loaded: Sequence[Problem], cleared: Sequence[Problem]) -> tuple[Problem, ...]:
    """Joins the warnings from loading and from clearing.

    Either stage may have seen more periods. Where both give a warning, the higher count is kept.
    """
    load_counts, clear_counts = _period_counts(loaded), _period_counts(cleared)
    warnings = [
        warning
        for warning in loaded
        if load_counts[warning_identity(warning)] >= clear_counts.get(warning_identity(warning), 0)
    ]
    warnings += [
        warning
        for warning in cleared
        if clear_counts[warning_identity(warning)] > load_counts.get(warning_identity(warning), 0)
    ]
    return tuple(dict.fromkeys(warnings))


def _period_counts(warnings: Sequence[Problem]) -> dict[_WarningIdentity, int]:
    return {
        warning_identity(warning): warning.periods if isinstance(warning, Repeated) else 1
        for warning in warnings
    }
