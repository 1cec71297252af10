"""`nzdispatch reserve-cost`"""

from pathlib import Path
from typing import Any, Literal

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import progress
from nzdispatch.cli.shared import SharedOptions


@click.command(
    "reserve-cost",
    epilog=options.examples(
        "reserve-cost scenarios/1997-day.yaml",
        "reserve-cost scenarios/event.yaml --supply-curve NI",
    ),
)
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
def reserve_cost(file: Path, island: Literal["NI", "SI"] | None, **shared_values: Any) -> None:
    """Measure what reserve costs, and who gains.

    Clears FILE three ways: as given, with no risk, and with no reserve offered.
    """
    shared = SharedOptions(**shared_values)
    scenario = shared.scenario(file)

    if island is not None:
        from nzdispatch.analyses.reserve_cost import supply_curve
        from nzdispatch.report.views.reserve_cost import supply_curve_report

        with progress(None, "Solves") as tick:
            curve = supply_curve(scenario, island, shared.solver, tick)
        shared.warn(curve.result.warnings)
        shared.report(supply_curve_report(curve))
        return
    from nzdispatch.analyses import reserve_cost as analysis
    from nzdispatch.report.views.reserve_cost import reserve_cost_report

    with shared.runner(len(scenario.periods) * len(analysis.WAYS), "Solves") as runner:
        cost = analysis.reserve_cost(scenario, shared.solver, runner)
    shared.warn(cost.result.warnings)
    shared.report(reserve_cost_report(cost), cost.failures)
