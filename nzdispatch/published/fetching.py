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
from nzdispatch.inputs.files import ReadLog
from nzdispatch.published import BY_HAND, PRICES_FOLDER, catalogue
from nzdispatch.published.catalogue import PRICE_KINDS, Kind, PublishedName
from nzdispatch.published.copy import (
    HIDDEN_FOLDER,
    NOT_OURS,
    FetchOutcome,
    LocalCopy,
    PublishedFile,
    size_in_words,
)
from nzdispatch.published.download import download_all
from nzdispatch.published.prices import read_price_file
from nzdispatch.published.service import Blob, ListingError, Service


class FetchRequest(NamedTuple):
    """What to fetch, and where to."""

    days: Sequence[date]
    folder: Path
    with_prices: bool = False
    force: bool = False
    is_dry_run: bool = False

    @property
    def kinds(self) -> list[Kind]:
        return ["case", *(PRICE_KINDS if self.with_prices else ())]


# Given the total bytes to come, a context that yields a function to call with each count of bytes.
Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]


def fetch_days(service: Service, request: FetchRequest, progress: Progress) -> FetchOutcome:
    """Fetches the files that the folder lacks.

    A file that fails does not stop the others. A service or a disk that fails does.
    """
    listed = _list_files(service, request)
    if request.is_dry_run or not listed:
        return _conclude(_plan(request, listed), request)
    with _sole_writer(request.folder):
        plan = _plan(request, listed)
        bytes_needed = plan.bytes_to_fetch
        _require_room(plan.folder, bytes_needed)
        with progress(bytes_needed) as tick:
            downloaded = download_all(service, plan, request.force, tick)
        files = [downloaded.get(file.path, file) for file in plan.files]
        return _conclude(replace(plan, files=files), request)


def _list_files(service: Service, request: FetchRequest) -> dict[PublishedName, Blob]:
    try:
        prefixes = catalogue.prefixes(request.days, request.kinds)
        blobs = [blob for prefix in prefixes for blob in service.listing(prefix)]
    except ListingError as error:
        raise Place(service.name).error(f"cannot be reached: {error}. {BY_HAND}") from None
    return {name: blob for blob in blobs if (name := catalogue.listed_name(blob.path))}


def _plan(request: FetchRequest, listed: Mapping[PublishedName, Blob]) -> FetchOutcome:
    """Chooses the best listed file for each kind and day, and compares it with the local copy."""
    chosen: dict[PublishedName, None] = {}
    missing: dict[Kind, list[date]] = defaultdict(list)
    for kind in request.kinds:
        names = [name for name in listed if name.kind == kind]
        for day in filter(partial(catalogue.is_published, kind), request.days):
            best = catalogue.best_for(day, names)
            chosen |= dict.fromkeys(best)
            if not best:
                missing[kind].append(day)
    files = [_plan_file(name, listed[name], request.folder, request.force) for name in chosen]
    blobs = {file.path: listed[file.name] for file in files}
    return FetchOutcome(folder=request.folder, files=files, missing=dict(missing), blobs=blobs)


def _plan_file(name: PublishedName, blob: Blob, folder: Path, force: bool) -> PublishedFile:
    path = folder / name.text if name.kind == "case" else folder / PRICES_FOLDER / name.text
    file = partial(PublishedFile, name=name, path=path, size=blob.size)
    if (state := LocalCopy(path).state(blob)) == "current":
        return file(status="up to date")
    if state == "not ours" and not force:
        return file(status="kept", fault=NOT_OURS)
    return file(status="to fetch")


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    """Locks the folder, as two fetches would share a part file. A killed process frees the lock."""
    try:
        (folder / HIDDEN_FOLDER).mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / HIDDEN_FOLDER / "lock").acquire(blocking=False)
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


def _conclude(outcome: FetchOutcome, request: FetchRequest) -> FetchOutcome:
    """Removes superseded files, and adds the days that an incomplete month turned out to lack."""
    files = [*outcome.files, *_remove_superseded(outcome, request)]
    missing = {kind: list(days) for kind, days in outcome.missing.items()}
    for kind, day in _days_missing_from_incomplete_months(outcome, request):
        missing[kind] = sorted([*missing.get(kind, ()), day])
    return replace(outcome, files=files, missing=missing)


def _days_missing_from_incomplete_months(
    outcome: FetchOutcome, request: FetchRequest
) -> Iterator[tuple[Kind, date]]:
    """The days whose only file is an incomplete month without them. Only its rows can show that."""
    for file in outcome.with_status("fetched", "up to date"):
        if file.name.status == "_incomplete":
            with suppress(InputError):  # `verify` says what is wrong with it
                days_in_file = read_price_file(file.path, (), ReadLog()).days
                same_kind = [
                    other.name for other in outcome.files if other.name.kind == file.name.kind
                ]
                for day in request.days:
                    covering = [name for name in same_kind if name.covers(day)]
                    if day not in days_in_file and covering == [file.name]:
                        yield file.name.kind, day


def _remove_superseded(outcome: FetchOutcome, request: FetchRequest) -> Iterator[PublishedFile]:
    """Removes earlier issues of the fetched files, if `fetch` wrote them, and reports on each.

    A study would otherwise count whichever of a day's files came first by name.
    """
    current_files = outcome.with_status("to fetch", "fetched", "up to date")
    days = set(request.days)
    for folder in dict.fromkeys(file.path.parent for file in current_files):
        current_names = [file.name for file in current_files if file.path.parent == folder]
        for path in sorted(folder.glob("*")):
            if not (name := catalogue.parse_file_name(path.name)) or path in outcome.blobs:
                continue
            successors = (new for new in current_names if catalogue.supersedes(new, name, days))
            if successor := next(successors, None):
                file = partial(PublishedFile, name=name, path=path, size=path.lstat().st_size)
                fault = f"{successor.text} takes its place"
                if (copy := LocalCopy(path)).is_ours and request.is_dry_run:
                    yield file(status="to remove", fault=fault)
                elif copy.is_ours:
                    copy.remove()
                    yield file(status="removed", fault=fault)
                elif name.kind == "case":
                    yield file(status="kept", fault=f"{fault}, so move this one away")
