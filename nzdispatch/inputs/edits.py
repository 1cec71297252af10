"""Edits: setting, scaling or adding to the values that a path selects in a document."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from nzdispatch.errors import InputError, Place, Problem, collecting_problems, raise_any
from nzdispatch.inputs.change_id import ChangeId, Operation
from nzdispatch.inputs.document import (
    AncestorOfEdit,
    AncestorOfPatternEdit,
    Blank,
    Document,
    Keys,
    PlacedDict,
    PlacedList,
    as_missing,
    dotted,
    placed,
    value_at,
)
from nzdispatch.inputs.extends import BLANK_VALUE_MESSAGE, drop_superseded, merge
from nzdispatch.inputs.fields import Signed
from nzdispatch.inputs.numbers import (
    RATIO,
    PublishedNumber,
    Unit,
    parse_number,
    percent_scale_warning,
    plus_sign_warning,
)
from nzdispatch.inputs.paths import MissReason, PathMiss, PathSelection, select, split_at_equals
from nzdispatch.inputs.shapes import Shape, tidy
from nzdispatch.inputs.yaml_text import parse_yaml

_ARITHMETIC: dict[Operation, Callable[[float, float], float]] = {
    "scale": lambda old, factor: old * factor,
    "add": lambda old, amount: old + amount,
    "at_least": max,
    "at_most": min,
}
EditId = tuple[ChangeId | None, str]  # an edit's change and its path
_UNCHANGED = object()  # the result of arithmetic that leaves a number as it was
_NO_VALUE = PathMiss(
    MissReason.MATCH, lambda: "what it selects has no value to change. Set one first"
)


class Edit(NamedTuple):
    """A change to the values that `path` selects. The `value` None removes them."""

    path: str
    value: Any
    place: Place
    merges: bool = False  # a mapping is merged into the one at the path, as under `extends`
    operation: Operation = "value"
    change: ChangeId | None = None  # the change that it belongs to. None for a period's own value
    # Reasons to select nothing that are no error here, because another period may have a match.
    allowed_misses: frozenset[MissReason] = frozenset()
    is_override: bool = False  # one setting for all periods, as --set gives

    @property
    def identity(self) -> EditId:
        return self.change, self.path


class EditResult(NamedTuple):
    """An edited document, and what each edit did to it."""

    document: Document
    written: list[tuple[Keys, Edit]]  # where each edit landed
    warnings: list[Problem]
    touched: Counter[EditId]  # how many values each edit selected
    missed: list[tuple[Edit, PathMiss]]  # edits that selected nothing, and were allowed to

    def wrote(self, keys: Keys) -> bool:
        """Whether an edit, other than an override, set `keys` or a mapping that holds them."""
        return any(
            tuple(keys[: len(edit_keys)]) == edit_keys
            and value_at(edit.value, keys[len(edit_keys) :]) is not None
            for edit_keys, edit in self.written
            if edit.operation == "value" and not edit.is_override
        )


def split_option(text: str, option: str, example: str) -> tuple[str, str]:
    """The two sides of `PATH=VALUE`."""
    path, value = (part.strip() for part in split_at_equals(unicodedata.normalize("NFC", text)))
    if not path or not value:
        raise Place(option).error(f"'{text}' needs a path, '=' and a value, as in {example}")
    return path, value


def text_edit(path: str, text: str, place: Place) -> Edit:
    """An edit whose value is typed as it would be in a YAML file."""
    if path.lower() in ("name", "description") or not re.match(r"""[\[{"'~]|null$""", text, re.I):
        return Edit(path, text, place)
    try:
        return Edit(path, parse_yaml(text, place.file, numbered=False), place)
    except InputError as error:
        problems = [place.problem(problem.message, path) for problem in error.problems]
        raise InputError(problems) from None


def cell_edit(path: str, cell: str, place: Place) -> Edit:
    """An edit from a table. Databases write NULL for a missing value, so it removes nothing."""
    if cell != "null" and cell.lower() in ("null", "nan", "#n/a"):
        raise place.error(
            f"'{cell}' marks a missing value. Give the value, or leave the cell empty to keep the "
            "usual one. To remove the key, write null in lower case",
            path,
        )
    return text_edit(path, cell, place)


def selected_by(edit: Edit, document: Document, shape: Shape) -> PathSelection:
    with edit.place.blamed(edit.path):
        return select(document, edit.path, shape, edit.value if edit.operation == "value" else None)


def check_value(edit: Edit, target: Shape | None) -> None:
    """Refuses a value that cannot fit its key, even where there is nothing to apply it to."""
    unit = RATIO if edit.operation == "scale" else target and target.unit
    if edit.operation != "value" and target and target.leaf and not target.unit:
        raise edit.place.error("is not a number, so it can only be set", edit.path)
    with edit.place.blamed(edit.path):
        if edit.operation == "value" and target and target.leaf and edit.value is not None:
            target.leaf.parse(edit.value)
        elif edit.operation != "value" and unit:
            parse_number(edit.value, unit)


def nothing_selected(edit: Edit, miss: PathMiss) -> Problem:
    problem = edit.place.problem(miss.explain(), edit.path)
    return as_missing(problem, miss.entry) if miss.entry else problem


def apply_edits(
    document: Document,
    edits: Iterable[Edit],
    shape: Shape,
    *,
    may_undo: bool = False,
    prepare: Callable[[Document, Edit], Document] = lambda document, _edit: document,
) -> EditResult:
    """A copy of `document` with the edits made in order. By default one may not undo another.

    Before each edit, `prepare` may write out implied values for the edit to act on.
    """
    editor = _Editor(document, shape, may_undo)
    for edit in edits:
        with collecting_problems(editor.problems):
            editor.document = prepare(editor.document, edit)
            editor.apply(edit)
    raise_any(editor.problems)
    return editor.edited._replace(document=editor.document)


class _Editor:
    """Applies edits in turn. It copies each container that it changes, and shares the rest."""

    def __init__(self, document: Document, shape: Shape, may_undo: bool) -> None:
        self.document, self._shape, self._may_undo = document, shape, may_undo
        self.edited = EditResult(document, [], [], Counter(), [])
        self.problems: list[Problem] = []
        self._set_by_name: list[tuple[Keys, Edit]] = []  # set by an exact path, not a pattern
        # Parsed operands, by the edit's id and the unit. Holding the edit keeps its id from reuse.
        self._amounts: dict[tuple[int, str], tuple[Edit, float]] = {}
        self._copies: dict[int, Any] = {}  # containers that are safe to change in place, by id

    def apply(self, edit: Edit) -> None:
        selected_keys, is_exact, miss = selected_by(edit, self.document, self._shape)
        if isinstance(edit.place, Blank):
            self.problems.append(edit.place.problem(BLANK_VALUE_MESSAGE, edit.path))
        new_values = [
            new_value
            for keys in selected_keys
            for new_value in self._new_values(keys, edit, is_exact)
        ]
        if not new_values:
            check_value(edit, self._shape.at(selected_keys[0]) if selected_keys else None)
            miss = miss or _NO_VALUE
            if (miss.reason if is_exact else MissReason.MATCH) not in edit.allowed_misses:
                raise InputError([nothing_selected(edit, miss)])
            self.edited.missed.append((edit, miss))
        self.edited.touched[edit.identity] += len(new_values)
        self.edited.warnings.extend(self._likely_mistakes(edit, selected_keys))
        if edit.operation != "value":
            new_values = self._numbers_to_write(new_values, edit)
        ancestor_place = (AncestorOfEdit if is_exact else AncestorOfPatternEdit)(*edit.place)
        # From the end, so that removing an item of a list does not move those still to come.
        for keys, value in reversed(new_values):
            self.document = self._with_value(
                self.document, keys, value, edit, ancestor_place, self._shape
            )

    def _new_values(self, keys: Keys, edit: Edit, is_exact: bool) -> Iterator[tuple[Keys, Any]]:
        """The keys and the new value of each thing that the edit changes at `keys`."""
        if edit.operation != "value":
            yield from self._new_numbers(keys, edit)
            return
        keys, edit = _widen_to_preset_section(keys, edit, self._shape)
        target = self._shape.at(keys)
        edit = edit._replace(value=tidy(edit.value, target, keys, self.problems))
        if not self._may_undo:
            self.problems += _conflicts(keys, edit, self._set_by_name)
        if is_exact:
            self._set_by_name.append((keys, edit))
        self.edited.written.append((keys, edit))
        present = self._current_value(keys) if edit.merges else None
        yield keys, merge(present, edit.value, target, keys, self.problems)

    def _new_numbers(self, keys: Keys, edit: Edit) -> Iterator[tuple[Keys, Any]]:
        """The results of arithmetic at `keys`. A value by reserve class gives one for each."""
        target = self._shape.at(keys)
        parts = target.section.shorthand_for if target.section else ()
        for number_keys in [(*keys, part) for part in parts] or [tuple(keys)]:
            leaf = self._shape.at(number_keys).leaf
            if leaf is None or leaf.unit is None:
                raise edit.place.error(_not_a_number_message(keys, target), edit.path)
            if (old := self._shape.effective_value(self.document, number_keys)) is not None:
                try:
                    new = _apply_arithmetic(leaf.parse(old), edit, self._amount(edit, leaf.unit))
                    yield number_keys, new
                except ValueError as error:
                    raise edit.place.error(str(error), edit.path) from None

    def _numbers_to_write(
        self, numbers: list[tuple[Keys, Any]], edit: Edit
    ) -> list[tuple[Keys, Any]]:
        """Drops the numbers that did not change, so that a default goes on following its source.

        Scaling a number also scales the key that describes a part of it (`Section.supersedes`).
        """
        changed = [(keys, number) for keys, number in numbers if number is not _UNCHANGED]
        self.edited.written.extend((keys, edit) for keys, _ in changed)
        if edit.operation != "scale":
            return changed
        parts: list[tuple[Keys, Any]] = []
        for keys, _ in changed:
            section = self._shape.at(keys[:-2]).section
            if section and keys[1:] and (part_key := section.supersedes.get(str(keys[-2]))):
                parts += self._new_numbers((*keys[:-2], part_key, keys[-1]), edit)
        return changed + [(keys, number) for keys, number in parts if number is not _UNCHANGED]

    def _amount(self, edit: Edit, unit: Unit) -> float:
        """The edit's operand, parsed only once however many values it acts on."""
        unit = RATIO if edit.operation == "scale" else unit
        key = id(edit), unit.name
        if key not in self._amounts:
            self._amounts[key] = edit, float(parse_number(edit.value, unit))
        return self._amounts[key][1]

    def _current_value(self, keys: Keys) -> Any:
        node, shape = self.document, self._shape
        for key in keys:
            node, shape = shape.value_in(node, key), shape.child(key)
        return node

    def _likely_mistakes(self, edit: Edit, selected_keys: list[Keys]) -> Iterator[Problem]:
        target = self._shape.at(selected_keys[0]) if selected_keys else None
        warning = None
        if edit.operation == "scale" and selected_keys:
            warning = percent_scale_warning(edit.value)
        elif edit.operation == "value" and target and target.unit and not target.mark(Signed):
            warning = plus_sign_warning(edit.value)
        if warning:
            yield edit.place.problem(warning, edit.path)

    def _with_value(
        self, node: Any, keys: Keys, value: Any, edit: Edit, ancestor_place: Place, shape: Shape
    ) -> Any:
        """`node` with `value` at `keys`, or with that entry removed if `value` is None."""
        key, below = keys[0], keys[1:]
        place = edit.place
        if below:
            child = shape.value_in(node, key)
            if value is None and not child:
                return node  # nothing to remove, and no reason to add the section
            value = self._with_value(child, below, value, edit, ancestor_place, shape.child(key))
            old_place = getattr(node, "places", {}).get(key)
            if old_place is None or isinstance(old_place, AncestorOfPatternEdit):
                place = ancestor_place
            else:
                place = old_place
        copy = self._writable_copy(node, is_list=isinstance(key, int))
        if isinstance(key, str) and edit.operation == "value":
            drop_superseded(copy, keys, shape)
        copy[key], copy.places[key] = value, place
        if value is not None:
            return copy
        if isinstance(key, int):
            return _without_item(copy, key)
        del copy[key], copy.places[key]
        return copy

    def _writable_copy(self, node: Any, is_list: bool) -> Any:
        if id(node) in self._copies:
            return node
        mapping = node if isinstance(node, Mapping) else None
        copy = PlacedList(node) if is_list else PlacedDict(mapping)
        self._copies[id(copy)] = copy
        return copy


def _apply_arithmetic(old: float, edit: Edit, amount: float) -> Any:
    new = _ARITHMETIC[edit.operation](float(old), amount)
    if new == old:
        return _UNCHANGED
    return PublishedNumber(new) if isinstance(old, PublishedNumber) else new


def _not_a_number_message(keys: Keys, target: Shape) -> str:
    numbers = [key for key, field_shape in target.child(0).fields.items() if field_shape.unit]
    if target.item is not None and numbers:
        return f"{dotted(keys)} is not a number. Go on to one, as in .*.{numbers[-1]}"
    if numbers := [key for key, field_shape in target.fields.items() if field_shape.unit]:
        return f"{dotted(keys)} is not a number. Go on to one of: {', '.join(numbers)}"
    return f"{dotted(keys)} is not a number, so it can only be set"


def _conflicts(keys: Keys, edit: Edit, earlier_edits: list[tuple[Keys, Edit]]) -> Iterator[Problem]:
    for earlier_keys, earlier in earlier_edits:
        if tuple(earlier_keys[: len(keys)]) == tuple(keys) and earlier.value != edit.value:
            message = f"conflicts with {earlier.path}, which is also set. Keep one of them"
            yield edit.place.problem(message, edit.path)


def _widen_to_preset_section(keys: Keys, edit: Edit, shape: Shape) -> tuple[Keys, Edit]:
    """Setting a section's preset sets the whole section."""
    section = shape.at(keys[:-1]).section
    if section is None or keys[-1] != section.preset_key or edit.value is None:
        return keys, edit
    return keys[:-1], edit._replace(value=placed({keys[-1]: edit.value}, edit.place))


def _without_item(items: PlacedList, index: int) -> PlacedList:
    remaining = PlacedList(items[:index] + items[index + 1 :])
    remaining.places = {
        position - (position > index): place
        for position, place in items.places.items()
        if position != index
    }
    return remaining
