"""Filters rows by name, for `--only`."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs.csv_text import plain_records
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.paths import matches

_HEADING = re.compile(r"(node|name|offer|bid|trader|branch|constraint|date|poc)s?", re.IGNORECASE)
_FILE_NAME = re.compile(r"\.(txt|csv|tsv)$", re.IGNORECASE)


class NamePattern(NamedTuple):
    """A name that a user asked for, and where."""

    text: str  # a name, which may have * and ?
    place: Place

    def matches_any(self, names: Collection[str]) -> bool:
        return self.text in names or any(matches(self.text, name) for name in names)

    def no_match_problem(self, names: Collection[str], noun: str = "name") -> Problem:
        """The problem to report when none of `names` matches."""
        no_file = ", and there is no such file" if _FILE_NAME.search(self.text) else ""
        nearest = suggest(self.text.strip("*?"), names)
        return self.place.problem(f"no {noun} matches '{self.text}'{no_file}. {nearest}")


class NameFilter:
    """The names that a user asked for.

    Each argument is a pattern, a list of patterns with commas, or a file of them.
    """

    def __init__(self, arguments: Sequence[str], reading: ReadLog, option: str = "--only") -> None:
        unsplit = (NamePattern(text, Place(option)) for text in arguments)
        self._parts = {argument: _split_argument(argument, reading) for argument in unsplit}

    def __bool__(self) -> bool:
        return bool(self._parts)

    def _patterns(self, names: Collection[str]) -> Iterator[NamePattern]:
        """A name may itself hold a comma, so the whole text is tried first."""
        for argument, parts in self._parts.items():
            yield from [argument] if argument.matches_any(names) else parts

    def unmatched(self, names: Collection[str]) -> list[NamePattern]:
        return [pattern for pattern in self._patterns(names) if not pattern.matches_any(names)]

    def require_matches(self, names: Collection[str], noun: str = "name") -> None:
        """Refuses each pattern that matches none of `names`."""
        raise_any([pattern.no_match_problem(names, noun) for pattern in self.unmatched(names)])

    def picked_from(self, names: Collection[str]) -> list[str]:
        """Those of `names` that are wanted, in order of name."""
        return sorted(filter(self.matcher_for(names), names))

    def matcher_for(self, names: Collection[str]) -> Callable[[str], bool]:
        """A test of whether each of `names` is wanted. An exact name is not used as a pattern."""
        texts = {pattern.text for pattern in self._patterns(names)}
        patterns = [text for text in texts if text not in names]
        return cache(
            lambda name: name in texts or any(matches(pattern, name) for pattern in patterns)
        )

    def loose_matcher(self) -> Callable[[str], bool]:
        """A test for use before the names are known. It passes all that `matcher_for` could."""
        texts = {
            pattern.text
            for argument, parts in self._parts.items()
            for pattern in (argument, *parts)
        }
        folded = {text.strip().lower() for text in texts}
        patterns = [text for text in texts if "*" in text or "?" in text]
        return cache(
            lambda name: name.lower() in folded or any(matches(text, name) for text in patterns)
        )


def _split_argument(argument: NamePattern, reading: ReadLog) -> list[NamePattern]:
    if os.path.isfile(argument.text):  # noqa: PTH113 (never raises)
        return _patterns_in_file(Path(argument.text), reading)
    parts = filter(None, map(str.strip, argument.text.split(",")))
    return [NamePattern(text, argument.place) for text in parts] or [argument]


def _patterns_in_file(path: Path, reading: ReadLog) -> list[NamePattern]:
    """A pattern for every cell; or, under a heading such as `node`, for that column alone."""
    rows = [
        (place, cells)
        for place, cells in plain_records(path, reading)
        if any(cells) and not cells[0].startswith(("#", "sep="))
    ]
    first_row = rows[0][1] if rows else []
    name_columns = [index for index, cell in enumerate(first_row) if _HEADING.fullmatch(cell)]
    if name_columns[1:]:
        place, cells = rows[0]
        columns = " and ".join(cells[index] for index in name_columns)
        raise place.error(f"has the columns {columns}. Keep the one that is wanted")
    if name_columns:
        column = name_columns[0]
        rows = [(place, cells[column : column + 1]) for place, cells in rows[1:]]
    if not (
        patterns := [NamePattern(cell, place) for place, cells in rows for cell in cells if cell]
    ):
        raise Place(str(path)).error("has no names. Give one to a line")
    return patterns
