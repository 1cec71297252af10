"""Finds the files of a batch, and tells what kind each one is."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from nzdispatch.errors import InputError, Place
from nzdispatch.inputs.extends import beside
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.yaml_text import read_yaml
from nzdispatch.scenario.schema.cvp import CvpSection

_YAML = (".yaml", ".yml")
_SUFFIXES = (*_YAML, ".gdx")
_FORWARD_KEYS = frozenset({"auction", "resources", "months"})


class Entry(NamedTuple):
    path: Path
    key: str  # names its saved result: its place in the batch's folder, never its `name`
    from_folder: bool


def is_forward_reserve(keys: set[str]) -> bool:
    return not _FORWARD_KEYS.isdisjoint(keys) and "islands" not in keys


class Listing:
    def __init__(self, paths: Sequence[Path]) -> None:
        folders = [path for path in paths if os.path.isdir(path)]  # noqa: PTH112 (never raises)
        self.has_folder = bool(folders)
        found: dict[Path, tuple[Path, bool]] = {}
        for path in paths:
            files = list(_files_in(path)) if path in folders else [path]
            if not files:
                raise Place(str(path)).error("this folder has no .yaml, .yml or .gdx file")
            for file in files:
                found.setdefault(_absolute(file), (file, path in folders))
        tops = (_absolute(path) if path in folders else _absolute(path).parent for path in paths)
        root = os.path.commonpath(list(tops))
        names = [file.relative_to(root) for file in found]
        repeats = Counter(name.with_suffix("").as_posix().lower() for name in names)
        self.entries = [
            Entry(file, _key(name, repeats), from_folder)
            for name, (file, from_folder) in zip(names, found.values(), strict=True)
        ]

    def is_only_a_part(self, entry: Entry) -> bool:
        """Whether a file that cannot run alone is in its folder as a base or a CVP file."""
        if not entry.from_folder or (keys := _top_level(entry.path)) is None or "expect" in keys:
            return False
        own = keys.keys() - {"version", "name", "description"}
        is_cvp = bool(own) and (own == {"cvp"} or own <= shape_of(CvpSection).fields.keys())
        return is_cvp or os.path.realpath(entry.path) in self._extended

    @cached_property
    def _extended(self) -> set[str]:
        """Bases of a file in the batch. Files that only extend each other are not among them."""
        bases = {}
        for entry in self.entries:
            name = (_top_level(entry.path) or {}).get("extends")
            if isinstance(name, str) and "\0" not in name:
                base = beside(Place(str(entry.path), 1), name)
                bases[os.path.realpath(entry.path)] = os.path.realpath(base)
        extended: set[str] = set()
        for file in bases.keys() - set(bases.values()):
            while file in bases and bases[file] not in extended:
                extended.add(file := bases[file])
        return extended


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if name.lower().endswith(_SUFFIXES) and not name.startswith("."):
                yield Path(parent, name)


def _key(name: Path, repeats: Counter[str]) -> str:
    bare = name.with_suffix("").as_posix()
    return bare if repeats[bare.lower()] == 1 else name.as_posix()


def _top_level(path: Path) -> dict[str, object] | None:
    try:
        content = read_yaml(path, []) if path.suffix.lower() in _YAML else None
    except InputError:
        return None
    return None if content is None else {key.lower(): value for key, value in content.items()}
