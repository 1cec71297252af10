"""A folder of saved results that mirrors a folder of scenarios: a baseline, or an output."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from nzdispatch.atomic import atomic_file
from nzdispatch.errors import InputError, Place
from nzdispatch.inputs.files import Reading
from nzdispatch.loading.listing import SUFFIXES, Entry, Listing, absolute
from nzdispatch.results.saved import json_text, read_result

_SOURCE = re.compile(rb'"source": ("(?:[^"\\]|\\.)*")')
_START_OF_A_RESULT = re.compile(rb'\{\s*"format"')


class ResultFolder:
    """A batch of part of the scenarios finds the same files in it as a batch of them all."""

    def __init__(self, folder: Path, listing: Listing) -> None:
        self._folder, self._listing = folder, listing
        found = sorted(folder.rglob("*.json")) if folder.is_dir() else []
        self._saved = {p.relative_to(folder).as_posix().removesuffix(".json"): p for p in found}
        self._root = self._mirrored_folder()

    def path_of(self, entry: Entry) -> Path:
        key = entry.key
        if self._root is not None and self._listing.root is not None:
            key = (self._listing.root / key).relative_to(self._root).as_posix()
        if key + entry.path.suffix in self._saved and not entry.key.endswith(entry.path.name):
            key += entry.path.suffix  # it was saved beside a file that differs only in its suffix
        return self._folder / f"{key}.json"

    def holds(self, entry: Entry) -> bool:
        return self.path_of(entry).exists() and self._other_owner(entry) is None

    def read(self, entry: Entry) -> dict[str, Any]:
        return read_result(self.path_of(entry), Reading())

    def save(self, entry: Entry, data: dict[str, Any]) -> None:
        """`meta.source` leads from the saved result back to its scenario."""
        path, owner = self.path_of(entry), self._other_owner(entry)
        if owner is not None and not entry.from_folder:
            raise Place(str(path)).error(f"is the result of {owner}. Save this in another folder")
        meta = {"version": data["meta"]["version"]}
        with suppress(ValueError):  # on Windows, no path leads to another drive
            meta["source"] = Path(os.path.relpath(entry.path, path.parent)).as_posix()
        rest = {key: value for key, value in data["meta"].items() if key != "source"}
        with atomic_file(path) as file:
            file.writelines(json_text(data | {"meta": meta | rest}))

    def is_foreign(self, entry: Entry) -> bool:
        """Whether something other than a result stands where this one would be saved."""
        start = _start_of(self.path_of(entry))
        return bool(start) and not _START_OF_A_RESULT.match(start)

    def orphans(self) -> Iterator[tuple[str, Path]]:
        """Results whose scenario has gone. Only a folder can show that: files may be a part."""
        own = {self.path_of(entry) for entry in self._listing.entries}
        for key, path in self._saved.items():
            if path not in own and self._is_listed(key):
                with suppress(InputError):  # not a result, so not ours to judge
                    read_result(path, Reading())
                    yield key, path

    def _is_listed(self, key: str) -> bool:
        if self._root is None or not self._listing.folders:
            return bool(self._listing.folders)
        place = self._root / key
        if any(place.is_relative_to(folder) for folder in self._listing.folders):
            return True
        # A folder that the batch leaves out is not judged, unless it has gone itself.
        return self._root == self._listing.root and not _has_scenario(place)

    def _other_owner(self, entry: Entry) -> Path | None:
        """The scenario, elsewhere in the same folder, whose result stands in this one's place."""
        source, root = _source_of(self.path_of(entry)), self._root
        if source is None or root is None or source == absolute(entry.path):
            return None
        return source if source.is_relative_to(root) and source.exists() else None

    def _mirrored_folder(self) -> Path | None:
        """The listing's own folder, or the one above it that these results were made from."""
        if (nearest := self._listing.root) is None:
            return None
        candidates = [nearest, *nearest.parents]
        for key, path in self._saved.items():
            if (source := _source_of(path)) is not None:
                made_from = source.parents[min(key.count("/"), len(source.parents) - 1)]
                if made_from in candidates:
                    return made_from
                break
        # Results of release 1.0.0, and those that have moved, are placed by their names alone.
        if all(_has_scenario(nearest / key) for key in self._saved):
            return nearest
        return max(candidates, key=lambda top: sum(_has_scenario(top / k) for k in self._saved))


def _has_scenario(place: Path) -> bool:
    return any(os.path.isfile(f"{place}{suffix}") for suffix in (*SUFFIXES, ""))  # noqa: PTH113


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _source_of(path: Path) -> Path | None:
    with suppress(OSError, ValueError):
        if found := _SOURCE.search(_start_of(path).partition(b'"periods"')[0]):
            return absolute(path.parent / json.loads(found[1]))
    return None
