"""One table as a Parquet file, written a group of rows at a time."""

from array import array
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from nzdispatch.arrays import Flags
from nzdispatch.results.long_table import LongTable, Row

_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_NUMPY_TYPES = {int: np.int64, float: np.float64}
_bitmap = partial(np.packbits, bitorder="little")
_CELLS_AT_A_TIME = 200_000  # held as Python objects, which take four times the room of Arrow's
_CELLS_PER_ROW_GROUP = 4_000_000


def write_parquet(table: LongTable, stream: IO[bytes]) -> None:
    schema = pa.schema([(field.name, _TYPES[field.kind]) for field in table.fields])
    rows, width = iter(table.rows()), max(len(schema), 1)
    text_names = [field.name for field in table.fields if field.kind is str]
    with pq.ParquetWriter(
        stream, schema, use_dictionary=text_names, write_statistics=False
    ) as writer:
        while columns := _columns(islice(rows, max(_CELLS_PER_ROW_GROUP // width, 1)), table):
            arrays = list(map(_arrow_array, columns, (field.kind for field in table.fields)))
            writer.write_batch(pa.record_batch(arrays, schema=schema))


def _columns(rows: Iterator[Row], table: LongTable) -> list[Any]:
    """Text columns as lists, and the rest as doubles with NaN for no value. No rows give []."""
    columns: list[Any] = [[] if field.kind is str else array("d") for field in table.fields]
    while chunk := list(islice(rows, max(_CELLS_AT_A_TIME // max(len(columns), 1), 1))):
        for column, cells in zip(columns, zip(*chunk, strict=True), strict=True):
            column += (
                cells if type(column) is list else array("d", np.array(cells, float).tobytes())
            )
    return columns if any(columns) else []


def _arrow_array(column: Any, kind: type) -> pa.Array:
    """Built from buffers, as `pa.array` would import any installed pandas, which takes 50 MiB."""
    has_value: list[bool] | Flags
    if kind is str:
        encoded = [(cell or "").encode(errors="backslashreplace") for cell in column]
        has_value = [cell is not None for cell in column]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        data = [offsets, b"".join(encoded)]
    else:
        has_value = ~np.isnan(column)
        values = np.nan_to_num(column, copy=False, posinf=np.inf, neginf=-np.inf)
        if kind is bool:
            data = [_bitmap(values != 0)]
        else:
            data = [values.astype(_NUMPY_TYPES[kind], copy=False)]
    buffers = list(map(pa.py_buffer, [_bitmap(has_value), *data]))
    return pa.Array.from_buffers(_TYPES[kind], len(column), buffers)
