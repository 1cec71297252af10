"""Writes files so that a failed or interrupted run leaves the old one whole.

A library would not do: this must follow links, keep a file's mode, and write to pipes and devices.
"""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any, TextIO, cast

from nzdispatch.errors import Place

PARTIAL_SUFFIX = ".nzdispatch-partial"


def require_writable(path: Path, *, is_folder: bool = False) -> None:
    """Checks an output path before a long run, which is then not wasted. Leaves nothing behind."""
    with _as_input_error(path):
        real_path = Path(os.path.realpath(path))
        with suppress(FileNotFoundError):
            real_path.stat()  # fails for a link that leads back to itself
        if real_path.is_dir() and not is_folder:
            raise OSError(errno.EISDIR, "it is a folder")
        if is_folder or not _is_device_or_pipe(path):
            folders = [real_path, *real_path.parents] if is_folder else real_path.parents
            try_writing_in(next(folder for folder in folders if folder.exists()))


def try_writing_in(folder: Path) -> None:
    """Writes a trial file, or raises OSError. Permissions miss a full or read-only disk."""
    trial = _partial_path(folder / "trial")
    try:
        trial.write_bytes(b"trial")
    finally:
        with suppress(OSError):
            trial.unlink()


def atomic_file(path: Path) -> AbstractContextManager[TextIO]:
    """A UTF-8 file that takes the place of `path` only once it is complete."""
    return cast(AbstractContextManager[TextIO], atomic_stream(path, is_text=True))


@contextmanager
def atomic_stream(path: Path, is_text: bool) -> Iterator[IO[Any]]:
    """As `atomic_file`, for text or bytes. A device or a pipe is written to directly."""
    with _as_input_error(path):
        if _is_device_or_pipe(path):
            with _open(path, is_text) as device:
                yield device
        else:
            with replacing(path, is_text, _replace_or_keep_beside) as file:
                yield file


@contextmanager
def replacing(
    path: Path, is_text: bool, replace: Callable[[Path, Path], object] | None = None
) -> Iterator[IO[Any]]:
    """Opens a temporary file beside `path`, and on success moves it there with `replace`.

    Unlike `atomic_stream`, it raises OSError and not InputError.
    """
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _partial_path(path)
    try:
        with _open(partial, is_text) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            partial.chmod(stat.S_IMODE(path.stat().st_mode))
        (replace or Path.replace)(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace_or_keep_beside(partial: Path, path: Path) -> None:
    """Windows lets no file be replaced while a program such as Excel has it open."""
    try:
        partial.replace(path)
    except PermissionError as error:
        names = (path.with_stem(f"{path.stem} ({number})") for number in count(2))
        saved_as = partial.replace(next(name for name in names if not os.path.lexists(name)))
        reason = f"{error.strerror}. It may be open in another program. The result is in {saved_as}"
        raise PermissionError(error.errno, reason) from None


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Place(str(path)).error(f"cannot be written: {error.strerror or error}") from None


def _is_device_or_pipe(path: Path) -> bool:
    """Neither can be replaced by renaming a file."""
    return path.exists() and not path.is_file()


def _partial_path(path: Path) -> Path:
    # Random, not the process id: threads share an id, and so can containers that share a folder.
    return path.with_name(f".{path.name[:60]}.{os.urandom(6).hex()}{PARTIAL_SUFFIX}")


def _open(path: Path, is_text: bool) -> IO[Any]:
    if not is_text:
        return path.open("wb")
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
