"""Parquet's arrays are built from buffers, so each kind of cell must come back as it went in."""

import math

import pyarrow.parquet as pq

from nzdispatch.report.formats.parquet import write_parquet
from nzdispatch.results.long_table import Field, LongTable


def test_every_kind_of_cell_comes_back_unchanged(tmp_path):
    fields = [Field("name"), Field("mw", float), Field("count", int), Field("binding", bool)]
    rows = [("Ōhau", math.inf, 3, True), (None, None, None, None), ("", -math.inf, 0, False)]
    path = tmp_path / "table.parquet"
    with path.open("wb") as stream:
        write_parquet(LongTable("table", fields, lambda: iter(rows)), stream)
    assert [tuple(row.values()) for row in pq.read_table(path).to_pylist()] == rows
