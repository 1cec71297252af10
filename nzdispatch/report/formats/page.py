"""A report as HTML: a self-contained page with no script, or a notebook's cell."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TextIO

from nzdispatch.errors import Problem
from nzdispatch.report.blocks import (
    Advice,
    Answer,
    Background,
    Block,
    Chart,
    Code,
    Heading,
    Paragraph,
    Table,
    is_scarce,
    visible_blocks,
)
from nzdispatch.report.formats.standalone import standalone
from nzdispatch.text import printable

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; line-height: 1.25; margin-bottom: .4rem }
.answer { font-size: 1.25rem; margin: 1.2rem 0 .4rem }
h2 { font-size: 1.25rem; margin-top: 2.5rem }
h3 { font-size: 1.05rem; margin: 2rem 0 .4rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid #e3e7ec }
th { vertical-align: bottom; border-bottom: 2px solid #9aa5b1 }
th small { display: block; font-weight: normal; color: #5a6675 }
.number { text-align: right } td.number, td:first-child { white-space: pre }
td:only-child { white-space: pre-wrap } pre { white-space: pre-wrap; overflow-wrap: anywhere }
.stressed { background: #fff4dc } .scarce { color: #b3261e; font-weight: 600 }
.note { color: #5a6675; font-size: .9rem; margin: .4rem 0 }
.alert { background: #fff4dc; border-left: 4px solid #d98a00; padding: .5rem .8rem }
figure { margin: 0; break-inside: avoid } h3 { break-after: avoid }
svg { width: 100%; height: auto }
"""
_SCARCE = ' class="number scarce"'
_SHORT_TABLE = 12  # rows
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"

MOST_NOTEBOOK_ROWS = 60  # of a table in a notebook
_MOST_PROBLEMS = 10
# Jupyter would otherwise typeset the text between two dollar signs as mathematics.
_NOTEBOOK_CLASSES = "nzdispatch tex2jax_ignore mathjax_ignore"
# A cell shares the notebook's page, so these rules apply only within its own div. With no solid
# colours, they suit a dark theme too.
_NOTEBOOK_STYLE = """
div.nzdispatch h1, div.nzdispatch h2 { font-size: 1.2em; margin: .6em 0 !important }
div.nzdispatch h3 { font-size: 1em; font-weight: bold; margin: 1.2em 0 .3em !important }
div.nzdispatch p { margin-top: .6em }
div.nzdispatch .scroll { overflow-x: auto }
div.nzdispatch table { margin: 0; font-variant-numeric: tabular-nums }
div.nzdispatch table th, div.nzdispatch table td { text-align: left !important; white-space: pre }
div.nzdispatch table th, div.nzdispatch table td { padding: .3em .6em }
div.nzdispatch table .number { text-align: right !important }
div.nzdispatch th small { display: block; font-weight: normal }
div.nzdispatch .note { opacity: .75; font-size: .9em; margin: .3em 0 }
div.nzdispatch .stressed td, div.nzdispatch .alert { background: rgba(217, 138, 0, .18) }
div.nzdispatch .alert { border-left: 4px solid #d98a00; padding: .3em .6em }
"""


def write_page(blocks: Iterable[Block], charts: Sequence[Chart], stream: TextIO) -> None:
    """The first of the charts is the main one, which follows the answer."""
    opening, results, ending = standalone(blocks)
    position = _chart_position(results)
    results[position:position] = charts[1:]
    content = [*opening, *charts[:1], *results, *ending]
    title = next((block.text for block in content if isinstance(block, Heading)), "nzdispatch")
    stream.write(
        '<!DOCTYPE html>\n<html lang="en-NZ">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{_escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
    )
    stream.writelines(f"{line}\n" for block in content for line in _html_lines(block))
    stream.write("</body>\n</html>\n")


def notebook_html(
    blocks: Iterable[Block], warnings: Sequence[Problem], failures: Sequence[Problem] = ()
) -> str:
    """A notebook's cell. The API prints no warnings or errors, so they go under the title."""
    content = [
        _for_a_notebook(block) for block in visible_blocks(map(_with_background_tables, blocks))
    ]
    after_title = int(isinstance(content[0], Heading))
    content[after_title:after_title] = [*_alerts("Error", failures), *_alerts("Warning", warnings)]
    not_blank = (
        block for block in content if not (isinstance(block, Paragraph) and not block.text)
    )
    lines = (line for block in not_blank for line in _html_lines(block))
    opening = [f'<div class="{_NOTEBOOK_CLASSES}">', f"<style>{_NOTEBOOK_STYLE}</style>"]
    return "\n".join([*opening, *lines, "</div>"])


def first_rows(table: Table, most: int) -> Table:
    """Cuts a table to `most` rows, with a note that says so."""
    if len(table.rows) <= most:
        return table
    note = f"The first {most:,} of {len(table.rows):,} rows."
    return table._replace(rows=table.rows[:most], notes=[note, *table.notes])


def _chart_position(results: Sequence[Block]) -> int:
    """After the first table, or before it if it is long."""
    for position, block in enumerate(results):
        if isinstance(block, Table):
            return position + 1 if len(block.rows) <= _SHORT_TABLE else position
    return len(results)


def _escape(words: str) -> str:
    return escape(printable(words))


def _html_lines(block: Block) -> Iterator[str]:
    match block:
        case Heading(words, level, _, subtitle):
            yield f"<h{level}>{_escape(words)}</h{level}>"
            yield from _notes([subtitle])
        case Answer(words, scope):
            yield from [f'<p class="answer">{_escape(words)}</p>'] if words else []
            yield from _notes([scope])
        case Paragraph(words, is_alert):
            yield f'<p class="{"alert" if is_alert else ""}">{_escape(words)}</p>'
        case Chart(title, svg, caption):
            title = _escape(title)
            yield f'<h3>{title}</h3>\n<figure role="img" aria-label="{title}">{svg}'
            yield f'<figcaption class="note">{_escape(caption)}</figcaption></figure>'
        case Code(words):
            yield "<pre>" + "\n".join(map(_escape, words.splitlines())) + "</pre>"
        case Table():
            yield from _table(block)


def _table(table: Table) -> Iterator[str]:
    attributes = [' class="number"' if column.is_number else "" for column in table.columns]
    yield f'<h3>{_escape(table.title)}</h3>\n<div class="scroll"><table>\n<thead><tr>'
    for column, attribute in zip(table.columns, attributes, strict=True):
        yield f"<th{attribute}>{_escape(column.title)}<small>{_escape(column.unit)}</small></th>"
    yield "</tr></thead>"
    for number, row in enumerate(table.rows):
        cells = "".join(
            f"<td{_SCARCE if is_scarce(cell) else attribute}>{_escape(cell)}</td>"
            for cell, attribute in zip(row, attributes, strict=True)
        )
        yield ('<tr class="stressed">' if number in table.highlighted else "<tr>") + f"{cells}</tr>"
    yield "</table></div>"
    yield from _notes(table.notes)


def _notes(notes: Iterable[str]) -> Iterator[str]:
    return (f'<p class="note">{_escape(note)}</p>' for note in notes if note)


def _with_background_tables(block: Block) -> Block:
    """A notebook shows these, as the cell that set up the variants may since have been edited."""
    return (
        block.block if isinstance(block, Background) and isinstance(block.block, Table) else block
    )


def _alerts(kind: str, problems: Sequence[Problem]) -> list[Paragraph]:
    lines = [f"{kind}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if omitted := len(problems) - len(lines):
        lines.append(f"And {omitted:,} more like those.")
    return [Paragraph(line, is_alert=True) for line in lines]


def _for_a_notebook(block: Block) -> Block:
    if isinstance(block, Heading):
        return block.with_plain_text()
    if isinstance(block, Paragraph):
        return block._replace(text=_in_python(block.text))
    if isinstance(block, Table):
        notes = list(filter(None, map(_in_python, block.notes)))
        return first_rows(block._replace(notes=notes), MOST_NOTEBOOK_ROWS)
    return block


def _in_python(words: str) -> str:
    return words.in_python if isinstance(words, Advice) else words
