"""Reads a YAML file together with the files that it extends."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs import limits
from nzdispatch.inputs.document import Document, PlacedDict
from nzdispatch.inputs.edits import merge
from nzdispatch.inputs.numbers import PLAIN, describe, parse_number
from nzdispatch.inputs.shapes import Shape, tidy
from nzdispatch.inputs.yaml_text import read_yaml

FORMAT = 1


class Layers(NamedTuple):
    """A file and those that it extends, the furthest base first."""

    documents: tuple[PlacedDict, ...]
    files: tuple[Path, ...]
    foreign_base: Path | None  # a base that is not YAML, left for the caller to read

    def merged(self, shape: Shape, base: Document | None = None) -> Document:
        problems: list[Problem] = []
        document = base or PlacedDict()
        for layer in self.documents:
            document = merge(document, layer, shape, [], problems)
        if problems:
            raise InputError(problems)
        return document


def read_layers(
    path: Path,
    shape: Shape,
    warnings: list[Problem],
    is_foreign: Callable[[Path], bool] = lambda _: False,
) -> Layers:
    documents: list[PlacedDict] = []
    files: list[Path] = []
    problems: list[Problem] = []
    base: Path | None = path
    while base is not None and not is_foreign(base):
        document = tidy(read_yaml(base, warnings), shape, [], problems)
        _check_version(document)
        documents.insert(0, document)
        files.insert(0, base)
        base = _base(document, files)
    if problems:
        raise InputError(problems)
    return Layers(tuple(documents), tuple(files), base)


def beside(place: Place, name: str) -> Path:
    """A file that is named relative to the file that names it."""
    folder = Path(place.file).parent if place.line is not None else Path()
    return folder / name.strip().replace("\\", "/")


def _check_version(document: PlacedDict) -> None:
    """Comes before all else, because a later format's keys would only read as mistakes."""
    if (written := document.get("version")) is None:
        return
    place = document.places["version"]
    try:
        version = parse_number(written, PLAIN)
    except ValueError as error:
        raise place.error(str(error), "version") from None
    if version > FORMAT:
        message = f"this is format {written}, and we read format {FORMAT}: upgrade nzdispatch"
        raise place.error(message, "version")
    if version != FORMAT:
        raise place.error(f"there is no format {written}. Write {FORMAT}", "version")


def _base(document: PlacedDict, files: list[Path]) -> Path | None:
    name: Any = document.pop("extends", None)
    place = document.places.pop("extends", None)
    if name is None or place is None:
        return None
    if not isinstance(name, str) or "\0" in name:
        raise place.error(f"expected the name of one file, not {describe(name)}", "extends")
    base = beside(place, name)
    try:
        is_cycle = any(base.samefile(file) for file in files)
    except OSError:
        message = f"no such file: {base}. The name is relative to the file that it is written in"
        raise place.error(message, "extends") from None
    if is_cycle:
        chain = " -> ".join(file.name for file in [*reversed(files), base])
        raise place.error(f"a cycle: {chain}. Remove one `extends`", "extends")
    if len(files) > limits.EXTENDS_DEPTH:
        raise place.error(f"deeper than the limit of {limits.EXTENDS_DEPTH} files", "extends")
    return base
