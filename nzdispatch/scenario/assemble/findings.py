"""Collects the faults and doubts found while a market is built."""

from nzdispatch.errors import Problem, raise_any
from nzdispatch.inputs.document import Document, Keys, as_missing, is_written, problem_at, value_at
from nzdispatch.inputs.validation import in_order


class Findings:
    def __init__(self, document: Document, file: str) -> None:
        self._document = document
        self._file = file
        self._errors: list[Problem] = []
        self.warnings: list[Problem] = []

    def refuse(self, keys: Keys, message: str) -> None:
        self._errors.append(problem_at(self._document, self._file, keys, message))

    def lack(self, keys: Keys, message: str, entry: tuple[str, str] | None = None) -> None:
        """Refuses the file for what it leaves out, which is no fault in a base."""
        problem = problem_at(self._document, self._file, keys, message)
        self._errors.append(as_missing(problem, entry))

    def warn(self, keys: Keys, message: str) -> None:
        self.warnings.append(problem_at(self._document, self._file, keys, message))

    def doubt(self, keys: Keys, message: str) -> None:
        """Warns of a likely slip, unless the value is a market case's own."""
        if self.is_authored(keys):
            self.warn(keys, message)

    def is_authored(self, keys: Keys) -> bool:
        return is_written(self._document, keys)

    def typed(self, keys: Keys) -> object:
        """The value at `keys` as it was typed, before it was read as a number."""
        return value_at(self._document, keys)

    def raise_errors(self) -> None:
        raise_any(in_order(self._errors))
