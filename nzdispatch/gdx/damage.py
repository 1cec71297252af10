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
from nzdispatch.inputs.files import Reading, Version, opened, require_same_version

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
    """Of the tables that end the file."""

    symbols: int
    labels: int
    set_texts: int
    acronyms: int
    domains: int


class _Symbol(NamedTuple):
    position: int  # of its records
    dimensions: int
    records: int
    is_packed: bool


def is_compressed(path: Path) -> bool:
    """Only then does the file have checksums."""
    with opened(path, limits.GDX_BYTES, Reading()) as file:
        return _says_compressed(file.read(1024))


def _says_compressed(head: bytes) -> bool:
    return bool(head[head.find(_SIGNATURE) + len(_SIGNATURE) + 4])


def require_whole(path: Path, reading: Reading) -> None:
    place = Place(str(path))
    with opened(path, limits.GDX_BYTES, reading) as file:
        head = file.read(1024)
    if head.startswith(b"version https://git-lfs"):
        raise place.error("this is a Git LFS pointer, not a GDX file. Run `git lfs pull`")
    if _SIGNATURE not in head[:32]:
        raise place.error(f"this is not a GDX file. The Authority's are at {DAILY_FILES}")
    if not _is_whole(path, require_same_version(path, reading)):
        raise place.error(DAMAGED)


@lru_cache(maxsize=1024)  # a command opens each file several times
def _is_whole(path: Path, _version: Version) -> bool:
    with opened(path, limits.GDX_BYTES, Reading()) as file:
        try:
            _check_file(file)
        except (_DamageError, struct.error):
            return False
    return True


def _require(condition: object) -> None:
    if not condition:
        raise _DamageError


def _check_file(file: BufferedReader) -> None:
    head, size = file.read(1024), file.seek(0, os.SEEK_END)
    _require(_INDEX_MARK in head)
    index = head.index(_INDEX_MARK) + len(_INDEX_MARK)
    positions = _Positions(*struct.unpack_from("<4q8xq", head, index))
    _require(all(index < position < size for position in positions))
    if _says_compressed(head):
        file.seek(index + _INDEX_BYTES)
        _check_tables(positions, _unpacked_tables(file, positions))
        return
    tables = {}
    for start, end in pairwise([*sorted(positions), size]):
        file.seek(start)
        tables[start] = file.read(end - start)
    _check_records(file, _check_tables(positions, tables), min(positions))


def _unpacked_tables(file: BufferedReader, positions: _Positions) -> dict[int, bytes]:
    """By position. On the way to them, every block must pass zlib's checksum.

    GAMS can leave stray bytes after the last table, when it edits a file in place.
    """
    tables = dict.fromkeys(positions, b"")
    table = None  # that the block belongs to
    while tables[positions.domains].count(_LAST_TABLE_MARK) < 3:
        position = file.tell()
        if scalar := _SCALAR.match(file.read(_LONGEST_SCALAR)):
            file.seek(position + scalar.end())
            continue
        file.seek(position)
        block = _next_block(file)
        table = position if position in tables else table
        if table is not None:
            tables[table] += block
    return tables


def _next_block(file: BufferedReader) -> bytes:
    """Each starts with whether it is compressed, and its length. A very short one is not."""
    is_packed, length = struct.unpack(">BH", file.read(3))
    body = file.read(length)
    _require(is_packed <= 1 and 0 < length == len(body))
    unpacker = zlib.decompressobj()
    try:
        unpacked = unpacker.decompress(body)
    except zlib.error:
        _require(not is_packed)
        return body
    _require(bool(is_packed) == (unpacker.eof and not unpacker.unused_data))
    return unpacked if is_packed else body


class _Table(BytesIO):
    """Its mark, a count, that many entries, and its mark again."""

    def number(self, form: str = "<i") -> int:
        return int(struct.unpack(form, self.read(struct.calcsize(form)))[0])

    def number_up_to(self, most: int, form: str = "<i") -> int:
        _require(0 <= (number := self.number(form)) <= most)
        return number

    def text(self) -> bytes:
        return self.read(self.number("B"))

    def entries(self, mark: bytes) -> Iterator[int]:
        """Gives their count before each one. The caller then reads that entry."""
        _require(self.text() == mark)
        count = self.number_up_to(len(self.getbuffer()))
        yield from (count for _ in range(count))
        _require(self.text() == mark)


def _check_tables(positions: _Positions, by_position: dict[int, bytes]) -> list[_Symbol]:
    table = _Table(by_position[positions.symbols])
    symbols = [_next_symbol(table, count) for count in table.entries(b"_SYMB_")]
    table = _Table(by_position[positions.labels])
    labels = [table.text().lower() for _ in table.entries(b"_UEL_")]
    _require(len(set(labels)) == len(labels))  # or the library would number the later ones wrongly
    table = _Table(by_position[positions.set_texts])
    for _ in table.entries(b"_SETT_"):
        table.text()
    table = _Table(by_position[positions.acronyms])
    for _ in table.entries(b"_ACRO_"):
        table.text(), table.text(), table.number()
    _check_domains(_Table(by_position[positions.domains]), symbols)
    return symbols


def _next_symbol(table: _Table, symbol_count: int) -> _Symbol:
    _require(re.fullmatch(rb"\w+", table.text()))  # its name
    position, dimensions = table.number("<q"), table.number_up_to(_MOST_DIMENSIONS)
    is_alias = table.number_up_to(_ALIAS, "B") == _ALIAS
    alias_of, records, _errors = table.number(), table.number(), table.number()
    _require(not is_alias or 0 <= alias_of <= symbol_count)
    _has_set_text, _description, is_packed = table.number("B"), table.text(), table.number("B")
    for _ in range(dimensions if table.number("B") else 0):  # the sets that are its domain
        table.number_up_to(symbol_count)
    for _ in range(table.number_up_to(len(table.getbuffer()))):  # its comments
        table.text()
    return _Symbol(0 if is_alias else position, dimensions, records, bool(is_packed))


def _check_domains(table: _Table, symbols: Sequence[_Symbol]) -> None:
    """After the names of domains come symbols, by number, each with a name for each index."""
    names = [table.text() for _ in table.entries(_LAST_TABLE_MARK)]
    while (number := table.number()) > 0:
        _require(number <= len(symbols))
        for _ in range(symbols[number - 1].dimensions):
            table.number_up_to(len(names))
    _require(table.text() == _LAST_TABLE_MARK)


def _check_records(file: BufferedReader, symbols: Sequence[_Symbol], end: int) -> None:
    """In an uncompressed file: each symbol's records are where it says, and have room there."""
    stored = sorted(symbol for symbol in symbols if symbol.position)
    ends = [*(symbol.position for symbol in stored), end][1:]
    for symbol, next_position in zip(stored, ends, strict=True):
        room = next_position - symbol.position
        _require(symbol.position > 0 and 0 <= _SHORTEST_RECORD * symbol.records < room)
        file.seek(symbol.position)
        start = _RECORDS_MARK + bytes([symbol.dimensions])
        _require(file.read(len(start)) == start and not symbol.is_packed)
