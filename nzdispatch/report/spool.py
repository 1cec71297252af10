"""Keeps rows on disk, for output whose header cannot be known until the last row has come."""

import marshal
import tempfile
from collections.abc import Iterator
from typing import Any, Self


class Spool:
    def __init__(self) -> None:
        # Small output never touches the disk, and the file has no name to leave behind.
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        self._layouts: dict[tuple[str, ...], int] = {}
        self._count = 0
        self.keys: dict[str, None] = {}  # in the order that they were first seen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, row: dict[str, Any]) -> None:
        layout = tuple(row)
        if (number := self._layouts.get(layout)) is None:
            number = self._layouts[layout] = len(self._layouts)
            self.keys |= dict.fromkeys(layout)
        data = marshal.dumps((number, list(row.values())))
        self._file.write(len(data).to_bytes(4) + data)
        self._count += 1

    def rows(self) -> Iterator[dict[str, Any]]:
        layouts = list(self._layouts)
        self._file.seek(0)
        for _ in range(self._count):
            number, values = marshal.loads(self._file.read(int.from_bytes(self._file.read(4))))
            yield dict(zip(layouts[number], values, strict=True))
