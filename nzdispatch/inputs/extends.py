"""Reads a YAML file together with the files that it extends, and lays each over its base."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from nzdispatch.errors import Place, Problem, raise_any
from nzdispatch.inputs import limits
from nzdispatch.inputs.document import Blank, Document, Keys, PlacedDict, dotted, place_of
from nzdispatch.inputs.fields import FileName, Name, Section, Text, suggest, whole_number
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.numbers import PLAIN, describe, parse_number
from nzdispatch.inputs.shapes import Shape, tidy
from nzdispatch.inputs.yaml_text import read_yaml

FORMAT = 1

BLANK_VALUE_MESSAGE = "has no value, which would remove it. Write null for that, or delete the key"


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
        """The layers with keys spelt as in the schema, and with named files made into paths."""
        problems: list[Problem] = []
        documents = [tidy(document, shape, [], problems) for document in self.documents]
        raise_any(problems)
        for document, file in zip(documents, self.files, strict=True):
            document.pop("extends", None)
            document.places.pop("extends", None)
            _locate_files(document, shape, file.parent)
        return self._replace(documents=tuple(documents))

    def merged(self, shape: Shape, base: Document | None = None) -> Document:
        """One document, with each layer laid over those before it, and the first over `base`."""
        problems: list[Problem] = []
        document = base or PlacedDict()
        for layer in self.documents:
            document = merge(document, layer, shape, [], problems)
        raise_any(problems)
        return document


def read_layers(
    path: Path, reading: ReadLog, is_foreign: Callable[[Path], bool], list_key: str | None = None
) -> Layers:
    """Follows `extends` from `path`, up to the last file or the first that `is_foreign`."""
    documents: list[PlacedDict] = []
    files: list[Path] = []
    base: Path | None = path
    while base is not None and not is_foreign(base):
        document = read_yaml(base, reading, list_key)
        _check_version(document)
        documents.insert(0, document)
        files.insert(0, base)
        base = _base_file(document, files)
    return Layers(tuple(documents), tuple(files), base)


def file_named(name: str, folder: Path = Path()) -> Path:
    """The path for a name written in a file, which may use Windows' backslashes."""
    return folder / name.strip().replace("\\", "/")


def _locate_files(document: PlacedDict, shape: Shape, folder: Path) -> None:
    """A table's name is relative to the file that gives it, so resolve it before the merge."""
    for key, entries in document.items():
        if not (isinstance(entries, list) and shape.child(key).is_list):
            continue
        entry_shape = shape.child(key).child(0)
        for entry in entries:
            for name, value in entry.items() if isinstance(entry, dict) else ():
                is_file = entry_shape.child(name).mark(FileName) is not None
                if is_file and isinstance(value, str) and value.strip():
                    entry[name] = str(file_named(value, folder))


def _top_level_value(document: PlacedDict, key: str) -> tuple[Any, Place | None]:
    """A top-level value and its place, whatever the letter case of its key."""
    written_key = next((name for name in document if name.lower() == key), key)
    return document.get(written_key), document.places.get(written_key)


def _check_version(document: PlacedDict) -> None:
    """Runs before validation, which would report a later format's keys as mistakes."""
    written, place = _top_level_value(document, "version")
    if written is None or place is None:
        return
    with place.blamed("version"):
        version = parse_number(written, PLAIN)
    if version > FORMAT:
        message = f"this is format {written}, and we read format {FORMAT}: upgrade nzdispatch"
        raise place.error(message, "version")
    if version != FORMAT:
        raise place.error(f"there is no format {written}. Write {FORMAT}", "version")


def _base_file(document: PlacedDict, files: list[Path]) -> Path | None:
    """The file that `document` extends. `files` is the chain so far, with the document's first."""
    name, place = _top_level_value(document, "extends")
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


def merge(base: Any, change: Any, shape: Shape, keys: Keys, problems: list[Problem]) -> Any:
    """`change` laid over `base`: mappings merge, lists replace, and null removes a key."""
    if not isinstance(change, PlacedDict) or not (shape.section or shape.names):
        return change
    merged = PlacedDict(base if isinstance(base, Mapping) and not change.replaces else None)
    has_defaults = bool(keys) and base is not None  # what the base's entry left out still holds
    merged.shorthand = change.shorthand
    if shape.section and shape.section.supersedes:
        for keys_set in _keys_set_by(change):
            drop_superseded(merged, keys_set, shape)
    for key, value in change.items():
        place, child = place_of(change, key), shape.child(key)
        if value is not None:
            present = shape.value_in(merged, key) if has_defaults else merged.get(key)
            merged.put(key, merge(present, value, child, [*keys, key], problems), place)
        elif key in merged and isinstance(place, Blank):
            problems.append(place.problem(BLANK_VALUE_MESSAGE, dotted([*keys, key])))
        elif key in merged:
            del merged[key]
            merged.places.pop(key, None)
        elif shape.section and key not in shape.fields:
            merged.put(key, None, place)  # validation reports the unknown key
        elif place and (shape.names or (len(keys) > 1 and child.needs_mapping)):
            problems.append(place.problem(_nothing_to_remove(key, merged), dotted([*keys, key])))
    return merged


def _keys_set_by(change: PlacedDict) -> Iterator[Keys]:
    """Each key that `change` sets, followed by the reserve class where it sets them one by one."""
    for key, value in change.items():
        parts = value if isinstance(value, dict) else ()
        yield from [[key, part] for part in parts] or [[key]]


def drop_superseded(mapping: PlacedDict, keys: Keys, shape: Shape) -> None:
    """Before `keys` is set in a section's mapping, removes the key that described the old value.

    If only one reserve class is set, only that class is removed. See `Section.supersedes`.
    """
    stale_key = shape.section.supersedes.get(str(keys[0])) if shape.section else None
    if stale_key is None or stale_key not in mapping:
        return
    holder, key = mapping, stale_key
    if keys[1:] and isinstance(mapping[stale_key], dict):
        holder = mapping[stale_key] = PlacedDict(mapping[stale_key])
        key = str(keys[1])
    holder.pop(key, None)
    holder.places.pop(key, None)


def _nothing_to_remove(key: str, names: Iterable[str]) -> str:
    return (
        "an empty value removes an entry, but there is none of this name. Give it a value, "
        f"such as {{}}, or check the name. {suggest(key, names)}"
    )
