"""What moved between two results."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from nzdispatch.results.derived import is_wide
from nzdispatch.results.paths import Flat, flatten, is_echoed_input, is_island_price
from nzdispatch.results.rounding import round_mw

# Parts that results leave out when they are zero, or when the penalties have fewer of them.
_ZERO_IF_ABSENT = re.compile(r".*\.(tranches|shortage_blocks)\.\d+|cost\.breach")
_NOT_COMPARED = ("format", "name", "meta", "periods")


class Absent:
    """Stands for a value that one side does not have."""

    def __repr__(self) -> str:
        return "absent"


ABSENT = Absent()


class Change(NamedTuple):
    period: str  # empty for what does not belong to one period
    path: str
    before: Any
    after: Any
    not_unique: tuple[str, ...] = ()  # "before" and "after", where a price is not unique

    @property
    def difference(self) -> float | None:
        are_numbers = is_number(self.before) and is_number(self.after)
        return round_mw(self.after - self.before) if are_numbers else None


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


def compare(before: Mapping[str, Any], after: Mapping[str, Any], tolerance: float) -> Comparison:
    first, second = (
        {each["period"]: each for each in s.get("periods", [])} for s in (before, after)
    )
    pairs = match_periods(list(first), list(second))
    found: list[Change] = []
    for one, other in pairs:
        old, new = (_flat(each, "period", "start") for each in (first[one], second[other]))
        found += flat_changes(other, old, new, tolerance)
    # A lone period's settlement price only repeats its own.
    settles = len(pairs) > 1 and "settlement" in before and "settlement" in after
    skipped = (*_NOT_COMPARED, *([] if settles else ["settlement"]))
    found += flat_changes("", _flat(before, *skipped), _flat(after, *skipped), tolerance)
    moved = [change for change in found if not is_echoed_input(change.path)]
    matched = dict(pairs)
    return Comparison(
        changes=sorted(moved, key=lambda change: not is_island_price(change.path)),
        echoed_inputs=[change for change in found if is_echoed_input(change.path)],
        only_before=[name for name in first if name not in matched],
        only_after=sorted(second.keys() - matched.values(), key=list(second).index),
    )


def _flat(data: Mapping[str, Any], *left_out: str) -> Flat:
    return flatten({key: value for key, value in data.items() if key not in left_out})


def flat_changes(period: str, before: Flat, after: Flat, tolerance: float) -> Iterator[Change]:
    for path in before | after:
        old, new = before.get(path, ABSENT), after.get(path, ABSENT)
        if old == new:
            continue
        if ABSENT in (old, new):
            if ".price_range." in path or (old is None or new is None):
                continue  # ranges were not asked for, or the other side lists the parts
            if _ZERO_IF_ABSENT.fullmatch(path):
                old, new = (0.0 if value is ABSENT else value for value in (old, new))
        allowed = 0.0 if is_echoed_input(path) else tolerance
        if not (is_number(old) and is_number(new) and round_mw(abs(new - old)) <= allowed):
            sides = (("before", before), ("after", after))
            yield Change(
                period, path, old, new, tuple(s for s, flat in sides if _has_range(flat, path))
            )


def _has_range(flat: Flat, path: str) -> bool:
    path = path.partition("_range.")[0]
    if not is_island_price(path) or f"{path}_range.0" not in flat:
        return False
    ends = flat[f"{path}_range.0"], flat.get(f"{path}_range.1")
    return is_wide(*(end if is_number(end) else None for end in ends))
