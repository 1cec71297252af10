"""One table as a Parquet file, written a group of rows at a time."""

from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from nzdispatch.results.long_table import LongTable, Row

_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_CELLS_AT_A_TIME = 200_000  # held as Python objects, which take four times the room of Arrow's
_CELLS_TO_A_GROUP = 4_000_000


def write_parquet(table: LongTable, stream: IO[bytes]) -> None:
    schema = pa.schema([(field.name, _TYPES[field.kind]) for field in table.fields])
    rows, width = iter(table.rows()), max(len(schema), 1)
    texts = [field.name for field in table.fields if field.kind is str]
    with pq.ParquetWriter(stream, schema, use_dictionary=texts, write_statistics=False) as writer:
        while columns := _columns(islice(rows, max(_CELLS_TO_A_GROUP // width, 1)), schema):
            writer.write_batch(pa.record_batch(columns, schema=schema))


def _columns(rows: Iterator[Row], schema: Any) -> list[Any]:
    """Empty if there are no rows."""
    columns: list[Any] = []
    while some := list(islice(rows, max(_CELLS_AT_A_TIME // max(len(schema), 1), 1))):
        for number, cells in enumerate(zip(*some, strict=True)):
            more = pa.array(cells, schema.types[number])
            if number < len(columns):
                columns[number] = pa.concat_arrays([columns[number], more])
            else:
                columns.append(more)
    return columns
