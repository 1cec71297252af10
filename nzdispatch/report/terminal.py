"""Rich tables on a terminal, and the same tables as plain text anywhere else."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from nzdispatch.report.blocks import Block, Heading, Paragraph, Table, printable, shown

_PLAIN_WIDTH = 80
_NARROWEST_TEXT = 12
_MOST_RICH_ROWS = 200  # Rich takes a millisecond a row, so longer tables are padded by hand
_PLAIN_BOX = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def write_tables(blocks: Iterable[Block], stream: TextIO) -> None:
    is_terminal = stream.isatty()
    is_styled = is_terminal and not os.environ.get("NO_COLOR")
    console = Console(
        file=stream,
        width=None if is_terminal or "COLUMNS" in os.environ else _PLAIN_WIDTH,
        color_system="auto" if is_styled else None,
        force_terminal=is_styled,
    )
    rule = box.SIMPLE_HEAD if is_styled and not console.options.ascii_only else _PLAIN_BOX
    for number, block in enumerate(shown(blocks)):
        lines = _lines(block, console, rule)
        stream.write("\n" * bool(number) + "".join(f"{line.rstrip()}\n" for line in lines))


def _lines(block: Block, console: Console, rule: box.Box) -> Iterator[str]:
    match block:
        case Heading(words, level):
            yield from _render(console, Text(printable(words), "bold underline"))
            if console.color_system is None:
                yield "=-"[level > 1] * min(cell_len(printable(words)), console.width)
        case Paragraph(words, is_alert):
            yield from _render(console, Text(printable(words), "bold yellow" if is_alert else ""))
        case Table():
            yield from _render(console, Text(printable(block.title), "bold cyan"))
            for number, part in enumerate(_split(_cleaned(block), console.width)):
                yield from [""] * bool(number)
                yield from _table_lines(part, console, rule)
            for note in block.notes:
                yield from _render(console, Text(printable(note), "dim"))


def _render(console: Console, renderable: Text | RichTable) -> list[str]:
    with console.capture() as captured:
        console.print(renderable, crop=False)
    return captured.get().splitlines()


def _cleaned(table: Table) -> Table:
    return table._replace(
        columns=[column._replace(title=printable(column.title)) for column in table.columns],
        rows=[[printable(cell) for cell in row] for row in table.rows],
    )


def _widths(table: Table) -> tuple[list[int], list[int]]:
    """Each column's width unwrapped, and at its narrowest. A number is never broken."""
    full, least = [], []
    for index, column in enumerate(table.columns):
        cells = max(
            [len(c) if c.isascii() else cell_len(c) for c in (r[index] for r in table.rows)]
        )
        words = [min(cell_len(word), 2 * _NARROWEST_TEXT) for word in column.title.split()]
        width = max(cells, len(column.unit), *words, 1)
        full.append(width)
        least.append(width if column.is_number else min(width, _NARROWEST_TEXT))
    return full, least


def _split(table: Table, room: int) -> Iterator[Table]:
    """As few tables as fit, each starting with the key columns."""
    _, least = _widths(table)
    keys = list(range(table.keys))
    parts = [keys.copy()]
    for index in range(table.keys, len(least)):
        if parts[-1] != keys and sum(least[i] + 1 for i in parts[-1]) + least[index] > room:
            parts.append(keys.copy())
        parts[-1].append(index)
    for part in parts:
        rows = table.rows if len(parts) == 1 else [[row[i] for i in part] for row in table.rows]
        yield table._replace(columns=[table.columns[i] for i in part], rows=rows)


def _fitted(table: Table, room: int) -> tuple[list[int], int]:
    """Column widths, and the gap between them. Gaps close up before any text wraps."""
    widths, least = _widths(table)
    gaps = len(widths) - 1
    titled = [max(w, cell_len(c.title)) for w, c in zip(widths, table.columns, strict=True)]
    if sum(titled) + 3 * gaps <= room:
        return titled, 3
    gap = next((size for size in (3, 2) if sum(widths) + size * gaps <= room), None)
    gap = gap or (2 if sum(widths) + gaps > room >= sum(least) + 2 * gaps + 10 else 1)
    while sum(widths) + gap * gaps > room and widths != least:
        widths[
            max((i for i in range(len(widths)) if widths[i] > least[i]), key=widths.__getitem__)
        ] -= 1
    return widths, gap


def _table_lines(table: Table, console: Console, rule: box.Box) -> Iterator[str]:
    widths, gap = _fitted(table, console.width)
    drawn = RichTable(box=rule, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
    has_units = any(column.unit for column in table.columns)
    for column, width in zip(table.columns, widths, strict=True):
        heading = Text(column.title)
        if has_units:
            heading.append(f"\n{column.unit}", "not bold dim")
        justify = "right" if column.is_number else "left"
        drawn.add_column(heading, justify=justify, width=width, overflow="fold")  # type: ignore[arg-type]
    is_long = len(table.rows) > _MOST_RICH_ROWS
    for number, row in enumerate(() if is_long else table.rows):
        cells = (Text(_wrapped(cell, width)) for cell, width in zip(row, widths, strict=True))
        drawn.add_row(*cells, style="yellow" if number in table.stressed else None)
    width, console.width = console.width, max(console.width, sum(widths) + gap * len(widths))
    yield from _render(console, drawn)
    console.width = width
    for row in table.rows if is_long else ():
        yield from _padded(row, table, widths, gap)


def _wrapped(cell: str, width: int) -> str:
    """Paths and file names break after a dot or a slash, not in the middle of a word."""
    if len(cell) <= width:
        return cell
    lines = [""]
    for piece in re.findall(rf"[^ ./_-]{{1,{max(width - 1, 1)}}}[ ./_-]?|.", cell):
        if lines[-1] and cell_len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _padded(row: Sequence[str], table: Table, widths: list[int], gap: int) -> Iterator[str]:
    cells = [_wrapped(cell, width).split("\n") for cell, width in zip(row, widths, strict=True)]
    for number in range(max(map(len, cells))):
        pieces = ("".join(cell[number : number + 1]) for cell in cells)
        yield (" " * gap).join(
            piece.rjust(width) if column.is_number else piece.ljust(width)
            for piece, column, width in zip(pieces, table.columns, widths, strict=True)
        )
