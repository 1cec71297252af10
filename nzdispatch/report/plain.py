"""Tables as plain text, for a pipe, a file, or a terminal under NO_COLOR."""

from collections.abc import Iterable, Iterator
from typing import TextIO

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, shown
from nzdispatch.report.layout import Fitted, fit, width_of, wrapped
from nzdispatch.text import printable


def write_plain(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    for number, block in enumerate(shown(blocks)):
        if number:
            stream.write("\n")
        stream.write("".join(f"{line}\n" for line in _lines(block, width)))


def _lines(block: Block, width: int) -> Iterator[str]:
    match block:
        case Heading(words, level):
            yield from (lines := wrapped(printable(words), width))
            yield ("-" if level > 1 else "=") * max(map(width_of, lines))
        case Paragraph(words, _):
            yield from wrapped(printable(words), width)
        case Code(words):
            yield from map(printable, words.splitlines())
        case Table():
            block = block.for_screen()
            yield from wrapped(printable(block.title), width) if block.title else ()
            for number, part in enumerate(fit(block, width)):
                if number:
                    yield ""
                yield from table_lines(part)
            for note in block.notes:
                yield from wrapped(printable(note), width)


def table_lines(fitted: Fitted) -> Iterator[str]:
    headings = fitted.headings()
    height = max(map(len, headings))
    yield from _row([[""] * (height - len(lines)) + lines for lines in headings], fitted)
    yield "-" * (sum(fitted.widths) + fitted.gap * (len(fitted.widths) - 1))
    for cells in fitted.rows():
        yield from _row(cells, fitted)


def _row(cells: list[list[str]], fitted: Fitted) -> Iterator[str]:
    for number in range(max(map(len, cells))):
        padded = []
        for lines, column, width in zip(cells, fitted.table.columns, fitted.widths, strict=True):
            words = lines[number] if number < len(lines) else ""
            padding = " " * (width - width_of(words))
            padded.append(padding + words if column.is_number else words + padding)
        yield (" " * fitted.gap).join(padded).rstrip()
