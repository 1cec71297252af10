"""`nzdispatch batch`"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given, say_once
from nzdispatch.cli.output import EXTENSIONS, progress, report_error
from nzdispatch.storage import atomic_file

_OWN_OPTIONS = ("tolerance", "output", "resume", "baseline", "update_baseline")


@click.command()
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.input_options
@options.solve_options
@options.cluster_option
@options.ranges_option
@options.other_output_option("--junit", "Write JUnit XML here.")
@click.option("--output", "-o", type=options.PATH, metavar="DIR", help="Save each result here.")
@click.option("--resume", is_flag=True, help="Keep results in --output whose inputs are unchanged.")
@click.option("--baseline", type=options.PATH, metavar="DIR", help="Compare with the results here.")
@click.option("--update-baseline", is_flag=True, help="Make the baseline match this batch.")
@options.tolerance_option
@options.format_option
def batch(paths: tuple[Path, ...], **shared: Any) -> None:
    """Run files and folders, and check `expect` and baselines."""
    own = {key: shared.pop(key) for key in _OWN_OPTIONS}
    if own["update_baseline"] and own["baseline"] is None:
        raise click.UsageError("--update-baseline needs --baseline DIR")
    if (output := own["output"]) is None and own["resume"]:
        raise click.UsageError("--resume needs --output DIR")
    if output and output.suffix.lower() in EXTENSIONS and not output.is_dir():
        raise click.UsageError("--output takes a folder here. For the summary: --format csv > FILE")

    from nzdispatch.loading.listing import Listing
    from nzdispatch.report.junit import write_junit
    from nzdispatch.report.views.batch import batch_report
    from nzdispatch.studies.batch import Batch, Options
    from nzdispatch.studies.clearing import Runner

    given = Given(**shared)
    loader, listing = given.loader, Listing(paths)
    chosen = Options(settings=given.settings(), strict=given.strict, **own)
    verdicts = []
    running = Batch(listing, loader, chosen).verdicts(Runner(given.workers()))
    with progress(len(listing.entries), "Scenarios") as tick, closing(running):
        for verdict in running:
            say_once(verdict.warnings)
            if verdict.error is not None:
                report_error(verdict.error)
            verdicts.append(verdict)
            tick()
    if given.other_output:
        with atomic_file(given.other_output) as file:
            write_junit(verdicts, file)
    given.report(batch_report(verdicts))
    click.get_current_context().exit(max(verdict.exit_code for verdict in verdicts))
