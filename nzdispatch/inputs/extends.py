"""Reads a YAML file together with the files that it extends."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.document import Blank, Document, Keys, PlacedDict, dotted, place_of
from nzdispatch.inputs.fields import FileName, Name, Section, Text, suggest, whole_number
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.numbers import PLAIN, describe, parse_number
from nzdispatch.inputs.shapes import Shape, tidy
from nzdispatch.inputs.yaml_text import read_yaml

FORMAT = 1

BLANK = "has no value, which would remove it. Write null for that, or delete the key"


class FileSection(Section):
    """The keys at the top of every kind of file."""

    version: Annotated[int, whole_number(1, FORMAT)] = FORMAT
    name: Name | None = None
    description: Text | None = None


class Layers(NamedTuple):
    """A file and those that it extends, the furthest base first."""

    documents: tuple[PlacedDict, ...]
    files: tuple[Path, ...]
    foreign_base: Path | None  # a base that is not YAML, left for the caller to read

    @property
    def keys(self) -> set[str]:
        """The top-level keys, which tell one kind of file from another."""
        return {key.lower() for document in self.documents for key in document}

    def tidied(self, shape: Shape) -> "Layers":
        """With keys spelt as the schema spells them, and the files that they name found."""
        problems: list[Problem] = []
        documents = [tidy(document, shape, [], problems) for document in self.documents]
        raise_any(problems)
        for document, file in zip(documents, self.files, strict=True):
            document.pop("extends", None)
            document.places.pop("extends", None)
            _locate_files(document, shape, file.parent)
        return self._replace(documents=tuple(documents))

    def merged(self, shape: Shape, base: Document | None = None) -> Document:
        problems: list[Problem] = []
        document = base or PlacedDict()
        for layer in self.documents:
            document = merge(document, layer, shape, [], problems)
        raise_any(problems)
        return document


def read_layers(
    path: Path, reading: Reading, is_foreign: Callable[[Path], bool], list_key: str | None = None
) -> Layers:
    documents: list[PlacedDict] = []
    files: list[Path] = []
    base: Path | None = path
    while base is not None and not is_foreign(base):
        document = read_yaml(base, reading, list_key)
        _check_version(document)
        documents.insert(0, document)
        files.insert(0, base)
        base = _base(document, files)
    return Layers(tuple(documents), tuple(files), base)


def file_named(name: str, folder: Path = Path()) -> Path:
    return folder / name.strip().replace("\\", "/")


def _locate_files(document: PlacedDict, shape: Shape, folder: Path) -> None:
    """A table is named relative to the file that names it, which merging would lose sight of."""
    for key, entries in document.items():
        is_list = isinstance(entries, list) and shape.child(key).is_list
        for entry in entries if is_list else ():
            for name, value in entry.items() if isinstance(entry, dict) else ():
                is_file = shape.child(key).child(0).child(name).mark(FileName) is not None
                if is_file and isinstance(value, str) and value.strip():
                    entry[name] = str(file_named(value, folder))


def _entry(document: PlacedDict, key: str) -> tuple[Any, Place | None]:
    """A top-level value and its place, whatever the letter case of its key."""
    written = next((name for name in document if name.lower() == key), key)
    return document.get(written), document.places.get(written)


def _check_version(document: PlacedDict) -> None:
    """Comes before all else, because a later format's keys would only read as mistakes."""
    written, place = _entry(document, "version")
    if written is None or place is None:
        return
    with place.blamed("version"):
        version = parse_number(written, PLAIN)
    if version > FORMAT:
        message = f"this is format {written}, and we read format {FORMAT}: upgrade nzdispatch"
        raise place.error(message, "version")
    if version != FORMAT:
        raise place.error(f"there is no format {written}. Write {FORMAT}", "version")


def _base(document: PlacedDict, files: list[Path]) -> Path | None:
    name, place = _entry(document, "extends")
    if name is None or place is None:
        return None
    if not isinstance(name, str) or "\0" in name:
        raise place.error(f"expected the name of one file, not {describe(name)}", "extends")
    base = file_named(name, files[0].parent)
    try:
        is_cycle = any(base.samefile(file) for file in files)
    except OSError:
        message = f"no such file: {base}. The name is relative to the file that it is written in"
        raise place.error(message, "extends") from None
    if is_cycle:
        chain = " -> ".join(file.name for file in [*reversed(files), base])
        raise place.error(f"a cycle: {chain}. Remove one `extends`", "extends")
    if len(files) > limits.EXTENDS_DEPTH:
        raise place.error(f"deeper than the limit of {limits.EXTENDS_DEPTH} files", "extends")
    return base


#: Lays one document over another, as `extends` does.
def merge(base: Any, change: Any, shape: Shape, keys: Keys, problems: list[Problem]) -> Any:
    """`change` laid over `base`: mappings merge, lists replace, and null removes a key."""
    if not isinstance(change, PlacedDict) or not (shape.section or shape.names):
        return change
    merged = PlacedDict(base if isinstance(base, Mapping) and not change.replaces else None)
    has_defaults = bool(keys) and base is not None  # what the base's entry left out still holds
    merged.shorthand = change.shorthand
    for key in change if shape.section and shape.section.supersedes else ():
        parts = change[key] if isinstance(change[key], dict) else ()
        for keys_below in [[key, part] for part in parts] or [[key]]:
            drop_superseded(merged, keys_below, shape)
    for key, value in change.items():
        place, child = place_of(change, key), shape.child(key)
        if value is not None:
            present = shape.value_in(merged, key) if has_defaults else merged.get(key)
            merged.put(key, merge(present, value, child, [*keys, key], problems), place)
        elif key in merged and isinstance(place, Blank):
            problems.append(place.problem(BLANK, dotted([*keys, key])))
        elif key in merged:
            del merged[key]
            merged.places.pop(key, None)
        elif shape.section and key not in shape.fields:
            merged.put(key, None, place)  # validation reports the unknown key
        elif place and (shape.names or (len(keys) > 1 and child.needs_mapping)):
            problems.append(place.problem(_nothing_to_remove(key, merged), dotted([*keys, key])))
    return merged


def drop_superseded(mapping: PlacedDict, keys: Keys, shape: Shape) -> None:
    """Takes from a section's mapping what describes the value that is being set at `keys`."""
    stale = shape.section.supersedes.get(str(keys[0])) if shape.section else None
    if stale is None or stale not in mapping:
        return
    holder, key = mapping, stale
    if keys[1:] and isinstance(mapping[stale], dict):
        holder = mapping[stale] = PlacedDict(mapping[stale])
        key = str(keys[1])
    holder.pop(key, None)
    holder.places.pop(key, None)


def _nothing_to_remove(key: str, present: Iterable[str]) -> str:
    return (
        "an empty value removes an entry, but there is none of this name. Give it a value, "
        f"such as {{}}, or check the name. {suggest(key, present)}"
    )
