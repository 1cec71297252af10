"""Finds the header row of a table of times, and recognises its columns by their headings."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from nzdispatch.errors import Place
from nzdispatch.inputs.clock import parse_when

LINES_ABOVE_HEADER = 50

# The headings that each column has in other people's files, in lower case and without punctuation.
TIME_COLUMNS = {
    "start": "start time datetime timestamp starttime startdatetime periodstart intervalstart "
    "intervaldatetime",
    "date": "date tradingdate tradedate",
}

Record = tuple[Place, list[str]]  # one line of a table, as its cells
Records = list[Record]


class Row(NamedTuple):
    """One row's cells by column heading. Empty cells, and `x-` columns of notes, are left out."""

    place: Place
    cells: dict[str, str]


class Headings(NamedTuple):
    """The columns that one kind of table defines, and the headings that they may go by."""

    known_columns: Mapping[
        str, str
    ]  # for each column, its accepted headings, with spaces between them
    timing: tuple[str, ...]  # the columns that can give a row its time of day
    numbers: tuple[str, ...] = ()  # the columns that can hold decimals
    user_headings: tuple[tuple[str, str], ...] = ()  # a user's heading, and the column it means

    @property
    def no_header_message(self) -> str:
        names = " or ".join(f"'{name}'" for name in self.timing)
        return f"no header row with a column named {names}. Add one, for each row's time"

    def column_for(self, heading: str) -> str | None:
        """The known column that `heading` stands for, if any."""
        for user_heading, column in self.user_headings:
            if user_heading.lower() == heading.lower():
                return column
        folded = re.sub(r"[ _/-]", "", heading.lower())
        for column, accepted in self.known_columns.items():
            if folded in accepted.split():
                return column
        return None

    def find_header(self, lines: Sequence[Sequence[str]]) -> int | None:
        """The header's index in `lines`. A title may say `Date`, so surer signs are tried first."""
        columns_by_line = [{self.column_for(cell) for cell in cells} for cells in lines]
        signs = (
            ["start" in map(str.lower, cells) for cells in lines],
            [not columns.isdisjoint(self.timing) for columns in columns_by_line],
            ["date" in columns for columns in columns_by_line],
            [_heads_unnamed_times(*pair) for pair in pairwise(lines)],
        )
        for sign_by_line in signs:
            for index, has_sign in enumerate(sign_by_line):
                # In a title, the word is followed by a value: `Time,10:32`.
                if has_sign and not any(map(_is_time, lines[index])):
                    return index
        return None

    def with_standard_names(self, header: Sequence[str]) -> list[str]:
        """The header, with each known column under its standard name.

        If no column gives the time of day, the date column or else the first is named `start`.
        """
        names = [self.column_for(heading) or heading for heading in header]
        if set(names).isdisjoint(self.timing):
            names[names.index("date") if "date" in names else 0] = "start"
        return names


def _heads_unnamed_times(header: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the first column has times and no heading, as pandas writes an unnamed index."""
    return any(header) and not header[0] and bool(below) and _is_time(below[0])


def _is_time(cell: str) -> bool:
    try:
        parse_when(cell)
    except ValueError:
        return False
    return True
