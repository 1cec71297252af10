"""Mappings and lists that remember where each of their entries was written."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nzdispatch.errors import Missing, Place, Problem

Document = dict[str, Any]
Keys = Sequence[str | int]


class Blank(Place):
    """The place of a key with nothing after it, not even `null`: more often a slip than meant."""


class Reached(Place):
    """The place of an entry that a change went through, on its way to a value inside."""


class Passed(Reached):
    """The same, where the change is a pattern, and so did not name the entry."""


class PlacedDict(dict[str, Any]):
    """A mapping from user text. Entries without a place came from a market case or a preset."""

    shorthand = False  # written as one value, so its own keys are not in the file
    replaces = False  # takes the place of the mapping that it extends, with no merging
    borrowed: frozenset[str] = frozenset()  # keys brought in by YAML's `<<`
    checked: Any = None  # a top-level section as it was validated. A change is made on a copy

    def __init__(self, entries: Mapping[str, Any] | None = None) -> None:
        super().__init__(entries or {})
        self.places: dict[str, Place] = dict(getattr(entries, "places", {}))
        self.origin = getattr(entries, "origin", None)  # the case's section that it is a copy of

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"checked": None}  # a worker validates it again

    def put(self, key: str, value: Any, place: Place | None) -> None:
        self[key] = value
        if place is not None:
            self.places[key] = place


class PlacedList(list[Any]):
    def __init__(self, items: Iterable[Any] = ()) -> None:
        super().__init__(items)
        self.places: dict[int, Place] = dict(getattr(items, "places", {}))

    def add(self, value: Any, place: Place | None) -> None:
        if place is not None:
            self.places[len(self)] = place
        self.append(value)


def placed(value: Any, place: Place) -> Any:
    """A Python value, as if all of it had been written at `place`."""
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
    """As it was written, with no default. None if it is not there."""
    for key in keys:
        is_item = isinstance(node, list) and isinstance(key, int)
        node = node[key] if is_item else node.get(key) if isinstance(node, Mapping) else None
    return node


def place_of(container: object, key: str | int) -> Place | None:
    places: Mapping[str | int, Place] = getattr(container, "places", {})
    return places.get(key)


def is_written(document: Document, keys: Keys) -> bool:
    """Whether a user wrote the entry at `keys`, or changed anything inside it by name."""
    places = places_along(document, keys)
    return len(places) == len(keys) and not isinstance(places[-1], Passed)


def problem_at(document: Document, file: str, keys: Keys, message: str) -> Problem:
    """A problem placed at `keys`, or at the nearest entry above them that has a place."""
    place, node = Place(file), document
    written: list[str | int] = []
    for depth, key in enumerate(keys):
        found = place_of(node, key)
        is_implied = found is None and getattr(node, "shorthand", False) and key in node
        if found is None and not is_implied:
            written += keys[depth:]
            break
        written += [] if is_implied else [key]
        place, node = found or place, node[key]  # type: ignore[index]
    return place.problem(message, dotted(written))


def places_along(document: Document, keys: Keys) -> list[Place]:
    """Of each entry on the way to `keys`, for as far as a user wrote or changed them."""
    node: Any = document
    places = []
    for key in keys:
        if (place := place_of(node, key)) is None:
            break
        places.append(place)
        node = node[key]
    return places


def as_missing(problem: Problem, entry: tuple[str, str] | None = None) -> Missing:
    return Missing(problem.file, problem.line, problem.key, problem.message, entry)


def place_at(document: Document, file: str, keys: Keys) -> Place:
    found = problem_at(document, file, keys, "")
    return Place(found.file, found.line)


def dotted(keys: Keys) -> str:
    return ".".join(map(str, keys))
