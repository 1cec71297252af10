"""What moved between two results."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.results.derived import is_wide
from nzdispatch.results.meaning import Is, Meaning, Since, release_of
from nzdispatch.results.paths import Described, ResultValue, describe
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result
from nzdispatch.results.rounding import round_mw

_NOT_COMPARED = ("format", "name", "meta", "periods")


ABSENT = object()  # stands for a value that one side does not have
_NO_ENTRY = ResultValue(ABSENT, Meaning(), ())


class Change(NamedTuple):
    period: str  # empty for what does not belong to one period
    path: str
    before: Any
    after: Any
    not_unique: tuple[str, ...] = ()  # "before" and "after", where a price is not unique
    traits: Is = Is.PLAIN
    keys: tuple[str, ...] = ()  # the steps of the path
    has_dead_nodes: bool = False  # its island does, so a shortage there is not all load shed

    @property
    def difference(self) -> float | None:
        are_numbers = is_number(self.before) and is_number(self.after)
        return round_mw(self.after - self.before) if are_numbers else None

    @property
    def is_detail(self) -> bool:
        """Whether other changes already tell the story of this one."""
        if Is.PRICE_RANGE in self.traits:
            return not self.not_unique
        if Is.RISK_SIZE in self.traits:
            return not any(is_number(mw) and mw > 0 for mw in (self.before, self.after))
        is_state = Is.CONDITION in self.traits or self.keys[-1:] == ("violation",)
        if is_state and ABSENT in (self.before, self.after):
            return not (self.before if self.after is ABSENT else self.after)
        return Is.DETAIL in self.traits


class Comparison(NamedTuple):
    changes: list[Change]  # prices first
    echoed_inputs: list[Change]
    only_before: list[str]  # periods
    only_after: list[str]

    @property
    def differs(self) -> bool:
        return bool(self.changes or self.only_before or self.only_after)


def is_number(value: object) -> bool:
    return type(value) in (int, float)


def match_periods(before: list[str], after: list[str]) -> list[tuple[str, str]]:
    """By name; but one period is always compared with one period."""
    if len(before) == len(after) == 1:
        return [(before[0], after[0])]
    others = set(after)
    return [(name, name) for name in before if name in others]


def periods_by_name(result: Mapping[str, Any]) -> dict[str, Any]:
    return {period["period"]: period for period in result.get("periods", [])}


def compare(before: Mapping[str, Any], after: Mapping[str, Any], tolerance: float) -> Comparison:
    first, second = periods_by_name(before), periods_by_name(after)
    pairs = match_periods(list(first), list(second))
    oldest = min(release_of(before), release_of(after))
    found: list[Change] = []
    for one, other in pairs:
        old, new = (_without(side, "period", "start") for side in (first[one], second[other]))
        found += changes_between(other, *_described((old, new), PeriodResult, oldest), tolerance)
    # A lone period's settlement price only repeats its own.
    settles = len(pairs) > 1 and "settlement" in before and "settlement" in after
    skipped = (*_NOT_COMPARED, *([] if settles else ["settlement"]))
    rest = _without(before, *skipped), _without(after, *skipped)
    found += changes_between("", *_described(rest, Result, oldest), tolerance)
    moved = [change for change in found if Is.INPUT not in change.traits]
    matched = dict(pairs)
    return Comparison(
        changes=sorted(moved, key=lambda change: Is.ISLAND_PRICE not in change.traits),
        echoed_inputs=[change for change in found if Is.INPUT in change.traits],
        only_before=[name for name in first if name not in matched],
        only_after=sorted(second.keys() - matched.values(), key=list(second).index),
    )


def _without(data: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key not in left_out}


def _described(
    sides: Sequence[Mapping[str, Any]], kind: type, oldest: Since
) -> tuple[Described, Described]:
    """A field that is newer than the release of either side is not compared."""
    if sides[0] == sides[1]:
        return {}, {}
    found = (describe(side, kind).items() for side in sides)
    before, after = ({p: e for p, e in own if e.meaning.since <= oldest} for own in found)
    return before, after


def changes_between(
    period: str, before: Described, after: Described, tolerance: float
) -> Iterator[Change]:
    for path, (_, meaning, keys) in (before | after).items():
        old, new = before.get(path, _NO_ENTRY).value, after.get(path, _NO_ENTRY).value
        if old == new:
            continue
        if ABSENT in (old, new):
            if Is.PRICE_RANGE in meaning.traits or old is None or new is None:
                continue  # ranges were not asked for, or the other side lists the parts
            if Is.ZERO_IF_ABSENT in meaning.traits:
                old, new = (0.0 if value is ABSENT else value for value in (old, new))
        allowed = 0.0 if Is.INPUT in meaning.traits else tolerance
        if not (is_number(old) and is_number(new) and round_mw(abs(new - old)) <= allowed):
            sides = (("before", before), ("after", after))
            is_price = meaning.traits & (Is.ISLAND_PRICE | Is.PRICE_RANGE)
            not_unique = tuple(name for name, side in sides if is_price and _has_range(side, keys))
            at_dead_nodes = ".".join([*keys[:3], "shortage_at_dead_nodes"])
            has_dead_nodes = at_dead_nodes in before or at_dead_nodes in after
            yield Change(period, path, old, new, not_unique, meaning.traits, keys, has_dead_nodes)


def _has_range(side: Described, keys: tuple[str, ...]) -> bool:
    """`keys` lead to an island's price, or to an end of its range."""
    product = ".".join(keys[:3])
    ends = [side.get(f"{product}.price_range.{end}", _NO_ENTRY).value for end in (0, 1)]
    return ends[0] is not ABSENT and is_wide(*(end if is_number(end) else None for end in ends))
