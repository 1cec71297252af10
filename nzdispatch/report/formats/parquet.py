"""One table as a Parquet file, written a group of rows at a time."""

from array import array
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from nzdispatch.results.long_table import LongTable, Row

_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_WIDE = {int: np.int64, float: np.float64}
_bits = partial(np.packbits, bitorder="little")
_CELLS_AT_A_TIME = 200_000  # held as Python objects, which take four times the room of Arrow's
_CELLS_TO_A_GROUP = 4_000_000


def write_parquet(table: LongTable, stream: IO[bytes]) -> None:
    schema = pa.schema([(field.name, _TYPES[field.kind]) for field in table.fields])
    rows, width = iter(table.rows()), max(len(schema), 1)
    texts = [field.name for field in table.fields if field.kind is str]
    with pq.ParquetWriter(stream, schema, use_dictionary=texts, write_statistics=False) as writer:
        while columns := _columns(islice(rows, max(_CELLS_TO_A_GROUP // width, 1)), table):
            arrays = list(map(_array, columns, (field.kind for field in table.fields)))
            writer.write_batch(pa.record_batch(arrays, schema=schema))


def _columns(rows: Iterator[Row], table: LongTable) -> list[Any]:
    """Text as lists, and all else as doubles with NaN for no value. Empty if there are no rows."""
    columns: list[Any] = [[] if field.kind is str else array("d") for field in table.fields]
    while some := list(islice(rows, max(_CELLS_AT_A_TIME // max(len(columns), 1), 1))):
        for column, cells in zip(columns, zip(*some, strict=True), strict=True):
            column += (
                cells if type(column) is list else array("d", np.array(cells, float).tobytes())
            )
    return columns if any(columns) else []


def _array(column: Any, kind: type) -> Any:
    """`pa.array` would import pandas, where that is installed, which takes 50 MiB."""
    if kind is str:
        words = [(cell or "").encode(errors="backslashreplace") for cell in column]
        is_given = [cell is not None for cell in column]
        data = [np.cumsum([0, *map(len, words)], dtype=np.int32), b"".join(words)]
    else:
        is_given = ~np.isnan(column)
        values = np.nan_to_num(column, copy=False, posinf=np.inf, neginf=-np.inf)
        data = [_bits(values != 0) if kind is bool else values.astype(_WIDE[kind], copy=False)]
    buffers = list(map(pa.py_buffer, [_bits(is_given), *data]))
    return pa.Array.from_buffers(_TYPES[kind], len(column), buffers)
