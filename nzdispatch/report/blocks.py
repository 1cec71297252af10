"""What a report is made of, whatever its format. Every string in it is plain text."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

from nzdispatch.results.long_table import LongTable


class Heading(NamedTuple):
    text: str
    level: int = 1
    plain_text: str = ""  # a page or workbook shows this in place of options and paths
    subtitle: str = ""  # only they show it

    def with_plain_text(self) -> "Heading":
        return self._replace(text=self.plain_text or self.text, plain_text="")


class Answer(NamedTuple):
    """What a report found, in a sentence or two. A page or a workbook opens with it."""

    text: str
    scope: str = ""  # what was counted
    on_a_screen: str = ""  # the paragraph that stands for both there. With none, the tables say it


def small_print(words: str, is_on_a_screen: bool = False) -> Answer:
    """A line that qualifies the answer, and stands beneath it."""
    return Answer("", words, words if is_on_a_screen else "")


class Paragraph(NamedTuple):
    text: str
    is_alert: bool = False


class Column(NamedTuple):
    title: str
    unit: str = ""
    is_number: bool = False
    is_shown: bool = True

    @property
    def title_with_unit(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


class Table(NamedTuple):
    """Rows of formatted cells. A table with no rows is left out of the report."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    highlighted: Collection[int] = ()  # row numbers
    key_columns: int = 1  # the leading columns, repeated if the table is split to fit
    is_compact: bool = False  # on a screen, the title stands in for the first column's heading
    is_preamble: bool = False  # it says what was asked, and holds no result


class Code(NamedTuple):
    """Lines to show as they are, without wrapping."""

    text: str


class Chart(NamedTuple):
    title: str
    svg: str
    caption: str = ""


class Background(NamedTuple):
    """A block that says what a report was made from. A screen leaves it out: its reader knows.

    It goes at the end of a page or a workbook, unless it is an alert.
    """

    block: Paragraph | Table


Block = Heading | Answer | Paragraph | Code | Table | Chart | Background


class Figure(str):
    """A table cell that keeps its number, so that a workbook can hold `value` and not text."""

    value: float
    is_scarce: bool  # it shows scarcity, and so is in colour


def as_figure(value: float, words: str, is_scarce: bool = False) -> Figure:
    cell = Figure(words)
    cell.value, cell.is_scarce = value, is_scarce
    return cell


def is_scarce(cell: str) -> bool:
    return isinstance(cell, Figure) and cell.is_scarce


class Advice(str):
    """Text that names a command's options, with what a notebook and a page say in its place."""

    in_python: str
    on_a_page: str


def advice(words: str, without_options: str = "", in_python: str | None = None) -> Advice:
    """With nothing to say `without_options`, a page and a notebook leave the text out."""
    note = Advice(words)
    note.on_a_page = without_options
    note.in_python = without_options if in_python is None else in_python
    return note


class Footnote(str):
    """A note on method, or a warning that moves no dollars. A page or a workbook ends with it."""


class SummarySheet(NamedTuple):
    """A workbook's sheet of report blocks, beside the sheets of its long tables."""

    blocks: Callable[[], Iterable[Block]]
    is_for_reading: bool  # the workbook opens on it, and has real dates and number formats
    is_first: bool = False  # among the sheets; otherwise it is last


@dataclass(frozen=True)
class Report:
    """One command's output. Each form is a function, so only the one written is worked out."""

    blocks: Callable[[], Iterable[Block]]  # for a screen, Markdown or HTML
    data: Callable[[], dict[str, Any] | Iterator[dict[str, Any]]]  # for JSON
    records: Callable[[], Iterable[dict[str, Any]]]  # the rows of its CSV
    _: KW_ONLY
    chart_subject: object = None  # what `charts.draw` draws for an HTML page
    record_keys: Sequence[str] = ()  # the CSV's header, should there be no rows
    tables: Sequence[LongTable] = ()  # for a workbook or Parquet, in place of the records
    summary: SummarySheet | None = None

    def followed_by(self, extra_blocks: Callable[[], Iterable[Block]]) -> "Report":
        """Appends blocks to the report and its summary sheet. They are worked out last."""

        def joined(blocks: Callable[[], Iterable[Block]]) -> Iterator[Block]:
            yield from blocks()
            yield from extra_blocks()

        return self._with_blocks(joined)

    def titled(self, title: str) -> "Report":
        """The report's own heading stays beneath the title, lest a what-if pass for the base."""

        def under_the_title(blocks: Callable[[], Iterable[Block]]) -> Iterator[Block]:
            rest = iter(blocks())
            first = next(rest, Heading(""))
            if isinstance(first, Heading):
                plain = first.with_plain_text()
                yield Heading(title, subtitle=". ".join(filter(None, [plain.text, plain.subtitle])))
                yield Paragraph(advice(first.text))
            else:
                yield from (Heading(title), first)
            yield from rest

        # A workbook needs a summary sheet to hold the title.
        summary = self.summary or SummarySheet(list, is_for_reading=False)
        return replace(self, summary=summary)._with_blocks(under_the_title)

    def _with_blocks(self, remake: Callable[..., Iterable[Block]]) -> "Report":
        summary = self.summary and self.summary._replace(
            blocks=partial(remake, self.summary.blocks)
        )
        return replace(self, blocks=partial(remake, self.blocks), summary=summary)


def text(title: str, *, only_if: bool = True) -> Column:
    """A column of text, aligned left. It is hidden unless `only_if` holds."""
    return Column(title, is_shown=only_if)


def figure(title: str, unit: str = "", *, only_if: bool = True) -> Column:
    """A column of numbers, aligned right. It is hidden unless `only_if` holds."""
    return Column(title, unit, is_number=True, is_shown=only_if)


def visible_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """What the command's own user sees: no background, empty block or hidden column."""
    for block in blocks:
        match block:
            case Answer(on_a_screen=words):
                yield from [Paragraph(words)] if words else []
            case Table(rows=rows):
                yield from [with_shown_columns(block)] if rows else []
            case Background() | Heading("") | Paragraph(""):
                pass
            case _:
                yield block


def with_shown_columns(table: Table) -> Table:
    is_shown = [column.is_shown for column in table.columns]
    return table._replace(
        columns=list(compress(table.columns, is_shown)),
        rows=[list(compress(row, is_shown)) for row in table.rows],
        key_columns=sum(is_shown[: table.key_columns]) or min(table.key_columns, 1),
    )
