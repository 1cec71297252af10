"""The variants that `--vary` makes: one for each point of a grid."""

from collections.abc import Sequence
from functools import reduce
from itertools import product

from nzdispatch.analyses.axes import SweepAxis, Value
from nzdispatch.inputs.change_id import ChangeId
from nzdispatch.inputs.yaml_text import in_flow_style
from nzdispatch.scenario.changes.overrides import option_change
from nzdispatch.scenario.changes.variants import Variant


def variant_grid(named: Sequence[Variant], axes: Sequence[SweepAxis]) -> list[Variant]:
    """Each of those that are `named` at every point, with the last axis changing fastest."""
    labels = [axis.path.rpartition(".")[2] for axis in axes]
    by_axis = [named] if named else []
    for axis, label in zip(axes, labels, strict=True):
        is_clear = label.isidentifier() and labels.count(label) == 1
        by_axis.append(
            [_at(axis, value, label if is_clear else axis.path) for value in axis.values]
        )
    return [reduce(Variant.joined, point) for point in product(*by_axis)] if by_axis else []


def _at(axis: SweepAxis, value: Value, label: str) -> Variant:
    """Its edit is just that of the same --set or --cvp, so that they share a store's entry."""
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
