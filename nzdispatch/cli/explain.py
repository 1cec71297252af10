"""`nzdispatch explain`"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions


@click.command(
    epilog=options.examples(
        "explain scenarios/case-2a.yaml", "explain scenarios/network-loop.yaml --node city"
    )
)
@click.argument("file", type=options.PATH)
@options.repeatable(
    "--node", "nodes", metavar="NAME", help_text="Explain this node's price, not the islands'."
)
@options.input_options
@options.solve_options
@options.output_options
def explain(file: Path, nodes: tuple[str, ...], **shared_values: Any) -> None:
    """Say what makes up each price."""
    shared = SharedOptions(**shared_values)
    scenario = shared.scenario(file)

    from nzdispatch.analyses.explain.period import explain_period
    from nzdispatch.report.views.explain import explain_report

    extract = partial(explain_period, nodes=nodes)
    settings = replace(shared.settings, with_detail=True)
    result, periods, _ = shared.clear(scenario, extract, settings, keep="on demand")
    shared.warn(result.warnings)
    shared.report(explain_report(result, periods), result.failures)
