"""CSV, in which a name can never become a spreadsheet formula."""

import csv
import marshal
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TextIO

from nzdispatch.results.long_table import Field, LongTable, Row

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(records: Iterable[dict[str, Any]], keys: Sequence[str], stream: TextIO) -> None:
    """A column for each key that any record has."""
    with closing(Spool()) as spool:
        for record in records:
            spool.add(record)
        header = list(dict.fromkeys([*keys, *spool.keys]))
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, header))
        for row in spool.rows():
            values = map(row.get, header)
            writer.writerow([each if type(each) is float else _cell(each) for each in values])


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    return formula_safe(value) if isinstance(value, str) else value


def formula_safe(words: str) -> str:
    return f"'{words}" if words.lstrip(" ").startswith(_FORMULA_STARTS) else words


#: Keeps rows on disk, for output whose header cannot be known until the last row has come.
class Spool:
    def __init__(self) -> None:
        # Small output never touches the disk, and the file has no name to leave behind.
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        self._layouts: dict[tuple[str, ...], int] = {}
        self._count = 0
        self.keys: dict[str, str] = {}  # in the order that they were first seen

    def close(self) -> None:
        self._file.close()

    def add(self, row: dict[str, Any]) -> None:
        layout = tuple(row)
        if (number := self._layouts.get(layout)) is None:
            # A day of real cases has a hundred layouts, each with thousands of the same keys.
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


@contextmanager
def as_table(records: Iterable[dict[str, Any]], keys: Sequence[str]) -> Iterator[LongTable]:
    """A column for each key that any record has. One of mixed kinds is text."""
    kinds: dict[str, set[type]] = {key: set() for key in keys}
    with closing(Spool()) as spool:
        for record in records:
            spool.add(record)
            for key, value in record.items():
                kinds.setdefault(key, set()).add(type(value))
        fields = [Field(key, _kind(found - {type(None)})) for key, found in kinds.items()]

        def rows() -> Iterator[Row]:
            for row in spool.rows():
                yield tuple(_as_kind(row.get(field.name), field.kind) for field in fields)

        yield LongTable("results", fields, rows)


def _kind(found: set[type]) -> type:
    if found in ({bool}, {int}):
        return found.pop()
    return float if found and found <= {int, float} else str


def _as_kind(value: Any, kind: type) -> Any:
    if value is None or kind is not str:
        return value
    return str(value).lower() if isinstance(value, bool) else str(value)
