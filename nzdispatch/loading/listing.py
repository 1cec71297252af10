"""The files that a command's paths stand for, and which of them are only parts of others."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path, PurePath
from typing import NamedTuple, TypeVar

from nzdispatch.errors import InputError, Missing, Place, Problem
from nzdispatch.gdx import is_case
from nzdispatch.inputs.document import PlacedDict
from nzdispatch.inputs.extends import read_layers
from nzdispatch.inputs.files import ReadLog
from nzdispatch.loading.loader import (
    MARKET_KINDS,
    PART_KINDS,
    RUNNABLE_KINDS,
    FileKind,
    Loader,
    LoadRequest,
    OpenedFile,
    ReadyResult,
)
from nzdispatch.market.timing import Timeline
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario

SUFFIXES = (".yaml", ".yml", ".gdx")

_Path = TypeVar("_Path", bound=PurePath)


class ListedFile(NamedTuple):
    """One of the files that a command's paths stand for."""

    path: Path
    key: str  # its path under the listing's root, as `keys_under` gives it; never its `name`
    from_folder: bool  # it was found in a folder, and not given by name


class LoadedFile(NamedTuple):
    opened: OpenedFile
    content: Scenario | ReadyResult


class Listing:
    """The files among `paths`, and those in the folders among them, each listed once."""

    def __init__(self, paths: Sequence[Path]) -> None:
        folders = [path for path in paths if os.path.isdir(path)]  # noqa: PTH112 (never raises)
        self.folders = [absolute(folder) for folder in folders]
        listed: dict[Path, tuple[Path, bool]] = {}  # by absolute path: as given, and from a folder?
        for path in paths:
            files = list(_files_in(path)) if path in folders else [path]
            if not files:
                raise Place(str(path)).error("this folder has no .yaml, .yml or .gdx file")
            for file in files:
                listed.setdefault(absolute(file), (file, path in folders))
        parents = [absolute(path) if path in folders else absolute(path).parent for path in paths]
        self.root = common_folder(parents)
        keyed = zip(keys_under(self.root, list(listed)), listed.values(), strict=True)
        self.entries = [ListedFile(file, key, from_folder) for key, (file, from_folder) in keyed]

    def load(
        self,
        entry: ListedFile,
        loader: Loader,
        check: Check = Check.USUAL,
        must_run: bool = False,
        named_parts: Sequence[FileKind] = (),
    ) -> LoadedFile | None:
        """Loads one file. Gives None for a base that lacks only what its extenders supply.

        A folder may also hold CVP, changes and variants files, unless the file `must_run`. A file
        that is given by name may be of the kinds in `named_parts`.
        """
        may_be_a_part = entry.from_folder and not must_run
        kinds = *RUNNABLE_KINDS, *(PART_KINDS if may_be_a_part else named_parts)
        try:
            opened = loader.open(entry.path, kinds)
            return LoadedFile(opened, opened.content(check))
        except InputError as error:
            if may_be_a_part and self.is_base(entry, error.problems, loader):
                return None
            raise

    def timelines(self, loader: Loader, with_changes: bool) -> Iterator[tuple[int, Timeline]]:
        """Each timeline, with its file's index. A bad file, or one with no periods, is skipped."""
        for number, entry in enumerate(self.entries):
            try:
                opened = loader.open(entry.path, (*RUNNABLE_KINDS, *PART_KINDS))
                if opened.kind in MARKET_KINDS:
                    plan = opened.source.plan(opened.edits) if with_changes else opened.base_plan()
                    yield number, plan.timeline
            except InputError:
                continue

    def is_base(self, entry: ListedFile, problems: Sequence[Problem], loader: Loader) -> bool:
        """Whether the file is only a base: its faults are gaps that its listed extenders fill."""
        extending = self._extending.get(os.path.realpath(entry.path))
        if not extending:
            return False
        document = read_layers(entry.path, ReadLog(), is_case).documents[-1]
        if "expect" in map(str.lower, document):
            return False
        if loader.has_changes or loader.both or loader.request.selection.selectors:
            try:  # an override or a --period may fit only the extending file, so try without them
                Loader(LoadRequest()).open(entry.path, RUNNABLE_KINDS).content()
            except InputError as error:
                problems = error.problems
        return all(_is_supplied(problem, extending) for problem in problems)

    @cached_property
    def _extending(self) -> dict[str, list[PlacedDict]]:
        """By each base's real path, the documents that build on it in the listed files."""
        extending: dict[str, list[PlacedDict]] = defaultdict(list)
        for entry in self.entries:
            try:
                documents, files, _ = read_layers(entry.path, ReadLog(), is_case)
            except InputError:
                continue
            for index, base in enumerate(files[:-1]):
                extending[os.path.realpath(base)] += documents[index + 1 :]
        return extending


def _is_supplied(problem: Problem, extending: Sequence[PlacedDict]) -> bool:
    """Whether the problem is only a gap, which an `extending` document may fill.

    A name that matches nothing is a mistake, unless one of those documents defines it.
    """
    if not isinstance(problem, Missing):
        return False
    if problem.entry is None:
        return True
    section, name = problem.entry
    sections = ("buses", "nodes") if section == "buses" else (section,)
    return any(
        str(written).lower() == name.lower()
        for document in extending
        for key, entries in document.items()
        if key.lower() in sections and isinstance(entries, dict)
        for written in entries
    )


def absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)


def common_folder(folders: Sequence[_Path]) -> _Path | None:
    """The deepest folder that holds them all. On Windows, two drives have none."""
    candidates = (folders[0], *folders[0].parents)
    for candidate in candidates:
        if all(folder.is_relative_to(candidate) for folder in folders):
            return candidate
    return None


def keys_under(root: PurePath | None, files: Sequence[PurePath]) -> list[str]:
    """Each file's path under `root`, without its suffix unless two files would then be alike."""

    def relative(file: PurePath) -> PurePath:
        if root is not None:
            return file.relative_to(root)
        drive = [part for part in file.drive.replace(":", "").split("\\") if part]
        return type(file)(*drive, *file.parts[1:])

    names = [(path.as_posix(), path.with_suffix("").as_posix()) for path in map(relative, files)]
    repeats = Counter(stem.lower() for _, stem in names)
    return [stem if repeats[stem.lower()] == 1 else with_suffix for with_suffix, stem in names]


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if name.lower().endswith(SUFFIXES) and not name.startswith("."):
                yield Path(parent, name)
