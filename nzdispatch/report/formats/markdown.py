"""GitHub-flavoured Markdown, fit for a pull request comment."""

import html
import re
from collections.abc import Iterable
from typing import TextIO

from tabulate import tabulate

from nzdispatch.report.blocks import Block, Code, Heading, Paragraph, Table, visible_blocks
from nzdispatch.text import printable

# An underscore inside a word is safe, and paths are full of them.
_MARKUP = re.compile(r"[\\`*\[\]|~]|(?<![^\W_])_|_(?![^\W_])|^[#+=-](?![\d.]|$)")


def write_markdown(blocks: Iterable[Block], stream: TextIO) -> None:
    for number, block in enumerate(visible_blocks(blocks)):
        stream.write(("\n" if number else "") + _markdown(block) + "\n")


def _escape(words: str) -> str:
    return html.escape(_MARKUP.sub(r"\\\g<0>", printable(words).strip()), quote=False)


def _markdown(block: Block) -> str:
    match block:
        case Heading(words, level):
            return f"{'#' * (level + 1)} {_escape(words)}"
        case Paragraph(words, is_alert):
            return f"**{_escape(words)}**" if is_alert else _escape(words)
        case Code(words):
            return "\n".join(f"    {printable(line)}" for line in words.splitlines())
        case Table():
            title = f"**{_escape(block.title)}**"
            return "\n\n".join([title, _table(block), *map(_escape, block.notes)])
    return ""


def _table(table: Table) -> str:
    return tabulate(
        [[_escape(cell) for cell in row] for row in table.rows],
        [_escape(column.title_with_unit) for column in table.columns],
        tablefmt="pipe",
        disable_numparse=True,
        colalign=["right" if column.is_number else "left" for column in table.columns],
    )
