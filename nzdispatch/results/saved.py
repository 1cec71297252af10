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
from nzdispatch.inputs.files import Reading, opened, read_text
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import most_uncovered
from nzdispatch.results.paths import flatten
from nzdispatch.results.period import PeriodResult, RiskResult
from nzdispatch.results.result import FORMAT
from nzdispatch.results.rounding import round_mw

DAMAGE = (LookupError, TypeError, AttributeError, ValueError)  # from a result that was edited
_AGAIN = "Save it again with `nzdispatch run --format json`"

_compact = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
_NESTED = (dict, list)
_ONE_LINE_EACH = frozenset(
    {"offers", "bids", "risks", "nodes", "branches", "constraints", "breaches", "points", "changes"}
    | {"violation_groups", "batteries", "storage"}
)


def is_saved_result(path: Path, reading: Reading) -> bool:
    """Any JSON file is taken for one, whole or damaged, unless it starts as a scenario does."""
    if path.suffix.lower() != ".json":
        return False
    with opened(path, limits.RESULT_BYTES, reading) as file:
        start = file.read(1 << 16)
    is_scenario = b'"islands"' in start or b'"extends"' in start
    return not is_scenario or b'"format"' in start or b'"meta"' in start


def read_result(path: Path, reading: Reading) -> dict[str, Any]:
    place = Place(str(path))
    text = read_text(path, limits.RESULT_BYTES, Reading(reading.outputs, reading.files))
    try:
        data = json.loads(
            text,
            object_pairs_hook=_without_duplicates,
            parse_float=_finite,
            parse_constant=_finite,
            parse_int=lambda digits: int(_finite(digits)),
        )
        _check(data, place)
    except json.JSONDecodeError as error:
        at = Place(str(path), error.lineno)
        raise at.error(f"not valid JSON: {error.msg}. {_AGAIN}") from None
    except _BadTextError as error:
        line = text.count("\n", 0, max(text.rfind(error.args[1]), 0)) + 1
        raise Place(str(path), line).error(f"{error.args[0]}. {_AGAIN}") from None
    except RecursionError:
        raise place.error(f"nested far deeper than the limit for a result. {_AGAIN}") from None
    return dict(data)


def period_from(saved: Mapping[str, Any]) -> PeriodResult:
    """With what an older release left out filled in. Raises one of DAMAGE if parts are missing."""
    risks = _adapter(tuple[RiskResult, ...]).validate_python(saved["risks"])
    islands = {name: _completed(name, island, risks) for name, island in saved["islands"].items()}
    _add_disconnected([island["energy"] for island in islands.values()], saved.get("nodes", {}))
    completed = {"rules": "spd-15", **saved, "islands": islands, "risks": risks}
    period: PeriodResult = _adapter(PeriodResult).validate_python(completed)
    return period


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _completed(name: str, island: Mapping[str, Any], risks: Sequence[RiskResult]) -> dict[str, Any]:
    """A copy, with the `uncovered` that came in release 1.3."""
    completed = {product: dict(priced) for product, priced in island.items()}
    for reserve_class in completed.keys() & set(RESERVE_CLASSES):
        covered = (risk for risk in risks if (risk.island, risk.reserve) == (name, reserve_class))
        completed[reserve_class].setdefault("uncovered", most_uncovered(covered))
    return completed


def _add_disconnected(islands: Sequence[dict[str, Any]], nodes: Mapping[str, Any]) -> None:
    """Release 1.2 gave it by node alone, with no island. Only the total is read, so any will do."""
    if not any("disconnected" in energy for energy in islands):
        total = sum(node.get("disconnected", 0.0) for node in nodes.values())
        islands[0]["disconnected"] = round_mw(total) or None


class _BadTextError(Exception):
    """A fault, and text to look for to find its line."""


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


def _check(data: Any, place: Place) -> None:
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is int and version > FORMAT:
        message = f"this is result format {version}, and we read {FORMAT}: upgrade nzdispatch"
        raise place.error(message)
    if version != FORMAT or not ("periods" in data or "auction" in data):
        raise place.error(f"this is not a saved result of one scenario. {_AGAIN}")
    try:
        flatten(data)
        periods = data.get("periods", [])
        is_whole = isinstance(periods, list) and isinstance(data.get("meta", {}), dict)
        is_whole &= all(isinstance(period["islands"], dict) for period in periods)
        is_whole &= len({period["period"] + "" for period in periods}) == len(periods)
    except (KeyError, TypeError, AttributeError):
        is_whole = False
    if not is_whole:
        raise place.error(f"this saved result is damaged: parts of it are missing. {_AGAIN}")


#: JSON with a line for each offer, node or risk, so that saved results diff well in git.  The
#: standard writer indents everything or nothing, and cannot write a list as its items come.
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
