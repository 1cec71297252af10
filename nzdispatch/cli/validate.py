"""`nzdispatch validate`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import report_error
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.errors import InputError
from nzdispatch.text import printable


@click.command(
    epilog=options.examples(
        "validate scenarios", "validate scenarios/case-2a.yaml --cvp pre-rtp --strict"
    )
)
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.input_options
def validate(files: tuple[Path, ...], **shared_values: Any) -> None:
    """Check files and folders without solving them."""
    from nzdispatch.loading.listing import Listing
    from nzdispatch.loading.loader import PART_KINDS, FileKind
    from nzdispatch.scenario.checks import Check

    shared = SharedOptions(**shared_values)
    loader, listing, exit_code = shared.loader, Listing(files), 0
    # With overrides, a file that has only penalties may be a scenario that they complete.
    parts = [kind for kind in PART_KINDS if kind is not FileKind.CVP_FILE or not loader.has_changes]
    valid_as = {
        FileKind.CHANGES_FILE: " as a changes file",
        FileKind.CVP_FILE: " as a CVP file",
        FileKind.VARIANTS_FILE: " as a variants file",
    }
    for entry in listing.entries:
        try:
            if (loaded := listing.load(entry, loader, Check.ALL, named_parts=parts)) is None:
                click.echo(printable(f"{entry.path}: a base for other files, not checked alone"))
            else:
                shared.warn(loaded.content.warnings)
                click.echo(printable(f"{entry.path}: valid{valid_as.get(loaded.opened.kind, '')}"))
        except InputError as error:
            exit_code = report_error(error)
    click.get_current_context().exit(exit_code)
