"""CSV, in which a name can never become a spreadsheet formula."""

import csv
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any, TextIO

from nzdispatch.report.formats.spool import Spool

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
    return as_text(value) if isinstance(value, str) else value


def as_text(words: str) -> str:
    return f"'{words}" if words.lstrip(" ").startswith(_FORMULA_STARTS) else words
