"""Mappings and lists that remember where each of their entries was written."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nzdispatch.errors import Missing, Place, Problem

Document = dict[str, Any]
Keys = Sequence[str | int]  # the way down to a value, as in ("offers", "peaker", "energy", 0)


class Blank(Place):
    """The place of a key with nothing after it, not even `null`. That is usually a mistake."""


class AncestorOfEdit(Place):
    """The place of an edit, given to an entry that had none when a value inside it is edited."""


class AncestorOfPatternEdit(AncestorOfEdit):
    """As `AncestorOfEdit`, where the edit's path has a pattern or a test."""


class PlacedDict(dict[str, Any]):
    """A mapping from user text. Entries without a place came from a market case or a preset."""

    shorthand = False  # written as one value, so its keys are not in the file
    replaces = False  # takes the place of the mapping that it extends, with no merging
    aliased_keys: frozenset[str] = frozenset()  # brought in by YAML's `<<`
    # What `validate_as_columns` made of this top-level section. It stays true, as edits copy first.
    validated: Any = None

    def __init__(self, entries: Mapping[str, Any] | None = None) -> None:
        super().__init__(entries or {})
        self.places: dict[str, Place] = dict(getattr(entries, "places", {}))
        # The market case's section that this is a copy of, if any.
        self.case_section = getattr(entries, "case_section", None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"validated": None}  # a worker validates it again

    def put(self, key: str, value: Any, place: Place | None) -> None:
        self[key] = value
        if place is not None:
            self.places[key] = place


class PlacedList(list[Any]):
    """A list from user text, with the place of each item."""

    def __init__(self, items: Iterable[Any] = ()) -> None:
        super().__init__(items)
        self.places: dict[int, Place] = dict(getattr(items, "places", {}))

    def add(self, value: Any, place: Place | None) -> None:
        if place is not None:
            self.places[len(self)] = place
        self.append(value)


def placed(value: Any, place: Place) -> Any:
    """A copy of a Python value, as if all of it had been written at `place`."""
    if isinstance(value, Mapping):
        mapping = PlacedDict()
        for key, entry in value.items():
            mapping.put(str(key), placed(entry, place), place)
        return mapping
    if isinstance(value, list | tuple):
        items = PlacedList()
        for item in value:
            items.add(placed(item, place), place)
        return items
    is_numpy_flag = getattr(value, "dtype", None) == "bool" and not getattr(value, "shape", ())
    return bool(value) if is_numpy_flag else value


def value_at(node: Any, keys: Keys) -> Any:
    """The value at `keys` as it was written, with no default. None if it is not there."""
    for key in keys:
        if isinstance(node, list) and isinstance(key, int):
            node = node[key]
        else:
            node = node.get(key) if isinstance(node, Mapping) else None
    return node


def place_of(container: object, key: str | int) -> Place | None:
    places: Mapping[str | int, Place] = getattr(container, "places", {})
    return places.get(key)


def is_written(document: Document, keys: Keys) -> bool:
    """Whether a user wrote the entry at `keys`, or changed anything inside it by name."""
    places = places_along(document, keys)
    return len(places) == len(keys) and not isinstance(places[-1], AncestorOfPatternEdit)


def problem_at(document: Document, file: str, keys: Keys, message: str) -> Problem:
    """A problem placed at `keys`, or at the nearest entry above them that has a place."""
    place = Place(file)
    node: Any = document
    shown_keys: list[str | int] = []  # without those that a shorthand stands for
    for depth, key in enumerate(keys):
        if (key_place := place_of(node, key)) is not None:
            place = key_place
            shown_keys.append(key)
        elif not (getattr(node, "shorthand", False) and key in node):
            shown_keys += keys[depth:]
            break
        node = node[key]
    return place.problem(message, dotted(shown_keys))


def places_along(document: Document, keys: Keys) -> list[Place]:
    """The place of each entry on the way to `keys`, for as far as a user wrote or changed them."""
    node: Any = document
    places = []
    for key in keys:
        if (place := place_of(node, key)) is None:
            break
        places.append(place)
        node = node[key]
    return places


def as_missing(problem: Problem, entry: tuple[str, str] | None = None) -> Missing:
    """Marks a problem as one that a file which extends this one could mend."""
    return Missing(problem.file, problem.line, problem.key, problem.message, entry)


def place_at(document: Document, file: str, keys: Keys) -> Place:
    """The place of `keys`, or of the nearest entry above them that has one."""
    problem = problem_at(document, file, keys, "")
    return Place(problem.file, problem.line)


def dotted(keys: Keys) -> str:
    return ".".join(map(str, keys))
