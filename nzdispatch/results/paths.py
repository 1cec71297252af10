"""Results as JSON data, and as dotted paths such as `islands.NI.fir.price`."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from nzdispatch.results.meaning import Meaning, meaning_of

FlatValues = dict[str, Any]  # values by path

_SCALARS = frozenset({float, int, str, bool, type(None)})

# Lists whose items are matched by name, and the fields that name them.
_NAMED_BY = {
    "risks": ("island", "reserve", "class", "setter"),
    "violation_groups": ("island", "reserve", "class", "group"),
    "breaches": ("rule", "name"),
    "periods": ("period",),
    "settlement": ("date", "trading_period"),
}


@cache
def _json_fields(kind: type) -> list[tuple[str, str, bool]]:
    """Each field's attribute name, its JSON key, and whether it is left out when None."""
    return [
        (field.name, field.metadata.get("alias", field.name), field.metadata.get("optional", False))
        for field in dataclasses.fields(kind)
        if field.metadata.get("in_json", True)
    ]


def to_json(value: Any) -> Any:
    """A result's dataclasses and tuples, as plain dicts and lists."""
    kind: type = type(value)
    if kind in _SCALARS:
        return value
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    return {
        key: item if type(item) in _SCALARS else to_json(item)
        for name, key, is_optional in _json_fields(kind)
        if (item := getattr(value, name)) is not None or not is_optional
    }


def flatten(data: Mapping[str, Any]) -> FlatValues:
    """Every value in JSON data, by path."""
    flat: FlatValues = {}
    for key, value in data.items():
        if key in _NAMED_BY and isinstance(value, list):
            for name, item in _named_items(value, _NAMED_BY[key]):
                flat |= {f"{key}.{name}.{path}": leaf for path, leaf in flatten(item).items()}
        else:
            _flatten_into(flat, key, value)
    return flat


def path_records(data: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    return ({"path": path, "value": value} for path, value in flatten(data).items())


def _named_items(items: list[Any], keys: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each item's name, joined from its `keys`, and its other fields."""
    seen: set[str] = set()
    for item in items:
        name = ".".join([str(item[key]) for key in keys if item[key] is not None])
        if name in seen and "day" in item:  # an undated half-hour that comes round again
            name = f"day{item['day']}.{name}"
        seen.add(name)
        yield name, {key: value for key, value in item.items() if key not in keys}


def _flatten_into(flat: FlatValues, path: str, value: Any) -> None:
    if type(value) is dict:
        entries: Iterable[tuple[object, Any]] = value.items()
    elif type(value) is list:
        entries = enumerate(value)
    else:
        flat[path] = value
        return
    for key, item in entries:
        if type(item) in _SCALARS:
            flat[f"{path}.{key}"] = item
        else:
            _flatten_into(flat, f"{path}.{key}", item)


def look_up(flat: FlatValues, path: str) -> Any:
    """The value at `path`, in any letter case. Raises KeyError if it names none, or several."""
    if path in flat:
        return flat[path]
    dotted = re.sub(r"\[(\d+)\]", r".\1", path).replace('"', "")
    if dotted in flat:
        return flat[dotted]
    matches = [key for key in flat if key.lower() == dotted.lower()]
    if len(matches) != 1:
        raise KeyError(path)
    return flat[matches[0]]


class ResultValue(NamedTuple):
    """A value in a result, with what its field says of it."""

    value: Any
    meaning: Meaning
    keys: tuple[str, ...]  # the steps of its path. A name is one step, even if it has dots


DescribedValues = dict[str, ResultValue]  # by path


def describe(data: Mapping[str, Any], kind: type) -> DescribedValues:
    """The paths of `flatten`, for the JSON data of a `kind`, each with its meaning."""
    values = _described_values(data, meaning_of(kind), (), is_top=True)
    return {".".join(value.keys): value for value in values}


def meaning_at(path: str, data: Mapping[str, Any], kind: type) -> Meaning:
    section = path.partition(".")[0]
    return describe({section: data[section]}, kind)[path].meaning


def _described_values(
    value: Any, meaning: Meaning, keys: tuple[str, ...], is_top: bool
) -> Iterator[ResultValue]:
    """As in `flatten`, a list goes by name only at the top of the data or of a named item."""
    if type(value) in _SCALARS:
        yield ResultValue(value, meaning, keys)
        return
    for key, part in value.items() if isinstance(value, dict) else enumerate(value):
        part_meaning = meaning.child(str(key))
        path = (*keys, str(key))
        if is_top and key in _NAMED_BY and isinstance(part, list):
            for name, item in _named_items(part, _NAMED_BY[key]):
                yield from _described_values(
                    item, part_meaning.child(name), (*path, name), is_top=True
                )
        else:
            yield from _described_values(part, part_meaning, path, is_top=False)
