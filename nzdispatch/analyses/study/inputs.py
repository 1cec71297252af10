"""A study's files, opened as they are needed."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from nzdispatch.errors import InputError, Place, Problem, noting_faults
from nzdispatch.inputs.edits import Edit
from nzdispatch.loading.listing import Listing
from nzdispatch.loading.loader import MARKETS, PARTS, FileKind, Input, Loader
from nzdispatch.scenario.changes.variants import Variant
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario

_MOST_NAMED = 3


class StudyInputs:
    """Each is known by its place in the listing."""

    def __init__(self, paths: Sequence[Path], loader: Loader) -> None:
        names = [path.name or str(path) for path in paths[:_MOST_NAMED]]
        if len(set(names)) < len(names):
            names = [Path(*path.parts[-2:]).as_posix() for path in paths[:_MOST_NAMED]]
        self.name = ", ".join([*names, "..."] if paths[_MOST_NAMED:] else names)
        self.listing, self.loader = Listing(paths), loader.across_files()
        self._first: Input | None = None  # several checks look into it, and it is read once

    def __len__(self) -> int:
        return len(self.listing.entries)

    def opened(self, number: int) -> Input | None:
        """None for a file in a folder that holds no market."""
        if number == 0 and self._first is not None:
            return self._first
        entry = self.listing.entries[number]
        others = (*PARTS, FileKind.FORWARD_RESERVE) if entry.from_folder else ()
        opened = self.loader.open(entry.path, (*MARKETS, *others))
        if opened.kind not in MARKETS:
            return None
        if number == 0:
            self._first = opened
        return opened

    def let_go_of_the_first(self) -> None:
        self._first = None

    def readable(self, faults: list[Problem]) -> Iterator[Input]:
        """What is wrong with the others is added to `faults`."""
        for number in range(len(self)):
            with noting_faults(faults):
                if opened := self.opened(number):
                    yield opened

    def scenarios(self, variant: Variant | None, edits: Sequence[Edit]) -> Iterator[Scenario]:
        """Under those changes. It is an error only if no file gives one."""
        faults: list[Problem] = []
        is_any_sound = False
        for opened in self.readable(faults):
            with noting_faults(faults):
                scenario = (opened.under(variant) if variant else opened).scenario(
                    Check.NONE, edits
                )
                is_any_sound = True
                yield scenario
        if not is_any_sound:
            raise InputError(faults) if faults else self.nothing_to_clear()

    def nothing_to_clear(self) -> InputError:
        return Place(self.name).error("holds no scenario or market case to clear")
