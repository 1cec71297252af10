"""Clears a scenario at every point of a grid of inputs."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import product
from typing import NamedTuple

from nzdispatch.errors import InputError, NzdispatchError
from nzdispatch.inputs.reading import Reading
from nzdispatch.loading.loader import Input
from nzdispatch.loading.overrides import sets_all_penalties
from nzdispatch.results.result import Result
from nzdispatch.scenario.assemble.market import with_default_cvp
from nzdispatch.scenario.scenario import Scenario
from nzdispatch.scenario.source import Check
from nzdispatch.studies.axes import Axis, Value, parse_axes
from nzdispatch.studies.clearing import Runner, Settings, clear_each


class Point(NamedTuple):
    inputs: dict[str, float | str]
    outcome: Result | NzdispatchError


class Sweep:
    def __init__(self, opened: Input, varied: Sequence[str], needs_step: bool = True) -> None:
        self._source, self._edits = opened.source, opened.edits
        reading = Reading(opened.reading.outputs)  # of any CVP files that are varied
        self.axes = self._parse(varied, reading, needs_step)
        self.warnings = reading.warnings
        # A value out of bounds is most likely at an end, and should not wait for its turn.
        first, _ = (
            self.scenario([axis.values[end] for axis in self.axes], Check.FIRST) for end in (0, -1)
        )
        self.name, self.periods = first.name, len(first.periods)
        self.warnings += first.warnings
        self.count = math.prod(len(axis.values) for axis in self.axes)

    def _parse(self, varied: Sequence[str], reading: Reading, needs_step: bool) -> list[Axis]:
        """Paths are looked up in the first period, under the first of any varied presets."""
        presets = [text for text in varied if sets_all_penalties(text.partition("=")[0])]
        edits = [axis.values[0].edit for axis in parse_axes(presets, {}, Reading())]
        edits += self._edits
        periods = self._source.scenario(edits, Check.LATER)._periods
        document = next((p for p in periods if not p.is_unreadable()), periods[0]).document()
        return parse_axes(varied, with_default_cvp(document), reading, needs_step=needs_step)

    def scenario(self, values: Sequence[Value], check: Check = Check.LATER) -> Scenario:
        """As with --cvp and --set, a whole `cvp` goes in before any change to a part of it."""
        edits = [*self._edits, *(value.edit for value in values)]
        edits.sort(key=lambda edit: not sets_all_penalties(edit.path))
        return self._source.scenario(edits, check)

    def points(self, settings: Settings, runner: Runner) -> Generator[Point, None, None]:
        """In order, with the last axis changing fastest. An infeasible point is a point."""
        scenarios = (self.scenario(values) for values in self._grid())
        with closing(clear_each(scenarios, self.count, settings, runner)) as outcomes:
            for outcome, values in zip(outcomes, self._grid(), strict=True):
                if isinstance(outcome, InputError):
                    raise outcome
                inputs = {a.path: v.shown for a, v in zip(self.axes, values, strict=True)}
                yield Point(
                    inputs, outcome if isinstance(outcome, NzdispatchError) else outcome.result
                )

    def _grid(self) -> Iterator[tuple[Value, ...]]:
        return product(*(axis.values for axis in self.axes))
