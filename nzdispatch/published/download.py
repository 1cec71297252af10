"""Brings one file down, through drops and changes, and puts it in place once it is whole."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

from nzdispatch.errors import InputError
from nzdispatch.gdx import is_case
from nzdispatch.gdx.reader import require_it_opens
from nzdispatch.published.copy import Copy, md5_of
from nzdispatch.published.service import Blob, PassingError, Service, ServiceError, with_retries

_GDX_LOCK = threading.Lock()  # the reader's library is not known to be safe in threads
_MOST_BAD_COPIES = 2  # each costs the whole file again


class StoppedError(Exception):
    """The whole fetch is ending, so this file is left as a part."""


class Download:
    def __init__(
        self, service: Service, blob: Blob, copy: Copy, tick: Callable[[int], None]
    ) -> None:
        """`tick` is given each further number of bytes. It may raise StoppedError."""
        self.blob, self._service, self._copy, self._tick = blob, service, copy, tick
        self._furthest, self._tries, self._bad_copies = copy.bytes_held(blob), 0, 0

    def run(self) -> None:
        """Raises ServiceError or ListingError; or OSError, where the disk is at fault."""
        self._copy.hidden.mkdir(parents=True, exist_ok=True)
        with_retries(self._attempt, lambda: self._furthest)

    def _attempt(self) -> None:
        self._tick(0)
        if self._tries:
            self.blob = self._listed_now()
        self._tries += 1
        self._copy.drop_parts(but=self.blob)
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
        self._copy.put_in_place(self.blob, md5)

    def _listed_now(self) -> Blob:
        for blob in self._service.listing(self.blob.path):
            if blob.path == self.blob.path:
                return blob
        raise ServiceError("it is no longer listed")

    def _receive(self, part: Path, held: int) -> None:
        with (
            self._service.reading(self.blob.path, held) as (position, pieces),
            part.open("ab") as file,
        ):
            file.truncate(position)
            for piece in pieces:
                file.write(piece)
                file.flush()  # so that a kill loses nothing that came
                position += len(piece)
                self._tick(max(position - self._furthest, 0))
                self._furthest = max(position, self._furthest)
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
                with _GDX_LOCK:
                    require_it_opens(part)
            except InputError:
                return "it is not a whole GDX file"
        return None
