"""Results as JSON data, and as dotted paths such as `islands.NI.fir.price`."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

Flat = dict[str, Any]

_SCALARS = frozenset({float, int, str, bool, type(None)})

# Lists whose items are matched by name, and the fields that name them.
_NAMED_BY = {
    "risks": ("island", "reserve", "class", "setter"),
    "breaches": ("rule", "name"),
    "periods": ("period",),
    "settlement": ("date", "trading_period"),
}


@cache
def _fields(kind: type) -> list[tuple[str, str, bool]]:
    return [
        (each.name, each.metadata.get("key", each.name), each.metadata.get("optional", False))
        for each in dataclasses.fields(kind)
    ]


def to_json(value: Any) -> Any:
    kind: type = type(value)
    if kind in _SCALARS:
        return value
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    return {
        key: item if type(item) in _SCALARS else to_json(item)
        for name, key, is_optional in _fields(kind)
        if (item := getattr(value, name)) is not None or not is_optional
    }


def flatten(data: Mapping[str, Any]) -> Flat:
    """Every value in JSON data, by path."""
    flat: Flat = {}
    for key, value in data.items():
        if key in _NAMED_BY and isinstance(value, list):
            for name, item in _named_items(value, _NAMED_BY[key]):
                flat |= {f"{key}.{name}.{path}": each for path, each in flatten(item).items()}
        else:
            _add(flat, key, value)
    return flat


def _named_items(items: list[Any], keys: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    for item in items:
        name = ".".join([str(item[key]) for key in keys if item[key] is not None])
        yield name, {key: value for key, value in item.items() if key not in keys}


def _add(flat: Flat, path: str, value: Any) -> None:
    if type(value) is dict:
        entries: Any = value.items()
    elif type(value) is list:
        entries = enumerate(value)
    else:
        flat[path] = value
        return
    for key, item in entries:
        if type(item) in _SCALARS:
            flat[f"{path}.{key}"] = item
        else:
            _add(flat, f"{path}.{key}", item)


def look_up(flat: Flat, path: str) -> Any:
    """The value at `path`, in any letter case. Raises KeyError if it names none, or several."""
    if path in flat:
        return flat[path]
    plain = re.sub(r"\[(\d+)\]", r".\1", path).replace('"', "")
    if plain in flat:
        return flat[plain]
    matches = [key for key in flat if key.lower() == plain.lower()]
    if len(matches) != 1:
        raise KeyError(path)
    return flat[matches[0]]


_PRICE = re.compile(r"islands\.\w+\.\w+\.price")
_ECHOED_INPUT = re.compile(
    r"cvp\.|(offers|bids)\..*\.blocks\.(\w+\.)?\d+\.(mw|price)$|minutes$"
    r"|offers\..*\.energy_limit$"
)
_BLOCK = re.compile(r"(offers|bids)\..*\.blocks\.(\w+\.)?\d+\.cleared$")


def is_island_price(path: str) -> bool:
    return _PRICE.fullmatch(path) is not None


def is_echoed_input(path: str) -> bool:
    """Results repeat the offered blocks and the penalties, so that they can be read alone."""
    return _ECHOED_INPUT.match(path) is not None


def is_cleared_block(path: str) -> bool:
    return _BLOCK.match(path) is not None
