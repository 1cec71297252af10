"""What can go wrong, in a form that a command prints and a notebook catches."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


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


class Place(NamedTuple):
    """Where a value was written: a file and line, or an option such as `--set`."""

    file: str
    line: int | None = None

    def problem(self, message: str, key: str = "") -> Problem:
        return Problem(self.file, self.line, key, message)

    def error(self, message: str, key: str = "") -> "InputError":
        return InputError([self.problem(message, key)])


class NzdispatchError(Exception):
    """The base of every error that nzdispatch raises on purpose."""


class InputError(NzdispatchError):
    """Bad input. `problems` lists each fault."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SolveError(NzdispatchError):
    """The solver failed, or its answer did not pass the audit."""


class InfeasibleError(SolveError):
    """The market has no feasible dispatch. The message gives the cause."""


def exit_code_of(error: NzdispatchError) -> int:
    return 2 if isinstance(error, InputError) else 3


def missing_extra(purpose: str, extra: str) -> str:
    return f"{purpose} needs the '{extra}' extra. Add it with: pip install \"nzdispatch[{extra}]\""
