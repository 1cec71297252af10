"""`nzdispatch reserve-cost`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit, end_with, progress


@click.command("reserve-cost")
@click.argument("file", type=options.PATH)
@options.input_options
@options.solve_options
@options.output_options
def reserve_cost(
    file: Path,
    solver: str | None,
    jobs: int | None,
    form: str | None,
    output: Path | None,
    **inputs: Any,
) -> None:
    """Measure what the reserve requirement costs, and who gains.

    Clears FILE three ways: as given, with no risk, and with no reserve offered.
    """
    given = options.Given([output], **inputs)
    scenario = given.scenario(file)

    options.import_pulp_lightly()
    from nzdispatch.report.views.reserve_cost import reserve_cost_report
    from nzdispatch.studies import reserve_cost as study
    from nzdispatch.studies.clearing import Runner

    with progress(len(scenario.periods) * len(study.WAYS), "Solves") as tick:
        cost = study.reserve_cost(scenario, solver, Runner(options.workers(jobs), tick))
    given.warn(cost.given.warnings)
    emit(reserve_cost_report(cost), form, output)
    end_with(cost.failures)
