"""JSON with a line for each offer, node or risk, so that saved results diff well in git.

The standard writer indents everything or nothing, and cannot write a list as its items come.
"""

import json
from collections.abc import Iterator
from typing import Any

_compact = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
_NESTED = (dict, list)
_ONE_LINE_EACH = frozenset(
    {"offers", "bids", "risks", "nodes", "branches", "constraints", "breaches", "points", "changes"}
    | {"violation_groups", "batteries", "storage"}
)


def json_text(data: dict[str, Any] | Iterator[dict[str, Any]]) -> Iterator[str]:
    """The text in pieces. An iterator in `data` is written as a list, as its items come."""
    yield from _pieces(data, "\n", "")
    yield "\n"


def _pieces(value: Any, indent: str, key: str) -> Iterator[str]:
    if not isinstance(value, Iterator) and not _holds_containers(value):
        yield _compact(value)
        return
    is_mapping, inner = isinstance(value, dict), indent + "  "
    yield "{" if is_mapping else "["
    separator = ""
    for name, item in value.items() if is_mapping else (("", item) for item in value):
        start = f"{separator}{inner}{_compact(name)}: " if is_mapping else separator + inner
        if key in _ONE_LINE_EACH:
            yield start + _compact(item)
        else:
            yield start
            yield from _pieces(item, inner, name)
        separator = ","
    yield indent + ("}" if is_mapping else "]")


def _holds_containers(value: Any) -> bool:
    if isinstance(value, dict):
        return any(isinstance(v, dict | Iterator) or _holds_containers(v) for v in value.values())
    return isinstance(value, list) and any(isinstance(item, _NESTED) for item in value)
