"""`--vary PATH=VALUES`: the inputs that a sweep or a study varies, and the grid of their values."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from itertools import product
from typing import NamedTuple

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs import limits
from nzdispatch.inputs.change_id import ChangeId, Operation, vary_option
from nzdispatch.inputs.document import Document, Keys
from nzdispatch.inputs.edits import Edit, nothing_selected, selected_by, split_option, text_edit
from nzdispatch.inputs.fields import Signed
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.numbers import (
    RATIO,
    Unit,
    parse_number,
    percent_scale_warning,
    plus_sign_warning,
)
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.yaml_text import in_flow_style
from nzdispatch.scenario.assemble.market import with_default_cvp
from nzdispatch.scenario.changes.overrides import cvp_edit, option_change, sets_all_penalties
from nzdispatch.scenario.changes.variants import Variant
from nzdispatch.scenario.schema.scenario import ScenarioFile

_EXAMPLE = "cvp.reserve_deficit=5000,10000 or islands.NI.demand=1400:1600:50"
_SURELY_THOUSANDS = re.compile(r", ?0\d\d\b|^(\d\d?,\d{3}(, ?|$)){2,}$")  # 10,000 or 1,500,1,600
_MAYBE_THOUSANDS = re.compile(r"(?<![\d.])[1-9],\d{3}(?!\d)")  # 1,500, but not 50,100


class PointLimit(NamedTuple):
    """The most points that a grid may have, with the message for one that has more."""

    most: int = limits.SWEEP_POINTS
    too_many: str = f"more sweep points than the limit of {limits.SWEEP_POINTS:,}"

    def error(self, place: Place, path: str) -> InputError:
        return place.error(f"{self.too_many}. Use a larger step, or fewer values", path)


class AxisValue(NamedTuple):
    """One of an axis's values, with the edit that applies it."""

    shown: float | str
    edit: Edit


class VaryOption(NamedTuple):
    """One --vary, --vary-scale or --vary-add, as it was typed."""

    text: str  # PATH=VALUES
    operation: Operation = "value"

    @property
    def place(self) -> Place:
        return Place(vary_option(self.operation))


class SweepAxis(NamedTuple):
    """One varied input, and the values that it runs through."""

    path: str
    operation: Operation
    place: Place
    unit: Unit | None  # of the values: a ratio if they scale. None: they are not numbers
    input_unit: Unit | None  # of the input that they change
    values: Sequence[AxisValue] = ()

    @property
    def sets_cvp(self) -> bool:
        return self.path.lower() == "cvp"

    @property
    def title(self) -> str:
        return self.path + {"scale": " x", "add": " +"}.get(self.operation, "")

    @property
    def change(self) -> ChangeId:
        return ChangeId("varied", self.path, ((self.operation, ""),))

    def error(self, message: str) -> InputError:
        return self.place.error(message, self.path)

    def at(self, number: float) -> AxisValue:
        return AxisValue(number, Edit(self.path, number, self.place, operation=self.operation))


def parse_axes(
    varied: Sequence[VaryOption],
    documents_under: Callable[[Sequence[Edit]], Iterable[Document]],
    reading: ReadLog,
    *,
    limit: PointLimit,
    needs_step: bool = True,
) -> list[SweepAxis]:
    """An axis for each option. Raises InputError if one is bad, or if the grid is too large.

    Paths are looked up in the periods' documents, which `documents_under` gives for some edits.
    If the penalties are varied too, their first value is applied, as it decides which paths exist.
    """
    presets = [option for option in varied if sets_all_penalties(option.text.partition("=")[0])]
    axes = _axes(presets, lambda: [{}], ReadLog(), limit, needs_step)
    edits = [axis.values[0].edit for axis in axes]
    return _axes(varied, lambda: documents_under(edits), reading, limit, needs_step)


def _axes(
    varied: Sequence[VaryOption],
    documents: Callable[[], Iterable[Document]],
    reading: ReadLog,
    limit: PointLimit,
    needs_step: bool,
) -> list[SweepAxis]:
    axes: list[SweepAxis] = []
    point_count = 1
    for option in varied:
        path, values = split_option(option.text, option.place.file, _EXAMPLE)
        if duplicate := next((axis for axis in axes if axis.path == path), None):
            how = "twice" if duplicate.operation == option.operation else "in two ways"
            raise option.place.error(f"is varied {how}. Keep one of them", path)
        probe = Edit(path, "", option.place, operation=option.operation)
        keys = _first_selected(documents(), probe)
        target = shape_of(ScenarioFile).at(keys)
        if option.operation != "value" and target.unit is None:
            raise option.place.error("is not a number. Vary it with --vary", path)
        unit = RATIO if option.operation == "scale" else target.unit
        axis = SweepAxis(path, option.operation, option.place, unit, target.unit)
        is_yaml = values[0] in "[{"
        if unit is not None and ":" in values and not is_yaml:
            axis_limit = limit._replace(most=limit.most // point_count)
            numbers = _range(values, axis, axis_limit, needs_step)
            axis = axis._replace(values=[axis.at(float(number)) for number in numbers])
        else:
            _check_commas(values, axis, reading.warnings)
            items = _items(values, axis)
            axis = axis._replace(values=[_value(axis, item, reading) for item in items])
        if unit and not target.mark(Signed) and option.operation != "add" and not is_yaml:
            is_scale = option.operation == "scale" or keys[-1] == "demand_scale"
            reading.warnings.extend(_likely_slips(values, axis, is_scale))
        point_count *= len(axis.values)
        if point_count > limit.most:
            raise limit.error(option.place, path)
        axes.append(axis)
    return axes


def _first_selected(documents: Iterable[Document], edit: Edit) -> Keys:
    """The keys of the first value that the edit selects in any period. Raises if there is none."""
    miss = None
    for document in documents:
        selected = selected_by(edit, with_default_cvp(document), shape_of(ScenarioFile))
        if selected.keys:
            return selected.keys[0]
        miss = miss or selected.miss
    assert miss is not None
    raise InputError([nothing_selected(edit, miss)])


def _likely_slips(text: str, axis: SweepAxis, is_scale: bool) -> list[Problem]:
    """Warns of the first value that looks meant as an increase, such as +50, or 5% for a scale.

    A range's step is an increase, so it is not looked at.
    """
    items = text.split(":")[:2] if ":" in text else text.split(",")
    slips = (
        plus_sign_warning(item) or (is_scale and percent_scale_warning(item)) for item in items
    )
    return [axis.place.problem(slip, axis.path) for slip in slips if slip][:1]


def _range(text: str, axis: SweepAxis, limit: PointLimit, needs_step: bool) -> list[Decimal]:
    """The numbers in `start:stop:step`, which end with `stop` even if the last step is short."""
    assert axis.unit is not None
    with axis.place.blamed(axis.path):
        numbers = [parse_number(part, axis.unit) for part in text.split(":")]
    if len(numbers) == 2 and not needs_step:
        return numbers
    if len(numbers) != 3:
        raise axis.error(f"'{text}' is not a range. Write start:stop:step")
    start, stop, step = numbers
    if step == 0 or (step < 0 and stop > start):
        raise axis.error(f"a step of {step} never gets from {start} to {stop}")
    step = abs(step) if stop >= start else -abs(step)
    if (stop - start) / step > limit.most - 1:
        raise limit.error(axis.place, axis.path)
    return [start + step * index for index in range(math.ceil((stop - start) / step))] + [stop]


def _check_commas(text: str, axis: SweepAxis, warnings: list[Problem]) -> None:
    """A comma separates values, so one that may mark thousands is refused or warned of."""
    if axis.unit is None or text[0] in "[{":
        return
    if _SURELY_THOUSANDS.search(text):
        message = f"'{text}' can be read two ways. Leave the thousands commas out of a list"
        raise axis.error(message)
    if pair := _MAYBE_THOUSANDS.search(text):
        message = f"{pair[0]} is read as two values. Remove the comma, or put a space after it"
        warnings.append(axis.place.problem(message, axis.path))


def _items(text: str, axis: SweepAxis) -> Iterator[str]:
    """Splits at commas, but not those inside brackets, braces or quotes."""
    depth, start = 0, 0
    for mark in re.finditer(r"""(?<![\w])("[^"]*"|'[^']*')|[\[\]{},]""", text + ","):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        if mark[0] == "," and depth == 0:
            item, start = text[start : mark.start()].strip(), mark.end()
            if not item:
                raise axis.error(f"'{text}' has an empty value. Remove the spare comma")
            yield item
    if depth:
        raise axis.error(f"'{text}' has a bracket that is not closed")


def _value(axis: SweepAxis, text: str, reading: ReadLog) -> AxisValue:
    if axis.sets_cvp and text[0] != "{" and text != "null":
        return AxisValue(text, cvp_edit(text, axis.place, reading))
    edit = text_edit(axis.path, text, axis.place)._replace(operation=axis.operation)
    if axis.unit is None or not isinstance(edit.value, str):
        return AxisValue(text, edit)
    try:
        return axis.at(float(parse_number(edit.value, axis.unit)))
    except ValueError as error:
        is_range = re.search(r"\d\s*(-|\.\.|to)\s*\d", text)
        message = f"'{text}' is not a range. Write start:stop:step" if is_range else str(error)
        raise axis.error(message) from None


def variant_grid(named: Sequence[Variant], axes: Sequence[SweepAxis]) -> list[Variant]:
    """A variant for each point of the axes' grid, and for each `named` variant if there are any.

    The last axis changes fastest.
    """
    last_keys = [axis.path.rpartition(".")[2] for axis in axes]
    by_axis = [named] if named else []
    for axis, last_key in zip(axes, last_keys, strict=True):
        is_clear = last_key.isidentifier() and last_keys.count(last_key) == 1
        label = last_key if is_clear else axis.path
        by_axis.append([_variant_at(axis, value, label) for value in axis.values])
    return [reduce(Variant.joined, point) for point in product(*by_axis)] if by_axis else []


def _variant_at(axis: SweepAxis, value: AxisValue, label: str) -> Variant:
    """The variant's edit equals that of the same --set or --cvp, so they share a store's entry."""
    text, edit = in_flow_style(value.shown), value.edit
    if isinstance(edit.value, float) and float(text) == edit.value:
        edit = edit._replace(value=text)
    if axis.sets_cvp:
        name, change = text, ChangeId("penalties", text)
    else:
        sign = {"scale": " x ", "add": " + "}.get(axis.operation, "=")
        name = f"{label}{sign}{text}".replace(" + -", " - ")
        change = option_change(axis.path, text, axis.operation)
    return Variant(
        name=name,
        place=axis.place,
        edits=(edit._replace(change=change),),
        inputs={axis.path: value.shown},
        name_parts={axis.path: name},
    )
