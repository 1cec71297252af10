"""`nzdispatch explain`"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given


@click.command(
    epilog=options.examples(
        "explain scenarios/case-2a.yaml", "explain scenarios/network-loop.yaml --node city"
    )
)
@click.argument("file", type=options.PATH)
@options.repeatable(
    "--node", "nodes", metavar="NAME", says="Explain this node's price, not the islands'."
)
@options.input_options
@options.solve_options
@options.output_options
def explain(file: Path, nodes: tuple[str, ...], **shared: Any) -> None:
    """Say what makes up each price."""
    given = Given(**shared)
    scenario = given.scenario(file)

    from nzdispatch.analyses.explain import explain_period
    from nzdispatch.report.views.explain import explain_report

    extract = partial(explain_period, nodes=nodes)
    settings = replace(given.settings, with_detail=True)
    result, periods, _ = given.clear(scenario, extract, settings, keep="on demand")
    given.warn(result.warnings)
    given.report(explain_report(result, periods), result.failures)
