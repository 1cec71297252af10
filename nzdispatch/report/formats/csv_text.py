"""Records as CSV, in which a name can never become a spreadsheet formula, or as a long table."""

import csv
import marshal
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TextIO

from nzdispatch.results.long_table import Field, LongTable, Row

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(records: Iterable[dict[str, Any]], keys: Sequence[str], stream: TextIO) -> None:
    """Writes a column for each of `keys`, then one for each other key that any record has."""
    with closing(_Spool()) as spool:
        for record in records:
            spool.add(record)
        header = list(dict.fromkeys([*keys, *spool.keys]))
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, header))
        for row in spool.rows():
            values = map(row.get, header)
            writer.writerow([cell if type(cell) is float else _cell(cell) for cell in values])


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    return formula_safe(value) if isinstance(value, str) else value


def formula_safe(words: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{words}" if words.lstrip(" ").startswith(_FORMULA_STARTS) else words


@contextmanager
def records_as_table(records: Iterable[dict[str, Any]], keys: Sequence[str]) -> Iterator[LongTable]:
    """The same columns as `write_csv` gives. A column of mixed types becomes text."""
    kinds: dict[str, set[type]] = {key: set() for key in keys}
    with closing(_Spool()) as spool:
        for record in records:
            spool.add(record)
            for key, value in record.items():
                kinds.setdefault(key, set()).add(type(value))
        fields = [Field(key, _column_kind(types - {type(None)})) for key, types in kinds.items()]

        def rows() -> Iterator[Row]:
            for row in spool.rows():
                yield tuple(_as_kind(row.get(field.name), field.kind) for field in fields)

        yield LongTable("results", fields, rows)


def _column_kind(types: set[type]) -> type:
    if types in ({bool}, {int}):
        return types.pop()
    return float if types and types <= {int, float} else str


def _as_kind(value: Any, kind: type) -> Any:
    if value is None or kind is not str:
        return value
    return str(value).lower() if isinstance(value, bool) else str(value)


class _Spool:
    """Keeps rows on disk, for output whose header is not known until the last row has come."""

    def __init__(self) -> None:
        # Small output never touches the disk, and the file has no name to leave behind.
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        self._layouts: dict[tuple[str, ...], int] = {}  # a number for each distinct tuple of keys
        self._count = 0
        self.keys: dict[str, str] = {}  # in the order that they were first seen

    def close(self) -> None:
        self._file.close()

    def add(self, row: dict[str, Any]) -> None:
        layout = tuple(row)
        if (number := self._layouts.get(layout)) is None:
            # Share the key strings: a day of real cases has a hundred layouts, each with
            # thousands of the same keys.
            layout = tuple(map(self.keys.setdefault, layout, layout))
            number = self._layouts[layout] = len(self._layouts)
        data = marshal.dumps((number, list(row.values())))
        self._file.write(len(data).to_bytes(4) + data)
        self._count += 1

    def rows(self) -> Iterator[dict[str, Any]]:
        layouts = list(self._layouts)
        self._file.seek(0)
        for _ in range(self._count):
            number, values = marshal.loads(self._file.read(int.from_bytes(self._file.read(4))))
            yield dict(zip(layouts[number], values, strict=True))
