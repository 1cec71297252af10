"""Clears a scenario at every point of a grid of inputs."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from nzdispatch.analyses.compare import Change, changes_between
from nzdispatch.clearing.scenarios import ClearedScenario, ScenarioJob, clear_scenarios
from nzdispatch.clearing.session import Extract, Extracted, Settings, extract_nothing
from nzdispatch.clearing.storage_days import StorageSession
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import (
    InfeasibleError,
    InputError,
    NzdispatchError,
    Place,
    combined,
    once_each,
)
from nzdispatch.inputs.files import Reading
from nzdispatch.inputs.numbers import MW, MW_PER_HOUR, PRICE
from nzdispatch.ledger.ledger import Ledger, StoredEnergy, half_hours_of
from nzdispatch.ledger.metered import Metered, metered
from nzdispatch.loading.loader import Input
from nzdispatch.results.meaning import Is, Meaning
from nzdispatch.results.paths import Described, ResultValue, describe, to_json
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, facts_of
from nzdispatch.scenario.changes.axes import MostPoints, SweepAxis, Value, Varied, parse_axes
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import (
    Scenario,
    changes_to_be_made,
    contents_of,
    documents_of,
)

_MOST_THRESHOLDS = 300
_SEEDS = 16  # a factor or a share is not linear, so its ends alone cannot vouch for the middle
_SAME_MW = 2e-5

_Inputs = dict[str, float | str]  # the value of each varied path


class Point(NamedTuple):
    inputs: _Inputs
    outcome: Result | NzdispatchError
    ledger: Ledger | None = None  # of its periods, if that was asked for


class Sweep:
    def __init__(self, opened: Input, varied: Sequence[Varied], needs_step: bool = True) -> None:
        self._opened = opened
        reading = Reading(opened.reading.outputs)  # of any CVP files that are varied
        self.axes = parse_axes(
            varied,
            lambda edits: documents_of(opened.scenario(Check.NONE, edits)),
            reading,
            limit=MostPoints(),
            needs_step=needs_step,
        )
        # A value out of bounds is most likely at an end, and should not wait for its turn.
        first = self.scenario([_first_as_a_change(axis) for axis in self.axes], Check.FIRST)
        self.scenario([axis.values[-1] for axis in self.axes], Check.FIRST)
        self.name, self.periods = first.name, len(first.periods)
        made = changes_to_be_made(first)
        self.changes = tuple(change for change in made if change.identity.form != "varied")
        self.varied = tuple(change for change in made if change.identity.form == "varied")
        self.warnings = [*reading.warnings, *first.warnings]
        self.count = math.prod(len(axis.values) for axis in self.axes)

    def scenario(self, values: Sequence[Value], check: Check = Check.NONE) -> Scenario:
        return self._opened.scenario(check, [value.edit for value in values])

    def points(
        self, settings: Settings, runner: Runner, with_ledgers: bool = False
    ) -> Generator[Point, None, None]:
        """In order, with the last axis changing fastest. An infeasible point is a point."""
        if with_ledgers:
            return self._points(metered, _with_ledger, settings, runner)
        return self._points(extract_nothing, _without_ledger, settings, runner)

    def _points(
        self,
        extract: Extract[Extracted],
        point_of: Callable[[_Inputs, ClearedScenario[Extracted]], Point],
        settings: Settings,
        runner: Runner,
    ) -> Generator[Point, None, None]:
        grid = product(*(axis.values for axis in self.axes))
        jobs = (ScenarioJob(self._inputs(values), self.scenario(values)) for values in grid)
        with closing(clear_scenarios(jobs, self.count, extract, settings, runner)) as outcomes:
            for inputs, outcome in outcomes:
                if isinstance(outcome, InputError):
                    raise outcome
                if isinstance(outcome, NzdispatchError):
                    yield Point(inputs, outcome)
                elif outcome is not None:
                    yield point_of(inputs, outcome)

    def _inputs(self, values: Sequence[Value]) -> _Inputs:
        return {axis.path: value.shown for axis, value in zip(self.axes, values, strict=True)}


def _without_ledger(inputs: _Inputs, cleared: ClearedScenario[None]) -> Point:
    return Point(inputs, cleared.result)


def _with_ledger(inputs: _Inputs, cleared: ClearedScenario[Metered]) -> Point:
    result, ledger, stored = cleared.result, Ledger(), StoredEnergy()
    for facts, period in zip(facts_of(result), cleared.extracted, strict=True):
        ledger.add(period, half_hours_of(facts.label, facts.timing))
        stored.add(facts.timing, period, facts.timing.seconds)
    ledger.settle(is_ready=lambda _: True, is_watched=lambda _: False)
    stored.end_file()
    warnings = (*result.warnings, *stored.warnings(Place(result.name)))
    return Point(inputs, replace(result, warnings=warnings), ledger)


def _first_as_a_change(axis: SweepAxis) -> Value:
    """So that the report can count the values that the axis changes."""
    first = axis.values[0]
    return first._replace(edit=first.edit._replace(change=axis.change))


#: The exact values of one input at which the dispatch changes.  Between two values of a price, the
#: same dispatch at both ends is optimal throughout. Between two values of a quantity, the same set
#: of binding limits is. So only intervals whose ends differ need splitting, and they are halved
#: until they are narrower than the digits reported.
class Threshold(NamedTuple):
    value: float
    changes: list[Change]


class Thresholds(NamedTuple):
    sweep: Sweep
    low: float
    high: float
    found: list[Threshold]


class _State(NamedTuple):
    value: float
    watched: dict[str, Described]  # by period


def find_thresholds(sweep: Sweep, solver: str, tick: Callable[[], None]) -> Thresholds:
    axis = sweep.axes[0]
    given = sorted({value.shown for value in axis.values if isinstance(value.shown, float)})
    if len(sweep.axes) != 1 or len(given) < 2 or any(isinstance(v.shown, str) for v in axis.values):
        message = "--thresholds takes one --vary, with a range of numbers such as 10000:20000"
        raise axis.place.error(message)
    low, high = given[0], given[-1]
    if axis.input_unit not in (PRICE, MW, MW_PER_HOUR):
        given = sorted({*given, *(low + (high - low) * i / _SEEDS for i in range(1, _SEEDS))})
    with StorageSession(Settings(solver=solver, ranges=False), extract_nothing) as session:
        search = _ThresholdSearch(sweep, session, tick)
        states = map(search.state, given)
        brackets = [bracket for ends in pairwise(states) for bracket in search.brackets(*ends)]
    found = list(_merged(brackets, search.width, search.digits))
    if axis.input_unit != PRICE:  # a limit that is met just at the end of the range is no change
        found = [own for own in found if low + 1e-4 < own.value < high - 1e-4]
    return Thresholds(sweep, low, high, found)


class _ThresholdSearch:
    def __init__(
        self, sweep: Sweep, session: StorageSession[None], tick: Callable[[], None]
    ) -> None:
        self._sweep, self._session, self._tick = sweep, session, tick
        self._axis = sweep.axes[0]
        self._count = 0
        self.digits = 4 if self._axis.unit in (PRICE, MW, MW_PER_HOUR) else 6
        self.width = 0.2 / 10**self.digits

    def state(self, value: float) -> _State:
        self._tick()
        scenario = self._sweep.scenario([self._axis.at(value)])
        periods = contents_of(scenario).periods
        try:
            solved = list(self._session.in_turn_or_raise(periods))
        except InfeasibleError:
            return _State(value, _feasible(False))
        by_period = (period.result.warnings for period in solved if period.result)
        warnings = combined(scenario.warnings, once_each(by_period))
        self._sweep.warnings += [own for own in warnings if own not in self._sweep.warnings][:1]
        watched = {
            period.label: self._watched(period.cleared.result())
            for period in solved
            if period.result
        }
        return _State(value, _feasible(True) | watched)

    def _watched(self, period: PeriodResult) -> Described:
        entries = describe(to_json(period), PeriodResult)
        if self._axis.input_unit == PRICE:
            return _only(entries, Is.DISPATCH)
        # In a network, prices also step at each of thousands of loss break points.
        prices_step = self._axis.input_unit in (MW, MW_PER_HOUR) and period.nodes is None
        prices = _only(entries, Is.ISLAND_PRICE) if prices_step else {}
        states = {path: entries[path]._replace(value=state) for path, state in _conditions(entries)}
        return prices | states

    def brackets(self, left: _State, right: _State) -> Iterator[tuple[_State, _State]]:
        if not any(_changes(left, right)):
            return
        if right.value - left.value <= self.width:
            self._count += 1
            if self._count > _MOST_THRESHOLDS:
                message = f"more thresholds than the limit of {_MOST_THRESHOLDS}. Narrow the range"
                raise self._axis.error(message)
            yield left, right
            return
        middle = self.state((left.value + right.value) / 2)
        yield from self.brackets(left, middle)
        yield from self.brackets(middle, right)


def _feasible(is_feasible: bool) -> dict[str, Described]:
    return {"": {"feasible": ResultValue(is_feasible, Meaning(), ("feasible",))}}


def _only(entries: Described, trait: Is) -> Described:
    return {path: entry for path, entry in entries.items() if trait in entry.meaning.traits}


def _conditions(entries: Described) -> Iterator[tuple[str, object]]:
    """Which limits bind. MW move steadily with a quantity, so they are not compared."""
    for path, (value, meaning, _) in entries.items():
        if Is.CLEARED_BLOCK in meaning.traits:
            size = entries[path.removesuffix("cleared") + "mw"].value
            yield path, "none" if not value else "all" if abs(value - size) < 1e-6 else "part"
        elif Is.PENALISED in meaning.traits:
            yield path, "in use" if value else "unused"
        elif Is.CONDITION in meaning.traits:
            yield path, "nothing" if value is None else value


def _changes(left: _State, right: _State) -> Iterator[Change]:
    for period, before in left.watched.items():
        for change in changes_between(period, before, right.watched.get(period, before), _SAME_MW):
            if Is.ISLAND_PRICE not in change.traits or abs(change.difference or 0) > 2e-4:
                yield change


def _merged(
    brackets: list[tuple[_State, _State]], width: float, digits: int
) -> Iterator[Threshold]:
    """At the threshold itself the dispatch can differ from both sides, giving two brackets."""
    groups: list[list[tuple[_State, _State]]] = []
    for bracket in brackets:
        if groups and bracket[0].value - groups[-1][-1][1].value <= 5 * width:
            groups[-1].append(bracket)
        else:
            groups.append([bracket])
    for group in groups:
        left, right = group[0][0], group[-1][1]
        if changes := list(_changes(left, right)):
            yield Threshold(round((left.value + right.value) / 2, digits) + 0.0, changes)
