"""`nzdispatch reserve-cost`"""

from pathlib import Path
from typing import Any, Literal

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit, end_with, progress


@click.command("reserve-cost")
@click.argument("file", type=options.PATH)
@click.option(
    "--supply-curve",
    "island",
    type=click.Choice(["NI", "SI"], case_sensitive=False),
    metavar="ISLAND",
    help="Give its price against its demand, with and without risk, for one period.",
)
@options.input_options
@options.solve_options
@options.output_options
def reserve_cost(
    file: Path,
    island: Literal["NI", "SI"] | None,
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

    if island is not None:
        from nzdispatch.report.views.supply_curve import supply_curve_report
        from nzdispatch.studies.supply_curve import supply_curve

        with progress(None, "Solves") as tick:
            curve = supply_curve(scenario, island, solver, tick)
        given.warn(curve.given.warnings)
        emit(supply_curve_report(curve), form, output)
        return
    from nzdispatch.report.views.reserve_cost import reserve_cost_report
    from nzdispatch.studies import reserve_cost as study
    from nzdispatch.studies.clearing import Runner

    with progress(len(scenario.periods) * len(study.WAYS), "Solves") as tick:
        cost = study.reserve_cost(scenario, solver, Runner(options.workers(jobs), tick))
    given.warn(cost.given.warnings)
    emit(reserve_cost_report(cost), form, output)
    end_with(cost.failures)
