"""`--cvp` and `--set`, as edits to a scenario."""

import os
from pathlib import Path

from nzdispatch.errors import Place
from nzdispatch.gdx import is_case
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.yaml_text import read_yaml
from nzdispatch.scenario.schema.cvp import PRESETS

ABOUT_THE_FILE = frozenset({"version", "name", "description"})


def sets_all_penalties(path: str) -> bool:
    return path.strip().lower() in ("cvp", "cvp.preset")


def cvp_edit(name: str, place: Place, reading: Reading) -> Edit:
    """Replaces `cvp` with a preset, a CVP file, or the scarcity tables of a market case."""
    if name.strip().lower() in PRESETS:
        return Edit("cvp", name.strip().lower(), place)
    if not name or not os.path.exists(name):  # noqa: PTH110 (never raises)
        raise place.error(f"'{name}' is not a preset, and no such file. {suggest(name, PRESETS)}")
    if is_case(Path(name)):
        return Edit("cvp", _case_penalties(Path(name), reading), Place(name))
    return cvp_file_edit(read_yaml(Path(name), reading), name)


def _case_penalties(path: Path, reading: Reading) -> Document:
    """The scarcity tables of the case's first period."""
    from nzdispatch.gdx.case import Case
    from nzdispatch.gdx.scarcity import cvp

    with Case(path, reading) as case:
        (period,) = case.read(case.entries()[:1])
    if period.fault is not None:
        raise Place(str(path)).error(period.fault)
    return cvp(period)


def cvp_file_edit(document: PlacedDict, file: str) -> Edit:
    wrapper = next((key for key in document if key.lower() == "cvp"), None)
    if wrapper is None:
        return Edit("cvp", document, Place(file, 1))
    for key in document:
        if key.lower() not in {"cvp", *ABOUT_THE_FILE}:
            raise document.places[key].error("a CVP file holds only `cvp`. Remove this", key)
    if document[wrapper] is None:
        raise document.places[wrapper].error("is empty. Give the penalties or a preset", wrapper)
    return Edit("cvp", document[wrapper], document.places[wrapper])
