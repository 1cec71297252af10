"""A report as lines of text: plain, or in Rich's styles on a terminal.

Tables are fitted to the width here, because Rich and tabulate cut or wrap a number to make a
table fit, and neither splits a table that is too wide.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, TextIO

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, visible_blocks
from nzdispatch.text import printable

_StyledLine = tuple[str, str]  # a line, and its style in Rich's words
_UNDERLINING = "underlining"  # marks the line under a heading, which only plain text needs

_NARROWEST_TEXT = 12  # a column of text is never squeezed below this
_LONGEST_NAME = 36  # a table is split before a row's name of this length is wrapped


class _FittedTable(NamedTuple):
    """A table, or a part of a split one, with the column widths that fit the screen."""

    table: Table
    widths: list[int]
    gap: int  # spaces between columns

    def headings(self) -> list[list[str]]:
        """Each column's title as lines, then its unit if any column has one."""
        has_units = any(column.unit for column in self.table.columns)
        return [
            _title_lines(column.title, width) + ([column.unit] if has_units else [])
            for column, width in zip(self.table.columns, self.widths, strict=True)
        ]

    def rows(self) -> Iterator[list[list[str]]]:
        """Each row's cells, each wrapped into lines."""
        for row in self.table.rows:
            yield [wrapped(cell, width) for cell, width in zip(row, self.widths, strict=True)]


def write_plain(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    stream.writelines(f"{line}\n" for line, _ in _styled_lines(blocks, width, "-"))


def write_styled(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    """Prints Rich's Text objects, so that no name is ever read as markup."""
    from rich.console import Console
    from rich.text import Text

    console = Console(file=stream, width=width, soft_wrap=True)
    lines = _styled_lines(blocks, width, "-" if console.options.ascii_only else "─")
    for style, same_style in groupby(lines, key=lambda line: line[1]):
        if style != _UNDERLINING:
            console.print(Text("\n".join(line for line, _ in same_style), style))


def _styled_lines(blocks: Iterable[Block], width: int, rule: str) -> Iterator[_StyledLine]:
    for number, block in enumerate(visible_blocks(blocks)):
        if number:
            yield "", ""
        match block:
            case Heading(words, level):
                yield from (lines := _prose(words, width, "bold underline"))
                longest = max(_width_of(line) for line, _ in lines)
                yield ("-" if level > 1 else "=") * longest, _UNDERLINING
            case Paragraph(words, is_alert):
                yield from _prose(words, width, "bold yellow" if is_alert else "")
            case Code(words):
                yield from ((printable(line), "") for line in words.splitlines())
            case Table():
                yield from _table(block, width, rule)


def _prose(words: str, width: int, style: str) -> list[_StyledLine]:
    return [(line, style) for line in wrapped(printable(words), width)]


def _table(table: Table, width: int, rule: str) -> Iterator[_StyledLine]:
    if table.is_compact:
        first, *rest = table.columns
        table = table._replace(columns=[first._replace(title=table.title), *rest])
    elif table.title:
        yield from _prose(table.title, width, "bold cyan")
    for number, fitted in enumerate(_fit(table, width)):
        if number:
            yield "", ""
        headings = fitted.headings()
        height = max(map(len, headings))
        bottom_aligned = [[""] * (height - len(lines)) + lines for lines in headings]
        *titles, last = _row_lines(bottom_aligned, fitted)
        yield from ((line, "bold") for line in titles)
        yield last, "dim" if any(column.unit for column in fitted.table.columns) else "bold"
        yield rule * (sum(fitted.widths) + fitted.gap * (len(fitted.widths) - 1)), ""
        for row, cells in enumerate(fitted.rows()):
            style = "yellow" if row in table.highlighted else ""
            yield from ((line, style) for line in _row_lines(cells, fitted))
    for note in table.notes:
        yield from _prose(note, width, "dim")


def _row_lines(cells: list[list[str]], fitted: _FittedTable) -> Iterator[str]:
    for number in range(max(map(len, cells))):
        padded = []
        for lines, column, width in zip(cells, fitted.table.columns, fitted.widths, strict=True):
            words = lines[number] if number < len(lines) else ""
            padding = " " * (width - _width_of(words))
            padded.append(padding + words if column.is_number else words + padding)
        yield (" " * fitted.gap).join(padded).rstrip()


def _width_of(words: str) -> int:
    """In terminal cells, of which a wide character takes two."""
    if words.isascii():
        return len(words)
    from rich.cells import cell_len

    return cell_len(words)


def _fit(table: Table, room: int) -> Iterator[_FittedTable]:
    """Splits a table into as few parts as fit the room, each starting with the key columns."""
    table = table._replace(
        columns=[column._replace(title=printable(column.title)) for column in table.columns],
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


def _squeezed(table: Table, widths: list[int], room: int) -> _FittedTable:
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
                return _FittedTable(table, choice, gap)
    gap = 2 if sum(narrowest) + 2 * gap_count + _LONGEST_NAME <= room else 1
    while sum(widths) + gap * gap_count > room and widths != narrowest:
        can_shrink = (index for index, width in enumerate(widths) if width > narrowest[index])
        widths[max(can_shrink, key=widths.__getitem__)] -= 1
    return _FittedTable(table, widths, gap)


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
