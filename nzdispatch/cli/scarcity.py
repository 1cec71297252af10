"""`nzdispatch scarcity`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions

if TYPE_CHECKING:
    from nzdispatch.market.terms import IslandName


@click.command(
    epilog=options.examples(
        "scarcity scenarios/case-2a.yaml --vary cvp=pre-rtp,rtp-2022",
        "scarcity scenarios/case-2a.yaml --cvp rtp-proposal -o page.html",
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--island",
    type=click.Choice(["NI", "SI"], case_sensitive=False),
    metavar="NI|SI",
    help="The island whose demand rises. Default: the NI, or the only one.",
)
@click.option(
    "--most-uncovered",
    type=float,
    callback=options.not_negative,
    metavar="MW",
    help="The most that any one risk may lack, at any demand until load is shed.",
)
@click.option(
    "--thresholds",
    is_flag=True,
    help="Find the values, within one --vary PATH=start:stop, at which the setting passes.",
)
@click.option("--check", is_flag=True, help="Exit with 1 if an aim is missed.")
@click.option("--detail", is_flag=True, help="Show every situation, with its steps and prices.")
@options.input_options
@options.vary_options
@options.variants_option
@options.both_option
@options.solve_options
@options.cluster_option
@options.output_options
def scarcity(
    paths: tuple[Path, ...],
    *,
    island: "IslandName | None",
    most_uncovered: float | None,
    thresholds: bool,
    check: bool,
    detail: bool,
    variants: tuple[Path, ...],
    **shared_values: Any,
) -> None:
    """Judge penalties by what gives way first as demand rises.

    Finds the demands at which each setting leaves a risk uncovered and sheds load, in each period
    of the files and folders. Dear supply should run before reserve is given up, and reserve should
    be given up before load is shed, but only so far.
    """
    shared = SharedOptions(**shared_values)

    from nzdispatch.analyses.scarcity.outcome import ScarcityOptions, ScarcityRun
    from nzdispatch.analyses.scarcity.situation import Request
    from nzdispatch.report.views.scarcity import scarcity_report

    is_page = shared.format == "html"
    scarcity_run = ScarcityRun(
        ScarcityOptions(
            paths=paths,
            loader=shared.loader,
            variants=variants,
            varied=shared.varied,
            request=Request(island, most_uncovered, "chart" if is_page else "steps"),
            solver=shared.solver or "highs",
            finds_thresholds=thresholds,
        )
    )
    shared.warn(scarcity_run.warnings)
    with shared.runner(scarcity_run.examination_count, "Situations") as runner:
        outcome = scarcity_run.run(runner)
    shared.warn(outcome.warnings)
    shared.report(scarcity_report(outcome, with_detail=detail, is_page=is_page), outcome.failures)
    click.get_current_context().exit(int(check and outcome.fails_the_check))
