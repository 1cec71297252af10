"""Reads symbols from a GDX file, and says what is wrong with one that cannot be read."""

import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, chdir, suppress
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np

from nzdispatch.arrays import Array, texts
from nzdispatch.errors import Place, missing_extra
from nzdispatch.gdx.damage import DAMAGED, is_compressed, require_intact
from nzdispatch.gdx.records import Records, replace_special_values
from nzdispatch.inputs.files import ReadLog, require_same_version

_PACKAGE, _READER = "polars_gdx", "polars_gdx._core"


class GdxFile:
    """An open GDX file. Any damage that is found in it is raised as an error for the user."""

    def __init__(self, path: Path, reading: ReadLog) -> None:
        self.place, self._path, self._reading = Place(str(path)), path, reading
        require_intact(path, reading)
        self._has_checksums = is_compressed(path)
        try:
            reader_class = _reader_class()
        except ImportError:
            raise self.place.error(missing_extra("reading a market case", "gdx")) from None
        self._cleanup = ExitStack()
        try:
            self._reader = _open(reader_class, path, self._cleanup)
            self.labels = texts(self._reader.uel_table())
            # Each entry starts with the name, type, number of indices and number of records.
            self._symbols = {entry[0].lower(): entry for entry in self._reader.symbols()}
        except BaseException as error:
            self._cleanup.close()
            if not _is_damage(error):
                raise
            cause = str(error).rpartition(": ")[2].strip(")")
            raise self.place.error(f"{DAMAGED} ({cause})") from None

    def close(self) -> None:
        self._reader.close()
        self._cleanup.close()
        require_same_version(self._path, self._reading)

    def dimensions(self) -> dict[str, int]:
        """The number of indices of each symbol, by its lower-case name."""
        return {name: entry[2] for name, entry in self._symbols.items()}

    def spelling(self, symbol: str) -> str:
        """A symbol's lower-case name, as the file capitalises it."""
        return str(self._symbols[symbol][0])

    def is_set(self, symbol: str) -> bool:
        return bool(self._symbols[symbol][1] == "Set")

    def scalar(self, symbol: str) -> float | None:
        """A scalar's value, or None if the file lacks it. GAMS may store no record for a zero."""
        if self.dimensions().get(symbol.lower()) != 0:
            return None
        return float(self.read(symbol).values.sum())

    def read(self, symbol: str, only: dict[int, list[str]] | None = None) -> Records:
        """A symbol's records. `only` maps an index to the labels that are wanted there.

        The filter is a hint. A file with no checksums is read whole, since only the count of
        records can show that some were lost.
        """
        name, kind, dimensions, record_count, *_ = self._symbols[symbol.lower()]
        if kind in ("Variable", "Equation"):  # a case has none, and they are laid out otherwise
            raise self.place.error(f"{DAMAGED} (in {name})")
        only = only if self._has_checksums else None
        key_names = [f"key{index}" for index in range(dimensions)]
        key_filter = list(only.items()) if only else None
        try:
            batch = self._reader.read_arrow(name, key_names=key_names, key_filter=key_filter)
        except BaseException as error:
            if not _is_damage(error):
                raise
            raise self.place.error(f"{DAMAGED} (in {name})") from None
        keys = tuple(_to_numpy(batch.column(index).indices) for index in range(dimensions))
        is_in_range = all(
            not len(column) or 0 <= column.min() <= column.max() < len(self.labels)
            for column in keys
        )
        if not is_in_range or (not only and batch.num_rows != record_count):
            raise self.place.error(f"{DAMAGED} (in {name})")
        return Records(keys, replace_special_values(_to_numpy(batch.column(dimensions))))

    def rows(self, symbol: str) -> list[tuple[Any, ...]]:
        return list(self.read(symbol).rows(self.labels))


def _is_damage(error: BaseException) -> bool:
    """The library is in Rust, whose panics are no Exception, and have no class to import."""
    return isinstance(error, RuntimeError | ValueError) or type(error).__name__ == "PanicException"


def _reader_class() -> Any:
    """The library's reader, loaded without its package where that is possible.

    The package imports Polars, which the reader does not use. That takes a fifth of a short run.
    """
    package = None if _PACKAGE in sys.modules else find_spec(_PACKAGE)
    if package is not None and _READER not in sys.modules:
        spec = PathFinder.find_spec(_READER, package.submodule_search_locations)
        if spec is not None and spec.loader is not None:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules[_READER] = module
    is_loaded_alone = package is not None and _READER in sys.modules
    return (sys.modules[_READER] if is_loaded_alone else import_module(_PACKAGE)).Reader


def _open(reader_class: Callable[[str], Any], path: Path, cleanup: ExitStack) -> Any:
    """On Windows the library cannot open a path with a macron, so it gets a copy with an ASCII one.

    If the temporary folder's path has a macron too, as in a user name, the copy needs a relative
    path. All threads share the current folder, so it is changed only if there is just one thread.
    """
    try:
        return reader_class(os.fspath(path))
    except (RuntimeError, ValueError, OSError):
        if os.fspath(path).isascii():
            raise
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="nzdispatch-"))
    copy = shutil.copyfile(path, Path(folder, "case.gdx"))
    if (name := _ascii_path(copy)) is not None:
        return reader_class(name)
    if threading.active_count() > 1:
        raise Place(str(path)).error(
            "the GDX library cannot open this path. Move the file, or set TEMP, to a folder that "
            "has only plain letters in its path"
        )
    with chdir(folder):
        return reader_class(copy.name)


def _ascii_path(path: Path) -> str | None:
    names = [os.fspath(path)]
    with suppress(ValueError):  # on Windows, no path leads to another drive
        names.append(os.path.relpath(path))
    return next((name for name in names if name.isascii()), None)


def _to_numpy(column: Any) -> Array:
    """Arrow's own `to_numpy` would import pandas, where that is installed."""
    return np.from_dlpack(column).copy()
