"""One table as a Parquet file, written a group of rows at a time."""

from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from nzdispatch.results.long_table import LongTable

_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_CELLS_TO_A_GROUP = 200_000


def write_parquet(table: LongTable, stream: IO[bytes]) -> None:
    schema = pa.schema([(field.name, _TYPES[field.kind]) for field in table.fields])
    rows, size = iter(table.rows()), max(_CELLS_TO_A_GROUP // max(len(schema), 1), 300)
    with pq.ParquetWriter(stream, schema) as writer:
        while group := list(islice(rows, size)):
            columns = zip(zip(*group, strict=True), schema.types, strict=True)
            writer.write_batch(
                pa.record_batch([pa.array(*each) for each in columns], schema=schema)
            )
