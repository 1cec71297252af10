"""The header of a table of times: where it stands, and what its columns are called."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from nzdispatch.errors import Place
from nzdispatch.inputs.clock import parse_when

LINES_ABOVE_HEADER = 50

# By column, what it is called in the wild, in lower case and without spaces or punctuation.
TIME_COLUMNS = {
    "start": "start time datetime timestamp starttime startdatetime periodstart intervalstart "
    "intervaldatetime",
    "date": "date tradingdate tradedate",
}

Record = tuple[Place, list[str]]
Records = list[Record]


class Row(NamedTuple):
    """One row's cells by column heading. Empty cells, and `x-` columns of notes, are left out."""

    place: Place
    cells: dict[str, str]


class Headings(NamedTuple):
    own: Mapping[str, str]  # the columns that the table defines, each with its other names
    timing: tuple[str, ...]  # those of them that can give a row its time of day
    numbers: tuple[str, ...] = ()  # those of them that can hold decimals
    given: tuple[tuple[str, str], ...] = ()  # a user's own headings for any of them

    @property
    def none_found(self) -> str:
        names = " or ".join(f"'{name}'" for name in self.timing)
        return f"no header row with a column named {names}. Add one, for each row's time"

    def own_name(self, heading: str) -> str | None:
        for given, name in self.given:
            if given.lower() == heading.lower():
                return name
        folded = re.sub(r"[ _/-]", "", heading.lower())
        return next((name for name, others in self.own.items() if folded in others.split()), None)

    def find(self, lines: Sequence[Sequence[str]]) -> int | None:
        """The header's position. A title may well say `Date`, so surer signs are tried first."""
        names = [{self.own_name(cell) for cell in cells} for cells in lines]
        signs = (
            ["start" in map(str.lower, cells) for cells in lines],
            [not own.isdisjoint(self.timing) for own in names],
            ["date" in own for own in names],
            [_heads_unnamed_times(*pair) for pair in pairwise(lines)],
        )
        for sign in signs:
            found = [index for index, is_shown in enumerate(sign) if is_shown]
            # In a title, the word is followed by a value: `Time,10:32`.
            if found := [index for index in found if not any(map(_is_time, lines[index]))]:
                return found[0]
        return None

    def named(self, header: Sequence[str]) -> list[str]:
        """Each heading under its own name. Failing any other, a date or an index is the start."""
        names = [self.own_name(heading) or heading for heading in header]
        if set(names).isdisjoint(self.timing):
            names[names.index("date") if "date" in names else 0] = "start"
        return names


def _heads_unnamed_times(header: Sequence[str], below: Sequence[str]) -> bool:
    """As pandas writes an index of times that has no name."""
    return any(header) and not header[0] and bool(below) and _is_time(below[0])


def _is_time(cell: str) -> bool:
    try:
        parse_when(cell)
    except ValueError:
        return False
    return True
