"""What reading an input leaves behind: the files that it took, and the warnings that it gave."""

import os
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import OverwriteError, Problem

_Identity = tuple[int, int] | str


class Outputs:
    """Keeps the files that a command writes apart from those that it reads."""

    def __init__(self, paths: Iterable[Path | None] = ()) -> None:
        self._written: dict[_Identity, Path] = {}
        self._read: dict[_Identity, Path] = {}
        for path in filter(None, paths):
            if _identity(path) in self._written:
                raise _refusal(path, "is given for two outputs")
            self.will_write(path)

    def will_write(self, path: Path) -> None:
        if (identity := _identity(path)) is not None:
            self._written[identity] = path
            self._check(identity)

    def will_read(self, path: Path) -> None:
        if (identity := _identity(path)) is not None:
            self._read.setdefault(identity, path)
            self._check(identity)

    @property
    def files_read(self) -> list[Path]:
        return list(self._read.values())

    def _check(self, identity: _Identity) -> None:
        if identity in self._read and identity in self._written:
            raise _refusal(self._written[identity], "is also an input")


def _refusal(path: Path, reason: str) -> OverwriteError:
    return OverwriteError(f"{path}: {reason}. Write to another file")


def _identity(path: Path) -> _Identity | None:
    """The same for every path and link to one file. None for a device, which holds nothing."""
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


class Version(NamedTuple):
    """What changes whenever a file is saved again."""

    size: int
    modified: int  # nanoseconds
    status_changed: int
    inode: int


class FileRead(NamedTuple):
    path: Path
    # The digest of the bytes that were parsed; or, if a library reads it by name, its version.
    content: bytes | Version


@dataclass(frozen=True)
class Reading:
    outputs: Outputs = field(default_factory=Outputs)
    files: list[FileRead] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def note(self, file: FileRead) -> None:
        if file not in self.files:
            self.files.append(file)
