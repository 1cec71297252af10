"""`--cvp` and `--set`, as edits to a scenario."""

import os
from pathlib import Path

from nzdispatch.errors import Place
from nzdispatch.inputs.document import PlacedDict
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.reading import Reading
from nzdispatch.inputs.yaml_text import read_yaml
from nzdispatch.scenario.schema.cvp import PRESETS

ABOUT_THE_FILE = frozenset({"version", "name", "description"})


def sets_all_penalties(path: str) -> bool:
    return path.strip().lower() in ("cvp", "cvp.preset")


def cvp_edit(name: str, place: Place, reading: Reading) -> Edit:
    """Replaces `cvp` with a preset, or with the content of a CVP file."""
    if name.strip().lower() in PRESETS:
        return Edit("cvp", name.strip().lower(), place)
    if not name or not os.path.exists(name):  # noqa: PTH110 (never raises)
        raise place.error(f"'{name}' is not a preset, and no such file. {suggest(name, PRESETS)}")
    return cvp_file_edit(read_yaml(Path(name), reading), name)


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
