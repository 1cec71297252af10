"""One self-contained HTML page: no script, and nothing to fetch."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TextIO

from nzdispatch.report.blocks import (
    MADE_FROM,
    Block,
    Chart,
    Code,
    Heading,
    Paragraph,
    Table,
    handed_on,
    shown,
)
from nzdispatch.text import printable

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.25rem; margin-top: 2.5rem }
h3 { font-size: 1.05rem; margin: 2rem 0 .4rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid #e3e7ec }
th { vertical-align: bottom; border-bottom: 2px solid #9aa5b1 }
th small { display: block; font-weight: normal; color: #5a6675 }
.number { text-align: right } td.number, td:first-child { white-space: pre }
td:only-child { white-space: pre-wrap } pre { white-space: pre-wrap; overflow-wrap: anywhere }
.stressed { background: #fff4dc }
.note { color: #5a6675; font-size: .9rem; margin: .4rem 0 }
.alert { background: #fff4dc; border-left: 4px solid #d98a00; padding: .5rem .8rem }
figure { margin: 0 } svg { width: 100%; height: auto }
"""
_SHORT_TABLE = 12  # rows
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def write_page(blocks: Iterable[Block], charts: Sequence[Chart], stream: TextIO) -> None:
    """The charts come after the first table's headline figures, or before it if it is long."""
    content = list(shown(handed_on(blocks)))
    tables = ((i, b) for i, b in enumerate(content) if isinstance(b, Table) and not b.is_preamble)
    at = next((i + (len(table.rows) <= _SHORT_TABLE) for i, table in tables), len(content))
    at = min(at, content.index(MADE_FROM))
    content[at:at] = charts
    title = next((block.text for block in content if isinstance(block, Heading)), "nzdispatch")
    stream.write(
        '<!DOCTYPE html>\n<html lang="en-NZ">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
    )
    stream.writelines(f"{line}\n" for block in content for line in html_lines(block))
    stream.write("</body>\n</html>\n")


def _text(words: str) -> str:
    return escape(printable(words))


def html_lines(block: Block) -> Iterator[str]:
    match block:
        case Heading(words, level):
            yield f"<h{level}>{_text(words)}</h{level}>"
        case Paragraph(words, is_alert):
            yield f'<p class="{"alert" if is_alert else ""}">{_text(words)}</p>'
        case Chart(title, svg, caption):
            yield f'<h3>{_text(title)}</h3>\n<figure role="img" aria-label="{_text(title)}">{svg}'
            yield f'<figcaption class="note">{_text(caption)}</figcaption></figure>'
        case Code(words):
            yield "<pre>" + "\n".join(map(_text, words.splitlines())) + "</pre>"
        case Table():
            yield from _table(block)


def _table(table: Table) -> Iterator[str]:
    classes = [' class="number"' if column.is_number else "" for column in table.columns]
    yield f'<h3>{_text(table.title)}</h3>\n<div class="scroll"><table>\n<thead><tr>'
    for column, kind in zip(table.columns, classes, strict=True):
        yield f"<th{kind}>{_text(column.title)}<small>{_text(column.unit)}</small></th>"
    yield "</tr></thead>"
    for number, row in enumerate(table.rows):
        cells = "".join(f"<td{k}>{_text(cell)}</td>" for cell, k in zip(row, classes, strict=True))
        yield ('<tr class="stressed">' if number in table.stressed else "<tr>") + f"{cells}</tr>"
    yield "</table></div>"
    yield from (f'<p class="note">{_text(note)}</p>' for note in table.notes)
