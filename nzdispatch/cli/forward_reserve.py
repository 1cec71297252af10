"""`nzdispatch forward-reserve`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions


@click.command(
    "forward-reserve", epilog=options.examples("forward-reserve scenarios/forward-3.yaml")
)
@click.argument("file", type=options.PATH)
@options.set_option
@options.strict_option
@options.output_options
def forward_reserve(file: Path, **shared_values: Any) -> None:
    """Clear and settle an ISO New England reserve auction."""
    from nzdispatch.loading.loader import FileKind
    from nzdispatch.report.views.forward_reserve import forward_report

    shared = SharedOptions(**shared_values)
    settled = shared.loader.open(file, [FileKind.FORWARD_RESERVE]).ready_result()
    shared.warn(settled.warnings)
    shared.report(forward_report(settled.data))
