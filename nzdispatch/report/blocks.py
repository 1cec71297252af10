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

    def with_plain_text(self) -> "Heading":
        return Heading(self.plain_text or self.text, self.level)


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
    """A block that says what a report was made from. A screen leaves it out: its reader knows."""

    block: Paragraph | Table


Block = Heading | Paragraph | Code | Table | Chart | Background


MADE_FROM = Heading("Made from", 2)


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
    """Text that names a command's options. A notebook shows `in_python` in its place."""

    in_python: str


def advice(words: str, in_python: str = "") -> Advice:
    """With no `in_python`, a notebook leaves the text out."""
    note = Advice(words)
    note.in_python = in_python
    return note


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

        summary = self.summary and self.summary._replace(
            blocks=partial(joined, self.summary.blocks)
        )
        return replace(self, blocks=partial(joined, self.blocks), summary=summary)


def text(title: str, *, only_if: bool = True) -> Column:
    """A column of text, aligned left. It is hidden unless `only_if` holds."""
    return Column(title, is_shown=only_if)


def figure(title: str, unit: str = "", *, only_if: bool = True) -> Column:
    """A column of numbers, aligned right. It is hidden unless `only_if` holds."""
    return Column(title, unit, is_number=True, is_shown=only_if)


def standalone_blocks(blocks: Iterable[Block]) -> list[Block]:
    """For a reader who did not run the command: plain headings, and the background at the end."""
    main: list[Block] = []
    background: list[Block] = [MADE_FROM]
    for block in blocks:
        if isinstance(block, Background):
            background.append(block.block)
        elif isinstance(block, Heading):
            main.append(block.with_plain_text())
        else:
            main.append(block)
    return main + background


def visible_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Drops background blocks, tables with no rows, and hidden columns."""
    for block in blocks:
        if isinstance(block, Background):
            continue
        if not isinstance(block, Table):
            yield block
        elif block.rows:
            is_shown = [column.is_shown for column in block.columns]
            yield block._replace(
                columns=list(compress(block.columns, is_shown)),
                rows=[list(compress(row, is_shown)) for row in block.rows],
                key_columns=sum(is_shown[: block.key_columns]) or min(block.key_columns, 1),
            )
