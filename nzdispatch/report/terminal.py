"""Rich tables, for a terminal. Every cell is a Text, so no name is ever read as markup."""

from collections.abc import Iterable, Iterator
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, shown
from nzdispatch.report.layout import Fitted, fit
from nzdispatch.report.plain import table_lines
from nzdispatch.text import printable

_MOST_ROWS = 200  # Rich takes a millisecond a row, so a longer table is printed plain
_RULE = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def write_styled(blocks: Iterable[Block], stream: TextIO, width: int) -> None:
    console = Console(file=stream, width=width)
    for number, block in enumerate(shown(blocks)):
        if number:
            console.line()
        for each in _renderables(block, console):
            console.print(each)


def _renderables(block: Block, console: Console) -> Iterator[Text | RichTable]:
    match block:
        case Heading(words, _):
            yield Text(printable(words), "bold underline")
        case Paragraph(words, is_alert):
            yield Text(printable(words), "bold yellow" if is_alert else "")
        case Code(words):
            yield Text("\n".join(map(printable, words.splitlines())))
        case Table():
            block = block.for_screen()
            yield from [Text(printable(block.title), "bold cyan")] if block.title else ()
            for number, part in enumerate(fit(block, console.width)):
                if number:
                    yield Text()
                yield _table(part, console)
            yield from (Text(printable(note), "dim") for note in block.notes)


def _table(fitted: Fitted, console: Console) -> Text | RichTable:
    table, widths, gap = fitted
    # Rich would cut the numbers short in a table that cannot be made to fit.
    if len(table.rows) > _MOST_ROWS or sum(widths) + gap * (len(widths) - 1) > console.width:
        return Text("\n".join(table_lines(fitted)))
    rule = _ASCII_RULE if console.options.ascii_only else _RULE
    drawn = RichTable(box=rule, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
    for column, lines, width in zip(table.columns, fitted.headings(), widths, strict=True):
        heading = Text("\n".join(lines))
        heading.stylize("not bold dim", len(heading) - len(column.unit))
        drawn.add_column(heading, justify="right" if column.is_number else "left", width=width)
    for number, cells in enumerate(fitted.rows()):
        # Padded here, because Rich strips the space that lines a price up with a marked one.
        texts = (
            Text("\n".join(line.rjust(width * column.is_number) for line in lines), justify="left")
            for lines, column, width in zip(cells, table.columns, widths, strict=True)
        )
        drawn.add_row(*texts, style="yellow" if number in table.stressed else None)
    return drawn
