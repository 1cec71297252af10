"""The variants of a study, from a file or from Python."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nzdispatch.errors import Place, Problem, noting_faults, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.change_id import ChangeId, Operation
from nzdispatch.inputs.document import Blank, PlacedDict, placed
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.extends import Layers, file_named, read_layers
from nzdispatch.inputs.files import FileRead, Reading
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.scenario.changes.overrides import changes_in, cvp_edit, option_change, read_changes
from nzdispatch.scenario.changes.rules import Change
from nzdispatch.scenario.schema.cvp import PRESETS
from nzdispatch.scenario.schema.scenario import VariantsFile

BASE, CHANGED = "base", "changed"  # the sides of a study with one change
TOO_MANY = f"more variants than the limit of {limits.VARIANTS}"

VariantsGiven = Path | Mapping[str, Mapping[str, object]]
_OPERATIONS: dict[str, Operation] = {"set": "value", "scale": "scale", "add": "add"}


@dataclass(frozen=True, kw_only=True)
class Variant:
    """What one side changes, beside the changes that every variant has."""

    name: str
    place: Place
    description: str | None = None
    edits: tuple[Edit, ...] = ()
    changes: tuple[Change, ...] = ()
    files: tuple[FileRead, ...] = ()  # that those name
    inputs: Mapping[str, float | str] = field(default_factory=dict)  # by each path that is varied
    # In a grid, its name has a part for each of those paths, and one under "" from a file.
    name_parts: Mapping[str, str] = field(default_factory=dict)

    def joined(self, other: "Variant") -> "Variant":
        """As one point of a grid."""
        return Variant(
            name=f"{self.name}, {other.name}",
            place=self.place,
            description=self.description,
            edits=self.edits + other.edits,
            changes=self.changes + other.changes,
            files=self.files + other.files,
            inputs={**self.inputs, **other.inputs},
            name_parts={**(self.name_parts or {"": self.name}), **other.name_parts},
        )


def read_variants(given: VariantsGiven, reading: Reading) -> list[Variant]:
    if isinstance(given, Path):
        return variants_in(read_layers(given, reading, lambda _: False), reading)
    document = placed({"variants": _with_keys_of_a_file(given)}, Place("variants"))
    return variants_in(Layers((document,), (Path("variants"),), None), reading)


def _with_keys_of_a_file(given: Any) -> Any:
    """In Python, `set` is also called `overrides`, and a file's name may be a Path."""
    if not isinstance(given, Mapping):
        return given
    return {
        name: {
            "set" if key == "overrides" and "set" not in own else key: (
                os.fspath(value) if isinstance(value, os.PathLike) else value
            )
            for key, value in own.items()
        }
        if isinstance(own, Mapping)
        else own
        for name, own in given.items()
    }


def variants_in(layers: Layers, reading: Reading) -> list[Variant]:
    file = layers.files[-1]
    if layers.files[1:]:
        raise Place(str(file)).error(
            "a variants file cannot extend another. Remove this", "extends"
        )
    (document,) = layers.tidied(shape_of(VariantsFile)).documents
    validate(VariantsFile, document, str(file))
    written, problems = document["variants"], list[Problem]()
    if not 0 < len(written) <= limits.VARIANTS:
        fault = TOO_MANY if written else "is empty. Name a variant, as in `old: {cvp: pre-rtp}`"
        raise document.places["variants"].error(fault, "variants")
    variants = []
    for name, section in written.items():
        with noting_faults(problems):
            variants.append(_variant(name.strip(), section, written.places[name], file, reading))
    raise_any(problems)
    return variants


def _variant(name: str, section: PlacedDict, place: Place, file: Path, reading: Reading) -> Variant:
    own = Reading(reading.outputs, warnings=reading.warnings)
    for key in ("cvp", "changes"):
        if key in section and not section[key]:
            raise section.places[key].error("is empty. Give it a value, or delete the key", key)
    return Variant(
        name=name,
        place=place,
        description=section.get("description"),
        edits=(*_cvp(section, file, own), *_edits(section)),
        changes=tuple(_changes(section, file, own)),
        files=tuple(own.files),
    )


def _cvp(section: PlacedDict, file: Path, reading: Reading) -> Iterator[Edit]:
    """A preset, a file, or the penalties themselves."""
    if (cvp := section.get("cvp")) is None:
        return
    place = section.places["cvp"]
    if not isinstance(cvp, str):
        yield Edit("cvp", cvp, place, change=option_change("cvp", cvp, "value"))
        return
    name = cvp if cvp.strip().lower() in PRESETS else str(file_named(cvp, file.parent))
    yield cvp_edit(name, place, reading)._replace(change=ChangeId("penalties", name))


def _edits(section: PlacedDict) -> Iterator[Edit]:
    for key, operation in _OPERATIONS.items():
        for path, value in section.get(key, {}).items():
            place = section[key].places[path]
            if isinstance(place, Blank) and operation != "value":
                raise place.error("is empty. Give a number, or delete the key", path)
            change = option_change(path, value, operation)
            yield Edit(path, value, place, operation=operation, change=change)


def _changes(section: PlacedDict, file: Path, reading: Reading) -> Sequence[Change]:
    """A list of them, or a changes file."""
    if (changes := section.get("changes")) is None:
        return ()
    if isinstance(changes, str):
        return read_changes(file_named(changes, file.parent), reading)
    document = PlacedDict()
    document.put("changes", changes, section.places["changes"])
    return changes_in(Layers((document,), (file,), None), reading)


def check_variants(variants: Sequence[Variant], has_shared_change: bool) -> None:
    """A name heads a column, and Excel's headings ignore letter case."""
    problems: list[Problem] = []
    names: set[str] = set()
    for variant in variants:
        fault = None
        if (name := variant.name.casefold()) == BASE:
            fault = "this name is that of the side with no change. Choose another"
        elif name in names:
            fault = "two variants have this name. Keep one of them"
        elif not (variant.edits or variant.changes or has_shared_change):
            fault = "changes nothing, and the base is always there. Give it a change, or remove it"
        problems += [variant.place.problem(fault, variant.name)] if fault else []
        names.add(name)
    raise_any(problems)
