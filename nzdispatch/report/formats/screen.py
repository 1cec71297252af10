"""A report as lines of text: plain, or in Rich's styles on a terminal."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, TextIO

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, visible_blocks
from nzdispatch.text import printable

_Styled = tuple[str, str]  # a line, and its style in Rich's words
_UNDERLINING = "underlining"  # a line that a terminal does without

_NARROWEST_TEXT = 12
_LONGEST_NAME = 36  # a table is split before a row's name of this length is wrapped


def write_plain(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    stream.writelines(f"{line}\n" for line, _ in _styled_lines(blocks, width, "-"))


def write_styled(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    """Every line is a Text, so no name is ever read as markup."""
    from rich.console import Console
    from rich.text import Text

    console = Console(file=stream, width=width, soft_wrap=True)
    lines = _styled_lines(blocks, width, "-" if console.options.ascii_only else "─")
    for style, alike in groupby(lines, key=lambda line: line[1]):
        if style != _UNDERLINING:
            console.print(Text("\n".join(line for line, _ in alike), style))


def _styled_lines(blocks: Iterable[Block], width: int, rule: str) -> Iterator[_Styled]:
    for number, block in enumerate(visible_blocks(blocks)):
        if number:
            yield "", ""
        match block:
            case Heading(words, level):
                yield from (lines := _prose(words, width, "bold underline"))
                longest = max(width_of(line) for line, _ in lines)
                yield ("-" if level > 1 else "=") * longest, _UNDERLINING
            case Paragraph(words, is_alert):
                yield from _prose(words, width, "bold yellow" if is_alert else "")
            case Code(words):
                yield from ((printable(line), "") for line in words.splitlines())
            case Table():
                yield from _table(block, width, rule)


def _prose(words: str, width: int, style: str) -> list[_Styled]:
    return [(line, style) for line in wrapped(printable(words), width)]


def _table(table: Table, width: int, rule: str) -> Iterator[_Styled]:
    if table.is_compact:
        first, *rest = table.columns
        table = table._replace(columns=[first._replace(title=table.title), *rest])
    elif table.title:
        yield from _prose(table.title, width, "bold cyan")
    for number, fitted in enumerate(fit(table, width)):
        if number:
            yield "", ""
        headings = fitted.headings()
        height = max(map(len, headings))
        *titles, last = _row([[""] * (height - len(lines)) + lines for lines in headings], fitted)
        yield from ((line, "bold") for line in titles)
        yield last, "dim" if any(column.unit for column in fitted.table.columns) else "bold"
        yield rule * (sum(fitted.widths) + fitted.gap * (len(fitted.widths) - 1)), ""
        for row, cells in enumerate(fitted.rows()):
            style = "yellow" if row in table.highlighted else ""
            yield from ((line, style) for line in _row(cells, fitted))
    for note in table.notes:
        yield from _prose(note, width, "dim")


#: Fits a table to a width: column widths, wrapping, and splitting one that is too wide.  It is our
#: own because Rich and tabulate cut or wrap a number to make a table fit, and neither splits a
#: table.
class Fitted(NamedTuple):
    table: Table
    widths: list[int]
    gap: int

    def headings(self) -> list[list[str]]:
        """Each column's title as lines, then its unit if any column has one."""
        has_units = any(column.unit for column in self.table.columns)
        return [
            _title_lines(column.title, width) + ([column.unit] if has_units else [])
            for column, width in zip(self.table.columns, self.widths, strict=True)
        ]

    def rows(self) -> Iterator[list[list[str]]]:
        for row in self.table.rows:
            yield [wrapped(cell, width) for cell, width in zip(row, self.widths, strict=True)]


def _row(cells: list[list[str]], fitted: Fitted) -> Iterator[str]:
    for number in range(max(map(len, cells))):
        padded = []
        for lines, column, width in zip(cells, fitted.table.columns, fitted.widths, strict=True):
            words = lines[number] if number < len(lines) else ""
            padding = " " * (width - width_of(words))
            padded.append(padding + words if column.is_number else words + padding)
        yield (" " * fitted.gap).join(padded).rstrip()


def width_of(words: str) -> int:
    if words.isascii():
        return len(words)
    from rich.cells import cell_len

    return cell_len(words)


def fit(table: Table, room: int) -> Iterator[Fitted]:
    """As few tables as fit, each starting with the key columns."""
    table = table._replace(
        columns=[column._replace(title=printable(column.title)) for column in table.columns],
        rows=[[printable(cell) for cell in row] for row in table.rows],
    )
    full, least = _widths(table)
    keys = list(range(table.key_columns))
    parts = [keys.copy()]
    for index in range(table.key_columns, len(least)):
        if parts[-1] != keys and sum(least[i] + 1 for i in parts[-1]) + least[index] > room:
            parts.append(keys.copy())
        parts[-1].append(index)
    for part in parts:
        rows = table.rows if len(parts) == 1 else [[row[i] for i in part] for row in table.rows]
        piece = table._replace(columns=[table.columns[i] for i in part], rows=rows)
        yield _squeezed(piece, [full[i] for i in part], room)


def _title_pieces(title: str) -> list[str]:
    """A title breaks only before a plain word, so a name such as `HLY2201 HLY5` stays whole."""
    return re.split(r" (?=[a-z]+\b(?![._\d]))", title)


def _title_lines(title: str, width: int) -> list[str]:
    first, *rest = _title_pieces(title)
    lines = [first]
    for piece in rest:
        if width_of(joined := f"{lines[-1]} {piece}") <= width:
            lines[-1] = joined
        else:
            lines.append(piece)
    return [part for line in lines for part in wrapped(line, width)]


def _widths(table: Table) -> tuple[list[int], list[int]]:
    """Each column's width with only its title wrapped, and with only long text wrapped."""
    full, least = [], []
    for index, column in enumerate(table.columns):
        cells = max([width_of(row[index]) for row in table.rows])
        title = (min(width_of(line), _LONGEST_NAME) for line in _title_pieces(column.title))
        full.append(max(cells, len(column.unit), *title, 1))
        longest = _LONGEST_NAME if index < table.key_columns else 2 * _NARROWEST_TEXT
        least.append(full[-1] if column.is_number else min(full[-1], longest))
    return full, least


def _squeezed(table: Table, widths: list[int], room: int) -> Fitted:
    """The gaps close up a little, then titles wrap, and only then does text wrap."""
    gaps, columns = len(widths) - 1, table.columns
    titled = [max(w, width_of(c.title)) for w, c in zip(widths, columns, strict=True)]
    numbers = [w if c.is_number else t for w, t, c in zip(widths, titled, columns, strict=True)]
    tries = (titled, 3), (titled, 2), (numbers, 3), (numbers, 2), (widths, 2), (widths, 1)
    for tried, gap in tries:
        if sum(tried) + gap * gaps <= room:
            return Fitted(table, tried, gap)
    least = [
        w if c.is_number else min(w, _NARROWEST_TEXT) for w, c in zip(widths, columns, strict=True)
    ]
    gap = 2 if sum(least) + 2 * gaps + _LONGEST_NAME <= room else 1
    while sum(widths) + gap * gaps > room and widths != least:
        spare = (index for index, width in enumerate(widths) if width > least[index])
        widths[max(spare, key=widths.__getitem__)] -= 1
    return Fitted(table, widths, gap)


def wrapped(words: str, width: int) -> list[str]:
    """Breaks at spaces, and within a long path or name after a dot, a slash or a dash."""
    if width_of(words) <= width:
        return [words]
    lines = [""]
    for word in re.findall(r"\S+ *| +", words):
        fits = width_of(word.rstrip()) <= width
        for piece in [word] if fits else _pieces(word, width):
            if lines[-1] and width_of((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _pieces(word: str, width: int) -> Iterator[str]:
    for piece in re.split(r"(?<=[./-])", word):
        if width_of(piece.rstrip()) <= width:
            yield piece
        else:
            for part in re.split(r"(?<=_)", piece):
                yield from [part] if width_of(part.rstrip()) <= width else part
