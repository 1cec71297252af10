"""Reorders a report for a reader who did not run the command, as on a page or in a workbook."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nzdispatch.report.blocks import (
    Advice,
    Answer,
    Background,
    Block,
    Footnote,
    Heading,
    Paragraph,
    Table,
    with_shown_columns,
)


class Standalone(NamedTuple):
    """A report's blocks, in the order that they are read. None of them advises on options."""

    opening: list[Block]  # the title, the answer, and the alerts that bear on it
    results: list[Block]
    ending: list[Block]  # the notes, and what the report was made from


def standalone(blocks: Iterable[Block]) -> Standalone:
    title: list[Block] = []
    answer: list[Block] = []
    alerts: list[Block] = []
    results: list[Block] = []
    notes: list[Block] = []
    background: list[Block] = []
    is_in_a_section = False  # an alert under a later heading is about that section alone
    for block in _for_the_reader(blocks):
        match block:
            case Background(Paragraph(_, is_alert=True) as alert):
                alerts.append(alert)
            case Background():
                background += _for_the_reader([block.block])
            case Heading(_, level) if level == 1 and not title:
                title.append(block)
            case Answer():
                answer.append(block)
            case Paragraph(Footnote() as words):
                notes.append(Paragraph(words))
            case Paragraph(_, is_alert=True) if not is_in_a_section:
                alerts.append(block)
            case Table(is_preamble=True):
                background.append(block)
            case Table():
                table, footnotes = _without_footnotes(block)
                results.append(table)
                notes += (note for note in footnotes if note not in notes)
            case _:
                is_in_a_section |= isinstance(block, Heading)
                results.append(block)
    ending = [*_section("Notes", notes), *_section("Made from", background)]
    return Standalone([*title, *answer, *alerts], results, ending)


def _section(heading: str, blocks: list[Block]) -> list[Block]:
    return [Heading(heading, 2), *blocks] if blocks else []


def _for_the_reader(blocks: Iterable[Block]) -> Iterator[Block]:
    """Each block in plain words, unless it then has nothing to show."""
    for block in blocks:
        match block:
            case Heading():
                yield block.with_plain_text()
            case Paragraph(words):
                yield from [block._replace(text=plain)] if (plain := _plain(words)) else []
            case Table(rows=rows):
                notes = list(filter(None, map(_plain, block.notes)))
                yield from [with_shown_columns(block._replace(notes=notes))] if rows else []
            case _:
                yield block


def _plain(words: str) -> str:
    return words.on_a_page if isinstance(words, Advice) else words


def _without_footnotes(table: Table) -> tuple[Table, list[Paragraph]]:
    kept = [note for note in table.notes if not isinstance(note, Footnote)]
    footnotes = [Paragraph(note) for note in table.notes if isinstance(note, Footnote)]
    return table._replace(notes=kept), footnotes
