"""`nzdispatch run`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit, end_with, progress
from nzdispatch.errors import Place
from nzdispatch.storage import atomic_file


@click.command()
@click.argument("file", type=options.PATH)
@options.input_options
@options.solve_options
@options.ranges_option
@click.option("--nodes", is_flag=True, help="Show every node of a network.")
@click.option("--offers", is_flag=True, help="Show every offer and risk of a network.")
@click.option("--detail", is_flag=True, help="Show the full tables for every period.")
@click.option("--settlement", is_flag=True, help="Give only the half-hour settlement prices.")
@click.option("--write-lp", type=options.PATH, metavar="FILE", help="Save one period's LP here.")
@options.output_options
def run(
    file: Path,
    solver: str | None,
    jobs: int | None,
    ranges: bool,
    nodes: bool,
    offers: bool,
    detail: bool,
    settlement: bool,
    write_lp: Path | None,
    form: str | None,
    output: Path | None,
    **inputs: Any,
) -> None:
    """Clear a scenario or a .gdx market case."""
    given = options.Given([output, write_lp], **inputs)
    scenario = given.scenario(file)
    if write_lp and len(scenario.periods) > 1:
        raise Place("--write-lp").error("takes one period. Pick it with --period")

    options.import_pulp_lightly()
    from nzdispatch.report.views.period import Detail
    from nzdispatch.report.views.run import run_report, settlement_report
    from nzdispatch.solve.clear import Clearing
    from nzdispatch.studies.clearing import Runner, Settings, clear_scenario

    settings = Settings(solver, ranges or None, probe=Clearing.lp_text if write_lp else None)
    with progress(len(scenario.periods), "Periods") as tick:
        result, probed, _ = clear_scenario(scenario, settings, Runner(options.workers(jobs), tick))
    given.warn(result.warnings)
    if write_lp:
        with atomic_file(write_lp) as lp_file:
            lp_file.write(probed[0])
    if not settlement:
        emit(run_report(result, Detail(nodes, offers), detail or nodes or offers), form, output)
    elif result.settlement:
        emit(settlement_report(result), form, output)
    else:
        raise Place("--settlement").error("needs periods with a start, or a case's published ones")
    end_with(result.failures)
