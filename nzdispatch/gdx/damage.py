"""Looks for damage in a GDX file before the library reads it.

The library reads past the end of a cut file, and takes a block that fails its checksum as sound. It
also trusts every number in the file's tables, so a wild one makes it crash, or run for hours.
"""

import os
import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from io import BufferedReader, BytesIO
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import Place
from nzdispatch.gdx import DAILY_FILES
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import FileVersion, ReadLog, open_input, require_same_version

DAMAGED = "this GDX file is truncated or damaged. Download it again"
_SIGNATURE = b"GAMSGDX"
_INDEX_MARK = struct.pack("<i", 19510624)  # comes before the positions of the file's tables
_INDEX_BYTES = 76  # from that mark to the first symbol's records
_RECORDS_MARK = b"\x06_DATA_"
_LAST_TABLE_MARK = b"_DOMS_"  # at its start, in its middle and at its end
# A scalar stands between the blocks, uncompressed: a count, and up to five numbers or their codes.
_SCALAR = re.compile(rb"\x06_DATA_\x00.{4}(?:\x01(?:\x0a.{8}|[\x00-\x09]){1,5})?\xff", re.DOTALL)
_LONGEST_SCALAR = 64
_MOST_DIMENSIONS = 20
_ALIAS = 4  # the last type of symbol. It has no records of its own
_SHORTEST_RECORD = 2  # bytes


class _DamageError(Exception):
    pass


class _Positions(NamedTuple):
    """The byte offsets of the tables that end the file."""

    symbols: int
    labels: int
    set_texts: int
    acronyms: int
    domains: int


class _Symbol(NamedTuple):
    position: int  # of its records
    dimensions: int
    record_count: int
    is_compressed: bool


def is_compressed(path: Path) -> bool:
    """Whether a GDX file is compressed. Only a compressed one has checksums."""
    with open_input(path, limits.GDX_BYTES, ReadLog()) as file:
        return _says_compressed(file.read(1024))


def _says_compressed(head: bytes) -> bool:
    return bool(head[head.find(_SIGNATURE) + len(_SIGNATURE) + 4])


def require_intact(path: Path, reading: ReadLog) -> None:
    """Raises an error for the user unless this is a GDX file with no sign of damage."""
    place = Place(str(path))
    with open_input(path, limits.GDX_BYTES, reading) as file:
        head = file.read(1024)
    if head.startswith(b"version https://git-lfs"):
        raise place.error("this is a Git LFS pointer, not a GDX file. Run `git lfs pull`")
    if _SIGNATURE not in head[:32]:
        raise place.error(f"this is not a GDX file. The Authority's are at {DAILY_FILES}")
    if not _is_intact(path, require_same_version(path, reading)):
        raise place.error(DAMAGED)


@lru_cache(maxsize=1024)  # a command opens each file several times
def _is_intact(path: Path, _version: FileVersion) -> bool:
    """`_version` is only part of the cache's key, so that a changed file is checked again."""
    with open_input(path, limits.GDX_BYTES, ReadLog()) as file:
        try:
            _check_file(file)
        except (_DamageError, struct.error):
            return False
    return True


def _require(condition: object) -> None:
    if not condition:
        raise _DamageError


def _check_file(file: BufferedReader) -> None:
    head = file.read(1024)
    size = file.seek(0, os.SEEK_END)
    _require(_INDEX_MARK in head)
    index = head.index(_INDEX_MARK) + len(_INDEX_MARK)
    positions = _Positions(*struct.unpack_from("<4q8xq", head, index))
    _require(all(index < position < size for position in positions))
    if _says_compressed(head):
        file.seek(index + _INDEX_BYTES)
        _check_tables(positions, _decompressed_tables(file, positions))
        return
    tables = {}
    for start, end in pairwise([*sorted(positions), size]):
        file.seek(start)
        tables[start] = file.read(end - start)
    _check_records(file, _check_tables(positions, tables), min(positions))


def _decompressed_tables(file: BufferedReader, positions: _Positions) -> dict[int, bytes]:
    """The tables, by position. Every block up to their end must pass zlib's checksum.

    GAMS can leave stray bytes after the last table, when it edits a file in place.
    """
    tables = dict.fromkeys(positions, b"")
    table_start = None  # of the table that the block belongs to
    while tables[positions.domains].count(_LAST_TABLE_MARK) < 3:
        position = file.tell()
        if scalar := _SCALAR.match(file.read(_LONGEST_SCALAR)):
            file.seek(position + scalar.end())
            continue
        file.seek(position)
        block = _next_block(file)
        if position in tables:
            table_start = position
        if table_start is not None:
            tables[table_start] += block
    return tables


def _next_block(file: BufferedReader) -> bytes:
    """A block starts with a compression flag and its length. A very short one is not compressed."""
    compression_flag, length = struct.unpack(">BH", file.read(3))
    body = file.read(length)
    _require(compression_flag <= 1 and 0 < length == len(body))
    decompressor = zlib.decompressobj()
    try:
        decompressed = decompressor.decompress(body)
    except zlib.error:
        _require(not compression_flag)
        return body
    _require(bool(compression_flag) == (decompressor.eof and not decompressor.unused_data))
    return decompressed if compression_flag else body


class _TableReader(BytesIO):
    """Reads one table, which holds a mark, a count, that many entries, and the mark again."""

    def number(self, form: str = "<i") -> int:
        return int(struct.unpack(form, self.read(struct.calcsize(form)))[0])

    def number_up_to(self, most: int, form: str = "<i") -> int:
        _require(0 <= (number := self.number(form)) <= most)
        return number

    def text(self) -> bytes:
        return self.read(self.number("B"))

    def entries(self, mark: bytes) -> Iterator[int]:
        """Yields the number of entries once for each entry, which the caller must then read."""
        _require(self.text() == mark)
        count = self.number_up_to(len(self.getbuffer()))
        yield from (count for _ in range(count))
        _require(self.text() == mark)


def _check_tables(positions: _Positions, by_position: dict[int, bytes]) -> list[_Symbol]:
    table = _TableReader(by_position[positions.symbols])
    symbols = [_next_symbol(table, count) for count in table.entries(b"_SYMB_")]
    table = _TableReader(by_position[positions.labels])
    labels = [table.text().lower() for _ in table.entries(b"_UEL_")]
    _require(len(set(labels)) == len(labels))  # or the library would number the later ones wrongly
    table = _TableReader(by_position[positions.set_texts])
    for _ in table.entries(b"_SETT_"):
        table.text()
    table = _TableReader(by_position[positions.acronyms])
    for _ in table.entries(b"_ACRO_"):
        table.text(), table.text(), table.number()
    _check_domains(_TableReader(by_position[positions.domains]), symbols)
    return symbols


def _next_symbol(table: _TableReader, symbol_count: int) -> _Symbol:
    _require(re.fullmatch(rb"\w+", table.text()))  # its name
    position, dimensions = table.number("<q"), table.number_up_to(_MOST_DIMENSIONS)
    is_alias = table.number_up_to(_ALIAS, "B") == _ALIAS
    alias_of, record_count, _errors = table.number(), table.number(), table.number()
    _require(not is_alias or 0 <= alias_of <= symbol_count)
    _has_set_text, _description = table.number("B"), table.text()
    compression_flag = table.number("B")
    for _ in range(dimensions if table.number("B") else 0):  # the sets that are its domain
        table.number_up_to(symbol_count)
    for _ in range(table.number_up_to(len(table.getbuffer()))):  # its comments
        table.text()
    return _Symbol(0 if is_alias else position, dimensions, record_count, bool(compression_flag))


def _check_domains(table: _TableReader, symbols: Sequence[_Symbol]) -> None:
    """The table lists the domains' names, then symbols by number, with a domain for each index."""
    names = [table.text() for _ in table.entries(_LAST_TABLE_MARK)]
    while (number := table.number()) > 0:
        _require(number <= len(symbols))
        for _ in range(symbols[number - 1].dimensions):
            table.number_up_to(len(names))
    _require(table.text() == _LAST_TABLE_MARK)


def _check_records(file: BufferedReader, symbols: Sequence[_Symbol], end: int) -> None:
    """In an uncompressed file, each symbol's records must start at its position, and fit there."""
    with_records = sorted(symbol for symbol in symbols if symbol.position)
    ends = [*(symbol.position for symbol in with_records), end][1:]
    for symbol, next_position in zip(with_records, ends, strict=True):
        room = next_position - symbol.position
        _require(symbol.position > 0 and 0 <= _SHORTEST_RECORD * symbol.record_count < room)
        file.seek(symbol.position)
        start = _RECORDS_MARK + bytes([symbol.dimensions])
        _require(file.read(len(start)) == start and not symbol.is_compressed)
