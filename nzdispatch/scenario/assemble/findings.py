"""Collects the errors and warnings found while a market is built."""

from collections.abc import Iterable

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs.document import (
    AncestorOfEdit,
    Document,
    Keys,
    as_missing,
    dotted,
    is_written,
    places_along,
    problem_at,
    value_at,
)
from nzdispatch.inputs.validation import in_file_order

_OUTAGE_KEYS = ("in_service", "capacity")


class Findings:
    """Places each problem where its value was written. Errors are kept until `raise_errors`."""

    def __init__(self, document: Document, file: str) -> None:
        self._document = document
        self._file = file
        self._errors: list[Problem] = []
        self.warnings: list[Problem] = []

    def add(self, other: "Findings") -> None:
        self._errors += other._errors
        self.warnings += other.warnings

    def refuse(self, keys: Keys, message: str) -> None:
        self._errors.append(problem_at(self._document, self._file, keys, message))

    def refuse_missing(
        self, keys: Keys, message: str, entry: tuple[str, str] | None = None
    ) -> None:
        """Refuses the file for what it leaves out. In a base, an extending file may supply that."""
        problem = problem_at(self._document, self._file, keys, message)
        self._errors.append(as_missing(problem, entry))

    def warn(self, keys: Keys, message: str, outages: Iterable[str] = ()) -> None:
        """Warns of a consequence, placed at a user's change to one of the `outages` (branches).

        Failing that, it is placed at `keys`, but never at a change that only passed through them on
        its way to another value.
        """
        problem = problem_at(self._document, self._file, keys, message)
        causes = (["branches", name, key] for name in outages for key in _OUTAGE_KEYS)
        cause = next((outage_keys for outage_keys in causes if self.is_authored(outage_keys)), keys)
        places = places_along(self._document, cause)
        if not self.is_authored(cause):
            places = [place for place in places if not isinstance(place, AncestorOfEdit)]
        place = places[-1] if places else Place(self._file)
        if cause is not keys and place.line is None and "=" not in place.file:
            place = Place(f"{place.file} {dotted(cause)}")  # `--set` alone would not say which
        self.warnings.append(place.problem(message, problem.key))

    def warn_if_authored(self, keys: Keys, message: str) -> None:
        """Warns of a likely mistake, unless the value is as a market case published it."""
        if self.is_authored(keys):
            self.warn(keys, message)

    def is_authored(self, keys: Keys) -> bool:
        """Whether a user wrote the value at `keys`, or changed anything inside it by name."""
        return is_written(self._document, keys)

    def value_as_typed(self, keys: Keys) -> object:
        """The value at `keys` as it was typed, before it was read as a number."""
        return value_at(self._document, keys)

    def raise_errors(self, *others: Problem) -> None:
        raise_any(in_file_order([*self._errors, *others]))
