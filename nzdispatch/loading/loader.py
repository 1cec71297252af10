"""Opens a file of any kind, under the changes and the choice of periods that a user asked for.

A file that holds only penalties, changes or variants is checked here by itself, as far as that can
be done with no scenario.
"""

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
from nzdispatch.inputs.expect import ExpectedValue
from nzdispatch.inputs.extends import Layers, read_layers
from nzdispatch.inputs.fields import Section
from nzdispatch.inputs.files import FileRead, OverwriteGuard, ReadLog, digest_of
from nzdispatch.inputs.paths import first_key
from nzdispatch.inputs.shapes import Shape, shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.results.saved import is_saved_result, read_result
from nzdispatch.scenario.changes.overrides import (
    ABOUT_THE_FILE,
    ChangesArgument,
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
from nzdispatch.scenario.source import ScenarioPlan, Source, refuse_header_edits
from nzdispatch.scenario.windows import PeriodSelection, select_saved
from nzdispatch.steps import step

_FORWARD_KEYS = frozenset({"auction", "resources", "months"})

_ANY_NAME = "NAME"
_NAME_OR_TEST = re.compile(r"""\[[^\]]*\]|\.(["']).*?\1|\.[^.]*""")  # up to a name's first dot


class FileKind(Enum):
    """Each value is the message for someone who gives such a file to the wrong command."""

    SCENARIO = "this is a scenario. Use `run`"
    MARKET_CASE = "this is a market case. Use `run`"
    FORWARD_RESERVE = "this is a forward reserve file. Use `forward-reserve`"
    SAVED_RESULT = "this is a saved result, not a scenario. `diff` takes those"
    CVP_FILE = "this file holds only penalties. Give it to --cvp, or add `islands` and `offers`"
    CHANGES_FILE = "this file holds only changes. Give it to --changes, or add `extends`"
    VARIANTS_FILE = "this file holds only variants. Give it to `study --variants`"


MARKET_KINDS = (FileKind.SCENARIO, FileKind.MARKET_CASE)
RUNNABLE_KINDS = (*MARKET_KINDS, FileKind.FORWARD_RESERVE)
PART_KINDS = (
    FileKind.CVP_FILE,
    FileKind.CHANGES_FILE,
    FileKind.VARIANTS_FILE,
)  # cannot be run alone


class LoadRequest(NamedTuple):
    """A user's options for loading: what to change in each file, and which periods to pick."""

    cvp: str | None = None  # a preset or a file
    edits: Sequence[Edit] = ()  # those that set, then those that scale, then those that add
    changes: Sequence[ChangesArgument] = ()
    selection: PeriodSelection = PeriodSelection()
    both: Sequence[Edit | ChangesArgument] = ()  # for every side of a comparison, before the rest
    option_prefix: str = "--"  # what messages put before `cvp`


class ReadyResult(NamedTuple):
    """A result that needs no solver: a saved one, or a forward reserve statement.

    A file of penalties, changes or variants gives one with no data, once it has passed its checks.
    """

    data: dict[str, Any]
    expect: tuple[ExpectedValue, ...] = ()
    warnings: tuple[Problem, ...] = ()


class Loader:
    """Reads the changes that a request names, once, and then opens any number of files."""

    def __init__(self, request: LoadRequest, outputs: OverwriteGuard | None = None) -> None:
        self.request = request
        self.reading = ReadLog(outputs or OverwriteGuard())  # of the files that the request names
        self.both: list[Edit | Change] = []
        for argument in request.both:
            self.both += read_both(argument, self.reading)
        self.both_files = tuple(self.reading.files)
        self.changes: list[Change] = []
        for argument in request.changes:
            self.changes += read_changes(argument, self.reading)
        self.edits = list(request.edits)
        if request.cvp is not None:
            edit = cvp_edit(request.cvp, Place(f"{request.option_prefix}cvp"), self.reading)
            self.edits.insert(0, edit._replace(change=ChangeId("penalties", request.cvp)))

    @property
    def has_changes(self) -> bool:
        return bool(self.edits or self.changes)

    @property
    def change_ids(self) -> list[ChangeId]:
        requested = (*self.both, *self.changes, *self.edits)
        return [change.change for change in requested if change.change is not None]

    def across_files(self) -> "Loader":
        """A copy for use on several files, any one of which may lack the picked periods."""
        return self.with_selection(self.request.selection._replace(may_miss=True))

    def with_selection(self, selection: PeriodSelection) -> "Loader":
        loader = copy(self)
        loader.request = self.request._replace(selection=selection)
        return loader

    def on_every_side(self, first: Sequence[Edit] = ()) -> "Loader":
        """A copy that makes all of its changes to the base too, after these `first` edits."""
        loader = copy(self)
        loader.both = [*first, *self.both, *self.changes, *self.edits]
        loader.both_files, loader.changes, loader.edits = tuple(self.reading.files), [], []
        return loader

    def with_variant(self, variant: Variant) -> "Loader":
        """A copy that makes the variant's changes too."""
        loader, reading = copy(self), self.reading
        loader.edits = _joined_edits(self.edits, variant.edits)
        loader.changes = [*self.changes, *variant.changes]
        loader.reading = replace(reading, files=[*reading.files, *variant.files])
        return loader

    def open(self, path: Path, kinds: Collection[FileKind] = MARKET_KINDS) -> "OpenedFile":
        """Reads the file and those that it extends. Refuses a file that is not of these `kinds`."""
        reading = ReadLog(self.reading.overwrite_guard, warnings=list(self.reading.warnings))
        layers = None
        if FileKind.SAVED_RESULT not in kinds or not is_saved_result(path, reading):
            with step("read %s", path):
                layers = read_layers(path, reading, is_case, "changes")
        if layers is None:
            kind = FileKind.SAVED_RESULT
        else:
            kind = _file_kind(layers, kinds, self.has_changes)
        if kind not in kinds:
            raise Place(str(path)).error(kind.value)
        edits = _edits_for(kind, self.edits) if set(RUNNABLE_KINDS) <= set(kinds) else self.edits
        return OpenedFile(
            path=path, kind=kind, layers=layers, edits=edits, loader=self, reading=reading
        )


@dataclass(frozen=True, kw_only=True)
class OpenedFile:
    """A file that a Loader has opened, with the changes to make to it.

    Its tables, or a case's periods, are read when they are first needed.
    """

    path: Path
    kind: FileKind
    layers: Layers | None  # None for a saved result
    edits: Sequence[Edit]  # those of the loader's that apply to this kind of file
    loader: Loader
    reading: ReadLog
    shared_source: Source | None = None  # a variant uses that of the file which it varies

    @cached_property
    def source(self) -> Source:
        assert self.layers is not None
        selection = self.loader.request.selection
        return self.shared_source or Source(self.path, self.layers, selection, self.reading)

    def with_variant(self, variant: Variant) -> "OpenedFile":
        """A copy that makes the variant's changes too. Nothing is read again."""
        edits = _joined_edits(self.edits, variant.edits)
        loader = self.loader.with_variant(variant)
        return replace(self, edits=edits, loader=loader, shared_source=self.source)

    def base_plan(self) -> ScenarioPlan:
        """The plan of a comparison's base, which takes only the changes for both sides."""
        return self.source.plan(both=self.loader.both)

    def changed_plan(
        self, base: ScenarioPlan | None = None, extra_edits: Sequence[Edit] = ()
    ) -> ScenarioPlan:
        """The plan under every change. If a `base` is given, the two must have one timeline."""
        edits = _joined_edits(self.edits, extra_edits)
        return self.source.plan(edits, self.loader.changes, both=self.loader.both, base=base)

    def scenario(self, check: Check = Check.USUAL, extra_edits: Sequence[Edit] = ()) -> Scenario:
        """The scenario under every change. A change that is found to touch nothing is an error."""
        scenario = self.source.scenario(self.changed_plan(extra_edits=extra_edits), check)
        raise_any(contents_of(scenario).unused.values())
        return scenario

    def files_read(self, is_changed: bool) -> list[FileRead]:
        """The files read so far, for the changed side or the base. Making a plan reads tables."""
        change_files = self.loader.reading.files if is_changed else self.loader.both_files
        return [*self.reading.files, *change_files]

    def digest(self, is_changed: bool, *settings: object) -> str:
        """A hash of all that decides a result: version, changes, periods, `settings` and files."""
        import hashlib

        changes = self._requested_changes(is_changed)
        edits = [  # by title, which stays the same when a profile's file is moved
            (edit.path, edit.value, edit.operation, edit.change and edit.change.title)
            for edit in _edits_of(changes)
        ]
        times = [change.times for change in changes if not isinstance(change, Edit)]
        selectors = list(self.loader.request.selection.selectors)
        described = repr((__version__, edits, times, selectors, settings))
        digest = hashlib.sha256(described.encode(errors="replace"))
        for file in self.files_read(is_changed):
            digest.update(digest_of(file))
        return digest.hexdigest()

    def change_places(self, is_changed: bool) -> list[str]:
        """Where each change was given. That decides no result, but a warning may name it."""
        edits = _edits_of(self._requested_changes(is_changed))
        return [str(place) for edit in edits for place in _places_within(edit.place, edit.value)]

    def _requested_changes(self, is_changed: bool) -> Sequence[Edit | Change]:
        both = self.loader.both
        return [*both, *self.edits, *self.loader.changes] if is_changed else both

    def content(self, check: Check = Check.USUAL) -> Scenario | ReadyResult:
        """A scenario to clear, or for any other kind of file its result."""
        return self.scenario(check) if self.kind in MARKET_KINDS else self.ready_result()

    def ready_result(self) -> ReadyResult:
        """Reads a saved result, settles a forward reserve file, or checks a file of any part."""
        if self.kind is FileKind.SAVED_RESULT:
            return self._saved_result()
        assert self.layers is not None
        if self.kind is FileKind.CVP_FILE:
            _check_penalties(self.layers.documents[-1], str(self.path))
            return ReadyResult({})
        if self.kind is FileKind.CHANGES_FILE:
            _check_changes(changes_in(self.layers, self.reading))
            return ReadyResult({}, warnings=tuple(self.reading.warnings))
        if self.kind is FileKind.VARIANTS_FILE:
            variants = variants_in(self.layers, self.reading)
            check_variants(variants, has_shared_change=True)
            for variant in variants:
                _check_changes(variant.changes)
                _check_edits(variant.edits)
            return ReadyResult({}, warnings=tuple(self.reading.warnings))
        from nzdispatch.forward_reserve.outcome import settle_file

        data, expect = settle_file(self.layers, self.edits, self.reading)
        return ReadyResult(data, expect, tuple(self.reading.warnings))

    def _saved_result(self) -> ReadyResult:
        if self.edits or self.loader.changes or self.loader.both:
            message = "a saved result cannot take --set or --cvp, or any other change"
            raise Place(str(self.path)).error(f"{message}. Give its scenario")
        saved = read_result(self.path, self.reading)
        return ReadyResult(select_saved(saved, self.loader.request.selection))


def doubts_about_sides(loader: Loader, has_other_change: bool = False) -> list[Problem]:
    """Warns of a setting that holds on one side of a comparison, but is likely meant for both."""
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
    edits: list[Edit] = []
    for change in changes:
        edits += [change] if isinstance(change, Edit) else change.edits
    return edits


def _places_within(place: Place | None, value: Any) -> Iterator[Place | None]:
    """The place of `value`, then that of everything nested in it."""
    yield place
    for key, inner_place in getattr(value, "places", {}).items():
        yield from _places_within(inner_place, value[key])


def _joined_edits(edits: Sequence[Edit], extra_edits: Sequence[Edit]) -> list[Edit]:
    """Both lists, in the order in which the options apply: set, then scale, then add.

    As with --cvp and --set, a whole `cvp` goes in before any change to a part of it.
    """
    return sorted([*edits, *extra_edits], key=_edit_order) if extra_edits else list(edits)


def _edit_order(edit: Edit) -> tuple[int, bool]:
    return get_args(Operation).index(edit.operation), not sets_all_penalties(edit.path)


def _file_kind(layers: Layers, expected: Collection[FileKind], has_edits: bool) -> FileKind:
    """Tells the kind from the top-level keys, or where they leave doubt from what is expected."""
    keys = layers.keys
    if layers.foreign_base is not None:
        return FileKind.MARKET_CASE
    if keys >= {"format", "meta"}:
        return FileKind.SAVED_RESULT
    if "islands" in keys:
        return FileKind.SCENARIO
    if not keys.isdisjoint(_FORWARD_KEYS) or FileKind.SCENARIO not in expected:
        return FileKind.FORWARD_RESERVE
    content_keys = keys - ABOUT_THE_FILE
    if content_keys == {"changes"}:
        return FileKind.CHANGES_FILE
    if content_keys == {"variants"}:
        return FileKind.VARIANTS_FILE
    penalty_keys = shape_of(CvpSection).fields.keys()
    is_penalties = content_keys == {"cvp"} or (content_keys and content_keys <= penalty_keys)
    could_run = has_edits and FileKind.CVP_FILE not in expected  # overrides may supply the market
    return FileKind.CVP_FILE if is_penalties and not could_run else FileKind.SCENARIO


def _edits_for(kind: FileKind, edits: Sequence[Edit]) -> list[Edit]:
    """Drops the edits that are for another kind of file, as --cvp is for a forward reserve file."""
    keys = [first_key(edit.path) for edit in edits]
    if kind in MARKET_KINDS and all(map(shape_of(ScenarioFile).field_named, keys)):
        return list(edits)
    from nzdispatch.forward_reserve.schema import ForwardFile

    shape, other_shape = shape_of(ScenarioFile), shape_of(ForwardFile)
    if kind is FileKind.FORWARD_RESERVE:
        shape, other_shape = other_shape, shape
    return [
        edit
        for edit, key in zip(edits, keys, strict=True)
        if shape.field_named(key) or not other_shape.field_named(key)
    ]


class _CvpFile(Section):
    cvp: CvpSection


def _check_penalties(document: PlacedDict, file: str) -> None:
    edited = apply_edits(PlacedDict(), [cvp_file_edit(document, file)], shape_of(_CvpFile))
    validate(_CvpFile, edited.document, file)


def _check_changes(changes: Sequence[Change]) -> None:
    edits = [edit for change in changes for edit in change.edits]
    refuse_header_edits(edits)
    _check_edits(edits)


def _check_edits(edits: Sequence[Edit]) -> None:
    """Checks each edit's path and value against the schema, on a specimen document."""
    shape = shape_of(ScenarioFile)
    specimen = _specimen(shape)
    for edit in edits:
        selected_by(edit, {}, shape)  # which checks any test on the entries
        faults = []
        for path in _specimen_paths(edit, shape):
            try:
                keys = selected_by(edit._replace(path=path), specimen, shape).keys
                check_value(edit, shape.at(keys[0]) if keys else None)
                break
            except InputError as error:
                faults.append(edit.place.error(error.problems[0].message, edit.path))
        else:
            raise faults[0]


def _specimen_paths(edit: Edit, shape: Shape) -> Iterator[str]:
    """The edit's path, with the specimen's name in place of its entry's.

    A name may hold dots, so there is a path for each dot at which the name could end.
    """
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
