"""One published file on the user's disk: whether it is ours and current, and how it gets there.

Its part file and its receipt lie in a hidden folder beside it. The receipt is written before the
file takes its place, so that a kill can never leave a file that we wrote and do not know again.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from nzdispatch.atomic import atomic_file
from nzdispatch.errors import Note, Place, Problem
from nzdispatch.published.catalogue import PRICE_KINDS, FileName, Kind
from nzdispatch.published.service import Blob

HIDDEN = ".nzdispatch-fetch"
State = Literal["absent", "current", "outdated", "not ours"]

Status = Literal["to fetch", "fetched", "up to date", "kept", "failed", "to remove", "removed"]
NOT_OURS = "fetch did not write it, or it has been edited since. --force replaces it"


class _Receipt(NamedTuple):
    """Of one version that was written."""

    stamp: str
    size: int
    md5: str
    modified: int  # nanoseconds. While this and the size stand, the file need not be read


class Copy:
    def __init__(self, path: Path) -> None:
        self.path, self.hidden = path, path.parent / HIDDEN
        self._receipts_path = self.hidden / f"{path.name}.json"

    def state(self, blob: Blob) -> State:
        if not (self.path.exists() or self.path.is_symlink()):
            return "absent"
        if (md5 := self._md5()) is not None and md5 == blob.md5:
            return "current"
        own = [receipt for receipt in self._receipts() if receipt.md5 == md5]
        if blob.md5 is None and any((r.stamp, r.size) == (blob.stamp, blob.size) for r in own):
            return "current"
        return "outdated" if own else "not ours"

    @property
    def is_ours(self) -> bool:
        """Whether it is just as it was written."""
        return bool(receipts := self._receipts()) and self._md5() in {r.md5 for r in receipts}

    def _md5(self) -> str | None:
        if not self.path.is_file():
            return None
        status = self.path.stat()
        unchanged = status.st_size, status.st_mtime_ns
        known = (r.md5 for r in self._receipts() if (r.size, r.modified) == unchanged)
        return next(known, None) or md5_of(self.path)

    def _receipts(self) -> list[_Receipt]:
        """Newest first. None, if they are lost or damaged."""
        with suppress(OSError, ValueError, TypeError):
            return [_Receipt(**own) for own in json.loads(self._receipts_path.read_bytes())]
        return []

    def part(self, blob: Blob) -> Path:
        """Named for its version, so that no part of one is ever joined to another."""
        version = hashlib.sha256(repr(blob[1:]).encode()).hexdigest()[:12]
        return self.hidden / f"{self.path.name}.{version}.part"

    def bytes_held(self, blob: Blob) -> int:
        try:
            return self.part(blob).stat().st_size
        except OSError:
            return 0

    def drop_other_parts(self, blob: Blob) -> None:
        for part in self.hidden.glob(f"{self.path.name}.*.part"):
            if part != self.part(blob):
                part.unlink()

    def put_in_place(self, blob: Blob, md5: str) -> None:
        part = self.part(blob)
        receipts = [
            _Receipt(blob.stamp, blob.size, md5, part.stat().st_mtime_ns),
            *self._receipts(),
        ]
        with atomic_file(self._receipts_path) as file:
            json.dump([receipt._asdict() for receipt in dict.fromkeys(receipts)], file)
        part.replace(self.path)

    def remove(self) -> None:
        self.path.unlink()
        self._receipts_path.unlink()


def md5_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


#: What a fetch is to do, and then what it did.
@dataclass(frozen=True, kw_only=True)
class PublishedFile:
    name: FileName
    path: Path
    size: int  # bytes
    status: Status
    fault: str | None = None  # why it was kept, or failed


@dataclass(frozen=True, kw_only=True)
class Fetched:
    folder: Path
    files: Sequence[PublishedFile]
    missing: Mapping[Kind, Sequence[date]]  # the days that have no file of each kind
    blobs: Mapping[Path, Blob] = field(repr=False)

    def with_status(self, *statuses: Status) -> list[PublishedFile]:
        return [file for file in self.files if file.status in statuses]

    @property
    def bytes_to_fetch(self) -> int:
        """Less any parts that are there already."""
        wanted = self.with_status("to fetch")
        return sum(max(f.size - Copy(f.path).bytes_held(self.blobs[f.path]), 0) for f in wanted)

    @property
    def days_without_prices(self) -> list[date]:
        """Of any kind. The folders of some kinds are not confirmed, so one alone is no failure."""
        if not all(kind in self.missing for kind in PRICE_KINDS):
            return []
        return sorted(set.intersection(*(set(self.missing[kind]) for kind in PRICE_KINDS)))

    @property
    def is_complete(self) -> bool:
        lacks_days = self.missing.get("case") or self.days_without_prices
        return not (lacks_days or self.with_status("kept", "failed"))

    @property
    def notes(self) -> list[Problem]:
        held = self.with_status("to fetch", "fetched", "up to date")
        return [Note(str(f.path), None, "", note) for f in held for note in f.name.notes]

    @property
    def failures(self) -> list[Problem]:
        failed = self.with_status("failed")
        return [Place(file.name.text).problem(f"was not fetched: {file.fault}") for file in failed]


def size_in_words(size: int) -> str:
    if size >= 1e9:
        return f"{size / 1e9:,.1f} GB"
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size:,} bytes"
