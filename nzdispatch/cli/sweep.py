"""`nzdispatch sweep`"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import progress, say
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.errors import NO_RESULT, NzdispatchError, Place

if TYPE_CHECKING:
    from nzdispatch.analyses.sweep import Point

_MOST_WARNINGS = 20  # a warning may name the varied value, and so differ at every point


@click.command(
    epilog=options.examples(
        "sweep scenarios/case-2a.yaml --vary cvp=pre-rtp,rtp-2022",
        "sweep scenarios/nmir-s2.yaml --vary hvdc.fixed_flow=0:600:50",
    )
)
@click.argument("file", type=options.PATH)
@options.vary_options
@click.option(
    "--thresholds",
    is_flag=True,
    help="Find the exact values, within one --vary PATH=start:stop, where the dispatch changes.",
)
@click.option("--detail", is_flag=True, help="Show every period, as well as each point's totals.")
@options.repeatable("--node", "nodes", metavar="NAME", help_text="Show this node's price too.")
@options.input_options
@options.solve_options
@options.cluster_option
@options.ranges_option
@options.output_options
def sweep(
    file: Path, thresholds: bool, detail: bool, nodes: tuple[str, ...], **shared_values: Any
) -> None:
    """Clear a scenario over a range or a grid of inputs."""
    shared = SharedOptions(**shared_values)
    if not shared.varied:
        raise click.UsageError("Missing option '--vary', '--vary-scale' or '--vary-add'.")
    if thresholds and shared.cluster:
        raise click.UsageError("--thresholds takes one solve after another. Leave --cluster out")
    if thresholds and nodes:
        raise click.UsageError("--thresholds shows no node's price. Leave --node out")

    from nzdispatch.analyses.sweep import Sweep, find_thresholds
    from nzdispatch.report.views.sweep import sweep_report, thresholds_report

    if os.path.isdir(file):  # noqa: PTH112 (never raises)
        raise Place(str(file)).error("this is a folder. `study` takes those, with the same --vary")
    solver = shared.solver or "highs"
    grid = Sweep(shared.loader.open(file), shared.varied, needs_step=not thresholds, nodes=nodes)
    shared.warn(grid.warnings)
    if thresholds:
        with progress(None, "Solves") as tick:
            search = find_thresholds(grid, solver, tick)
        shared.warn(grid.warnings[:_MOST_WARNINGS])
        shared.report(thresholds_report(search, solver))
        return
    failed: list[bool] = []
    streams_to_screen = shared.form == "json" and shared.output is None and sys.stdout.isatty()
    has_totals = grid.period_count > 1 and shared.format in ("table", "markdown", "html", "json")
    with (
        shared.runner(
            1 if streams_to_screen else grid.point_count * grid.period_count, "Solves"
        ) as runner,
        closing(grid.points(replace(shared.settings, solver=solver), runner, has_totals)) as points,
    ):
        shared.report(
            sweep_report(grid, solver, _reporting_problems(points, shared, failed), detail)
        )
    click.get_current_context().exit(NO_RESULT if failed else 0)


def _reporting_problems(
    points: Iterable["Point"], shared: SharedOptions, failed: list[bool]
) -> Iterator["Point"]:
    """Passes the points on, reporting their warnings and failures as they go by."""
    warnings: set[object] = set()
    for point in points:
        outcome = point.outcome
        for failure in [outcome] if isinstance(outcome, NzdispatchError) else outcome.failures:
            failed[:] = [True]
            at = ", ".join(f"{path}={value}" for path, value in point.inputs.items())
            say(f"error: at {at}: {failure}")
        if not isinstance(outcome, NzdispatchError) and len(warnings) < _MOST_WARNINGS:
            warnings.update(outcome.warnings)
            shared.warn(outcome.warnings)
        yield point
