"""Looks for damage in a GDX file before the library reads it.

The library reads past the end of a cut file, and takes a block that fails its checksum as sound.
"""

import os
import re
import struct
import zlib
from functools import lru_cache
from io import BufferedReader
from pathlib import Path

from nzdispatch.errors import Place
from nzdispatch.gdx import DAILY_FILES
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import opened, require_same_version
from nzdispatch.inputs.reading import Reading, Version

DAMAGED = "this GDX file is truncated or damaged. Download it again"
_SIGNATURE = b"GAMSGDX"
_INDEX_MARK = struct.pack("<i", 19510624)  # comes before the positions of the file's tables
_INDEX_BYTES = 76  # from that mark to the first symbol's records
_TABLE_MARKS = {0: b"_SYMB_", 1: b"_UEL_", 2: b"_SETT_", 3: b"_ACRO_", 5: b"_DOMS_"}  # by position
_LAST_TABLE_MARK = b"_DOMS_"  # at its start, in its middle and at its end
# A scalar stands between the blocks, uncompressed: a count, and up to five numbers or their codes.
_SCALAR = re.compile(rb"\x06_DATA_\x00.{4}(?:\x01(?:\x0a.{8}|[\x00-\x09]){1,5})?\xff", re.DOTALL)
_LONGEST_SCALAR = 64
_TABLE_START_BYTES = 16
_MOST_PACKED = 10  # entries of a table to each byte of a compressed file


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
        head, size = file.read(1024), file.seek(0, os.SEEK_END)
        index = head.find(_INDEX_MARK) + len(_INDEX_MARK)
        if index < len(_INDEX_MARK) or len(head) < index + _INDEX_BYTES:
            return False
        positions = struct.unpack_from("<6q", head, index)
        if not all(0 <= position < size for position in positions):
            return False
        tables = {positions[number]: mark for number, mark in _TABLE_MARKS.items()}
        if head[head.find(_SIGNATURE) + len(_SIGNATURE) + 4]:  # it is compressed
            file.seek(index + _INDEX_BYTES)
            return _has_sound_blocks(file, tables, size)
        for position, mark in tables.items():
            file.seek(position)
            if not _starts_a_table(file.read(_TABLE_START_BYTES), mark, size):
                return False
        file.seek(max(tables))
        return file.read(1 << 20).count(_LAST_TABLE_MARK) >= 3


def _starts_a_table(content: bytes, mark: bytes, most_entries: int) -> bool:
    """A count follows the mark. Given a wild one, the library would look for them for hours."""
    start = bytes([len(mark)]) + mark
    count = int.from_bytes(content[len(start) : len(start) + 4], "little")
    return content.startswith(start) and count <= most_entries


def _has_sound_blocks(file: BufferedReader, tables: dict[int, bytes], size: int) -> bool:
    """Each table must start a block with its mark, and each block must pass zlib's checksum.

    GAMS can leave stray bytes after the last table, when it edits a file in place.
    """
    last_table, found = b"", set()
    while last_table.count(_LAST_TABLE_MARK) < 3:
        position = file.tell()
        if scalar := _SCALAR.match(file.read(_LONGEST_SCALAR)):
            file.seek(position + scalar.end())
            continue
        file.seek(position)
        if (block := _next_block(file)) is None:
            return False
        if position in tables and _starts_a_table(block, tables[position], _MOST_PACKED * size):
            found.add(position)
        last_table += block if position >= max(tables) else b""
    return len(found) == len(_TABLE_MARKS)


def _next_block(file: BufferedReader) -> bytes | None:
    """Each starts with whether it is compressed, and its length. A very short one is not."""
    start = file.read(3)
    length = int.from_bytes(start[1:], "big")
    if len(start) < 3 or start[0] > 1 or not length or len(body := file.read(length)) < length:
        return None
    unpacker = zlib.decompressobj()
    try:
        unpacked = unpacker.decompress(body)
    except zlib.error:
        return None if start[0] else body
    is_zlib = unpacker.eof and not unpacker.unused_data
    if start[0]:
        return unpacked if is_zlib else None
    return None if is_zlib else body
