"""What a fetch is to do, and then what it did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

from nzdispatch.errors import Note, Place, Problem
from nzdispatch.published.catalogue import PRICE_KINDS, FileName, Kind
from nzdispatch.published.copy import Copy
from nzdispatch.published.service import Blob

Status = Literal["to fetch", "fetched", "up to date", "kept", "failed", "to remove", "removed"]
NOT_OURS = "fetch did not write it, or it has been edited since. --force replaces it"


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
