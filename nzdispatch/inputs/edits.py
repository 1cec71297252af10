"""Changes to a document: merging a file over the one it extends, and setting one path."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.document import (
    Blank,
    Document,
    Keys,
    PlacedDict,
    PlacedList,
    as_missing,
    dotted,
    place_of,
    placed,
)
from nzdispatch.inputs.fields import Signed, suggest
from nzdispatch.inputs.shapes import Shape, tidy
from nzdispatch.inputs.slips import plus_slip
from nzdispatch.inputs.yaml_text import parse_yaml

_BLANK = "has no value, which would remove it. Write null for that, or delete the key"
_FIRST_KEY = re.compile(r"""\[(\d+)\]|"([^"]*)"|'([^']*)'|([^.\[]+)""")


class Edit(NamedTuple):
    """Puts `value` at a dotted `path`. None removes what is there."""

    path: str
    value: Any
    place: Place
    merges: bool = False  # a mapping is merged into the one at the path, as under `extends`


class Edited(NamedTuple):
    document: Document
    written: list[tuple[Keys, Edit]]  # where each edit landed
    warnings: list[Problem]

    def wrote(self, keys: Keys) -> bool:
        """Whether an edit gave a value at `keys`, by their own path or within a mapping."""
        return any(
            list(keys[: len(at)]) == list(at) and _holds(edit.value, keys[len(at) :])
            for at, edit in self.written
        )


def _holds(value: Any, keys: Keys) -> bool:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value is not None


def first_key(path: str) -> str:
    return re.split(r"[.\[]", path, maxsplit=1)[0].strip()


def split_option(text: str, option: str, example: str) -> tuple[str, str]:
    """The two sides of `PATH=VALUE`."""
    path, _, value = (part.strip() for part in unicodedata.normalize("NFC", text).partition("="))
    if not path or not value:
        raise Place(option).error(f"'{text}' needs a path, '=' and a value, as in {example}")
    return path, value


def parse_edit(text: str, option: str = "--set") -> Edit:
    path, value = split_option(text, option, "islands.NI.demand=1600")
    return text_edit(path, value, Place(option))


def text_edit(path: str, text: str, place: Place) -> Edit:
    """An edit whose value is typed as it would be in a YAML file."""
    if path.lower() in ("name", "description") or not re.match(r"""[\[{"'~]|null$""", text, re.I):
        return Edit(path, text, place)
    try:
        return Edit(path, parse_yaml(text, place.file, numbered=False), place)
    except InputError as error:
        raise InputError(place.problem(each.message, path) for each in error.problems) from None


def cell_edit(path: str, cell: str, place: Place) -> Edit:
    """An edit from a table. Databases write NULL for a missing value, so it removes nothing."""
    if cell != "null" and cell.lower() in ("null", "nan", "#n/a"):
        raise place.error(
            f"'{cell}' marks a missing value. Give the value, or leave the cell empty to keep the "
            "usual one. To remove the key, write null in lower case",
            path,
        )
    return text_edit(path, cell, place)


def merge(base: Any, change: Any, shape: Shape, keys: Keys, problems: list[Problem]) -> Any:
    """`change` laid over `base`: mappings merge, lists replace, and null removes a key."""
    if not isinstance(change, PlacedDict) or not (shape.section or shape.names):
        return change
    merged = PlacedDict(base if isinstance(base, dict) and not change.replaces else None)
    has_defaults = bool(keys) and base is not None  # what the base's entry left out still holds
    merged.shorthand = change.shorthand
    for key in change if shape.section and shape.section.supersedes else ():
        parts = change[key] if isinstance(change[key], dict) else ()
        for keys_below in [[key, part] for part in parts] or [[key]]:
            merged = _superseded(merged, keys_below, shape)
    for key, value in change.items():
        place, child = place_of(change, key), shape.child(key)
        if value is not None:
            present = _child(merged, key, shape) if has_defaults else merged.get(key)
            merged.put(key, merge(present, value, child, [*keys, key], problems), place)
        elif key in merged and isinstance(place, Blank):
            problems.append(place.problem(_BLANK, dotted([*keys, key])))
        elif key in merged:
            del merged[key]
            merged.places.pop(key, None)
        elif shape.section and key not in shape.fields:
            merged.put(key, None, place)  # validation reports the unknown key
        elif place and (shape.names or (len(keys) > 1 and _has_no_shorthand(child))):
            problems.append(place.problem(_nothing_to_remove(key, merged), dotted([*keys, key])))
    return merged


def _superseded(node: PlacedDict, keys: Keys, shape: Shape) -> PlacedDict:
    """A section's mapping, without what describes the value that is being set at `keys`."""
    stale = shape.section.supersedes.get(str(keys[0])) if shape.section else None
    if stale is None or not _holds(node, [stale, *keys[1:]]):
        return node
    place = place_of(node, stale) or Place("")
    return cast(PlacedDict, _replaced(node, [stale, *keys[1:]], None, place, shape))


def _has_no_shorthand(shape: Shape) -> bool:
    return shape.section is not None and not shape.section.shorthand_for


def _nothing_to_remove(key: str, present: Iterable[str]) -> str:
    return (
        "an empty value removes an entry, but there is none of this name. Give it a value, "
        f"such as {{}}, or check the name. {suggest(key, present)}"
    )


def apply_edits(document: Document, edits: Iterable[Edit], shape: Shape) -> Edited:
    """A copy of `document` with the edits made in order. One may not undo another."""
    problems: list[Problem] = []
    made: list[tuple[Keys, Edit]] = []
    warnings: list[Problem] = []
    for edit in edits:
        try:
            keys, edit = _widened(resolve(document, edit, shape), edit, shape)
        except InputError as error:
            problems += error.problems
            continue
        if isinstance(edit.place, Blank):
            problems.append(edit.place.problem(_BLANK, edit.path))
        target = shape.at(keys)
        if target.unit and not target.mark(Signed) and (slip := plus_slip(edit.value)):
            warnings.append(edit.place.problem(slip, edit.path))
        present = _found(document, keys, shape) if edit.merges else None
        tidied = tidy(edit.value, target, keys, problems)
        edit = edit._replace(value=tidied)
        problems += _conflicts(keys, edit, made)
        made.append((keys, edit))
        value = merge(present, tidied, target, keys, problems)
        document = _replaced(document, keys, value, edit.place, shape)
    if problems:
        raise InputError(problems)
    return Edited(document, made, warnings)


def _conflicts(keys: Keys, edit: Edit, made: list[tuple[Keys, Edit]]) -> Iterator[Problem]:
    for earlier_keys, earlier in made:
        if earlier_keys[: len(keys)] == keys and earlier.value != edit.value:
            message = f"conflicts with {earlier.path}, which is also set. Keep one of them"
            yield edit.place.problem(message, edit.path)


def _widened(keys: Keys, edit: Edit, shape: Shape) -> tuple[Keys, Edit]:
    """Setting a section's preset sets the whole section."""
    section = shape.at(keys[:-1]).section
    if section is None or keys[-1] != section.preset_key or edit.value is None:
        return keys, edit
    return keys[:-1], edit._replace(value=placed({keys[-1]: edit.value}, edit.place))


class _UnknownNameError(ValueError):
    def __init__(self, name: str, known: Iterable[str]) -> None:
        super().__init__(f"nothing is named '{name}'{{where}}. {suggest(name, known)}")
        self.name = name


def resolve(document: Document, edit: Edit, shape: Shape) -> list[str | int]:
    """The keys that an edit's path names. Names may hold dots and spaces."""
    keys: list[str | int] = []
    node: Any = document
    rest = edit.path
    while rest or not keys:
        key: str | int
        try:
            key, rest = _next_key(node, rest, shape, edit)
        except ValueError as error:
            where = f" in {dotted(keys)}" if keys else ""
            problem = edit.place.problem(str(error).replace("{where}", where), edit.path)
            if isinstance(error, _UnknownNameError):
                problem = as_missing(problem, (dotted(keys), error.name))
            raise InputError([problem]) from None
        keys.append(key)
        node, shape = _child(node, key, shape), shape.child(key)
        rest = rest.removeprefix(".")
    return keys


def _found(node: Any, keys: Keys, shape: Shape) -> Any:
    for key in keys:
        node, shape = _child(node, key, shape), shape.child(key)
    return node


def _child(node: Any, key: str | int, shape: Shape) -> Any:
    found = node[key] if isinstance(key, int) else node.get(key) if isinstance(node, dict) else None
    section = shape.child(key).section
    return (section.when_omitted() or None) if found is None and section else found


def _next_key(node: Any, rest: str, shape: Shape, edit: Edit) -> tuple[str | int, str]:
    match = _FIRST_KEY.match(rest)
    word, after = (match[match.lastindex or 0], rest[match.end() :]) if match else (rest, "")
    if shape.names is not None:
        names = list(node) if isinstance(node, dict) else []
        if rest[0] in "\"'":
            return _name(names, word, shape, edit, bool(after))[0], after
        return _name(names, rest, shape, edit, False)
    if shape.section is not None:
        if (field := shape.field_named(word.strip())) is None:
            raise ValueError(f"unknown key '{word}'{{where}}. {suggest(word, shape.fields)}")
        return field, after
    if not shape.is_list:
        raise ValueError("the value{where} has no parts. End the path there")
    count = len(node) if isinstance(node, list) else 0
    if not (word.isascii() and word.isdigit() and int(word[:9]) < count):
        held = f"Count from 0 to {count - 1}" if count else "It is empty, so set it whole"
        raise ValueError(f"the list{{where}} has no item '{word}'. {held}")
    return int(word), after


def _name(names: list[str], rest: str, shape: Shape, edit: Edit, more: bool) -> tuple[str, str]:
    """The longest of `names` that starts `rest`, or all of `rest` where a new entry is set."""
    for fold in (str, str.lower):
        start = fold(rest) + "."
        fits = [name for name in names if start.startswith(fold(name) + ".")]
        if fits and (len(fits) == 1 or fold is str):
            name = max(fits, key=len)
            return name, rest[len(name) :]
    item = shape.child(0)
    is_whole = isinstance(edit.value, dict) or not _has_no_shorthand(item)
    if edit.value is not None and is_whole and not more:
        return rest, ""
    word = rest.split(".")[0]
    raise _UnknownNameError(word, names)


def _replaced(node: Any, keys: Keys, value: Any, place: Place, shape: Shape) -> Any:
    key, below = keys[0], keys[1:]
    if below:
        child = _child(node, key, shape)
        if value is None and not child:
            return node  # nothing to remove, and no reason to add the section
        value = _replaced(child, below, value, place, shape.child(key))
        place = place_of(node, key) or place
    if isinstance(key, int):
        items = PlacedList(node)
        items[key], items.places[key] = value, place
        return items if value is not None else _without_item(items, key)
    mapping = _superseded(PlacedDict(node if isinstance(node, dict) else None), keys, shape)
    mapping.put(key, value, place)
    if value is None:
        del mapping[key], mapping.places[key]
    return mapping


def _without_item(items: PlacedList, index: int) -> PlacedList:
    kept = PlacedList()
    for position, item in enumerate(items):
        if position != index:
            kept.add(item, items.places.get(position))
    return kept
