"""`--cvp` and `--set`, as edits to a scenario."""

from collections.abc import Iterable
from pathlib import Path

from nzdispatch.errors import Place, Problem
from nzdispatch.inputs.edits import Edit, parse_edit
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.yaml_text import read_yaml
from nzdispatch.scenario.schema.cvp import PRESETS


def command_edits(cvp: str | None, settings: Iterable[str], warnings: list[Problem]) -> list[Edit]:
    first = [] if cvp is None else [cvp_edit(cvp, Place("--cvp"), warnings)]
    return first + [parse_edit(text) for text in settings]


def sets_all_penalties(path: str) -> bool:
    return path.strip().lower() in ("cvp", "cvp.preset")


def cvp_edit(name: str, place: Place, warnings: list[Problem]) -> Edit:
    """Replaces `cvp` with a preset, or with the content of a CVP file."""
    if name.strip().lower() in PRESETS:
        return Edit("cvp", name.strip().lower(), place)
    if not name or not _exists(name):
        raise place.error(f"'{name}' is not a preset, and no such file. {suggest(name, PRESETS)}")
    document = read_yaml(Path(name), warnings)
    wrapper = next((key for key in document if key.lower() == "cvp"), None)
    if wrapper is None:
        return Edit("cvp", document, Place(name, 1))
    for key in document:
        if key.lower() not in ("cvp", "version", "name", "description"):
            raise document.places[key].error("a CVP file holds only `cvp`. Remove this", key)
    if document[wrapper] is None:
        raise document.places[wrapper].error("is empty. Give the penalties or a preset", wrapper)
    return Edit("cvp", document[wrapper], document.places[wrapper])


def _exists(name: str) -> bool:
    try:
        return Path(name).exists()
    except OSError:
        return False
