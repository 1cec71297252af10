"""What is checked of a scenario's periods before any is cleared."""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise

from nzdispatch.errors import InputError, Problem, once_each
from nzdispatch.inputs.edits import Edit, EditId, nothing_selected
from nzdispatch.inputs.paths import Miss
from nzdispatch.scenario.changes.doubts import Unused
from nzdispatch.scenario.scenario import PeriodInput, built_periods, periods_needed
from nzdispatch.scenario.storage_days import require_the_same_all_day

_Periods = list[PeriodInput]


class Check(Enum):
    """A market that is not built on loading is built, and so checked, as it is cleared."""

    NONE = auto()  # but for a scenario with several periods, which ramping may link
    USUAL = auto()  # that each change selects something; and a scenario's markets, not a case's
    FIRST = auto()  # a case's first market too
    ALL = auto()


def checked(periods: _Periods, check: Check, warnings: list[Problem]) -> tuple[_Periods, Unused]:
    """The periods to clear, and the edits that select nothing in any of them."""
    if periods[0].is_case:
        periods = _checked_case(periods, check, warnings)
        require_the_same_all_day(periods)
    elif check is not Check.NONE or len(periods) > 1:
        periods = _with_markets(periods, warnings)
        unused = {} if check is Check.NONE else _unused_edits(periods)
        require_the_same_all_day(periods)
        return _linked_by_ramping(periods), unused
    return periods, {} if check is Check.NONE else _unused_edits(periods)


def _unused_edits(periods: Sequence[PeriodInput]) -> Unused:
    """Looks only until each edit has selected something, which is nearly always at once."""
    used: set[EditId] = set()
    missed: dict[EditId, tuple[Edit, Miss]] = {}
    for period in periods:
        used.update(period.built.touched if period.built else ())
        if used.issuperset(edit.identity for edit in period.edits()):
            continue
        try:
            touched, misses = period.selections()
        except InputError:
            if not period.is_unreadable():
                period.market()  # raises it again, with the period's name
            continue
        used.update(touched)
        for edit, miss in misses:
            missed.setdefault(edit.identity, (edit, miss))
    return {key: nothing_selected(*found) for key, found in missed.items() if key not in used}


def _with_markets(periods: Sequence[PeriodInput], warnings: list[Problem]) -> list[PeriodInput]:
    kept = [period._replace(built=built) for period, built in built_periods(periods)]
    # Where a later period's offers start is known only as it clears.
    warnings += once_each([kept[0].market()[1], *(period.build().warnings for period in kept[1:])])
    return kept


def _checked_case(periods: _Periods, check: Check, warnings: list[Problem]) -> _Periods:
    if check is Check.ALL:  # a day of markets would fill memory, so none is kept
        warnings += once_each(
            built.warnings if period.follows else period._replace(built=built).market()[1]
            for period, built in built_periods(periods)
        )
    elif check is Check.FIRST:
        try:
            return [*_with_markets(periods[:1], warnings), *periods[1:]]
        except InputError:
            if len(periods) == 1 or not periods[0].is_unreadable():
                raise
    return periods


def _linked_by_ramping(periods: list[PeriodInput]) -> list[PeriodInput]:
    """If any offer ramps, each period follows the one before."""
    if any(period.build().market.has_ramping for period in periods):
        linked = (period._replace(follows=before.label) for before, period in pairwise(periods))
        periods = [periods[0], *linked]
    return periods_needed(periods, {period.label for period in periods if period.wanted})
