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
    plain_text: str = ""  # for a page or workbook, where the text has options and paths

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


class Table(NamedTuple):
    """Left out of the report if it has no rows."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    highlighted: Collection[int] = ()  # rows to pick out
    key_columns: int = 1  # leading columns to repeat, if it has to be split to fit
    is_compact: bool = False  # on a screen, the title stands in for the first column's heading
    is_preamble: bool = False  # it says what was asked, and holds no result


class Code(NamedTuple):
    """Lines to show just as they are."""

    text: str


class Chart(NamedTuple):
    title: str
    svg: str
    caption: str = ""


class Background(NamedTuple):
    """What a report was made from. A screen leaves it out, because its reader knows."""

    block: Paragraph | Table


Block = Heading | Paragraph | Code | Table | Chart | Background


MADE_FROM = Heading("Made from", 2)


class Figure(str):
    """A number as a table shows it. A workbook takes the `value` behind it."""

    value: float


def as_figure(value: float, words: str) -> Figure:
    made = Figure(words)
    made.value = value
    return made


class Advice(str):
    """Words that name a command's options. A notebook has none, and shows `in_python`."""

    in_python: str


def advice(words: str, in_python: str = "") -> Advice:
    made = Advice(words)
    made.in_python = in_python
    return made


class Summary(NamedTuple):
    """A sheet of a workbook, beside those of its tables."""

    blocks: Callable[[], Iterable[Block]]
    is_for_reading: bool  # the workbook opens on it, and has real dates and number formats
    is_first: bool = False


@dataclass(frozen=True)
class Report:
    """One command's output. Only the form that is asked for is ever worked out."""

    blocks: Callable[[], Iterable[Block]]
    data: Callable[[], dict[str, Any] | Iterator[dict[str, Any]]]
    records: Callable[[], Iterable[dict[str, Any]]]  # the rows of its CSV
    _: KW_ONLY
    charted: object = None  # what the page's charts are of
    record_keys: Sequence[str] = ()  # the CSV's header, should there be no rows
    tables: Sequence[LongTable] = ()  # for a workbook or Parquet, in place of the records
    summary: Summary | None = None

    def followed_by(self, more: Callable[[], Iterable[Block]]) -> "Report":
        """`more` is called once the report's own blocks have been worked out."""

        def joined(blocks: Callable[[], Iterable[Block]]) -> Iterator[Block]:
            yield from blocks()
            yield from more()

        summary = self.summary and self.summary._replace(
            blocks=partial(joined, self.summary.blocks)
        )
        return replace(self, blocks=partial(joined, self.blocks), summary=summary)


def text(title: str, *, only_if: bool = True) -> Column:
    return Column(title, is_shown=only_if)


def figure(title: str, unit: str = "", *, only_if: bool = True) -> Column:
    return Column(title, unit, is_number=True, is_shown=only_if)


def standalone_blocks(blocks: Iterable[Block]) -> list[Block]:
    """For a reader who did not run it: with its title in words, and what it was made from."""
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
