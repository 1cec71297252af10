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
from nzdispatch.cli.given import Given
from nzdispatch.cli.output import progress, say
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
@options.input_options
@options.solve_options
@options.cluster_option
@options.ranges_option
@options.output_options
def sweep(file: Path, thresholds: bool, detail: bool, **shared: Any) -> None:
    """Clear a scenario over a range or a grid of inputs."""
    given = Given(**shared)
    if not given.varied:
        raise click.UsageError("Missing option '--vary', '--vary-scale' or '--vary-add'.")
    if thresholds and given.cluster:
        raise click.UsageError("--thresholds takes one solve after another. Leave --cluster out")

    from nzdispatch.analyses.sweep import Sweep, find_thresholds
    from nzdispatch.report.views.sweep import sweep_report, thresholds_report

    if os.path.isdir(file):  # noqa: PTH112 (never raises)
        raise Place(str(file)).error("this is a folder. `study` takes those, with the same --vary")
    solver = given.solver or "highs"
    study = Sweep(given.loader.open(file), given.varied, needs_step=not thresholds)
    given.warn(study.warnings)
    if thresholds:
        with progress(None, "Solves") as tick:
            found = find_thresholds(study, solver, tick)
        given.warn(study.warnings[:_MOST_WARNINGS])
        given.report(thresholds_report(found, solver))
        return
    failed: list[bool] = []
    streams_to_screen = given.form == "json" and given.output is None and sys.stdout.isatty()
    has_totals = study.periods > 1 and given.format in ("table", "markdown", "html", "json")
    with (
        given.runner(1 if streams_to_screen else study.count * study.periods, "Solves") as runner,
        closing(study.points(replace(given.settings, solver=solver), runner, has_totals)) as points,
    ):
        given.report(sweep_report(study, solver, _watched(points, given, failed), detail))
    click.get_current_context().exit(NO_RESULT if failed else 0)


def _watched(points: Iterable["Point"], given: Given, failed: list[bool]) -> Iterator["Point"]:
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
            given.warn(outcome.warnings)
        yield point
