"""What a report is made of, whatever its format. Every string in it is plain text."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import compress
from typing import Any, NamedTuple

from nzdispatch.results.long_table import LongTable


class Heading(NamedTuple):
    text: str
    level: int = 1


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
    stressed: Collection[int] = ()  # rows to pick out
    keys: int = 1  # leading columns to repeat, if it has to be split to fit
    is_compact: bool = False  # on a screen, the title stands in for the first column's heading


class Code(NamedTuple):
    """Lines to show just as they are."""

    text: str


class Chart(NamedTuple):
    title: str
    svg: str
    caption: str = ""


Block = Heading | Paragraph | Code | Table | Chart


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


def text(title: str, *, only_if: bool = True) -> Column:
    return Column(title, is_shown=only_if)


def figure(title: str, unit: str = "", *, only_if: bool = True) -> Column:
    return Column(title, unit, is_number=True, is_shown=only_if)


def shown(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if not isinstance(block, Table):
            yield block
        elif block.rows:
            is_shown = [column.is_shown for column in block.columns]
            yield block._replace(
                columns=list(compress(block.columns, is_shown)),
                rows=[list(compress(row, is_shown)) for row in block.rows],
                keys=sum(is_shown[: block.keys]) or min(block.keys, 1),
            )
