"""Checks a result against a file's `expect`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.analyses.compare import is_number
from nzdispatch.errors import Problem, noting_faults, raise_any
from nzdispatch.inputs.expect import Expected
from nzdispatch.inputs.fields import closest, parse_flag
from nzdispatch.inputs.numbers import MW, PLAIN, PRICE, parse_number
from nzdispatch.results.paths import Flat, flatten, look_up
from nzdispatch.results.rounding import round_mw

_ANY_UNIT = PLAIN._replace(suffixes={**MW.suffixes, **PRICE.suffixes}, is_money=True)
_WHOLE_RESULT = re.compile(r"(periods|settlement)\.", re.IGNORECASE)


class Unmet(NamedTuple):
    period: str
    expected: Expected
    found: Any


def check_expectations(expect: Sequence[Expected], data: Mapping[str, Any]) -> list[Unmet]:
    """The expectations that fail. One whose path matches nothing is bad input."""
    if not expect:
        return []
    periods = {each["period"]: flatten(each) for each in data.get("periods", [])}
    is_whole = [not periods or bool(_WHOLE_RESULT.match(each.path)) for each in expect]
    whole = {"": flatten(data)} if any(is_whole) else {}
    misses: list[Unmet] = []
    problems: list[Problem] = []
    for expected, uses_whole in zip(expect, is_whole, strict=True):
        with noting_faults(problems):
            misses += _misses(expected, whole if uses_whole else periods)
    raise_any(problems)
    return misses


def _misses(expected: Expected, periods: Mapping[str, Flat]) -> Iterator[Unmet]:
    key = f"expect.{expected.path}"
    for period, flat in periods.items():
        try:
            found = look_up(flat, expected.path)
        except KeyError:
            raise expected.place.error(_no_match(expected.path, flat), key) from None
        if expected.ends_list and _has_next_item(expected.path, flat):
            name = key.rpartition(".")[0]
            raise expected.place.error("the result's list is longer. Give every item", name)
        with expected.place.blamed(key):
            is_met = _agrees(expected, found)
        if not is_met:
            yield Unmet(period if len(periods) > 1 else "", expected, found)


def _has_next_item(path: str, flat: Flat) -> bool:
    name, _, index = path.rpartition(".")
    try:
        look_up(flat, f"{name}.{int(index) + 1}")
    except KeyError:
        return False
    return True


def _no_match(path: str, flat: Flat) -> str:
    alike = [key for key in flat if key[:3].lower() == path[:3].lower()] or list(flat)
    nearest = closest(path, alike[:3000])
    fix = f"Did you mean '{nearest}'?" if nearest else "`run --format csv` lists every path"
    if ".price_range" in path and not any(".price_range" in key for key in flat):
        fix = "A network's ranges need --ranges"
    return f"this path matches nothing in the result. {fix}"


def _agrees(expected: Expected, found: Any) -> bool:
    if is_number(found) and expected.value is not None:
        wanted = float(parse_number(expected.value, _ANY_UNIT))
        return round_mw(abs(found - wanted)) <= expected.tolerance
    if isinstance(found, bool):
        return parse_flag(expected.value) == found
    return str(expected.value).strip().lower() == str(found).lower()
