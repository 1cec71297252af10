"""Downloads files, resuming after dropped connections, and puts each in place once it is whole."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.pool import IMapIterator, ThreadPool
from pathlib import Path

from nzdispatch.errors import InputError, Place
from nzdispatch.gdx import is_case
from nzdispatch.gdx.damage import require_intact
from nzdispatch.inputs.files import ReadLog
from nzdispatch.published.copy import NOT_OURS, FetchOutcome, LocalCopy, PublishedFile, md5_of
from nzdispatch.published.service import (
    Blob,
    ListingError,
    Service,
    ServiceError,
    TransientError,
    with_retries,
)

_FILES_AT_ONCE = 4
_WAKE_SECONDS = 0.2
_MOST_VERSIONS = 4  # of a file that keeps changing
_MOST_BAD_COPIES = 2  # each costs the whole file again


class _StoppedError(Exception):
    """The whole fetch is ending, so this file is left as a partial download."""


class _NotOursError(Exception):
    """The user has put a different file at the path since the fetch began."""


def download_all(
    service: Service, plan: FetchOutcome, force: bool, tick: Callable[[int], None]
) -> dict[Path, PublishedFile]:
    """Fetches the files that the plan wants. `tick` is called with each count of new bytes."""
    is_stopped = threading.Event()

    def tick_or_stop(count: int) -> None:
        if is_stopped.is_set():
            raise _StoppedError
        tick(count)

    def fetch(file: PublishedFile) -> PublishedFile:
        try:
            download = _Download(service, plan.blobs[file.path], LocalCopy(file.path), tick_or_stop)
            return _run_download(download, file, force)
        except ListingError as error:
            is_stopped.set()  # each of a year's files would otherwise wait out its own tries
            return replace(file, status="failed", fault=f"the service cannot be reached: {error}")

    # Unlike an executor's, a pool's threads do not hold up Ctrl-C while they wait on the network.
    with ThreadPool(_FILES_AT_ONCE) as pool:
        try:
            to_fetch = plan.with_status("to fetch")
            outcomes = pool.imap_unordered(fetch, to_fetch)
            return {file.path: file for file in (_next_outcome(outcomes) for _ in to_fetch)}
        finally:
            is_stopped.set()


def _next_outcome(outcomes: "IMapIterator[PublishedFile]") -> PublishedFile:
    """On Windows, a wait with no timeout does not see Ctrl-C."""
    while True:
        with suppress(multiprocessing.TimeoutError):
            return outcomes.next(timeout=_WAKE_SECONDS)


def _run_download(download: "_Download", file: PublishedFile, force: bool) -> PublishedFile:
    try:
        download.run(force)
    except ServiceError as error:
        return replace(file, status="failed", fault=str(error))
    except _StoppedError:
        return replace(file, status="failed", fault="the service had stopped answering")
    except _NotOursError:
        return replace(file, status="kept", fault=NOT_OURS)
    except OSError as error:
        message = f"cannot be written: {error.strerror}. Mend that, and fetch again for the rest"
        raise Place(str(file.path)).error(message) from None
    return replace(file, status="fetched", size=download.blob.size)


class _Download:
    """The download of one file, which may change on the service between tries."""

    def __init__(
        self, service: Service, blob: Blob, copy: LocalCopy, tick: Callable[[int], None]
    ) -> None:
        """`tick` is called with each count of new bytes. It may raise _StoppedError."""
        self.blob, self._service, self._copy, self._tick = blob, service, copy, tick
        self._furthest_byte = copy.bytes_held(blob)  # the most of this version that was ever held
        self._bytes_gained = 0  # bytes that no earlier try had reached, over all versions
        self._tries = self._bad_copies = 0
        self._versions = [blob]

    def run(self, force: bool) -> None:
        """Raises ServiceError, ListingError or _NotOursError; or OSError, for the disk."""
        self._copy.hidden_folder.mkdir(parents=True, exist_ok=True)
        md5 = with_retries(self._attempt, lambda: self._bytes_gained)
        if not force and self._copy.state(self.blob) == "not ours":
            raise _NotOursError
        self._copy.put_in_place(self.blob, md5)

    def _attempt(self) -> str:
        """Makes one try to complete the partial download, and returns its MD5."""
        self._tick(0)
        if self._tries and (blob := self._listed_now()) != self.blob:
            self.blob, self._furthest_byte = blob, 0
            self._versions.append(blob)
            if len(self._versions) > _MOST_VERSIONS:
                raise ServiceError("it keeps changing")
        self._tries += 1
        self._copy.drop_other_parts(self.blob)
        part, bytes_held = self._copy.part_path(self.blob), self._copy.bytes_held(self.blob)
        if bytes_held < self.blob.size:
            self._receive(part, bytes_held)
        # With no MD5, only the listing can show that two pieces are of one version.
        if bytes_held and self.blob.md5 is None and self._listed_now() != self.blob:
            raise TransientError("it changed while it was being fetched")
        md5 = md5_of(part)
        if fault := self._why_corrupt(part, md5):
            part.unlink()
            self._bad_copies += self._listed_now() == self.blob  # a new version is no bad copy
            raise (TransientError if self._bad_copies < _MOST_BAD_COPIES else ServiceError)(fault)
        return md5

    def _listed_now(self) -> Blob:
        for blob in self._service.listing(self.blob.path):
            if blob.path == self.blob.path:
                return blob
        raise ServiceError("it is no longer listed")

    def _receive(self, part: Path, bytes_held: int) -> None:
        with (
            self._service.stream(self.blob, bytes_held) as (position, pieces),
            part.open("ab") as file,
        ):
            file.truncate(position)
            for piece in pieces:
                file.write(piece)
                file.flush()  # so that a kill loses nothing that came
                position += len(piece)
                new_bytes = max(position - self._furthest_byte, 0)
                self._furthest_byte += new_bytes
                self._bytes_gained += new_bytes
                self._tick(new_bytes)
                if position > self.blob.size:
                    break
            os.fsync(file.fileno())
        if position < self.blob.size:
            raise TransientError(f"only {position:,} of its {self.blob.size:,} bytes came")

    def _why_corrupt(self, part: Path, md5: str) -> str | None:
        if part.stat().st_size != self.blob.size:
            return f"it is longer than the {self.blob.size:,} bytes that are listed"
        if self.blob.md5 not in (None, md5):
            return "what came does not have the MD5 that is listed"
        if is_case(self._copy.path):
            try:
                require_intact(part, ReadLog())
            except InputError:
                return "it is not a whole GDX file"
        return None
