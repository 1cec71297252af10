"""What is checked of a scenario's periods before any is cleared."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise

from nzdispatch.errors import InputError, Problem, once_each
from nzdispatch.inputs.edits import Edit, EditId, nothing_selected
from nzdispatch.inputs.paths import Miss
from nzdispatch.market.timing import Timeline, Timing
from nzdispatch.scenario.changes.profiles import Profile
from nzdispatch.scenario.changes.rules import Change, covers_no_period
from nzdispatch.scenario.scenario import PeriodInput, Unused, built_periods, periods_needed
from nzdispatch.scenario.storage_days import require_the_same_all_day

_Periods = list[PeriodInput]
NONE_PICKED = "covers none of the periods that are picked"
_ONLY_EARLIER = ". It covers earlier ones, and so still moves any plant that ramps from them"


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


def unused_changes(changes: Sequence[Change], timeline: Timeline) -> Unused:
    timings = [period.timing for period in timeline]
    idle = (planned for planned in changes if not _covers_any(planned, timings))
    return {(planned.change, ""): covers_no_period(planned, timings) for planned in idle}


def doubts_about_changes(
    changes: Sequence[Change], timeline: Timeline, picked: Container[str]
) -> Iterator[Problem]:
    every = [period.timing for period in timeline]
    wanted = [period.timing for period in timeline if period.label in picked]
    for planned in changes:
        if not _covers_any(planned, wanted) and _covers_any(planned, every):
            earlier = every[: every.index(wanted[-1])] if wanted else ()
            more = _ONLY_EARLIER if _covers_any(planned, earlier) else ""
            yield planned.place.problem(NONE_PICKED + more, planned.change.title)
        if isinstance(planned, Profile):
            yield from planned.doubts(every, wanted)


def repeated_changes(asked: Sequence[Change | Edit]) -> Iterator[Problem]:
    """A report lists each change once, so it would not show this."""
    places = {each.change: each.place for each in asked}
    for change, count in Counter(each.change for each in asked).items():
        if count > 1 and change is not None and change.may_compound:
            message = f"is given {count} times, and is applied each time. Reports list it once"
            yield places[change].problem(message, change.subject)


def _covers_any(change: Change, timings: Sequence[Timing]) -> bool:
    return any(change.edits_at(timing) is not None for timing in timings)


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
