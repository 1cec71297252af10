"""Reads symbols from a GDX file, and says what is wrong with one that cannot be read."""

import os
import shutil
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack, chdir, suppress
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np

from nzdispatch.arrays import texts
from nzdispatch.errors import Place, missing_extra
from nzdispatch.gdx import DAILY_FILES
from nzdispatch.gdx.records import Records, plain_values
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import read_bytes
from nzdispatch.inputs.reading import Reading

_PACKAGE, _READER = "polars_gdx", "polars_gdx._core"
_SIGNATURE = b"GAMSGDX"
_INDEX_MARK = struct.pack("<i", 19510624)  # comes before the positions of the file's tables
_LAST_TABLE_MARK = b"_DOMS_"  # at its start, in its middle and at its end
_CUT_SHORT = "this GDX file is truncated or damaged. Download it again"


class GdxFile:
    def __init__(self, path: Path, reading: Reading) -> None:
        self.place = Place(str(path))
        _check_whole(path, self.place, reading)
        try:
            reader = _reader_class()
        except ImportError:
            raise self.place.error(missing_extra("reading a market case", "gdx")) from None
        self._cleanup = ExitStack()
        try:
            self._reader = _open(reader, path, self._cleanup)
            self.labels = texts(self._reader.uel_table())
            self._symbols = {entry[0].lower(): entry for entry in self._reader.symbols()}
        except (RuntimeError, ValueError) as error:
            self._cleanup.close()
            cause = str(error).rpartition(": ")[2].strip(")")
            raise self.place.error(f"{_CUT_SHORT} ({cause})") from None

    def close(self) -> None:
        self._reader.close()
        self._cleanup.close()

    def dimensions(self) -> dict[str, int]:
        """The number of indices of each symbol, by its lower-case name."""
        return {name: entry[2] for name, entry in self._symbols.items()}

    def spelling(self, symbol: str) -> str:
        return str(self._symbols[symbol][0])

    def is_set(self, symbol: str) -> bool:
        return bool(self._symbols[symbol][1] == "Set")

    def scalar(self, symbol: str) -> float | None:
        """None if the file has no such symbol. GAMS may store no record for a zero."""
        if self.dimensions().get(symbol.lower()) != 0:
            return None
        return float(self.read(symbol).values.sum())

    def read(self, symbol: str, only: dict[int, list[str]] | None = None) -> Records:
        """A symbol's records, or those with `only` these labels at these indices."""
        name, _, dimensions, count, *_ = self._symbols[symbol.lower()]
        names, wanted = [f"key{index}" for index in range(dimensions)], list((only or {}).items())
        try:
            batch = self._reader.read_arrow(name, key_names=names, key_filter=wanted or None)
        except (RuntimeError, ValueError):
            raise self.place.error(f"{_CUT_SHORT} (in {name})") from None
        keys = tuple(_array(batch.column(index).indices) for index in range(dimensions))
        is_in_range = all(not len(k) or 0 <= k.min() <= k.max() < len(self.labels) for k in keys)
        if not is_in_range or (not only and batch.num_rows != count):
            raise self.place.error(f"{_CUT_SHORT} (in {name})")
        return Records(keys, plain_values(_array(batch.column(dimensions))))

    def rows(self, symbol: str) -> list[tuple[Any, ...]]:
        return list(self.read(symbol).rows(self.labels))


def require_it_opens(path: Path) -> None:
    """Raises InputError. Without the reader's library, it can only check that the file is whole."""
    if find_spec(_PACKAGE) is None:
        _check_whole(path, Place(str(path)), Reading())
    else:
        GdxFile(path, Reading()).close()


def _reader_class() -> Any:
    """The package imports Polars, which its reader does not use. That is a fifth of a short run."""
    package = None if _PACKAGE in sys.modules else find_spec(_PACKAGE)
    if package is not None and _READER not in sys.modules:
        found = PathFinder.find_spec(_READER, package.submodule_search_locations)
        if found is not None and found.loader is not None:
            module = module_from_spec(found)
            found.loader.exec_module(module)
            sys.modules[_READER] = module
    is_alone = package is not None and _READER in sys.modules
    return (sys.modules[_READER] if is_alone else import_module(_PACKAGE)).Reader


def _open(reader: Callable[[str], Any], path: Path, cleanup: ExitStack) -> Any:
    """On Windows the library cannot open a path with a macron, so it is given a plain name.

    That name is relative, because the temporary folder may lie under a user name with one too.
    """
    try:
        return reader(os.fspath(path))
    except (RuntimeError, ValueError, OSError):
        if os.fspath(path).isascii():
            raise
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="nzdispatch-"))
    shutil.copyfile(path, Path(folder, "case.gdx"))
    with chdir(folder):
        return reader("case.gdx")


def _array(column: Any) -> Any:
    """Arrow's own `to_numpy` would import pandas, where that is installed."""
    return np.from_dlpack(column).copy()


def _check_whole(path: Path, place: Place, reading: Reading) -> None:
    """The library reads past the end of a cut file without complaint, so look before it does."""
    head = read_bytes(path, limits.GDX_BYTES, reading, 1024)
    if head.startswith(b"version https://git-lfs"):
        raise place.error("this is a Git LFS pointer, not a GDX file. Run `git lfs pull`")
    if _SIGNATURE not in head[:32]:
        raise place.error(f"this is not a GDX file. The Authority's are at {DAILY_FILES}")
    at = head.find(_INDEX_MARK) + len(_INDEX_MARK)
    if at < len(_INDEX_MARK) or len(head) < at + 48:
        raise place.error(_CUT_SHORT)
    positions = struct.unpack_from("<6q", head, at)
    is_compressed = head[head.find(_SIGNATURE) + len(_SIGNATURE) + 4] != 0
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        if not 0 <= max(positions) < size:
            raise place.error(_CUT_SHORT)
        file.seek(max(positions))
        tail = file.read(1 << 20)
    if (_unpacked(tail) if is_compressed else tail).count(_LAST_TABLE_MARK) < 3:
        raise place.error(_CUT_SHORT)


def _unpacked(data: bytes) -> bytes:
    """The whole blocks of a compressed file. Each starts with whether it is packed, and its length.

    GAMS can leave stray bytes after them, when it edits a file in place.
    """
    at, blocks = 0, []
    with suppress(zlib.error):
        while (end := at + 3 + int.from_bytes(data[at + 1 : at + 3], "big")) <= len(data):
            blocks.append(zlib.decompress(data[at + 3 : end]) if data[at] else data[at + 3 : end])
            at = end
    return b"".join(blocks)
