"""`nzdispatch reserve-cost`"""

from pathlib import Path
from typing import Any, Literal

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given
from nzdispatch.cli.output import progress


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
def reserve_cost(file: Path, island: Literal["NI", "SI"] | None, **shared: Any) -> None:
    """Measure what reserve costs, and who gains.

    Clears FILE three ways: as given, with no risk, and with no reserve offered.
    """
    given = Given(**shared)
    scenario = given.scenario(file)

    if island is not None:
        from nzdispatch.analyses.reserve_cost import supply_curve
        from nzdispatch.report.views.reserve_cost import supply_curve_report

        with progress(None, "Solves") as tick:
            curve = supply_curve(scenario, island, given.solver, tick)
        given.warn(curve.given.warnings)
        given.report(supply_curve_report(curve))
        return
    from nzdispatch.analyses import reserve_cost as study
    from nzdispatch.report.views.reserve_cost import reserve_cost_report

    with given.runner(len(scenario.periods) * len(study.WAYS), "Solves") as runner:
        cost = study.reserve_cost(scenario, given.solver, runner)
    given.warn(cost.given.warnings)
    given.report(reserve_cost_report(cost), cost.failures)
