"""Collects the faults and doubts found while a market is built."""

from collections.abc import Iterable

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs.document import (
    Document,
    Keys,
    Reached,
    as_missing,
    dotted,
    is_written,
    places_along,
    problem_at,
    value_at,
)
from nzdispatch.inputs.validation import in_order

_OUTAGE_KEYS = ("in_service", "capacity")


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

    def warn(self, keys: Keys, message: str, outages: Iterable[str] = ()) -> None:
        """For a consequence. It is blamed on a change to one of the branches that are `outages`.

        Failing that, it is never blamed on a change that only came near its `keys`.
        """
        problem = problem_at(self._document, self._file, keys, message)
        causes = (["branches", name, key] for name in outages for key in _OUTAGE_KEYS)
        cause = next((each for each in causes if self.is_authored(each)), keys)
        places = places_along(self._document, cause)
        if not self.is_authored(cause):
            places = [place for place in places if not isinstance(place, Reached)]
        place = places[-1] if places else Place(self._file)
        if cause is not keys and place.line is None and "=" not in place.file:
            place = Place(f"{place.file} {dotted(cause)}")  # `--set` alone would not say which
        self.warnings.append(place.problem(message, problem.key))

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
