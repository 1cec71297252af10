"""`nzdispatch validate`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import report_error
from nzdispatch.errors import InputError, Problem
from nzdispatch.report.blocks import printable

if TYPE_CHECKING:
    from nzdispatch.inputs.edits import Edit


@click.command()
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.input_options
def validate(files: tuple[Path, ...], **inputs: Any) -> None:
    """Check files and folders without solving them."""
    from nzdispatch.studies.folders import Listing

    given, listing = options.Given(**inputs), Listing(files)
    edits, exit_code = given.edits(), 0
    for entry in listing.entries:
        try:
            given.warn(_check(entry.path, edits, given.periods))
            click.echo(printable(f"{entry.path}: valid"))
        except InputError as error:
            if listing.is_only_a_part(entry):
                click.echo(printable(f"{entry.path}: a base or a CVP file, not checked alone"))
            else:
                exit_code = report_error(error)
    click.get_current_context().exit(exit_code)


def _check(path: Path, edits: Sequence["Edit"], periods: Sequence[str]) -> Sequence[Problem]:
    from nzdispatch.scenario.scenario import checked_markets
    from nzdispatch.scenario.source import Source
    from nzdispatch.studies.folders import is_forward_reserve

    source = Source(path, periods)
    if is_forward_reserve(source.keys):
        from nzdispatch.forward_reserve import settle_file

        return settle_file(path, edits).warnings
    scenario = source.scenario(edits)
    warnings = list(scenario.warnings)
    for _ in checked_markets(scenario._periods[1:] if source.is_case else (), warnings):
        pass  # loading a case checks only its first period
    return warnings
