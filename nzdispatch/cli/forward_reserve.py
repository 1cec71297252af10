"""`nzdispatch forward-reserve`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given


@click.command(
    "forward-reserve", epilog=options.examples("forward-reserve scenarios/forward-3.yaml")
)
@click.argument("file", type=options.PATH)
@options.set_option
@options.strict_option
@options.output_options
def forward_reserve(file: Path, **shared: Any) -> None:
    """Clear and settle an ISO New England reserve auction."""
    from nzdispatch.loading.loader import FileKind
    from nzdispatch.report.views.forward_reserve import forward_report

    given = Given(**shared)
    settled = given.loader.open(file, [FileKind.FORWARD_RESERVE]).finished()
    given.warn(settled.warnings)
    given.report(forward_report(settled.data))
