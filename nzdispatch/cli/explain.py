"""`nzdispatch explain`"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit, end_with, progress


@click.command()
@click.argument("file", type=options.PATH)
@click.option(
    "--node",
    "nodes",
    multiple=True,
    metavar="NAME",
    help="Explain this node's price, not the islands'. Repeatable.",
)
@options.input_options
@options.solve_options
@options.output_options
def explain(
    file: Path,
    nodes: tuple[str, ...],
    solver: str | None,
    jobs: int | None,
    form: str | None,
    output: Path | None,
    **inputs: Any,
) -> None:
    """Say what makes up each price."""
    given = options.Given([output], **inputs)
    scenario = given.scenario(file)

    from nzdispatch.report.views.explain import explain_report
    from nzdispatch.studies.clearing import Runner, clear_scenario
    from nzdispatch.studies.explain import explain_period
    from nzdispatch.studies.session import Settings

    settings = Settings(
        solver=solver,
        probe=partial(explain_period, nodes=nodes),
        with_detail=True,
        keep="on demand",
    )
    with progress(len(scenario.periods), "Periods") as tick:
        result, periods, _ = clear_scenario(scenario, settings, Runner(options.workers(jobs), tick))
    given.warn(result.warnings)
    emit(explain_report(result, periods), form, output)
    end_with(result.failures)
