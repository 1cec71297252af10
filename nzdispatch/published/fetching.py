"""Works out which published files a folder lacks for some days, and fetches them."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import filelock

from nzdispatch.errors import InputError, Place
from nzdispatch.inputs.files import Reading
from nzdispatch.published import BY_HAND, PRICES_FOLDER, catalogue
from nzdispatch.published.catalogue import PRICE_KINDS, FileName, Kind
from nzdispatch.published.copy import HIDDEN, NOT_OURS, Copy, Fetched, PublishedFile, size_in_words
from nzdispatch.published.download import download_all
from nzdispatch.published.prices import read_price_file
from nzdispatch.published.service import Blob, ListingError, Service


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
    listed = _listed(service, order)
    if order.is_dry_run or not listed:
        return _concluded(_plan(order, listed), order)
    with _sole_writer(order.folder):
        plan = _plan(order, listed)
        needed = plan.bytes_to_fetch
        _require_room(plan.folder, needed)
        with progress(needed) as tick:
            done = download_all(service, plan, order.force, tick)
        return _concluded(replace(plan, files=[done.get(f.path, f) for f in plan.files]), order)


def _listed(service: Service, order: Order) -> dict[FileName, Blob]:
    try:
        prefixes = catalogue.prefixes(order.days, order.kinds)
        blobs = [blob for prefix in prefixes for blob in service.listing(prefix)]
    except ListingError as error:
        raise Place(service.name).error(f"cannot be reached: {error}. {BY_HAND}") from None
    return {name: blob for blob in blobs if (name := catalogue.listed_name(blob.path))}


def _plan(order: Order, listed: Mapping[FileName, Blob]) -> Fetched:
    chosen: dict[FileName, None] = {}
    missing: dict[Kind, list[date]] = defaultdict(list)
    for kind in order.kinds:
        names = [name for name in listed if name.kind == kind]
        for day in filter(partial(catalogue.is_published, kind), order.days):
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
        return file(status="kept", fault=NOT_OURS)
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


def _require_room(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise Place(str(folder)).error(
            f"the files need {size_in_words(needed)}, and the disk has {size_in_words(free)} free. "
            "Make room, or fetch fewer days"
        )


def _concluded(result: Fetched, order: Order) -> Fetched:
    files = [*result.files, *_superseded(result, order)]
    missing = {kind: list(days) for kind, days in result.missing.items()}
    for kind, day in _beyond_incomplete_months(result, order):
        missing[kind] = sorted([*missing.get(kind, ()), day])
    return replace(result, files=files, missing=missing)


def _beyond_incomplete_months(result: Fetched, order: Order) -> Iterator[tuple[Kind, date]]:
    """Only its rows say which days such a file has."""
    for file in result.with_status("fetched", "up to date"):
        if file.name.status == "_incomplete":
            with suppress(InputError):  # `verify` says what is wrong with it
                has = read_price_file(file.path, (), Reading()).days
                alike = [f.name for f in result.files if f.name.kind == file.name.kind]
                for day in order.days:
                    if day not in has and [n for n in alike if n.covers(day)] == [file.name]:
                        yield file.name.kind, day


def _superseded(result: Fetched, order: Order) -> Iterator[PublishedFile]:
    """A study would count whichever of a day's files came first by name. Only our own ones go."""
    held, days = result.with_status("to fetch", "fetched", "up to date"), set(order.days)
    for folder in dict.fromkeys(file.path.parent for file in held):
        better = [file.name for file in held if file.path.parent == folder]
        for path in sorted(folder.glob("*")):
            if not (name := catalogue.file_name(path.name)) or path in result.blobs:
                continue
            if by := next((own for own in better if catalogue.supersedes(own, name, days)), None):
                file = partial(PublishedFile, name=name, path=path, size=path.lstat().st_size)
                fault = f"{by.text} takes its place"
                if (copy := Copy(path)).is_ours and order.is_dry_run:
                    yield file(status="to remove", fault=fault)
                elif copy.is_ours:
                    copy.remove()
                    yield file(status="removed", fault=fault)
                elif name.kind == "case":
                    yield file(status="kept", fault=f"{fault}, so move this one away")
