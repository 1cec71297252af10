"""Checks a file of penalties or changes by itself, as far as that can be done with no scenario."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.errors import InputError
from nzdispatch.inputs.document import PlacedDict
from nzdispatch.inputs.edits import Edit, apply_edits, check_value, selected_by
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.scenario.changes.overrides import cvp_file_edit
from nzdispatch.scenario.changes.rules import Change
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.scenario.source import refuse_header_edits

_ANY_NAME = "NAME"
_NAME_OR_TEST = re.compile(r"""\[[^\]]*\]|\.(["']).*?\1|\.[^.]*""")  # up to a name's first dot


class _CvpFile(Section):
    cvp: CvpSection


def check_penalties(document: PlacedDict, file: str) -> None:
    edited = apply_edits(PlacedDict(), [cvp_file_edit(document, file)], shape_of(_CvpFile))
    validate(_CvpFile, edited.document, file)


def check_changes(changes: Sequence[Change]) -> None:
    edits = [edit for change in changes for edit in change.edits]
    refuse_header_edits(edits)
    check_edits(edits)


def check_edits(edits: Sequence[Edit]) -> None:
    shape = shape_of(ScenarioFile)
    specimen = _specimen(shape)
    for edit in edits:
        selected_by(edit, {}, shape)  # which checks any test on the entries
        faults = []
        for path in _readings(edit, shape):
            try:
                keys = selected_by(edit._replace(path=path), specimen, shape).keys
                check_value(edit, shape.at(keys[0]) if keys else None)
                break
            except InputError as error:
                faults.append(edit.place.error(error.problems[0].message, edit.path))
        else:
            raise faults[0]


def _readings(edit: Edit, shape: Shape) -> Iterator[str]:
    """The path with its entry's name replaced. A name may hold dots, so it could end at any."""
    section = first_key(edit.path)
    if shape.child(shape.field_named(section) or "").names is None or section == edit.path:
        yield edit.path
        return
    words = _NAME_OR_TEST.sub("", edit.path[len(section) :], count=1).split(".")[1:]
    starts = [number for number, word in enumerate(words) if not word[:1].isdigit()]
    yield from (".".join([section, _ANY_NAME, *words[start:]]) for start in starts)
    if not starts or (edit.operation == "value" and isinstance(edit.value, dict | None)):
        yield f"{section}.{_ANY_NAME}"


def _specimen(shape: Shape) -> Any:
    """A document with one of everything, and no values."""
    if shape.names is not None:
        return {_ANY_NAME: _specimen(shape.child(0))}
    if shape.is_list:
        return [_specimen(shape.child(0))]
    return {key: _specimen(part) for key, part in shape.fields.items()} or None
