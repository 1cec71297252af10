"""The variants of a study, from a file or from Python."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from nzdispatch.errors import Place, Problem, collecting_problems, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.change_id import ChangeId, Operation
from nzdispatch.inputs.document import Blank, PlacedDict, placed
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.extends import Layers, file_named, read_layers
from nzdispatch.inputs.files import FileRead, ReadLog
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.scenario.changes.overrides import changes_in, cvp_edit, option_change, read_changes
from nzdispatch.scenario.changes.rules import Change
from nzdispatch.scenario.schema.cvp import PRESETS
from nzdispatch.scenario.schema.scenario import VariantsFile

BASE, CHANGED = "base", "changed"  # the sides of a study with one change
TOO_MANY_VARIANTS = f"more variants than the limit of {limits.VARIANTS}"

VariantsArgument = Path | Mapping[str, Mapping[str, object]]  # a file, or a mapping from Python
_OPERATIONS: dict[str, Operation] = {"set": "value", "scale": "scale", "add": "add"}


@dataclass(frozen=True, kw_only=True)
class Variant:
    """What one side of a study changes, beside the changes that every variant has."""

    name: str
    place: Place
    description: str | None = None
    edits: tuple[Edit, ...] = ()
    changes: tuple[Change, ...] = ()
    files: tuple[FileRead, ...] = ()  # those that were read for its edits and changes
    inputs: Mapping[str, float | str] = field(default_factory=dict)  # each varied path's value
    # In a grid, the name has a part for each varied path, and under "" that of any named variant.
    name_parts: Mapping[str, str] = field(default_factory=dict)

    def joined(self, other: "Variant") -> "Variant":
        """One variant that makes the changes of both, as a point of a grid does."""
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


def read_variants(variants: VariantsArgument, reading: ReadLog) -> list[Variant]:
    if isinstance(variants, Path):
        return variants_in(read_layers(variants, reading, lambda _: False), reading)
    document = placed({"variants": _with_keys_of_a_file(variants)}, Place("variants"))
    return variants_in(Layers((document,), (Path("variants"),), None), reading)


def _with_keys_of_a_file(variants: object) -> object:
    """In Python, `set` is also called `overrides`, and a file's name may be a Path.

    Anything of the wrong type passes through, for validation to refuse.
    """
    if not isinstance(variants, Mapping):
        return variants
    return {name: _variant_as_in_a_file(variant) for name, variant in variants.items()}


def _variant_as_in_a_file(variant: object) -> object:
    if not isinstance(variant, Mapping):
        return variant
    section = {}
    for key, value in variant.items():
        file_key = "set" if key == "overrides" and "set" not in variant else key
        section[file_key] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return section


def variants_in(layers: Layers, reading: ReadLog) -> list[Variant]:
    """The variants in a file that has been read. Raises the faults of all of them at once."""
    file = layers.files[-1]
    if layers.files[1:]:
        raise Place(str(file)).error(
            "a variants file cannot extend another. Remove this", "extends"
        )
    (document,) = layers.tidied(shape_of(VariantsFile)).documents
    validate(VariantsFile, document, str(file))
    written = document["variants"]
    if not 0 < len(written) <= limits.VARIANTS:
        fault = (
            TOO_MANY_VARIANTS
            if written
            else "is empty. Name a variant, as in `old: {cvp: pre-rtp}`"
        )
        raise document.places["variants"].error(fault, "variants")
    variants = []
    problems: list[Problem] = []
    for name, section in written.items():
        with collecting_problems(problems):
            variants.append(_variant(name.strip(), section, written.places[name], file, reading))
    raise_any(problems)
    return variants


def _variant(name: str, section: PlacedDict, place: Place, file: Path, reading: ReadLog) -> Variant:
    variant_reading = ReadLog(reading.overwrite_guard, warnings=reading.warnings)
    for key in ("cvp", "changes"):
        if key in section and not section[key]:
            raise section.places[key].error("is empty. Give it a value, or delete the key", key)
    return Variant(
        name=name,
        place=place,
        description=section.get("description"),
        edits=(*_cvp(section, file, variant_reading), *_edits(section)),
        changes=tuple(_changes(section, file, variant_reading)),
        files=tuple(variant_reading.files),
    )


def _cvp(section: PlacedDict, file: Path, reading: ReadLog) -> Iterator[Edit]:
    """The edit for a variant's `cvp`, which is a preset, a file, or the penalties themselves."""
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


def _changes(section: PlacedDict, file: Path, reading: ReadLog) -> Sequence[Change]:
    """A variant's `changes`, which are a list or the name of a changes file."""
    if (changes := section.get("changes")) is None:
        return ()
    if isinstance(changes, str):
        return read_changes(file_named(changes, file.parent), reading)
    document = PlacedDict()
    document.put("changes", changes, section.places["changes"])
    return changes_in(Layers((document,), (file,), None), reading)


def check_variants(variants: Sequence[Variant], has_shared_change: bool) -> None:
    """Refuses a variant that changes nothing, or whose name is taken.

    Letter case does not tell names apart: each heads a column, and Excel's headings ignore case.
    """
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
        if fault:
            problems.append(variant.place.problem(fault, variant.name))
        names.add(name)
    raise_any(problems)
