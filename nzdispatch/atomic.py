"""Writes files so that a failed or interrupted run leaves the old one whole.

It is our own so that it can follow a link, keep the file's mode, and write to a pipe or a device.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TextIO, cast

from nzdispatch.errors import Place

PARTIAL_SUFFIX = ".nzdispatch-partial"


def atomic_file(path: Path) -> AbstractContextManager[TextIO]:
    """A UTF-8 file that takes the place of `path` only once it is complete."""
    return cast(AbstractContextManager[TextIO], atomic_stream(path, is_text=True))


@contextmanager
def atomic_stream(path: Path, is_text: bool) -> Iterator[IO[Any]]:
    try:
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            with _open(path, is_text) as device:
                yield device
        else:
            with _replacing(Path(os.path.realpath(path)), is_text) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Place(str(path)).error(f"cannot be written: {error.strerror or error}") from None


@contextmanager
def _replacing(path: Path, is_text: bool) -> Iterator[IO[Any]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not by process id: threads share one, and so can containers that share a folder.
    partial = path.with_name(f".{path.name[:60]}.{os.urandom(6).hex()}{PARTIAL_SUFFIX}")
    try:
        with _open(partial, is_text) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            partial.chmod(stat.S_IMODE(path.stat().st_mode))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _open(path: Path, is_text: bool) -> IO[Any]:
    if not is_text:
        return path.open("wb")
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
