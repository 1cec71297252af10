"""`nzdispatch examples`"""

from pathlib import Path

import click

from nzdispatch.atomic import atomic_file
from nzdispatch.cli import options
from nzdispatch.cli.output import emit
from nzdispatch.errors import InputError, Place
from nzdispatch.report.blocks import Report, Table, text
from nzdispatch.text import printable


@click.command(epilog=options.examples("examples", "examples --copy scenarios", after=None))
@click.option("--copy", "folder", type=options.PATH, metavar="DIR", help="Copy them all here.")
def examples(folder: Path | None) -> None:
    """List the shipped scenarios, or copy them."""
    files = sorted(file for file in _shipped().iterdir() if file.suffix in (".yaml", ".csv"))
    if folder is None:
        _list([file for file in files if file.suffix == ".yaml"])
    else:
        _copy(files, folder)


def _shipped() -> Path:
    package = Path(__file__).parents[1]
    in_wheel = package / "examples"
    return in_wheel if in_wheel.is_dir() else package.parent / "scenarios"


def _list(files: list[Path]) -> None:
    from nzdispatch.inputs.files import ReadLog
    from nzdispatch.inputs.yaml_text import read_yaml

    rows = [[file.name, read_yaml(file, ReadLog())["name"]] for file in files]
    notes = ["`nzdispatch examples --copy DIR` copies them, ready to run."]
    table = Table("Shipped scenarios", [text("File"), text("Name")], rows, notes)
    emit(Report(lambda: [table], dict, list), "table", None)


def _copy(files: list[Path], folder: Path) -> None:
    copies = {folder / file.name: file.read_bytes() for file in files}
    edited = [path for path, data in copies.items() if path.is_file() and path.read_bytes() != data]
    if edited:
        message = "exists and differs, so nothing was copied. Move it, or choose another folder"
        raise InputError(Place(str(path)).problem(message) for path in edited)
    for path, data in copies.items():
        with atomic_file(path) as file:
            file.write(data.decode())
    first = folder / "case-2a.yaml"
    click.echo(printable(f"Copied {len(copies)} files. Try: nzdispatch run {first}"))
