"""`--only`: the names whose rows are wanted."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import Place, Problem
from nzdispatch.inputs.csv_text import plain_records
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.paths import matches

_HEADING = re.compile(r"(node|name|offer|bid|trader|branch|constraint|date|poc)s?", re.IGNORECASE)
_FILE_NAME = re.compile(r"\.(txt|csv|tsv)$", re.IGNORECASE)


class Pattern(NamedTuple):
    text: str  # a name, which may have * and ?
    place: Place

    def is_in(self, names: Collection[str]) -> bool:
        return self.text in names or any(matches(self.text, name) for name in names)

    def not_in(self, names: Collection[str], noun: str = "name") -> Problem:
        no_file = ", and there is no such file" if _FILE_NAME.search(self.text) else ""
        nearest = suggest(self.text.strip("*?"), names)
        return self.place.problem(f"no {noun} matches '{self.text}'{no_file}. {nearest}")


class Wanted:
    """Each that is given is a pattern, a list of them with commas, or a file of them."""

    def __init__(self, given: Sequence[str], reading: Reading, option: str = "--only") -> None:
        wholes = (Pattern(text, Place(option)) for text in given)
        self._parts = {whole: _parts(whole, reading) for whole in wholes}

    def __bool__(self) -> bool:
        return bool(self._parts)

    def _patterns(self, names: Collection[str]) -> Iterator[Pattern]:
        """A name may itself hold a comma, so the whole text is tried first."""
        for whole, parts in self._parts.items():
            yield from [whole] if whole.is_in(names) else parts

    def missing(self, names: Collection[str]) -> list[Pattern]:
        return [pattern for pattern in self._patterns(names) if not pattern.is_in(names)]

    def among(self, names: Collection[str]) -> Callable[[str], bool]:
        """A test of each of these names. One that is given exactly is no pattern."""
        texts = {pattern.text for pattern in self._patterns(names)}
        patterns = [text for text in texts if text not in names]
        return cache(lambda name: name in texts or any(matches(own, name) for own in patterns))

    def loosely(self) -> Callable[[str], bool]:
        """A test that passes all that `among` could, for use before the names are known."""
        texts = {own.text for whole, parts in self._parts.items() for own in (whole, *parts)}
        folded = {text.strip().lower() for text in texts}
        patterns = [text for text in texts if "*" in text or "?" in text]
        return cache(lambda name: name.lower() in folded or any(matches(p, name) for p in patterns))


def _parts(whole: Pattern, reading: Reading) -> list[Pattern]:
    if os.path.isfile(whole.text):  # noqa: PTH113 (never raises)
        return _in_file(Path(whole.text), reading)
    parts = filter(None, map(str.strip, whole.text.split(",")))
    return [Pattern(text, whole.place) for text in parts] or [whole]


def _in_file(path: Path, reading: Reading) -> list[Pattern]:
    """Every cell; or under a heading such as `node`, that column alone."""
    records = plain_records(path, reading)
    rows = [row for row in records if any(row[1]) and not row[1][0].startswith(("#", "sep="))]
    headings = [n for n, cell in enumerate(rows[0][1] if rows else ()) if _HEADING.fullmatch(cell)]
    if headings[1:]:
        place, cells = rows[0]
        columns = " and ".join(cells[n] for n in headings)
        raise place.error(f"has the columns {columns}. Keep the one that is wanted")
    if headings:
        rows = [(place, cells[headings[0] : headings[0] + 1]) for place, cells in rows[1:]]
    if not (found := [Pattern(cell, place) for place, cells in rows for cell in cells if cell]):
        raise Place(str(path)).error("has no names. Give one to a line")
    return found
