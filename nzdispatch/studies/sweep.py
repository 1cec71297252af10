"""Clears a scenario at every point of a grid of inputs."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from typing import NamedTuple

from nzdispatch.errors import InputError, NzdispatchError
from nzdispatch.inputs.document import Document, Keys
from nzdispatch.inputs.edits import Edit, nothing_selected, selected_by
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.loading.loader import Input
from nzdispatch.loading.overrides import sets_all_penalties
from nzdispatch.results.result import Result
from nzdispatch.scenario.assemble.market import with_default_cvp
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import (
    Scenario,
    changes_to_be_made,
    contents_of,
    readable_documents,
)
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.studies.axes import SweepAxis, Value, Varied, parse_axes
from nzdispatch.studies.clearing import ClearedScenario, clear_each
from nzdispatch.studies.session import Settings
from nzdispatch.studies.workers import Runner


class Point(NamedTuple):
    inputs: dict[str, float | str]
    outcome: Result | NzdispatchError


class Sweep:
    def __init__(self, opened: Input, varied: Sequence[Varied], needs_step: bool = True) -> None:
        self._opened = opened
        reading = Reading(opened.reading.outputs)  # of any CVP files that are varied
        # Paths are looked up under the first of any varied presets.
        presets = [given for given in varied if sets_all_penalties(given.text.partition("=")[0])]
        axes = parse_axes(presets, partial(_first_selected, [{}]), Reading())
        first = opened.scenario(Check.NONE, [axis.values[0].edit for axis in axes])
        periods = contents_of(first).periods

        def find(edit: Edit) -> Keys:
            return _first_selected((document for _, document in readable_documents(periods)), edit)

        self.axes = parse_axes(varied, find, reading, needs_step=needs_step)
        # A value out of bounds is most likely at an end, and should not wait for its turn.
        first = self.scenario([_titled(axis) for axis in self.axes], Check.FIRST)
        self.scenario([axis.values[-1] for axis in self.axes], Check.FIRST)
        self.name, self.periods = first.name, len(first.periods)
        made, options = changes_to_be_made(first), {axis.option for axis in self.axes}
        self.changes = tuple(change for change in made if change.change not in options)
        self.varied = tuple(change for change in made if change.change in options)
        self.warnings = [*reading.warnings, *first.warnings]
        self.count = math.prod(len(axis.values) for axis in self.axes)

    def scenario(self, values: Sequence[Value], check: Check = Check.NONE) -> Scenario:
        return self._opened.scenario(check, [value.edit for value in values])

    def points(self, settings: Settings, runner: Runner) -> Generator[Point, None, None]:
        """In order, with the last axis changing fastest. An infeasible point is a point."""
        scenarios = (self.scenario(values) for values in self._grid())
        with closing(clear_each(scenarios, self.count, settings, runner)) as outcomes:
            for outcome, values in zip(outcomes, self._grid(), strict=True):
                if isinstance(outcome, InputError):
                    raise outcome
                inputs = {a.path: v.shown for a, v in zip(self.axes, values, strict=True)}
                yield Point(
                    inputs, outcome.result if isinstance(outcome, ClearedScenario) else outcome
                )

    def _grid(self) -> Iterator[tuple[Value, ...]]:
        return product(*(axis.values for axis in self.axes))


def _titled(axis: SweepAxis) -> Value:
    """Its first value, as a change whose reach can be counted."""
    first = axis.values[0]
    return first._replace(edit=first.edit._replace(title=axis.option))


def _first_selected(documents: Iterable[Document], edit: Edit) -> Keys:
    miss = None
    for document in documents:
        selected = selected_by(edit, with_default_cvp(document), shape_of(ScenarioFile))
        if selected.keys:
            return selected.keys[0]
        miss = miss or selected.miss
    assert miss is not None
    raise InputError([nothing_selected(edit, miss)])
