"""What is checked of a scenario's periods before any is cleared."""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise

from nzdispatch.errors import InputError, Problem, merge_repeated_warnings
from nzdispatch.inputs.edits import Edit, EditId, nothing_selected
from nzdispatch.inputs.paths import PathMiss
from nzdispatch.scenario.changes.doubts import UnusedChanges
from nzdispatch.scenario.scenario import PeriodInput, built_periods, periods_needed
from nzdispatch.scenario.storage_days import require_same_storage_all_day


class Check(Enum):
    """How much to check on loading. A market that is not built then is checked as it is cleared."""

    NONE = auto()  # but a scenario with several periods is built, to see whether ramping links them
    USUAL = auto()  # that each change selects something; and a scenario's markets, not a case's
    FIRST = auto()  # a case's first market too
    ALL = auto()  # every market of a case too


def check_periods(
    periods: list[PeriodInput], check: Check, warnings: list[Problem]
) -> tuple[list[PeriodInput], UnusedChanges]:
    """The periods to clear, and the edits that select nothing in any of them."""
    if periods[0].is_case:
        periods = _check_case(periods, check, warnings)
        require_same_storage_all_day(periods)
    elif check is not Check.NONE or len(periods) > 1:
        periods = _with_markets(periods, warnings)
        unused = {} if check is Check.NONE else _unused_edits(periods)
        require_same_storage_all_day(periods)
        return _linked_by_ramping(periods), unused
    return periods, {} if check is Check.NONE else _unused_edits(periods)


def _unused_edits(periods: Sequence[PeriodInput]) -> UnusedChanges:
    """Skips a period whose edits have all selected something already, as is nearly always so."""
    used: set[EditId] = set()
    missed: dict[EditId, tuple[Edit, PathMiss]] = {}
    for period in periods:
        used.update(period.built.touched if period.built else ())
        if used.issuperset(edit.identity for edit in period.edits()):
            continue
        try:
            touched, misses = period.counts_and_misses()
        except InputError:
            if not period.is_unreadable():
                period.market()  # raises it again, with the period's name
            continue
        used.update(touched)
        for edit, miss in misses:
            missed.setdefault(edit.identity, (edit, miss))
    return {
        identity: nothing_selected(edit, miss)
        for identity, (edit, miss) in missed.items()
        if identity not in used
    }


def _with_markets(periods: Sequence[PeriodInput], warnings: list[Problem]) -> list[PeriodInput]:
    periods = [period._replace(built=built) for period, built in built_periods(periods)]
    # Only the first period's ramps can be checked: where a later one starts is not yet known.
    _, first_warnings = periods[0].market()
    warnings += merge_repeated_warnings(
        [first_warnings, *(period.build().warnings for period in periods[1:])]
    )
    return periods


def _check_case(
    periods: list[PeriodInput], check: Check, warnings: list[Problem]
) -> list[PeriodInput]:
    if check is Check.ALL:  # a day of markets would fill memory, so none is kept
        warnings += merge_repeated_warnings(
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
    """If any offer ramps, each period follows the one before. Unneeded periods are then dropped."""
    if any(period.build().market.has_ramping for period in periods):
        linked = (period._replace(follows=before.label) for before, period in pairwise(periods))
        periods = [periods[0], *linked]
    return periods_needed(periods, {period.label for period in periods if period.wanted})
