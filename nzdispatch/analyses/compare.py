"""What moved between two results, path by path. It compares their JSON data."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from nzdispatch.results.derived import is_wide_range
from nzdispatch.results.meaning import Is, Meaning, Since, release_of
from nzdispatch.results.paths import DescribedValues, ResultValue, describe
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result
from nzdispatch.results.rounding import round_mw

_NOT_COMPARED = ("format", "name", "meta", "periods")

ABSENT = object()  # stands for a value that one side does not have
_NO_ENTRY = ResultValue(ABSENT, Meaning(), ())


class Change(NamedTuple):
    """One value that differs between two results, or between their inputs."""

    period: str  # empty for what does not belong to one period
    path: str
    before: Any
    after: Any
    not_unique: tuple[str, ...] = ()  # the sides, "before" or "after", whose price is not unique
    traits: Is = Is.PLAIN
    keys: tuple[str, ...] = ()  # the steps of the path
    has_dead_nodes: bool = False  # in its island, so that a shortage there is not all load shed

    @property
    def difference(self) -> float | None:
        are_numbers = is_number(self.before) and is_number(self.after)
        return round_mw(self.after - self.before) if are_numbers else None

    @property
    def is_detail(self) -> bool:
        """Whether this change adds little to the others, so that a short report can omit it."""
        if Is.PRICE_RANGE in self.traits:
            return not self.not_unique
        if Is.RISK_SIZE in self.traits:
            return not any(is_number(mw) and mw > 0 for mw in (self.before, self.after))
        is_state = Is.CONDITION in self.traits or self.keys[-1:] == ("violation",)
        if is_state and ABSENT in (self.before, self.after):
            return not (self.before if self.after is ABSENT else self.after)
        return Is.DETAIL in self.traits


class Comparison(NamedTuple):
    changes: list[Change]  # island prices first
    echoed_inputs: list[Change]  # in the inputs that a result repeats
    only_before: list[str]  # the labels of periods that the other side lacks
    only_after: list[str]

    @property
    def differs(self) -> bool:
        return bool(self.changes or self.only_before or self.only_after)


def is_number(value: object) -> bool:
    return type(value) in (int, float)


def match_periods(before: list[str], after: list[str]) -> list[tuple[str, str]]:
    """Pairs periods by name. If each side has only one, they pair whatever their names."""
    if len(before) == len(after) == 1:
        return [(before[0], after[0])]
    after_names = set(after)
    return [(name, name) for name in before if name in after_names]


def periods_by_name(result: Mapping[str, Any]) -> dict[str, Any]:
    return {period["period"]: period for period in result.get("periods", [])}


def compare(before: Mapping[str, Any], after: Mapping[str, Any], tolerance: float) -> Comparison:
    """Every value that differs between two results' JSON data, by more than `tolerance`."""
    before_periods, after_periods = periods_by_name(before), periods_by_name(after)
    pairs = match_periods(list(before_periods), list(after_periods))
    older_release = min(release_of(before), release_of(after))
    changes: list[Change] = []
    for before_name, after_name in pairs:
        old = _without(before_periods[before_name], "period", "start")
        new = _without(after_periods[after_name], "period", "start")
        values = _values_by_path(old, new, PeriodResult, older_release)
        changes += changes_between(after_name, *values, tolerance)

    # A lone period's settlement prices only repeat the period's prices.
    compares_settlement = len(pairs) > 1 and "settlement" in before and "settlement" in after
    skipped = _NOT_COMPARED if compares_settlement else (*_NOT_COMPARED, "settlement")
    old, new = _without(before, *skipped), _without(after, *skipped)
    changes += changes_between("", *_values_by_path(old, new, Result, older_release), tolerance)

    in_outputs = [change for change in changes if Is.INPUT not in change.traits]
    matched = dict(pairs)
    matched_after = set(matched.values())
    return Comparison(
        changes=sorted(in_outputs, key=lambda change: Is.ISLAND_PRICE not in change.traits),
        echoed_inputs=[change for change in changes if Is.INPUT in change.traits],
        only_before=[name for name in before_periods if name not in matched],
        only_after=[name for name in after_periods if name not in matched_after],
    )


def _without(data: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key not in left_out}


def _values_by_path(
    before: Mapping[str, Any], after: Mapping[str, Any], kind: type, older_release: Since
) -> tuple[DescribedValues, DescribedValues]:
    """Each side's values to compare. A field that the older side's release lacked is left out."""
    if before == after:
        return {}, {}

    def comparable(side: Mapping[str, Any]) -> DescribedValues:
        values = describe(side, kind).items()
        return {path: value for path, value in values if value.meaning.since <= older_release}

    return comparable(before), comparable(after)


def changes_between(
    period: str, before: DescribedValues, after: DescribedValues, tolerance: float
) -> Iterator[Change]:
    """The values that differ by more than `tolerance`, and the inputs that differ at all."""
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
        if is_number(old) and is_number(new) and round_mw(abs(new - old)) <= allowed:
            continue
        sides = (("before", before), ("after", after))
        is_price = meaning.traits & (Is.ISLAND_PRICE | Is.PRICE_RANGE)
        not_unique = tuple(name for name, side in sides if is_price and _has_wide_range(side, keys))
        at_dead_nodes = ".".join([*keys[:3], "shortage_at_dead_nodes"])
        has_dead_nodes = at_dead_nodes in before or at_dead_nodes in after
        yield Change(period, path, old, new, not_unique, meaning.traits, keys, has_dead_nodes)


def _has_wide_range(side: DescribedValues, keys: tuple[str, ...]) -> bool:
    """Whether an island's price is not unique. `keys` lead to it, or to an end of its range."""
    product = ".".join(keys[:3])
    ends = [side.get(f"{product}.price_range.{end}", _NO_ENTRY).value for end in (0, 1)]
    return ends[0] is not ABSENT and is_wide_range(
        *(end if is_number(end) else None for end in ends)
    )
