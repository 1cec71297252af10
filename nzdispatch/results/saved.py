"""Results that are saved as JSON: how they are written, and read back."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from nzdispatch.errors import Place
from nzdispatch.inputs import limits
from nzdispatch.inputs.files import ReadLog, open_input, read_text
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import largest_uncovered_mw
from nzdispatch.results.paths import flatten
from nzdispatch.results.period import PeriodResult, RiskResult
from nzdispatch.results.result import FORMAT
from nzdispatch.results.rounding import round_mw

DAMAGE_ERRORS = (LookupError, TypeError, AttributeError, ValueError)  # raised by an edited result
_SAVE_AGAIN = "Save it again with `nzdispatch run --format json`"

_compact = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
_NESTED = (dict, list)
_ONE_LINE_EACH = frozenset(
    {"offers", "bids", "risks", "nodes", "branches", "constraints", "breaches", "points", "changes"}
    | {"violation_groups", "batteries", "storage"}
)


def is_saved_result(path: Path, reading: ReadLog) -> bool:
    """Any JSON file counts as a result, even if damaged, unless it starts as a scenario does."""
    if path.suffix.lower() != ".json":
        return False
    with open_input(path, limits.RESULT_BYTES, reading) as file:
        start = file.read(1 << 16)
    is_scenario = b'"islands"' in start or b'"extends"' in start
    return not is_scenario or b'"format"' in start or b'"meta"' in start


def read_result(path: Path, reading: ReadLog) -> dict[str, Any]:
    """A saved result's JSON data, after a check of its format and its outer structure."""
    place = Place(str(path))
    text = read_text(path, limits.RESULT_BYTES, ReadLog(reading.overwrite_guard, reading.files))
    try:
        data = json.loads(
            text,
            object_pairs_hook=_without_duplicates,
            parse_float=_finite,
            parse_constant=_finite,
            parse_int=lambda digits: int(_finite(digits)),
        )
        _check_structure(data, place)
    except json.JSONDecodeError as error:
        line_place = Place(str(path), error.lineno)
        raise line_place.error(f"not valid JSON: {error.msg}. {_SAVE_AGAIN}") from None
    except _BadTextError as error:
        fault, bad_text = error.args
        line = text.count("\n", 0, max(text.rfind(bad_text), 0)) + 1
        raise Place(str(path), line).error(f"{fault}. {_SAVE_AGAIN}") from None
    except RecursionError:
        raise place.error(f"nested far deeper than the limit for a result. {_SAVE_AGAIN}") from None
    return dict(data)


def period_from_json(saved: Mapping[str, Any]) -> PeriodResult:
    """Reads one saved period, and fills in the fields that an older release left out.

    Raises one of DAMAGE_ERRORS if parts are missing or of the wrong type.
    """
    risks = _adapter(tuple[RiskResult, ...]).validate_python(saved["risks"])
    islands = {
        name: _with_uncovered(name, island, risks) for name, island in saved["islands"].items()
    }
    _add_disconnected([island["energy"] for island in islands.values()], saved.get("nodes", {}))
    completed = {"rules": "spd-15", **saved, "islands": islands, "risks": risks}
    period: PeriodResult = _adapter(PeriodResult).validate_python(completed)
    return period


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _with_uncovered(
    name: str, island: Mapping[str, Any], risks: Sequence[RiskResult]
) -> dict[str, Any]:
    """A copy of an island's data, with the `uncovered` that results before release 1.3 lack."""
    completed = {product: dict(fields) for product, fields in island.items()}
    for reserve_class in completed.keys() & set(RESERVE_CLASSES):
        class_risks = (
            risk for risk in risks if (risk.island, risk.reserve) == (name, reserve_class)
        )
        completed[reserve_class].setdefault("uncovered", largest_uncovered_mw(class_risks))
    return completed


def _add_disconnected(islands: Sequence[dict[str, Any]], nodes: Mapping[str, Any]) -> None:
    """Release 1.2 gave disconnected MW only by node, and a node does not name its island.

    Only the total over the islands is read, so it all goes to the first.
    """
    if not any("disconnected" in energy for energy in islands):
        total = sum(node.get("disconnected", 0.0) for node in nodes.values())
        islands[0]["disconnected"] = round_mw(total) or None


class _BadTextError(Exception):
    """Its arguments are the fault, and the text to search for to find the fault's line."""


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        key = next(key for key, following in pairwise(keys) if key == following)
        raise _BadTextError(f"duplicate key '{key}'", f'"{key}"')
    return mapping


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise _BadTextError(f"{text[:20]} is not a finite number", text)
    return number


def _check_structure(data: Any, place: Place) -> None:
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is int and version > FORMAT:
        message = f"this is result format {version}, and we read {FORMAT}: upgrade nzdispatch"
        raise place.error(message)
    if version != FORMAT or not ("periods" in data or "auction" in data):
        raise place.error(f"this is not a saved result of one scenario. {_SAVE_AGAIN}")
    try:
        flatten(data)
        periods = data.get("periods", [])
        is_whole = isinstance(periods, list) and isinstance(data.get("meta", {}), dict)
        is_whole &= all(isinstance(period["islands"], dict) for period in periods)
        names = {period["period"] + "" for period in periods}  # a TypeError unless each is text
        is_whole &= len(names) == len(periods)
    except (KeyError, TypeError, AttributeError):
        is_whole = False
    if not is_whole:
        raise place.error(f"this saved result is damaged: parts of it are missing. {_SAVE_AGAIN}")


def json_text(data: dict[str, Any] | Iterator[dict[str, Any]]) -> Iterator[str]:
    """JSON in pieces, with a line for each offer, node or risk, so that results diff well in git.

    An iterator in `data` is written as a list, as its items come. The standard writer cannot do
    that, and it indents everything or nothing.
    """
    yield from _json_pieces(data, "\n", "")
    yield "\n"


def _json_pieces(value: Any, indent: str, key: str) -> Iterator[str]:
    """`indent` starts with a newline. `key` is the one under which `value` stands."""
    if not isinstance(value, Iterator) and not _needs_several_lines(value):
        yield _compact(value)
        return
    is_mapping = isinstance(value, dict)
    inner_indent = indent + "  "
    yield "{" if is_mapping else "["
    separator = ""
    named_items = value.items() if is_mapping else (("", item) for item in value)
    for name, item in named_items:
        start = separator + inner_indent
        if is_mapping:
            start += f"{_compact(name)}: "
        if key in _ONE_LINE_EACH:
            yield start + _compact(item)
        else:
            yield start
            yield from _json_pieces(item, inner_indent, name)
        separator = ","
    yield indent + ("}" if is_mapping else "]")


def _needs_several_lines(value: Any) -> bool:
    if isinstance(value, dict):
        return any(
            isinstance(item, dict | Iterator) or _needs_several_lines(item)
            for item in value.values()
        )
    return isinstance(value, list) and any(isinstance(item, _NESTED) for item in value)
