"""A report as plain lines of text, with its tables fitted to a width. terminal.py draws them too.

Tables are fitted here, because Rich and tabulate cut or wrap a number to make a table fit, and
neither splits a table that is too wide.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple, TextIO

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, visible_blocks
from nzdispatch.text import printable

_NARROWEST_TEXT = 12  # a column of text is never squeezed below this
_LONGEST_NAME = 36  # a table is split before a row's name of this length is wrapped

_Cells = list[list[str]]  # by column, the lines of its cell, each padded to the column's width


class FittedTable(NamedTuple):
    """A table, or a part of a split one, with the column widths that fit the screen."""

    table: Table
    widths: list[int]
    gap: int  # spaces between columns

    @property
    def width(self) -> int:
        return sum(self.widths) + self.gap * (len(self.widths) - 1)

    def headings(self) -> _Cells:
        """Each column's title, then its unit if any column has one. They end on the same line."""
        has_units = any(column.unit for column in self.table.columns)
        headings = [
            _title_lines(column.title, width) + ([column.unit] if has_units else [])
            for column, width in zip(self.table.columns, self.widths, strict=True)
        ]
        height = max(map(len, headings))
        return self._padded([[""] * (height - len(lines)) + lines for lines in headings])

    def rows(self) -> Iterator[_Cells]:
        for row in self.table.rows:
            yield self._padded(list(map(wrapped, row, self.widths)))

    def lines(self) -> Iterator[str]:
        yield from self._side_by_side(self.headings())
        yield "-" * self.width
        for cells in self.rows():
            yield from self._side_by_side(cells)

    def _padded(self, cells: Sequence[Sequence[str]]) -> _Cells:
        return [
            [_aligned(line, width, column.is_number) for line in lines]
            for lines, column, width in zip(cells, self.table.columns, self.widths, strict=True)
        ]

    def _side_by_side(self, cells: _Cells) -> Iterator[str]:
        for line in zip_longest(*cells, fillvalue=""):
            yield (
                (" " * self.gap)
                .join(words or " " * width for words, width in zip(line, self.widths, strict=True))
                .rstrip()
            )


def write_plain(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    for number, block in enumerate(visible_blocks(blocks)):
        stream.write("\n" if number else "")
        stream.writelines(f"{line}\n" for line in _plain_lines(block, width))


def _plain_lines(block: Block, width: int) -> Iterator[str]:
    match block:
        case Heading(words, level):
            yield from (lines := prose(words, width))
            yield ("-" if level > 1 else "=") * max(map(_width_of, lines))
        case Paragraph(words):
            yield from prose(words, width)
        case Code(words):
            yield from map(printable, words.splitlines())
        case Table():
            if title := title_above(block):
                yield from prose(title, width)
            for number, part in enumerate(fitted_parts(block, width)):
                yield from [""] if number else []
                yield from part.lines()
            for note in block.notes:
                yield from prose(note, width)


def prose(words: str, width: int) -> list[str]:
    return wrapped(printable(words), width)


def title_above(table: Table) -> str:
    """Empty for a compact table, whose title heads its first column."""
    return "" if table.is_compact else table.title


def _aligned(words: str, width: int, is_number: bool) -> str:
    padding = " " * (width - _width_of(words))
    return padding + words if is_number else words + padding


def _width_of(words: str) -> int:
    """In terminal cells, of which a wide character takes two."""
    if words.isascii():
        return len(words)
    from rich.cells import cell_len

    return cell_len(words)


def fitted_parts(table: Table, room: int) -> Iterator[FittedTable]:
    """Splits a table into as few parts as fit the room, each starting with the key columns."""
    columns = list(table.columns)
    if table.is_compact:
        columns[0] = columns[0]._replace(title=table.title)
    table = table._replace(
        columns=[column._replace(title=printable(column.title)) for column in columns],
        rows=[[printable(cell) for cell in row] for row in table.rows],
    )
    full_widths, least_widths = _widths(table)
    key_columns = list(range(table.key_columns))
    parts = [key_columns.copy()]  # the column numbers of each
    for column in range(table.key_columns, len(table.columns)):
        used = sum(least_widths[earlier] + 1 for earlier in parts[-1])
        if parts[-1] != key_columns and used + least_widths[column] > room:
            parts.append(key_columns.copy())
        parts[-1].append(column)
    for part in parts:
        rows = [[row[index] for index in part] for row in table.rows] if parts[1:] else table.rows
        piece = table._replace(columns=[table.columns[index] for index in part], rows=rows)
        yield _squeezed(piece, [full_widths[index] for index in part], room)


def _title_pieces(title: str) -> list[str]:
    """A title breaks only before a plain word, so a name such as `HLY2201 HLY5` stays whole."""
    return re.split(r" (?=[a-z]+\b(?![._\d]))", title)


def _title_lines(title: str, width: int) -> list[str]:
    first, *rest = _title_pieces(title)
    lines = [first]
    for piece in rest:
        if _width_of(joined := f"{lines[-1]} {piece}") <= width:
            lines[-1] = joined
        else:
            lines.append(piece)
    return [part for line in lines for part in wrapped(line, width)]


def _widths(table: Table) -> tuple[list[int], list[int]]:
    """Each column's width with only its title wrapped, and its width with long text wrapped too."""
    full, least = [], []
    for index, column in enumerate(table.columns):
        widest_cell = max([_width_of(row[index]) for row in table.rows])
        title_widths = (min(_width_of(line), _LONGEST_NAME) for line in _title_pieces(column.title))
        full.append(max(widest_cell, len(column.unit), *title_widths, 1))
        longest = _LONGEST_NAME if index < table.key_columns else 2 * _NARROWEST_TEXT
        least.append(full[-1] if column.is_number else min(full[-1], longest))
    return full, least


def _squeezed(table: Table, widths: list[int], room: int) -> FittedTable:
    """To fit the room, the gaps close up a little, then titles wrap, and only then does text."""
    gap_count = len(widths) - 1
    whole_titles, whole_text_titles, narrowest = [], [], []  # other choices of widths
    for width, column in zip(widths, table.columns, strict=True):
        with_title = max(width, _width_of(column.title))
        whole_titles.append(with_title)
        whole_text_titles.append(width if column.is_number else with_title)
        narrowest.append(width if column.is_number else min(width, _NARROWEST_TEXT))
    for choice, gaps in ((whole_titles, (3, 2)), (whole_text_titles, (3, 2)), (widths, (2, 1))):
        for gap in gaps:
            if sum(choice) + gap * gap_count <= room:
                return FittedTable(table, choice, gap)
    gap = 2 if sum(narrowest) + 2 * gap_count + _LONGEST_NAME <= room else 1
    while sum(widths) + gap * gap_count > room and widths != narrowest:
        can_shrink = (index for index, width in enumerate(widths) if width > narrowest[index])
        widths[max(can_shrink, key=widths.__getitem__)] -= 1
    return FittedTable(table, widths, gap)


def wrapped(words: str, width: int) -> list[str]:
    """Breaks at spaces, and within a long path or name after a dot, a slash or a dash."""
    if _width_of(words) <= width:
        return [words]
    lines = [""]
    for word in re.findall(r"\S+ *| +", words):
        fits = _width_of(word.rstrip()) <= width
        for piece in [word] if fits else _word_pieces(word, width):
            if lines[-1] and _width_of((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _word_pieces(word: str, width: int) -> Iterator[str]:
    """Splits after `.`, `/` or `-`; failing that after `_`; and failing that into characters."""
    for piece in re.split(r"(?<=[./-])", word):
        if _width_of(piece.rstrip()) <= width:
            yield piece
        else:
            for part in re.split(r"(?<=_)", piece):
                yield from [part] if _width_of(part.rstrip()) <= width else part
