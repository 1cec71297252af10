"""Clears the two sides of `diff`, and compares them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

from nzdispatch.analyses.compare import Change, Comparison, compare, match_periods
from nzdispatch.analyses.diff.figures import SavedResult, SideBySide, lacks_seconds, side_by_side
from nzdispatch.analyses.diff.inputs import input_changes, without_repeats
from nzdispatch.clearing.scenarios import clear_scenario
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import Place, Problem
from nzdispatch.market.terms import Ramping
from nzdispatch.results.derived import count_new_ramp_limits, looser_ramping, offers_at_ramp_limits
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import AppliedChange, changes_of
from nzdispatch.scenario.scenario import Scenario, contents_of
from nzdispatch.solve.clear import Clearing

_RampLimits = frozenset[tuple[str, str]]  # each offer that is at a ramp limit, and which limit
_NO_SECONDS = (
    "these results were saved without the seconds for which each case stood, so the means go by "
    "the periods' lengths. Save either of them again"
)


class DiffSide(NamedTuple):
    file: str  # its name, with any periods that are picked for this side alone
    title: str  # the same, with this side's changes
    source: Scenario | SavedResult


@dataclass(frozen=True, kw_only=True)
class Diff:
    """All that `diff` reports. `before` and `after` are the titles of the sides."""

    before: str
    after: str
    files: tuple[str, str]
    rules: Set[str]
    tolerance: float
    inputs: list[Change]
    has_all_inputs: bool  # a saved result holds only the offered blocks and the penalties
    comparison: Comparison
    period_count: int  # that are compared
    warnings: tuple[Problem, ...]
    failures: tuple[Problem, ...]
    ramp_limited: Counter[str]  # by offer, the periods in which it is newly at a ramp limit
    figures: SideBySide | None  # None if no periods are compared, or a saved result is damaged
    reference_nodes: tuple[str, ...]  # a network's reference nodes, where a side is a scenario
    changes_made: tuple[AppliedChange, ...]  # to the second side alone, or by --both
    looser_ramping: set[Ramping]  # the settings that would give the second side's plant more room


class _SideResult(NamedTuple):
    """One side's result. The fields after `data` are known only where a scenario is cleared."""

    data: SavedResult
    warnings: Sequence[Problem] = ()
    failures: Sequence[Problem] = ()
    changes_made: Sequence[AppliedChange] = ()
    reference_nodes: Sequence[str] = ()
    ramp_limits: Mapping[str, _RampLimits] | None = None  # by period


def diff(
    before: DiffSide, after: DiffSide, solver: str | None, tolerance: float, runner: Runner
) -> Diff:
    """Clears each side that is a scenario, and compares the two."""
    old = _side_result(before.source, solver, runner)
    new = _side_result(after.source, solver, runner)
    results = old.data, new.data
    comparison = compare(old.data, new.data, tolerance)
    if isinstance(before.source, Scenario) and isinstance(after.source, Scenario):
        inputs, has_all_inputs = list(input_changes(before.source, after.source, results)), True
    else:
        inputs, has_all_inputs = comparison.echoed_inputs, False
    period_count = len(new.data.get("periods", [])) - len(comparison.only_after)
    warnings = [*old.warnings, *new.warnings]
    if period_count > 1 and all(map(lacks_seconds, results)):
        warnings.append(Place(after.title).problem(_NO_SECONDS))
    all_periods = (period for result in results for period in result.get("periods", ()))
    return Diff(
        before=before.title,
        after=after.title,
        files=(before.file, after.file),
        rules={period["rules"] for period in all_periods if "rules" in period},
        tolerance=tolerance,
        inputs=without_repeats(inputs, period_count),
        has_all_inputs=has_all_inputs,
        comparison=comparison,
        period_count=period_count,
        warnings=tuple(dict.fromkeys(warnings)),
        failures=tuple(dict.fromkeys([*old.failures, *new.failures])),
        ramp_limited=_newly_ramp_limited(old, new),
        figures=side_by_side(results, tolerance),
        reference_nodes=tuple(dict.fromkeys([*old.reference_nodes, *new.reference_nodes])),
        changes_made=tuple(_changes_made(old.changes_made, new.changes_made)),
        looser_ramping=_looser_ramping(after.source),
    )


def _side_result(source: Scenario | SavedResult, solver: str | None, runner: Runner) -> _SideResult:
    if not isinstance(source, Scenario):
        return _SideResult(source)
    settings = Settings(solver=solver, ranges=True)
    result, nodes_by_period, _ = clear_scenario(source, _reference_nodes, settings, runner)
    return _SideResult(
        data=result.to_dict(),
        warnings=result.warnings,
        failures=result.failures,
        changes_made=changes_of(result),
        reference_nodes=nodes_by_period[0],
        ramp_limits={period.period: _at_ramp_limits(period) for period in result.periods},
    )


def _newly_ramp_limited(before: _SideResult, after: _SideResult) -> Counter[str]:
    old, new = before.ramp_limits, after.ramp_limits
    if old is None or new is None:
        return Counter()
    pairs = match_periods(list(old), list(new))
    return count_new_ramp_limits((old[old_label], new[new_label]) for old_label, new_label in pairs)


def _changes_made(
    before: Sequence[AppliedChange], after: Sequence[AppliedChange]
) -> Iterator[AppliedChange]:
    """The changes to list. One for both sides is listed twice only if its counts differ."""
    before_by_id = {change.identity: change for change in before}
    for on_b in after:
        is_for_both, on_a = on_b.identity.is_for_both, before_by_id.get(on_b.identity)
        if is_for_both and on_a is not None and _counts(on_a) != _counts(on_b):
            yield replace(on_a, change=f"{on_b.change} (side A)")
            yield replace(on_b, change=f"{on_b.change} (side B)")
        elif is_for_both or on_a is None or _counts(on_a) != _counts(on_b):
            yield on_b


def _counts(change: AppliedChange) -> tuple[object, ...]:
    """How many values and periods a change touched, and when."""
    return change.values, change.periods, change.times


def _looser_ramping(source: Scenario | SavedResult) -> set[Ramping]:
    periods = contents_of(source).periods if isinstance(source, Scenario) else ()
    timings = [period.timing for period in periods]
    chosen = [period.ramping for period in periods if period.ramping != "as_given"]
    return looser_ramping(chosen[0] if chosen else "as_given", timings)


def _at_ramp_limits(period: PeriodResult) -> _RampLimits:
    return offers_at_ramp_limits(
        (name, offer.at_ramp_limit) for name, offer in period.offers.items()
    )


def _reference_nodes(clearing: Clearing) -> list[str]:
    market = clearing.market
    nodes = [island.reference for island in market.islands.values() if market.is_network]
    return list(market.nodes.name[nodes])
