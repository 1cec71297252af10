"""Judges a result against its `expect` and its baseline.

A batch keeps only each file's `Verdict`, which is little enough that its memory stays flat.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.analyses.compare import Change, Comparison, is_number
from nzdispatch.errors import NzdispatchError, Problem, collecting_problems, exit_code_of, raise_any
from nzdispatch.inputs.expect import RESULT_UNIT, Bounds, ExpectedValue
from nzdispatch.inputs.fields import closest, parse_flag
from nzdispatch.inputs.numbers import describe, parse_number
from nzdispatch.ledger.settlement import AddedBreach, HeadlinesOverTime, Peak
from nzdispatch.market.terms import IslandProduct
from nzdispatch.results.derived import shortage_of
from nzdispatch.results.headline import SHORTFALL_KINDS, headline_of, in_price_order
from nzdispatch.results.meaning import Is
from nzdispatch.results.paths import FlatValues, flatten, look_up
from nzdispatch.results.result import AppliedChange
from nzdispatch.results.rounding import round_mw
from nzdispatch.results.saved import period_from_json

_MOST_CHANGES_KEPT = 12
_FAILED = ("fail", "moved", "new", "gone")

_END_OF_RANGE = re.compile(r"\.price_range[.\[]([01])]?$", re.IGNORECASE)
_WHOLE_RESULT = re.compile(r"(periods|settlement)\.", re.IGNORECASE)


class Summary(NamedTuple):
    """The highest of each figure over the periods. Reserve prices are the higher island's."""

    periods: int = 0
    ni_energy: float | None = None
    si_energy: float | None = None
    fir: float | None = None
    sir: float | None = None
    shortage: float | None = None
    deficit: float | None = None
    violation: float | None = None
    not_unique: str | None = None  # which of the four prices, with spaces between
    uncovered: float | None = None
    shed: float | None = None
    disconnected: float | None = None
    breach: float | None = None


class Unmet(NamedTuple):
    """An entry of `expect` that a result does not meet."""

    period: str
    expected: ExpectedValue
    found: Any


class Verdict(NamedTuple):
    key: str
    file: str
    verdict: str = "pass"  # or fail, moved, new, gone, removed, base, skipped, error
    summary: Summary = Summary()
    misses: tuple[Unmet, ...] = ()
    changes: tuple[Change, ...] = ()  # the first few
    change_count: int = 0
    error: NzdispatchError | None = None
    warnings: tuple[Problem, ...] = ()
    resumed: bool = False
    changes_made: tuple[AppliedChange, ...] = ()  # to its inputs
    broken: tuple[AddedBreach, ...] = ()  # the limits that it then breaks

    @property
    def exit_code(self) -> int:
        if self.error is not None:
            return exit_code_of(self.error)
        return int(self.verdict in _FAILED)


def with_moves(verdict: Verdict, comparison: Comparison) -> Verdict:
    """Adds what has moved since the baseline."""
    if not comparison.differs:
        return verdict
    changes = [Change(name, "period", "present", "gone") for name in comparison.only_before]
    changes += [Change(name, "period", "absent", "new") for name in comparison.only_after]
    changes += sorted(comparison.changes, key=_order_of_interest)
    return verdict._replace(
        verdict="fail" if verdict.misses else "moved",
        changes=tuple(changes[:_MOST_CHANGES_KEPT]),
        change_count=len(changes),
    )


def _order_of_interest(change: Change) -> tuple[bool, ...]:
    """Prices come first, then what is uncovered, then other scarcity, then dispatch."""
    leading = (Is.ISLAND_PRICE, Is.SHORTFALL, Is.DISPATCH)
    is_later = [trait not in change.traits for trait in leading]
    return change.is_detail, is_later[0], change.keys[-1:] != ("uncovered",), *is_later[1:]


def with_figures(verdict: Verdict, result: Mapping[str, Any]) -> Verdict:
    """`result` is as JSON holds it, because it may have been saved by an earlier batch."""
    over_time, shortages = HeadlinesOverTime(), []
    for period in map(period_from_json, result.get("periods", ())):
        over_time.add(period.period, headline_of(period), 60 * period.minutes)
        shortages.append(sum(shortage_of(island.energy) for island in period.islands.values()))
    if not shortages:
        return verdict
    dearest = _dearest(over_time.highest_prices)
    figures = {name: peak.value for name, peak in dearest.items()}
    figures |= dict.fromkeys(SHORTFALL_KINDS, 0.0)
    figures |= {kind: peak.value for kind, peak in over_time.most_mw.items()}
    summary = Summary(
        periods=len(shortages),
        shortage=round_mw(max(shortages)),
        not_unique=" ".join(name for name, peak in dearest.items() if peak.is_not_unique) or None,
        **figures,
    )
    broken = over_time.breaches.dearest_first() if verdict.changes_made else ()
    return verdict._replace(summary=summary, broken=broken)


def _dearest(highest: Mapping[IslandProduct, Peak]) -> dict[str, Peak]:
    """By the names of a Summary's prices."""
    dearest: dict[str, Peak] = {}
    for island, product in in_price_order(highest):
        name = f"{island.lower()}_energy" if product == "energy" else product
        if name not in dearest or highest[island, product].value > dearest[name].value:
            dearest[name] = highest[island, product]
    return dearest


def check_expectations(expect: Sequence[ExpectedValue], data: Mapping[str, Any]) -> list[Unmet]:
    """The expectations that fail. One whose path matches nothing is bad input."""
    if not expect:
        return []
    periods = {period["period"]: flatten(period) for period in data.get("periods", [])}
    # A path starts from each period, unless it starts from the top of the result.
    is_whole = [not periods or bool(_WHOLE_RESULT.match(expected.path)) for expected in expect]
    whole = {"": flatten(data)} if any(is_whole) else {}
    misses: list[Unmet] = []
    problems: list[Problem] = []
    for expected, uses_whole in zip(expect, is_whole, strict=True):
        with collecting_problems(problems):
            misses += _misses(expected, whole if uses_whole else periods)
    raise_any(problems)
    return misses


def _misses(expected: ExpectedValue, periods: Mapping[str, FlatValues]) -> Iterator[Unmet]:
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


def _has_next_item(path: str, flat: FlatValues) -> bool:
    name, _, index = path.rpartition(".")
    try:
        look_up(flat, f"{name}.{int(index) + 1}")
    except KeyError:
        return False
    return True


def _no_match(path: str, flat: FlatValues) -> str:
    alike = [key for key in flat if key[:3].lower() == path[:3].lower()] or list(flat)
    nearest = closest(path, alike[:3000])
    fix = f"Did you mean '{nearest}'?" if nearest else "`run --format csv` lists every path"
    if f"{path}.0" in flat:
        fix = f"It is a list, so give a list of values, or name one item, as in '{path}.0'"
    elif ".price_range" in path and not any(".price_range" in key for key in flat):
        fix = "A network's ranges need --ranges"
    return f"this path matches nothing in the result. {fix}"


def _agrees(expected: ExpectedValue, found: Any) -> bool:
    if isinstance(expected.value, Bounds):
        return _is_within(expected.value, expected.tolerance, _open_end(expected.path, found))
    if is_number(found) and expected.value is not None:
        wanted = float(parse_number(expected.value, RESULT_UNIT))
        return round_mw(abs(found - wanted)) <= expected.tolerance
    if isinstance(found, bool):
        return parse_flag(expected.value) == found
    return str(expected.value).strip().lower() == str(found).lower()


def _open_end(path: str, found: Any) -> Any:
    """A price's range has null for an end that is open. To a bound, that end is infinite."""
    if found is None and (end := _END_OF_RANGE.search(path)):
        return math.inf if end[1] == "1" else -math.inf
    return found


def _is_within(bounds: Bounds, tolerance: float, found: Any) -> bool:
    """A result with no value is within no bounds."""
    if found is None:
        return False
    if not is_number(found):
        raise ValueError(
            f"bounds need a number, but this result is {describe(found)}. Give a value"
        )
    below = 0.0 if bounds.at_least is None else bounds.at_least - found
    above = 0.0 if bounds.at_most is None else found - bounds.at_most
    outside_by = max(below, above, 0.0)
    return math.isfinite(outside_by) and round_mw(outside_by) <= tolerance
