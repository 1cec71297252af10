"""`nzdispatch batch`"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from nzdispatch.atomic import atomic_file
from nzdispatch.cli import options
from nzdispatch.cli.output import EXTENSIONS, report_error
from nzdispatch.cli.shared import SharedOptions, say_once


@click.command(
    epilog=options.examples(
        "batch scenarios --junit junit.xml", "batch scenarios --baseline baseline --update-baseline"
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.input_options
@options.solve_options
@options.cluster_option
@options.ranges_option
@options.file_to_write("--junit", "Write JUnit XML here.")
@click.option("--output", "-o", type=options.PATH, metavar="DIR", help="Save each result here.")
@click.option("--resume", is_flag=True, help="Keep results in --output whose inputs are unchanged.")
@click.option("--baseline", type=options.PATH, metavar="DIR", help="Compare with the results here.")
@click.option("--update-baseline", is_flag=True, help="Make the baseline match this batch.")
@options.tolerance_option
@options.format_option
@options.title_option
def batch(
    paths: tuple[Path, ...],
    junit: Path | None,
    output: Path | None,
    resume: bool,
    baseline: Path | None,
    update_baseline: bool,
    tolerance: float,
    **shared_values: Any,
) -> None:
    """Run files and folders, and check `expect` and baselines."""
    if update_baseline and baseline is None:
        raise click.UsageError("--update-baseline needs --baseline DIR")
    if resume and output is None:
        raise click.UsageError("--resume needs --output DIR")
    if output and output.suffix.lower() in EXTENSIONS and not output.is_dir():
        raise click.UsageError("--output takes a folder here. For the summary: --format csv > FILE")

    from nzdispatch.analyses.batch.run import Batch, BatchOptions
    from nzdispatch.loading.listing import Listing
    from nzdispatch.report.views.batch import batch_report, write_junit

    shared = SharedOptions(**shared_values, other_output=junit)
    loader, listing = shared.loader, Listing(paths)
    batch_options = BatchOptions(
        settings=shared.settings,
        strict=shared.strict,
        tolerance=tolerance,
        output=output,
        resume=resume,
        baseline=baseline,
        update_baseline=update_baseline,
    )
    batch_run, verdicts = Batch(listing, loader, batch_options), []
    with (
        shared.runner(len(listing.entries), "Scenarios") as runner,
        closing(batch_run.verdicts(runner)) as stream,
    ):
        for verdict in stream:
            say_once(verdict.warnings)
            if verdict.error is not None:
                report_error(verdict.error)
            verdicts.append(verdict)
            runner.tick()
    if junit:
        with atomic_file(junit) as file:
            write_junit(verdicts, file)
    shared.report(batch_report(verdicts))
    click.get_current_context().exit(max(verdict.exit_code for verdict in verdicts))
