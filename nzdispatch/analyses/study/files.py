"""The files of a study, or of another command that takes many."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from nzdispatch.errors import InputError, Place, Problem, collecting_problems
from nzdispatch.inputs.document import Document
from nzdispatch.inputs.edits import Edit
from nzdispatch.loading.listing import Listing
from nzdispatch.loading.loader import MARKET_KINDS, PART_KINDS, FileKind, Loader, OpenedFile
from nzdispatch.scenario.changes.variants import Variant
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario, documents_of

_MOST_NAMED = 3


class StudyInputs:
    """A study's files, opened as they are needed. Each is known by its place in the listing."""

    def __init__(self, paths: Sequence[Path], loader: Loader) -> None:
        names = [path.name or str(path) for path in paths[:_MOST_NAMED]]
        if len(set(names)) < len(names):
            names = [Path(*path.parts[-2:]).as_posix() for path in paths[:_MOST_NAMED]]
        self.name = ", ".join([*names, "..."] if paths[_MOST_NAMED:] else names)
        self.listing, self.loader = Listing(paths), loader.across_files()
        self._first: OpenedFile | None = None  # several checks look into it, and it is read once

    def __len__(self) -> int:
        return len(self.listing.entries)

    @property
    def are_cases(self) -> bool:
        return all(entry.path.suffix.lower() == ".gdx" for entry in self.listing.entries)

    def opened(self, number: int) -> OpenedFile | None:
        """None for a file in a folder that holds no market."""
        if number == 0 and self._first is not None:
            return self._first
        entry = self.listing.entries[number]
        others = (*PART_KINDS, FileKind.FORWARD_RESERVE) if entry.from_folder else ()
        opened = self.loader.open(entry.path, (*MARKET_KINDS, *others))
        if opened.kind not in MARKET_KINDS:
            return None
        if number == 0:
            self._first = opened
        return opened

    def is_base(self, number: int, error: InputError, loader: Loader | None = None) -> bool:
        """Whether that file failed only because it is a folder's base for other files."""
        entry, loader = self.listing.entries[number], loader or self.loader
        return entry.from_folder and self.listing.is_base(entry, error.problems, loader)

    def release_first_file(self) -> None:
        self._first = None

    def readable(self, faults: list[Problem]) -> Iterator[OpenedFile]:
        """The files that can be opened. What is wrong with the others is added to `faults`."""
        for number in range(len(self)):
            with collecting_problems(faults):
                if opened := self.opened(number):
                    yield opened

    def documents(self, variant: Variant | None, edits: Sequence[Edit]) -> Iterator[Document]:
        for scenario in self._scenarios(variant, edits):
            yield from documents_of(scenario)

    def _scenarios(self, variant: Variant | None, edits: Sequence[Edit]) -> Iterator[Scenario]:
        """Each file under the variant and the edits. It is an error only if no file gives one."""
        faults: list[Problem] = []
        is_any_sound = False
        for opened in self.readable(faults):
            with collecting_problems(faults):
                side = opened.with_variant(variant) if variant else opened
                scenario = side.scenario(Check.NONE, edits)
                is_any_sound = True
                yield scenario
        if not is_any_sound:
            raise InputError(faults) if faults else self.nothing_to_clear()

    def nothing_to_clear(self) -> InputError:
        return Place(self.name).error("holds no scenario or market case to clear")
