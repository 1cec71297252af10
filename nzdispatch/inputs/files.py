"""Reads a file in any encoding, and records each file that was read or is to be written."""

import codecs
import hashlib
import os
import stat
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import OverwriteError, Place, Problem
from nzdispatch.inputs import limits

_FileIdentity = tuple[int, int] | str

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MACRON_VOWELS = frozenset("āēīōūĀĒĪŌŪ")
_NOT_TEXT = "this is a binary file, or text in an unknown encoding. Save it as UTF-8 text"


class OverwriteGuard:
    """Raises OverwriteError if a command would write to a file that it also reads."""

    def __init__(self, paths: Iterable[Path | None] = ()) -> None:
        self._written: dict[_FileIdentity, Path] = {}
        self._read: dict[_FileIdentity, Path] = {}
        for path in filter(None, paths):
            if _identity(path) in self._written:
                raise _overwrite_error(path, "is given for two outputs")
            self.will_write(path)

    def will_write(self, path: Path) -> None:
        if (identity := _identity(path)) is not None:
            self._written[identity] = path
            self._refuse_overwrite(identity)

    def will_read(self, path: Path) -> None:
        if (identity := _identity(path)) is not None:
            self._read.setdefault(identity, path)
            self._refuse_overwrite(identity)

    @property
    def files_read(self) -> list[Path]:
        return list(self._read.values())

    def _refuse_overwrite(self, identity: _FileIdentity) -> None:
        if identity in self._read and identity in self._written:
            raise _overwrite_error(self._written[identity], "is also an input")


def _overwrite_error(path: Path, reason: str) -> OverwriteError:
    return OverwriteError(f"{path}: {reason}. Write to another file")


def _identity(path: Path) -> _FileIdentity | None:
    """A key shared by every path and link to one file. None for a device, which stores nothing."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    except ValueError:  # not a possible name
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


class FileVersion(NamedTuple):
    """The parts of a file's status that change whenever it is saved again."""

    size: int
    modified: int  # nanoseconds
    status_changed: int
    inode: int


class FileRead(NamedTuple):
    """A file that was read, and what it held at the time."""

    path: Path
    # The digest of the bytes that were parsed; or, if a library reads it by name, its version.
    content: bytes | FileVersion


@dataclass(frozen=True)
class ReadLog:
    """Collects the files that reading an input opened, and the warnings that it gave."""

    overwrite_guard: OverwriteGuard = field(default_factory=OverwriteGuard)
    files: list[FileRead] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def record(self, file: FileRead) -> None:
        if file not in self.files:
            self.files.append(file)


def read_bytes(path: Path, limit: int, reading: ReadLog) -> bytes:
    with open_input(path, limit, reading) as file:
        content = file.read()
    reading.record(FileRead(path, hashlib.sha256(content).digest()))
    return content


@contextmanager
def open_input(path: Path, limit: int, reading: ReadLog) -> Iterator[BufferedReader]:
    """Opens a regular file no larger than `limit`, and guards it from being overwritten."""
    place = Place(str(path))
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise place.error("this is a folder. Name a file in it, or run the folder with `batch`")
        if not stat.S_ISREG(status.st_mode):
            raise place.error("this is not a regular file. Save the input to a file first")
        if status.st_size > limit:
            raise place.error(f"the file is larger than the limit of {limit // limits.MEGABYTE} MB")
        reading.overwrite_guard.will_read(path)
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise place.error("no such file. Check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise place.error(f"cannot be read: {getattr(error, 'strerror', error)}") from None


def require_same_version(path: Path, reading: ReadLog) -> FileVersion:
    """Raises InputError if the file has changed since it was first read.

    It is for a file that a library reads by name, several times. Call it before and after each.
    """
    contents = (file.content for file in reading.files if file.path == path)
    first_version = next(
        (content for content in contents if isinstance(content, FileVersion)), None
    )
    version = _require_version(path, first_version)
    reading.record(FileRead(path, version))
    return version


def _require_version(path: Path, expected: FileVersion | None) -> FileVersion:
    with suppress(OSError):
        status = path.stat()
        version = FileVersion(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
        if expected in (None, version):
            return version
    raise Place(str(path)).error("the file changed while it was being read. Run this again")


@lru_cache(maxsize=64)  # each variant of a study asks again
def digest_of(file: FileRead) -> bytes:
    """The SHA-256 of the content that was parsed, never of something saved there since."""
    if isinstance(file.content, bytes):
        return file.content
    with open_input(file.path, limits.GDX_BYTES, ReadLog()) as stream:
        digest = hashlib.file_digest(stream, "sha256").digest()
    _require_version(file.path, file.content)
    return digest


def read_text(path: Path, limit: int, reading: ReadLog) -> str:
    """The file's text, with plain line ends and each macron joined to its vowel."""
    place = Place(str(path))
    text = _decode(read_bytes(path, limit, reading), place, reading.warnings)
    if "\0" in text:
        raise place.error(_NOT_TEXT)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    # No-break spaces come with text pasted from a web page, and look like any other space.
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u202f", " "))


def _decode(data: bytes, place: Place, warnings: list[Problem]) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            message = f"the file starts as {encoding} but is damaged, or is a binary file"
            raise place.error(f"{message}. Save it again as UTF-8") from None
        line = data.count(b"\n", 0, error.start) + 1
        if b"\0" not in data and _MACRON_VOWELS & set(data.decode(errors="ignore")):
            message = "the file is UTF-8, but this line has a byte that is not. Type it again"
            raise Place(place.file, line).error(message) from None
        return _decode_code_page(data, place._replace(line=line), warnings)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the first bytes show, if they show one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly Latin text, every second byte is zero.
    even, odd = data[0:200:2], data[1:200:2]
    if not even.count(0) and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if not odd.count(0) and even.count(0) > len(even) / 2:
        return "utf-16-be"
    return None


def _decode_code_page(data: bytes, place: Place, warnings: list[Problem]) -> str:
    """Windows-1252, or 1257 (the one with macrons) where every accented letter reads as one."""
    text, code_page = data.decode("cp1257", errors="replace"), 1257
    letters = {letter for letter in set(text) if not letter.isascii() and letter.isalpha()}
    if not letters or not letters <= _MACRON_VOWELS or "\ufffd" in text:
        text, code_page = data.decode("cp1252", errors="replace"), 1252
    if "\ufffd" in text:
        raise Place(place.file).error(_NOT_TEXT)
    if letters:
        message = f"not UTF-8, so read as Windows-{code_page}. If names look wrong, save as UTF-8"
        warnings.append(place.problem(message))
    return text
