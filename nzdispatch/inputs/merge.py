"""Lays one document over another, as `extends` does."""

from collections.abc import Iterable, Mapping
from typing import Any

from nzdispatch.errors import Problem
from nzdispatch.inputs.document import Blank, Keys, PlacedDict, dotted, place_of
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.shapes import Shape

BLANK = "has no value, which would remove it. Write null for that, or delete the key"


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
