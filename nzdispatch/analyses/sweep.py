"""`sweep`: clears a scenario at every point of a grid of inputs, or finds one input's thresholds.

A threshold is an exact value of the input at which the dispatch changes.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice, pairwise, product
from typing import NamedTuple

from nzdispatch.analyses.compare import Change, changes_between
from nzdispatch.analyses.study.names import checked_nodes
from nzdispatch.analyses.thresholds import ThresholdSearch, even_cuts
from nzdispatch.clearing.scenarios import ClearedScenario, ScenarioJob, clear_scenarios
from nzdispatch.clearing.session import Extract, Extracted, Settings, extract_nothing
from nzdispatch.clearing.storage_days import StorageSession
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import (
    InfeasibleError,
    InputError,
    NzdispatchError,
    Place,
    combine_warnings,
    merge_repeated_warnings,
)
from nzdispatch.inputs.edits import selected_by
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.numbers import MW, MW_PER_HOUR, PRICE
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.ledger.ledger import Ledger, StoredEnergy, half_hours_of
from nzdispatch.ledger.metered import Metered, metered
from nzdispatch.loading.loader import OpenedFile
from nzdispatch.results.meaning import Is, Meaning
from nzdispatch.results.paths import DescribedValues, ResultValue, describe, to_json
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, facts_of
from nzdispatch.scenario.changes.axes import (
    AxisValue,
    PointLimit,
    SweepAxis,
    VaryOption,
    parse_axes,
)
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import (
    Scenario,
    changes_to_be_made,
    contents_of,
    documents_of,
)
from nzdispatch.scenario.schema.scenario import ScenarioFile

_MOST_THRESHOLDS = 300
# Results are not linear in a factor or a share, so equal ends do not rule out a threshold between
# them. The range of such an input is first cut into this many intervals.
_FIRST_INTERVALS = 16
_SAME_MW = 2e-5
_SAME_PRICE = 2e-4

_Inputs = dict[str, float | str]  # the value of each varied path


class Point(NamedTuple):
    """One point of the grid, with its result or the reason why it has none."""

    inputs: _Inputs
    outcome: Result | NzdispatchError
    ledger: Ledger | None = None  # of its periods, if that was asked for


class Sweep:
    """A scenario with the axes along which it varies. Its first and last points are checked."""

    def __init__(
        self,
        opened: OpenedFile,
        varied: Sequence[VaryOption],
        needs_step: bool = True,
        nodes: Sequence[str] = (),
    ) -> None:
        self._opened = opened
        reading = ReadLog(opened.reading.overwrite_guard)  # of any CVP files that are varied
        self.axes = parse_axes(
            varied,
            lambda edits: documents_of(opened.scenario(Check.NONE, edits)),
            reading,
            limit=PointLimit(),
            needs_step=needs_step,
        )
        # A bad value is most likely at the end of an axis, so find it before any solving.
        first = self.scenario([_first_value_as_change(axis) for axis in self.axes], Check.FIRST)
        self.scenario([axis.values[-1] for axis in self.axes], Check.FIRST)
        self.name, self.period_count = first.name, len(first.periods)
        changes = changes_to_be_made(first)
        self.changes = tuple(change for change in changes if change.identity.form != "varied")
        self.varied = tuple(change for change in changes if change.identity.form == "varied")
        self.warnings = [*reading.warnings, *first.warnings]
        self.point_count = math.prod(len(axis.values) for axis in self.axes)
        # Those whose prices are shown.
        self.nodes = checked_nodes([(opened.source, first)], nodes)
        self.nodes += [node for node in _nodes_named(self.axes, first) if node not in self.nodes]

    def scenario(self, values: Sequence[AxisValue], check: Check = Check.NONE) -> Scenario:
        """The scenario at one point, given a value for each axis."""
        return self._opened.scenario(check, [value.edit for value in values])

    def points(
        self, settings: Settings, runner: Runner, with_ledgers: bool = False
    ) -> Generator[Point, None, None]:
        """Every point, even one that is infeasible, with the last axis changing fastest."""
        if with_ledgers:
            return self._points(metered, _point_with_ledger, settings, runner)
        return self._points(extract_nothing, _point_without_ledger, settings, runner)

    def _points(
        self,
        extract: Extract[Extracted],
        point_of: Callable[[_Inputs, ClearedScenario[Extracted]], Point],
        settings: Settings,
        runner: Runner,
    ) -> Generator[Point, None, None]:
        grid = product(*(axis.values for axis in self.axes))
        jobs = (ScenarioJob(self._inputs(values), self.scenario(values)) for values in grid)
        with closing(
            clear_scenarios(jobs, self.point_count, extract, settings, runner)
        ) as outcomes:
            for inputs, outcome in outcomes:
                if isinstance(outcome, InputError):
                    raise outcome
                if isinstance(outcome, NzdispatchError):
                    yield Point(inputs, outcome)
                elif outcome is not None:
                    yield point_of(inputs, outcome)

    def _inputs(self, values: Sequence[AxisValue]) -> _Inputs:
        return {axis.path: value.shown for axis, value in zip(self.axes, values, strict=True)}


def _nodes_named(axes: Sequence[SweepAxis], scenario: Scenario) -> list[str]:
    """The nodes that the varied paths pick by name, and not by a pattern or a test."""
    paths = (axis.values[0].edit for axis in axes if first_key(axis.path).lower() == "nodes")
    selections = (
        selected_by(edit, document, shape_of(ScenarioFile))
        for edit in paths
        for document in islice(documents_of(scenario), 1)
    )
    named = (keys[1:2] for found in selections if found.is_exact for keys in found.keys)
    return list(dict.fromkeys(str(name) for names in named for name in names))


def _point_without_ledger(inputs: _Inputs, cleared: ClearedScenario[None]) -> Point:
    return Point(inputs, cleared.result)


def _point_with_ledger(inputs: _Inputs, cleared: ClearedScenario[Metered]) -> Point:
    result = cleared.result
    ledger, stored_energy = Ledger(), StoredEnergy()
    for facts, period in zip(facts_of(result), cleared.extracted, strict=True):
        ledger.add(period, half_hours_of(facts.label, facts.timing))
        stored_energy.add(facts.timing, period, facts.timing.seconds)
    ledger.settle(is_ready=lambda _: True)
    stored_energy.end_file()
    warnings = (*result.warnings, *stored_energy.warnings(Place(result.name)))
    return Point(inputs, replace(result, warnings=warnings), ledger)


def _first_value_as_change(axis: SweepAxis) -> AxisValue:
    """The axis's first value, marked as a change so that the report can count what it touches."""
    first = axis.values[0]
    return first._replace(edit=first.edit._replace(change=axis.change))


class Threshold(NamedTuple):
    value: float
    changes: list[Change]  # from just below the value to just above it


class Thresholds(NamedTuple):
    sweep: Sweep
    low: float
    high: float
    thresholds: list[Threshold]


class _Sample(NamedTuple):
    """The outcome at one value of the input."""

    value: float
    watched: dict[str, DescribedValues]  # by period, the results that change only at a threshold


class _Bracket(NamedTuple):
    """Two samples that differ, and so have a threshold between them."""

    left: _Sample
    right: _Sample


def find_thresholds(sweep: Sweep, solver: str, tick: Callable[[], None]) -> Thresholds:
    """The values of the sweep's one input at which the dispatch changes, found by bisection.

    If two values of a price give the same dispatch, it is optimal at every value between them. For
    two values of a quantity, the same holds of the set of binding limits. So only intervals whose
    ends differ need splitting, and they are halved until narrower than the digits reported.
    """
    axis = sweep.axes[0]
    values = sorted({value.shown for value in axis.values if isinstance(value.shown, float)})
    has_text = any(isinstance(value.shown, str) for value in axis.values)
    if len(sweep.axes) != 1 or len(values) < 2 or has_text:
        message = "--thresholds takes one --vary, with a range of numbers such as 10000:20000"
        raise axis.place.error(message)
    low, high = values[0], values[-1]
    if axis.input_unit not in (PRICE, MW, MW_PER_HOUR):
        values = sorted({*values, *even_cuts(low, high, _FIRST_INTERVALS)})
    with StorageSession(Settings(solver=solver, ranges=False), extract_nothing) as session:
        search = _DispatchSearch(sweep, session, tick)
        brackets = list(search.brackets(values))
    thresholds = list(_thresholds_in(brackets, search.width, search.digits))
    if axis.input_unit != PRICE:  # a limit that is met just at the end of the range is no change
        thresholds = [
            threshold for threshold in thresholds if low + 1e-4 < threshold.value < high - 1e-4
        ]
    return Thresholds(sweep, low, high, thresholds)


class _DispatchSearch(ThresholdSearch[_Sample]):
    def __init__(
        self, sweep: Sweep, session: StorageSession[None], tick: Callable[[], None]
    ) -> None:
        self._sweep, self._session, self._tick = sweep, session, tick
        self._axis = sweep.axes[0]
        self.digits = 4 if self._axis.unit in (PRICE, MW, MW_PER_HOUR) else 6
        self.width = 0.2 / 10**self.digits  # of a bracket that needs no more halving

    def sample(self, value: float) -> _Sample:
        """Clears the scenario at one value, and adds its first new warning to the sweep's."""
        self._tick()
        sweep = self._sweep
        scenario = sweep.scenario([self._axis.at(value)])
        periods = contents_of(scenario).periods
        try:
            solved = list(self._session.in_turn_or_raise(periods))
        except InfeasibleError:
            return _Sample(value, _feasibility(False))
        warnings_by_period = (period.result.warnings for period in solved if period.result)
        warnings = combine_warnings(scenario.warnings, merge_repeated_warnings(warnings_by_period))
        sweep.warnings += [warning for warning in warnings if warning not in sweep.warnings][:1]
        watched = {
            period.label: self._watched(period.cleared.result())
            for period in solved
            if period.result
        }
        return _Sample(value, _feasibility(True) | watched)

    def _watched(self, period: PeriodResult) -> DescribedValues:
        """The dispatch, if a price varies. Otherwise the limits that bind, and perhaps prices."""
        entries = describe(to_json(period), PeriodResult)
        if self._axis.input_unit == PRICE:
            return _with_trait(entries, Is.DISPATCH)
        # In a network, prices also step at each of thousands of loss break points.
        watches_prices = self._axis.input_unit in (MW, MW_PER_HOUR) and period.nodes is None
        prices = _with_trait(entries, Is.ISLAND_PRICE) if watches_prices else {}
        states = {path: entries[path]._replace(value=state) for path, state in _conditions(entries)}
        return prices | states

    def may_differ(self, left: _Sample, right: _Sample) -> bool:
        return any(_changes(left, right))

    def brackets(self, first_values: Sequence[float]) -> Iterator[_Bracket]:
        """A narrow bracket around each change, in order."""
        differing = (
            ends for ends in pairwise(self.samples(first_values)) if self.may_differ(*ends)
        )
        for count, ends in enumerate(differing, 1):
            if count > _MOST_THRESHOLDS:
                message = f"more thresholds than the limit of {_MOST_THRESHOLDS}. Narrow the range"
                raise self._axis.error(message)
            yield _Bracket(*ends)


def _feasibility(is_feasible: bool) -> dict[str, DescribedValues]:
    """A watched value that belongs to no period, so that losing feasibility is a threshold."""
    return {"": {"feasible": ResultValue(is_feasible, Meaning(), ("feasible",))}}


def _with_trait(entries: DescribedValues, trait: Is) -> DescribedValues:
    return {path: entry for path, entry in entries.items() if trait in entry.meaning.traits}


def _conditions(entries: DescribedValues) -> Iterator[tuple[str, object]]:
    """Which limits bind. MW move steadily with a quantity, so they are not compared."""
    for path, (value, meaning, _) in entries.items():
        if Is.CLEARED_BLOCK in meaning.traits:
            size = entries[path.removesuffix("cleared") + "mw"].value
            yield path, "none" if not value else "all" if abs(value - size) < 1e-6 else "part"
        elif Is.PENALISED in meaning.traits:
            yield path, "in use" if value else "unused"
        elif Is.CONDITION in meaning.traits:
            yield path, "nothing" if value is None else value


def _changes(left: _Sample, right: _Sample) -> Iterator[Change]:
    for period, before in left.watched.items():
        for change in changes_between(period, before, right.watched.get(period, before), _SAME_MW):
            if Is.ISLAND_PRICE not in change.traits or abs(change.difference or 0) > _SAME_PRICE:
                yield change


def _thresholds_in(brackets: list[_Bracket], width: float, digits: int) -> Iterator[Threshold]:
    """A threshold for each run of brackets that lie close together.

    At the threshold itself the dispatch can differ from both sides, which gives two brackets.
    """
    merged: list[_Bracket] = []
    for bracket in brackets:
        if merged and bracket.left.value - merged[-1].right.value <= 5 * width:
            merged[-1] = _Bracket(merged[-1].left, bracket.right)
        else:
            merged.append(bracket)
    for left, right in merged:
        if changes := list(_changes(left, right)):
            yield Threshold(round((left.value + right.value) / 2, digits) + 0.0, changes)
