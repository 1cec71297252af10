"""Brings files down, through drops and changes, and puts each in place once it is whole."""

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
from nzdispatch.gdx.damage import require_whole
from nzdispatch.inputs.files import Reading
from nzdispatch.published.copy import NOT_OURS, Copy, Fetched, PublishedFile, md5_of
from nzdispatch.published.service import (
    Blob,
    ListingError,
    PassingError,
    Service,
    ServiceError,
    with_retries,
)

_AT_ONCE = 4  # files
_WAKE_SECONDS = 0.2
_MOST_VERSIONS = 4  # of a file that keeps changing
_MOST_BAD_COPIES = 2  # each costs the whole file again


class StoppedError(Exception):
    """The whole fetch is ending, so this file is left as a part."""


class NotOursError(Exception):
    """A file of the user's own has taken its place since the fetch began."""


def download_all(
    service: Service, plan: Fetched, force: bool, tick: Callable[[int], None]
) -> dict[Path, PublishedFile]:
    """`tick` is given each further number of bytes."""
    is_stopped = threading.Event()

    def tick_or_stop(count: int) -> None:
        if is_stopped.is_set():
            raise StoppedError
        tick(count)

    def fetch(file: PublishedFile) -> PublishedFile:
        try:
            return _outcome(
                Download(service, plan.blobs[file.path], Copy(file.path), tick_or_stop), file, force
            )
        except ListingError as error:
            is_stopped.set()  # each of a year's files would otherwise wait out its own tries
            return replace(file, status="failed", fault=f"the service cannot be reached: {error}")

    # Unlike an executor's, a pool's threads do not hold up Ctrl-C while they wait on the network.
    with ThreadPool(_AT_ONCE) as pool:
        try:
            wanted = plan.with_status("to fetch")
            outcomes = pool.imap_unordered(fetch, wanted)
            return {file.path: file for file in (_next_of(outcomes) for _ in wanted)}
        finally:
            is_stopped.set()


def _next_of(outcomes: "IMapIterator[PublishedFile]") -> PublishedFile:
    """On Windows, a wait with no timeout does not see Ctrl-C."""
    while True:
        with suppress(multiprocessing.TimeoutError):
            return outcomes.next(timeout=_WAKE_SECONDS)


def _outcome(download: "Download", file: PublishedFile, force: bool) -> PublishedFile:
    try:
        download.run(force)
    except ServiceError as error:
        return replace(file, status="failed", fault=str(error))
    except StoppedError:
        return replace(file, status="failed", fault="the service had stopped answering")
    except NotOursError:
        return replace(file, status="kept", fault=NOT_OURS)
    except OSError as error:
        message = f"cannot be written: {error.strerror}. Mend that, and fetch again for the rest"
        raise Place(str(file.path)).error(message) from None
    return replace(file, status="fetched", size=download.blob.size)


class Download:
    def __init__(
        self, service: Service, blob: Blob, copy: Copy, tick: Callable[[int], None]
    ) -> None:
        """`tick` is given each further number of bytes. It may raise StoppedError."""
        self.blob, self._service, self._copy, self._tick = blob, service, copy, tick
        self._furthest = copy.bytes_held(blob)  # of this version
        self._gained = self._tries = self._bad_copies = 0
        self._versions = [blob]

    def run(self, force: bool) -> None:
        """Raises ServiceError, ListingError or NotOursError; or OSError, for the disk."""
        self._copy.hidden.mkdir(parents=True, exist_ok=True)
        md5 = with_retries(self._attempt, lambda: self._gained)
        if not force and self._copy.state(self.blob) == "not ours":
            raise NotOursError
        self._copy.put_in_place(self.blob, md5)

    def _attempt(self) -> str:
        """Gives the MD5 of a part file that is whole."""
        self._tick(0)
        if self._tries and (blob := self._listed_now()) != self.blob:
            self.blob, self._furthest = blob, 0
            self._versions.append(blob)
            if len(self._versions) > _MOST_VERSIONS:
                raise ServiceError("it keeps changing")
        self._tries += 1
        self._copy.drop_other_parts(self.blob)
        part, held = self._copy.part(self.blob), self._copy.bytes_held(self.blob)
        if held < self.blob.size:
            self._receive(part, held)
        # With no MD5, only the listing can show that two pieces are of one version.
        if held and self.blob.md5 is None and self._listed_now() != self.blob:
            raise PassingError("it changed while it was being fetched")
        md5 = md5_of(part)
        if fault := self._fault(part, md5):
            part.unlink()
            self._bad_copies += self._listed_now() == self.blob
            raise (PassingError if self._bad_copies < _MOST_BAD_COPIES else ServiceError)(fault)
        return md5

    def _listed_now(self) -> Blob:
        for blob in self._service.listing(self.blob.path):
            if blob.path == self.blob.path:
                return blob
        raise ServiceError("it is no longer listed")

    def _receive(self, part: Path, held: int) -> None:
        with (
            self._service.reading(self.blob, held) as (position, pieces),
            part.open("ab") as file,
        ):
            file.truncate(position)
            for piece in pieces:
                file.write(piece)
                file.flush()  # so that a kill loses nothing that came
                position += len(piece)
                further = max(position - self._furthest, 0)
                self._furthest, self._gained = self._furthest + further, self._gained + further
                self._tick(further)
                if position > self.blob.size:
                    break
            os.fsync(file.fileno())
        if position < self.blob.size:
            raise PassingError(f"only {position:,} of its {self.blob.size:,} bytes came")

    def _fault(self, part: Path, md5: str) -> str | None:
        if part.stat().st_size != self.blob.size:
            return f"it is longer than the {self.blob.size:,} bytes that are listed"
        if self.blob.md5 not in (None, md5):
            return "what came does not have the MD5 that is listed"
        if is_case(self._copy.path):
            try:
                require_whole(part, Reading())
            except InputError:
                return "it is not a whole GDX file"
        return None
