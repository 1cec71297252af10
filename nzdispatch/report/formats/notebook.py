"""A report as HTML for a notebook's cell. It shares the page, so it keeps its styles to itself."""

from collections.abc import Iterable, Sequence

from nzdispatch.errors import Problem
from nzdispatch.report.blocks import Advice, Background, Block, Heading, Paragraph, Table, shown
from nzdispatch.report.formats.page import html_lines

MOST_ROWS = 60
_MOST_PROBLEMS = 10
# Jupyter would otherwise typeset the text between two dollar signs as mathematics.
_CLASSES = "nzdispatch tex2jax_ignore mathjax_ignore"
# With no solid colours, it reads on a dark theme too.
_STYLE = """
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


def notebook_html(
    blocks: Iterable[Block], warnings: Sequence[Problem], failures: Sequence[Problem] = ()
) -> str:
    """The API prints no warnings, so they stand here, under the title."""
    content = [_for_a_notebook(block) for block in shown(map(_with_background_tables, blocks))]
    after_title = int(isinstance(content[0], Heading))
    content[after_title:after_title] = [*_alerts("Error", failures), *_alerts("Warning", warnings)]
    kept = (block for block in content if not (isinstance(block, Paragraph) and not block.text))
    lines = (line for block in kept for line in html_lines(block))
    return "\n".join([f'<div class="{_CLASSES}">', f"<style>{_STYLE}</style>", *lines, "</div>"])


def _with_background_tables(block: Block) -> Block:
    """Such as what each variant changes: the cell that said so may have been edited since."""
    return (
        block.block if isinstance(block, Background) and isinstance(block.block, Table) else block
    )


def _alerts(kind: str, problems: Sequence[Problem]) -> list[Paragraph]:
    lines = [f"{kind}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if more := len(problems) - len(lines):
        lines.append(f"And {more:,} more like those.")
    return [Paragraph(line, is_alert=True) for line in lines]


def _for_a_notebook(block: Block) -> Block:
    if isinstance(block, Heading):
        return block.for_a_reader()
    if isinstance(block, Paragraph):
        return block._replace(text=_in_python(block.text))
    if isinstance(block, Table):
        notes = list(filter(None, map(_in_python, block.notes)))
        return first_rows(block._replace(notes=notes), MOST_ROWS)
    return block


def first_rows(table: Table, most: int) -> Table:
    if len(table.rows) <= most:
        return table
    note = f"The first {most:,} of {len(table.rows):,} rows."
    return table._replace(rows=table.rows[:most], notes=[note, *table.notes])


def _in_python(words: str) -> str:
    return words.in_python if isinstance(words, Advice) else words
