"""`nzdispatch forward-reserve`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit, refuse_to_overwrite


@click.command("forward-reserve")
@click.argument("file", type=options.PATH)
@options.set_option
@options.strict_option
@options.output_options
def forward_reserve(file: Path, form: str | None, output: Path | None, **inputs: Any) -> None:
    """Clear and settle an ISO New England forward reserve auction."""
    from nzdispatch.forward_reserve import settle_file
    from nzdispatch.report.views.forward_reserve import forward_report

    given = options.Given(**inputs)
    refuse_to_overwrite([output], file)
    settled = settle_file(file, given.edits())
    given.warn(settled.warnings)
    emit(forward_report(settled.data), form, output)
