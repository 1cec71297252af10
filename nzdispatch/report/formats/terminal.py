"""A report on a terminal, drawn by Rich at the widths that screen.py chooses.

Every string is given to Rich as `Text`, so that no name is ever read as markup.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from nzdispatch.report.blocks import (
    Block,
    Code,
    Heading,
    Paragraph,
    Table,
    is_scarce,
    visible_blocks,
)
from nzdispatch.report.formats.screen import FittedTable, fitted_parts, prose, title_above
from nzdispatch.text import printable

_SCARCITY = "bold red"
_DIVIDED_GAP = 3  # a space each side of the line between two columns
_MOST_ROWS = 5000  # Rich takes seconds over more, so a longer table is printed as plain lines


def write_styled(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    console = Console(file=stream, width=width, soft_wrap=True)
    for number, block in enumerate(visible_blocks(blocks)):
        if number:
            console.print()
        for part in _renderables(block, width):
            if isinstance(part, rich.table.Table):
                console.width = max(part.width or 0, width)  # or Rich would cut one that overflows
            console.print(part)


def _renderables(block: Block, width: int) -> Iterator[Text | rich.table.Table]:
    def styled(words: str, style: str) -> Text:
        return Text("\n".join(prose(words, width)), style)

    match block:
        case Heading(words):
            yield styled(words, "bold underline")
        case Paragraph(words, is_alert):
            yield styled(words, "bold yellow" if is_alert else "")
        case Code(words):
            yield Text("\n".join(map(printable, words.splitlines())))
        case Table():
            if title := title_above(block):
                yield styled(title, "bold cyan")
            for number, part in enumerate(fitted_parts(block, width)):
                if number:
                    yield Text()
                is_long = len(block.rows) > _MOST_ROWS
                yield Text("\n".join(part.lines())) if is_long else _rich_table(part)
            yield from (styled(note, "dim") for note in block.notes)


def _rich_table(fitted: FittedTable) -> rich.table.Table:
    table, is_divided = fitted.table, fitted.gap == _DIVIDED_GAP
    drawn = rich.table.Table(
        box=box.MINIMAL if is_divided else box.SIMPLE_HEAD,
        border_style="dim",
        show_edge=False,
        pad_edge=False,
        padding=(0, 1) if is_divided else (0, fitted.gap - 1, 0, 0),
        width=fitted.width,
    )
    has_units = any(column.unit for column in table.columns)
    for lines, width in zip(fitted.headings(), fitted.widths, strict=True):
        drawn.add_column(_heading(lines, has_units), width=width, no_wrap=True)
    for number, (row, cells) in enumerate(zip(table.rows, fitted.rows(), strict=True)):
        style = "yellow" if number in table.highlighted else ""
        drawn.add_row(
            *(
                Text("\n".join(lines), _SCARCITY if is_scarce(cell) else style)
                for cell, lines in zip(row, cells, strict=True)
            )
        )
    return drawn


def _heading(lines: Sequence[str], ends_with_unit: bool) -> Text:
    heading = Text("\n".join(lines))
    if ends_with_unit:
        heading.stylize("not bold dim", start=len(heading) - len(lines[-1]))
    return heading
