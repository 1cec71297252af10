"""Clears a scenario at every point of a grid of inputs."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from nzdispatch.analyses.axes import MostPoints, SweepAxis, Value, Varied, parse_axes
from nzdispatch.clearing.scenarios import ClearedScenario, clear_each
from nzdispatch.clearing.session import Settings
from nzdispatch.clearing.workers import Runner
from nzdispatch.errors import InputError, NzdispatchError, Place
from nzdispatch.inputs.files import Reading
from nzdispatch.ledger.ledger import Ledger, half_hours_of
from nzdispatch.ledger.metered import metered
from nzdispatch.ledger.stored_energy import StoredEnergy
from nzdispatch.loading.loader import Input
from nzdispatch.results.result import Result, facts_of
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import (
    Scenario,
    changes_to_be_made,
)


class Point(NamedTuple):
    inputs: dict[str, float | str]
    outcome: Result | NzdispatchError
    ledger: Ledger | None = None  # of its periods, if that was asked for


class Sweep:
    def __init__(self, opened: Input, varied: Sequence[Varied], needs_step: bool = True) -> None:
        self._opened = opened
        reading = Reading(opened.reading.outputs)  # of any CVP files that are varied
        self.axes = parse_axes(
            varied,
            lambda edits: [opened.scenario(Check.NONE, edits)],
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
        settings = replace(settings, probe=metered) if with_ledgers else settings
        scenarios = (self.scenario(values) for values in self._grid())
        with closing(clear_each(scenarios, self.count, settings, runner)) as outcomes:
            for outcome, values in zip(outcomes, self._grid(), strict=True):
                if isinstance(outcome, InputError):
                    raise outcome
                inputs = {a.path: v.shown for a, v in zip(self.axes, values, strict=True)}
                if isinstance(outcome, ClearedScenario):
                    point = Point(inputs, outcome.result)
                    yield _with_ledger(point, outcome) if with_ledgers else point
                else:
                    yield Point(inputs, outcome)

    def _grid(self) -> Iterator[tuple[Value, ...]]:
        return product(*(axis.values for axis in self.axes))


def _with_ledger(point: Point, cleared: ClearedScenario) -> Point:
    result, ledger, stored = cleared.result, Ledger(), StoredEnergy()
    for facts, period in zip(facts_of(result), cleared.probed, strict=True):
        ledger.add(period, half_hours_of(facts.label, facts.timing))
        stored.add(facts.timing, period, facts.timing.seconds)
    ledger.settle(is_ready=lambda _: True, is_watched=lambda _: False)
    stored.end_file()
    warnings = (*result.warnings, *stored.warnings(Place(result.name)))
    return point._replace(outcome=replace(result, warnings=warnings), ledger=ledger)


def _first_as_a_change(axis: SweepAxis) -> Value:
    """So that the report can count the values that the axis changes."""
    first = axis.values[0]
    return first._replace(edit=first.edit._replace(change=axis.change))
