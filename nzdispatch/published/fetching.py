"""Works out which published files a folder lacks for some days, and fetches them."""

import shutil
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Literal, NamedTuple

import filelock

from nzdispatch.errors import Note, Place, Problem
from nzdispatch.published import BY_HAND, PRICES_FOLDER, catalogue
from nzdispatch.published.catalogue import PRICE_KINDS, FileName, Kind
from nzdispatch.published.copy import HIDDEN, Copy
from nzdispatch.published.download import Download, StoppedError
from nzdispatch.published.service import Blob, ListingError, Service, ServiceError

_AT_ONCE = 4  # files
Status = Literal["to fetch", "fetched", "up to date", "kept", "failed", "removed"]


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


class Order(NamedTuple):
    """What to fetch, and where to."""

    days: Sequence[date]
    folder: Path
    with_prices: bool = False
    force: bool = False
    is_dry_run: bool = False

    @property
    def kinds(self) -> list[Kind]:
        return ["case", *(PRICE_KINDS if self.with_prices else ())]


# Given the bytes that are to come, it gives a function to call with each further number of them.
Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]


def fetch_days(service: Service, order: Order, progress: Progress) -> Fetched:
    """A file that fails does not stop the others. A service or a disk that fails does."""
    try:
        prefixes = catalogue.prefixes(order.days, order.kinds)
        blobs = [blob for prefix in prefixes for blob in service.listing(prefix)]
        listed = {name: blob for blob in blobs if (name := catalogue.listed_name(blob.path))}
        if order.is_dry_run or not listed:
            return _plan(order, listed)
        with _sole_writer(order.folder):
            plan = _plan(order, listed)
            _require_room(plan)
            with progress(plan.bytes_to_fetch) as tick:
                return _carry_out(service, plan, tick)
    except ListingError as error:
        raise Place(service.name).error(f"cannot be reached: {error}. {BY_HAND}") from None


def _plan(order: Order, listed: Mapping[FileName, Blob]) -> Fetched:
    chosen: dict[FileName, None] = {}
    missing: dict[Kind, list[date]] = defaultdict(list)
    for kind in order.kinds:
        names = [name for name in listed if name.kind == kind]
        for day in order.days:
            chosen |= dict.fromkeys(best := catalogue.best_for(day, names))
            if not best:
                missing[kind].append(day)
    files = [_planned(name, listed[name], order.folder, order.force) for name in chosen]
    blobs = {file.path: listed[file.name] for file in files}
    return Fetched(folder=order.folder, files=files, missing=dict(missing), blobs=blobs)


def _planned(name: FileName, blob: Blob, folder: Path, force: bool) -> PublishedFile:
    path = folder / name.text if name.kind == "case" else folder / PRICES_FOLDER / name.text
    file = partial(PublishedFile, name=name, path=path, size=blob.size)
    if (state := Copy(path).state(blob)) == "current":
        return file(status="up to date")
    if state == "not ours" and not force:
        fault = "fetch did not write it, or it has been edited since. --force replaces it"
        return file(status="kept", fault=fault)
    return file(status="to fetch")


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    """Two fetches would write to one part file. The system lets go of the lock after a kill."""
    try:
        (folder / HIDDEN).mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / HIDDEN / "lock").acquire(blocking=False)
    except filelock.Timeout:
        raise Place(str(folder)).error("another fetch is writing here. Let it finish") from None
    except OSError as error:
        raise Place(str(folder)).error(f"cannot be written: {error.strerror}") from None
    with lock:
        yield


def _carry_out(service: Service, plan: Fetched, tick: Callable[[int], None]) -> Fetched:
    is_stopped = threading.Event()

    def tick_or_stop(count: int) -> None:
        if is_stopped.is_set():
            raise StoppedError
        tick(count)

    # Unlike an executor's, a pool's threads do not hold up Ctrl-C while they wait on the network.
    with ThreadPool(_AT_ONCE) as pool:
        fetch = partial(_fetched, service, plan.blobs, tick_or_stop)
        try:
            done = {f.path: f for f in pool.imap_unordered(fetch, plan.with_status("to fetch"))}
        finally:
            is_stopped.set()
    result = replace(plan, files=[done.get(file.path, file) for file in plan.files])
    return replace(result, files=[*result.files, *_remove_superseded(result)])


def _require_room(plan: Fetched) -> None:
    if (needed := plan.bytes_to_fetch) > (free := shutil.disk_usage(plan.folder).free):
        raise Place(str(plan.folder)).error(
            f"the files need {size_in_words(needed)}, and the disk has {size_in_words(free)} free. "
            "Make room, or fetch fewer days"
        )


def _fetched(
    service: Service, blobs: Mapping[Path, Blob], tick: Callable[[int], None], file: PublishedFile
) -> PublishedFile:
    download = Download(service, blobs[file.path], Copy(file.path), tick)
    try:
        download.run()
    except ServiceError as error:
        return replace(file, status="failed", fault=str(error))
    except OSError as error:
        message = f"cannot be written: {error.strerror}. Mend that, and fetch again for the rest"
        raise Place(str(file.path)).error(message) from None
    return replace(file, status="fetched", size=download.blob.size)


def _remove_superseded(result: Fetched) -> Iterator[PublishedFile]:
    """A study would count whichever of a day's files came first by name. Only our own ones go."""
    held = result.with_status("fetched", "up to date")
    for folder in dict.fromkeys(file.path.parent for file in held):
        for path in sorted(folder.iterdir()):
            if not (name := catalogue.file_name(path.name)) or path in result.blobs:
                continue
            better = (f.name for f in held if f.path.parent == folder)
            if not (by := next((n for n in better if catalogue.supersedes(n, name)), None)):
                continue
            file = partial(PublishedFile, name=name, path=path, size=path.lstat().st_size)
            if (copy := Copy(path)).is_ours:
                removed = file(status="removed", fault=f"{by.text} takes its place")
                copy.remove()
                yield removed
            elif name.kind == "case":
                yield file(status="kept", fault=f"{by.text} takes its place, so move this one away")


def size_in_words(size: int) -> str:
    if size >= 1e9:
        return f"{size / 1e9:,.1f} GB"
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size:,} bytes"
