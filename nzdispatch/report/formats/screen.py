"""A report as lines of text: plain, or in Rich's styles on a terminal."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TextIO

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, shown
from nzdispatch.report.formats.layout import Fitted, fit, width_of, wrapped
from nzdispatch.text import printable

_Styled = tuple[str, str]  # a line, and its style in Rich's words
_UNDERLINING = "underlining"  # a line that a terminal does without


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
    for number, block in enumerate(shown(blocks)):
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
            style = "yellow" if row in table.stressed else ""
            yield from ((line, style) for line in _row(cells, fitted))
    for note in table.notes:
        yield from _prose(note, width, "dim")


def _row(cells: list[list[str]], fitted: Fitted) -> Iterator[str]:
    for number in range(max(map(len, cells))):
        padded = []
        for lines, column, width in zip(cells, fitted.table.columns, fitted.widths, strict=True):
            words = lines[number] if number < len(lines) else ""
            padding = " " * (width - width_of(words))
            padded.append(padding + words if column.is_number else words + padding)
        yield (" " * fitted.gap).join(padded).rstrip()
