"""What a page or a workbook says of its origin: the version, files, warnings and errors."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from nzdispatch._version import __version__
from nzdispatch.analyses.study.tally import SPLIT_DAY, WIDE_GAP
from nzdispatch.errors import Problem, without_notes
from nzdispatch.ledger.ledger import PART_OF_A_DAY
from nzdispatch.report.blocks import Answer, Background, Block, Paragraph, Table, small_print, text
from nzdispatch.report.figures import counted
from nzdispatch.scenario.assemble.outages import REFERENCE_CUT_OFF
from nzdispatch.scenario.windows import POSITIONS
from nzdispatch.solve.outcome.notes import LOAD_DROPPED, PRICE_REPLACED, RELAXED_RESULT

# The warnings that move dollars are summed up beside the answer. A store keeps a warning only as
# its text, so each is known by a phrase.
_MOVES_DOLLARS = {
    RELAXED_RESULT: "Flows that waste energy could not all be removed, so some prices are inexact.",
    LOAD_DROPPED: "Some load could not be supplied. It pays nothing, and is not counted as shed.",
    PRICE_REPLACED: "Some prices that a surplus set are replaced by $0.",
    REFERENCE_CUT_OFF: "A reference node is cut off, so its island's price is not what load pays.",
    PART_OF_A_DAY: "Only a part of a battery's day is counted, so its dollars may mislead.",
    SPLIT_DAY: "A day is split between files, so a battery earns less than it could.",
    WIDE_GAP: "A far better schedule for the battery may exist.",
}


def provenance(
    files: Sequence[Path], warnings: Sequence[Problem], errors: Sequence[Problem]
) -> Iterator[Block]:
    if doubts := without_notes(warnings):
        yield small_print(f"See the {counted(len(doubts), 'warning')} at the end.")
    for phrase, words in _MOVES_DOLLARS.items():
        if any(phrase in warning.message for warning in doubts):
            yield Background(Paragraph(words, is_alert=True))
    yield Background(Paragraph(f"Made by nzdispatch {__version__}."))
    for noun, items in {"File": files, "Warning": doubts, "Error": errors}.items():
        rows = [[str(item)] for item in items]
        yield Background(Table(counted(len(rows), noun.lower()), [text(noun)], rows))


def selection_notes(periods: Sequence[str], names: Sequence[str]) -> Iterator[Block]:
    """Says which periods and names the report was narrowed to."""
    if periods:
        picked = ", ".join(map(_selector_in_words, periods))
        yield Answer(f"Only these periods are counted: {picked}.")
    if names:
        yield Background(Paragraph(f"Charts or tables are narrowed to: {', '.join(names)}."))


def _selector_in_words(selector: str) -> str:
    """A reader would take bare numbers for trading periods, but they count a file's periods."""
    are_positions = all(POSITIONS.fullmatch(part.strip()) for part in selector.split(","))
    return f"{selector} in the file's order" if are_positions else selector
