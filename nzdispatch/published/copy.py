"""Published files on the user's disk: the state of each, and the outcome of a whole fetch.

A file is "ours" if `fetch` wrote it and nobody has changed it since, as its receipts show. Its
receipts and any partial download lie in a hidden folder beside it. A receipt is written before the
file takes its place, so that a killed fetch never leaves a file that we wrote and cannot recognise.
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
from nzdispatch.published.catalogue import PRICE_KINDS, Kind, PublishedName
from nzdispatch.published.service import Blob

HIDDEN_FOLDER = ".nzdispatch-fetch"
_State = Literal["absent", "current", "outdated", "not ours"]

Status = Literal["to fetch", "fetched", "up to date", "kept", "failed", "to remove", "removed"]
NOT_OURS = "fetch did not write it, or it has been edited since. --force replaces it"


@dataclass(frozen=True, kw_only=True)
class PublishedFile:
    """One file of a fetch, and what is to be done or was done with it."""

    name: PublishedName
    path: Path
    size: int  # bytes
    status: Status
    fault: str | None = None  # why it was kept, or failed


@dataclass(frozen=True, kw_only=True)
class FetchOutcome:
    """What a fetch is to do, or what it did: a plan and its outcome take the same form."""

    folder: Path
    files: Sequence[PublishedFile]
    missing: Mapping[Kind, Sequence[date]]  # the days that have no file of each kind
    blobs: Mapping[Path, Blob] = field(repr=False)

    def with_status(self, *statuses: Status) -> list[PublishedFile]:
        return [file for file in self.files if file.status in statuses]

    @property
    def bytes_to_fetch(self) -> int:
        """The bytes still to download, less any that partial downloads already hold."""
        to_fetch = self.with_status("to fetch")
        return sum(
            max(file.size - LocalCopy(file.path).bytes_held(self.blobs[file.path]), 0)
            for file in to_fetch
        )

    @property
    def days_without_prices(self) -> list[date]:
        """The days with no price file of any kind.

        The folders of some kinds are not confirmed, so one kind that is missing is no failure.
        """
        if not all(kind in self.missing for kind in PRICE_KINDS):
            return []
        return sorted(set.intersection(*(set(self.missing[kind]) for kind in PRICE_KINDS)))

    @property
    def is_complete(self) -> bool:
        lacks_days = self.missing.get("case") or self.days_without_prices
        return not (lacks_days or self.with_status("kept", "failed"))

    @property
    def notes(self) -> list[Problem]:
        current_files = self.with_status("to fetch", "fetched", "up to date")
        return [
            Note(str(file.path), None, "", note)
            for file in current_files
            for note in file.name.notes
        ]

    @property
    def failures(self) -> list[Problem]:
        failed = self.with_status("failed")
        return [Place(file.name.text).problem(f"was not fetched: {file.fault}") for file in failed]


class _Receipt(NamedTuple):
    """A record of one version of a file that `fetch` wrote."""

    stamp: str
    size: int
    md5: str
    modified: int  # nanoseconds. While this and the size are unchanged, the file need not be read


class LocalCopy:
    """The local copy of one published file, with its receipts and its partial download."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.hidden_folder = path.parent / HIDDEN_FOLDER
        self._receipts_path = self.hidden_folder / f"{path.name}.json"

    def state(self, blob: Blob) -> _State:
        """How the file on disk compares with the version that the service lists."""
        if not (self.path.exists() or self.path.is_symlink()):
            return "absent"
        if (md5 := self._md5()) is not None and md5 == blob.md5:
            return "current"
        matching = [receipt for receipt in self._receipts() if receipt.md5 == md5]
        if blob.md5 is None and any(
            (receipt.stamp, receipt.size) == (blob.stamp, blob.size) for receipt in matching
        ):
            return "current"
        return "outdated" if matching else "not ours"

    @property
    def is_ours(self) -> bool:
        """Whether the file is just as `fetch` wrote it."""
        written = {receipt.md5 for receipt in self._receipts()}
        return bool(written) and self._md5() in written

    def _md5(self) -> str | None:
        if not self.path.is_file():
            return None
        status = self.path.stat()
        size_and_time = status.st_size, status.st_mtime_ns
        recorded = (
            receipt.md5
            for receipt in self._receipts()
            if (receipt.size, receipt.modified) == size_and_time
        )
        return next(recorded, None) or md5_of(self.path)

    def _receipts(self) -> list[_Receipt]:
        """The receipts, newest first. Empty if they are lost or damaged."""
        with suppress(OSError, ValueError, TypeError):
            return [_Receipt(**fields) for fields in json.loads(self._receipts_path.read_bytes())]
        return []

    def part_path(self, blob: Blob) -> Path:
        """The partial download's path. It names the version, so two versions are never joined."""
        version = hashlib.sha256(repr(blob[1:]).encode()).hexdigest()[:12]
        return self.hidden_folder / f"{self.path.name}.{version}.part"

    def bytes_held(self, blob: Blob) -> int:
        try:
            return self.part_path(blob).stat().st_size
        except OSError:
            return 0

    def drop_other_parts(self, blob: Blob) -> None:
        for part in self.hidden_folder.glob(f"{self.path.name}.*.part"):
            if part != self.part_path(blob):
                part.unlink()

    def put_in_place(self, blob: Blob, md5: str) -> None:
        part = self.part_path(blob)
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


def size_in_words(size: int) -> str:
    if size >= 1e9:
        return f"{size / 1e9:,.1f} GB"
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size:,} bytes"
