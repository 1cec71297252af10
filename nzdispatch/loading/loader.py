"""Opens a file of any kind, under the overrides and the periods that were asked for."""

import re
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, get_args

from nzdispatch._version import __version__
from nzdispatch.errors import InputError, Place, Problem, raise_any
from nzdispatch.gdx import is_case
from nzdispatch.inputs.change_id import ChangeId, Operation
from nzdispatch.inputs.document import PlacedDict
from nzdispatch.inputs.edits import Edit, apply_edits, check_value, selected_by
from nzdispatch.inputs.expect import Expected
from nzdispatch.inputs.extends import Layers, read_layers
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.files import FileRead, Outputs, Reading, digest_of
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.results.saved import is_saved_result, read_result
from nzdispatch.scenario.changes.overrides import (
    ABOUT_THE_FILE,
    ChangesGiven,
    changes_in,
    cvp_edit,
    cvp_file_edit,
    read_both,
    read_changes,
    sets_all_penalties,
)
from nzdispatch.scenario.changes.rules import Change
from nzdispatch.scenario.changes.variants import Variant, check_variants, variants_in
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import Scenario, contents_of
from nzdispatch.scenario.schema.cvp import CvpSection
from nzdispatch.scenario.schema.scenario import ScenarioFile
from nzdispatch.scenario.source import Plan, Source, refuse_header_edits
from nzdispatch.scenario.windows import Selection, select_saved
from nzdispatch.steps import step

_FORWARD_KEYS = frozenset({"auction", "resources", "months"})

_ANY_NAME = "NAME"
_NAME_OR_TEST = re.compile(r"""\[[^\]]*\]|\.(["']).*?\1|\.[^.]*""")  # up to a name's first dot


class FileKind(Enum):
    """Each with what to say to someone who gives it to the wrong command."""

    SCENARIO = "this is a scenario. Use `run`"
    MARKET_CASE = "this is a market case. Use `run`"
    FORWARD_RESERVE = "this is a forward reserve file. Use `forward-reserve`"
    SAVED_RESULT = "this is a saved result, not a scenario. `diff` takes those"
    CVP_FILE = "this file holds only penalties. Give it to --cvp, or add `islands` and `offers`"
    CHANGES_FILE = "this file holds only changes. Give it to --changes, or add `extends`"
    VARIANTS_FILE = "this file holds only variants. Give it to `study --variants`"


MARKETS = (FileKind.SCENARIO, FileKind.MARKET_CASE)
RUNNABLE = (*MARKETS, FileKind.FORWARD_RESERVE)
PARTS = (FileKind.CVP_FILE, FileKind.CHANGES_FILE, FileKind.VARIANTS_FILE)


class Request(NamedTuple):
    """What a user asks to have changed in, and picked from, each file."""

    cvp: str | None = None
    edits: Sequence[Edit] = ()  # those that set, then those that scale, then those that add
    changes: Sequence[ChangesGiven] = ()
    selection: Selection = Selection()
    both: Sequence[Edit | ChangesGiven] = ()  # for every side of a comparison, before the rest
    option_prefix: str = "--"  # how messages name `cvp`


class Finished(NamedTuple):
    """A result that needs no solver: a saved one, or a forward reserve statement."""

    data: dict[str, Any]
    expect: tuple[Expected, ...] = ()
    warnings: tuple[Problem, ...] = ()


class Loader:
    def __init__(self, request: Request, outputs: Outputs | None = None) -> None:
        self.request = request
        self.reading = Reading(outputs or Outputs())  # of the files that the request names
        self.both = [own for given in request.both for own in read_both(given, self.reading)]
        self.both_files = tuple(self.reading.files)
        self.changes = [c for given in request.changes for c in read_changes(given, self.reading)]
        self.edits = list(request.edits)
        if request.cvp is not None:
            edit = cvp_edit(request.cvp, Place(f"{request.option_prefix}cvp"), self.reading)
            self.edits.insert(0, edit._replace(change=ChangeId("penalties", request.cvp)))

    @property
    def has_changes(self) -> bool:
        return bool(self.edits or self.changes)

    @property
    def change_ids(self) -> list[ChangeId]:
        asked = (*self.both, *self.changes, *self.edits)
        return [each.change for each in asked if each.change is not None]

    def across_files(self) -> "Loader":
        """The same, but a file need not have the periods that are picked."""
        return self.picking(self.request.selection._replace(may_miss=True))

    def picking(self, selection: Selection) -> "Loader":
        loader = copy(self)
        loader.request = self.request._replace(selection=selection)
        return loader

    def under(self, variant: Variant) -> "Loader":
        """With the variant's changes too."""
        loader, reading = copy(self), self.reading
        loader.edits = _joined(self.edits, variant.edits)
        loader.changes = [*self.changes, *variant.changes]
        loader.reading = replace(reading, files=[*reading.files, *variant.files])
        return loader

    def open(self, path: Path, kinds: Collection[FileKind] = MARKETS) -> "Input":
        """Reads the file and those that it extends. One of another kind is refused."""
        reading = Reading(self.reading.outputs, warnings=list(self.reading.warnings))
        layers = None
        if FileKind.SAVED_RESULT not in kinds or not is_saved_result(path, reading):
            with step("read %s", path):
                layers = read_layers(path, reading, is_case, "changes")
        kind = FileKind.SAVED_RESULT if layers is None else _kind(layers, kinds, self.has_changes)
        if kind not in kinds:
            raise Place(str(path)).error(kind.value)
        edits = _edits_for(kind, self.edits) if set(RUNNABLE) <= set(kinds) else self.edits
        return Input(path=path, kind=kind, layers=layers, edits=edits, loader=self, reading=reading)


@dataclass(frozen=True, kw_only=True)
class Input:
    """One opened file. Its tables, or a case's periods, are read when they are first needed."""

    path: Path
    kind: FileKind
    layers: Layers | None
    edits: Sequence[Edit]
    loader: Loader
    reading: Reading
    source_made: Source | None = None

    @cached_property
    def source(self) -> Source:
        assert self.layers is not None
        selection = self.loader.request.selection
        return self.source_made or Source(self.path, self.layers, selection, self.reading)

    def under(self, variant: Variant) -> "Input":
        """With the variant's changes too. Nothing is read again."""
        edits = _joined(self.edits, variant.edits)
        loader = self.loader.under(variant)
        return replace(self, edits=edits, loader=loader, source_made=self.source)

    def base_plan(self) -> Plan:
        return self.source.plan(both=self.loader.both)

    def changed_plan(self, base: Plan | None = None, more: Sequence[Edit] = ()) -> Plan:
        edits = _joined(self.edits, more)
        return self.source.plan(edits, self.loader.changes, both=self.loader.both, base=base)

    def scenario(self, check: Check = Check.USUAL, more: Sequence[Edit] = ()) -> Scenario:
        scenario = self.source.scenario(self.changed_plan(more=more), check)
        raise_any(contents_of(scenario).unused.values())
        return scenario

    def files_read(self, is_changed: bool) -> list[FileRead]:
        """So far. A scenario's tables are read as its plan is made."""
        asked = self.loader.reading.files if is_changed else self.loader.both_files
        return [*self.reading.files, *asked]

    def digest(self, is_changed: bool, *more: object) -> str:
        """Of all that decides a result: the version, the changes, the periods and the files."""
        import hashlib

        asked = self._asked(is_changed)
        edits = [  # by title, which stays the same when a profile's file is moved
            (edit.path, edit.value, edit.operation, edit.change and edit.change.title)
            for edit in _edits_of(asked)
        ]
        times = [change.times for change in asked if not isinstance(change, Edit)]
        given = (__version__, edits, times, list(self.loader.request.selection.selectors), more)
        digest = hashlib.sha256(repr(given).encode(errors="replace"))
        for file in self.files_read(is_changed):
            digest.update(digest_of(file))
        return digest.hexdigest()

    def change_places(self, is_changed: bool) -> list[str]:
        """Where each change was given. That decides no result, but a warning may name it."""
        asked = self._asked(is_changed)
        return [
            str(place) for edit in _edits_of(asked) for place in _places(edit.place, edit.value)
        ]

    def _asked(self, is_changed: bool) -> Sequence[Edit | Change]:
        both = self.loader.both
        return [*both, *self.edits, *self.loader.changes] if is_changed else both

    def content(self, check: Check = Check.USUAL) -> Scenario | Finished:
        return self.scenario(check) if self.kind in MARKETS else self.finished()

    def finished(self) -> Finished:
        if self.kind is FileKind.SAVED_RESULT:
            return self._saved()
        assert self.layers is not None
        if self.kind is FileKind.CVP_FILE:
            check_penalties(self.layers.documents[-1], str(self.path))
            return Finished({})
        if self.kind is FileKind.CHANGES_FILE:
            check_changes(changes_in(self.layers, self.reading))
            return Finished({}, warnings=tuple(self.reading.warnings))
        if self.kind is FileKind.VARIANTS_FILE:
            variants = variants_in(self.layers, self.reading)
            check_variants(variants, has_shared_change=True)
            for variant in variants:
                check_changes(variant.changes)
                check_edits(variant.edits)
            return Finished({}, warnings=tuple(self.reading.warnings))
        from nzdispatch.forward_reserve.outcome import settle_file

        data, expect = settle_file(self.layers, self.edits, self.reading)
        return Finished(data, expect, tuple(self.reading.warnings))

    def _saved(self) -> Finished:
        if self.edits or self.loader.changes or self.loader.both:
            message = "a saved result cannot take --set or --cvp, or any other change"
            raise Place(str(self.path)).error(f"{message}. Give its scenario")
        saved = read_result(self.path, self.reading)
        return Finished(select_saved(saved, self.loader.request.selection))


def doubts_about_sides(loader: Loader, has_other_change: bool = False) -> list[Problem]:
    """For a comparison: a setting that was probably meant for both sides, but holds on one."""
    doubts = []
    ramping = [edit for edit in loader.edits if edit.path.strip().lower() == "ramping"]
    if ramping and (has_other_change or loader.changes or loader.edits != ramping):
        message = (
            "changes one side alone, so the result mixes its effect with that of the other change. "
            f"To ramp both sides alike, use --both ramping={ramping[-1].value}"
        )
        doubts.append(ramping[-1].place.problem(message, "ramping"))
    if any(sets_all_penalties(edit.path) for edit in loader.edits):
        message = (
            "holds for the base alone, because the change then replaces all of `cvp`. To keep it "
            "on the other side, give it with --set too"
        )
        shared = (edit for edit in _edits_of(loader.both) if first_key(edit.path).lower() == "cvp")
        parts = (edit for edit in shared if not sets_all_penalties(edit.path))
        doubts += [edit.place.problem(message, edit.path) for edit in parts]
    return doubts


def _edits_of(changes: Sequence[Edit | Change]) -> list[Edit]:
    return [edit for own in changes for edit in ([own] if isinstance(own, Edit) else own.edits)]


def _places(place: Place | None, value: Any) -> Iterator[Place | None]:
    yield place
    for key, inner in getattr(value, "places", {}).items():
        yield from _places(inner, value[key])


def _joined(edits: Sequence[Edit], more: Sequence[Edit]) -> list[Edit]:
    """As with --cvp and --set, a whole `cvp` goes in before any change to a part of it."""
    return sorted([*edits, *more], key=_turn) if more else list(edits)


def _turn(edit: Edit) -> tuple[int, bool]:
    return get_args(Operation).index(edit.operation), not sets_all_penalties(edit.path)


def _kind(layers: Layers, expected: Collection[FileKind], has_edits: bool) -> FileKind:
    keys = layers.keys
    if layers.foreign_base is not None:
        return FileKind.MARKET_CASE
    if keys >= {"format", "meta"}:
        return FileKind.SAVED_RESULT
    if "islands" in keys:
        return FileKind.SCENARIO
    if not keys.isdisjoint(_FORWARD_KEYS) or FileKind.SCENARIO not in expected:
        return FileKind.FORWARD_RESERVE
    own = keys - ABOUT_THE_FILE
    if own == {"changes"}:
        return FileKind.CHANGES_FILE
    if own == {"variants"}:
        return FileKind.VARIANTS_FILE
    is_penalties = own == {"cvp"} or (own and own <= shape_of(CvpSection).fields.keys())
    could_run = has_edits and FileKind.CVP_FILE not in expected  # overrides may supply the market
    return FileKind.CVP_FILE if is_penalties and not could_run else FileKind.SCENARIO


def _edits_for(kind: FileKind, edits: Sequence[Edit]) -> list[Edit]:
    """In a mixed folder, `--cvp` does not apply to forward reserve files, and so on."""
    keys = [first_key(edit.path) for edit in edits]
    if kind in MARKETS and all(map(shape_of(ScenarioFile).field_named, keys)):
        return list(edits)
    from nzdispatch.forward_reserve.schema import ForwardFile

    own, other = shape_of(ScenarioFile), shape_of(ForwardFile)
    if kind is FileKind.FORWARD_RESERVE:
        own, other = other, own
    pairs = zip(edits, keys, strict=True)
    return [edit for edit, key in pairs if own.field_named(key) or not other.field_named(key)]


#: Checks a file of penalties or changes by itself, as far as that can be done with no scenario.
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
