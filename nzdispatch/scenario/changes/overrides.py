"""`--changes`, `--cvp`, `--set`, `--scale`, `--add` and `--both`, as changes to a scenario."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from nzdispatch.errors import Place
from nzdispatch.gdx import is_case
from nzdispatch.inputs.change_id import OPTIONS, ChangeId, Operation
from nzdispatch.inputs.document import Document, PlacedDict, placed
from nzdispatch.inputs.edits import Edit, split_option, text_edit
from nzdispatch.inputs.extends import Layers, read_layers
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.files import ReadLog
from nzdispatch.inputs.paths import has_selector
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.inputs.validation import validate
from nzdispatch.inputs.yaml_text import in_flow_style, read_yaml
from nzdispatch.scenario.changes.rules import Change, planned_changes
from nzdispatch.scenario.rows import read_rows
from nzdispatch.scenario.schema.cvp import PRESETS
from nzdispatch.scenario.schema.scenario import ChangesFile

ChangesArgument = Path | Sequence[Mapping[str, object]]  # a file, or a list from Python

ABOUT_THE_FILE = frozenset({"version", "name", "description"})  # keys that any file may have
_EXAMPLES: dict[Operation, str] = {
    "value": "islands.NI.demand=1600",
    "scale": "islands.NI.demand=1.05",
    "add": "islands.NI.demand=100",
}


def sets_all_penalties(path: str) -> bool:
    return path.strip().lower() in ("cvp", "cvp.preset")


def option_change(path: str, value: object, operation: Operation) -> ChangeId:
    """The same ID from an option, a variant or Python, so that a store recognises the change."""
    return ChangeId("option", path, ((operation, in_flow_style(value)),))


def option_edit(text: str, operation: Operation) -> Edit:
    """The edit for the `PATH=VALUE` of --set, --scale or --add."""
    path, value = split_option(text, OPTIONS[operation], _EXAMPLES[operation])
    change = option_change(path, value, operation)
    if operation != "value":
        return Edit(path, value, Place(change.title), operation=operation, change=change)
    place = Place(change.title if has_selector(path) else OPTIONS[operation])
    return text_edit(path, value, place)._replace(change=change)


def python_edit(path: str, value: object, operation: Operation, keyword: str) -> Edit:
    """As `option_edit`, for a value from Python. `keyword` is the argument that gave it."""
    change = option_change(path, value, operation)._replace(is_for_both=keyword == "both")
    place = Place(keyword if operation == "value" and not has_selector(path) else change.title)
    return Edit(path, placed(value, place), place, operation=operation, change=change)


def read_changes(
    changes: ChangesArgument, reading: ReadLog, is_for_both: bool = False
) -> list[Change]:
    """Reads changes from Python, or from a file that lists them with or without `changes:`."""
    if isinstance(changes, Path):
        layers = read_layers(changes, reading, lambda _: False, "changes")
    else:
        layers = Layers((placed({"changes": changes}, Place("changes")),), (Path("changes"),), None)
    return changes_in(layers, reading, is_for_both)


def parse_both_option(text: str) -> Edit | Path:
    """Parses the argument of --both: an edit for `PATH=VALUE`, or else a changes file's path."""
    if "=" not in text or os.path.isfile(text):  # noqa: PTH113 (never raises)
        if not os.path.lexists(text):
            raise Place("--both").error(
                f"'{text}' is neither a changes file nor PATH=VALUE, as in ramping=carried"
            )
        return Path(text)
    path, value = split_option(text, "--both", "ramping=carried")
    change = option_change(path, value, "value")._replace(is_for_both=True)
    return text_edit(path, value, Place(change.title))._replace(change=change)


def read_both(argument: Edit | ChangesArgument, reading: ReadLog) -> Sequence[Edit | Change]:
    """Reads any file that a --both names: a changes file, or one for `cvp` as --cvp takes."""
    if not isinstance(argument, Edit):
        return read_changes(argument, reading, is_for_both=True)
    if argument.path.lower() == "cvp" and isinstance(argument.value, str | os.PathLike):
        edit = cvp_edit(os.fspath(argument.value), argument.place, reading)
        return [edit._replace(change=argument.change)]
    return [argument]


def changes_in(layers: Layers, reading: ReadLog, is_for_both: bool = False) -> list[Change]:
    """The changes in a file that has been read, with any tables that they name."""
    shape, file = shape_of(ChangesFile), str(layers.files[-1])
    document = layers.tidied(shape).merged(shape)
    sections = validate(ChangesFile, document, file).changes
    read = partial(read_rows, reading=reading)
    return planned_changes(sections, document, file, read, reading.warnings, is_for_both)


def cvp_edit(name: str, place: Place, reading: ReadLog) -> Edit:
    """An edit that replaces `cvp` with a preset, a CVP file, or a market case's scarcity tables."""
    if name.strip().lower() in PRESETS:
        return Edit("cvp", name.strip().lower(), place)
    if not name or not os.path.exists(name):  # noqa: PTH110 (never raises)
        raise place.error(f"'{name}' is not a preset, and no such file. {suggest(name, PRESETS)}")
    if is_case(Path(name)):
        return Edit("cvp", _case_penalties(Path(name), reading), Place(name))
    return cvp_file_edit(read_yaml(Path(name), reading), name)


def _case_penalties(path: Path, reading: ReadLog) -> Document:
    """The scarcity tables of the case's first period."""
    from nzdispatch.gdx.layouts import open_case
    from nzdispatch.gdx.scarcity import cvp

    with open_case(path, reading) as case:
        (period,) = case.read(case.entries()[:1])
    if period.fault is not None:
        raise Place(str(path)).error(period.fault)
    return cvp(period)


def cvp_file_edit(document: PlacedDict, file: str) -> Edit:
    """An edit that replaces `cvp` with a file's penalties, which may stand under a `cvp:` line."""
    wrapper = next((key for key in document if key.lower() == "cvp"), None)
    if wrapper is None:
        return Edit("cvp", document, Place(file, 1))
    for key in document:
        if key.lower() not in {"cvp", *ABOUT_THE_FILE}:
            raise document.places[key].error("a CVP file holds only `cvp`. Remove this", key)
    if document[wrapper] is None:
        raise document.places[wrapper].error("is empty. Give the penalties or a preset", wrapper)
    return Edit("cvp", document[wrapper], document.places[wrapper])
