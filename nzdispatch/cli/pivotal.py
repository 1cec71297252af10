"""`nzdispatch pivotal`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.report.blocks import Report, SummarySheet

if TYPE_CHECKING:
    from nzdispatch.analyses.pivotal.run import Pivotal

_TABLES = ("traders", "half-hours")


@click.command(
    epilog=options.examples(
        "pivotal scenarios/spike.yaml",
        "pivotal scenarios/spike.yaml --trader FLAME --table half-hours",
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.repeatable(
    "--trader",
    "traders",
    metavar="NAME",
    help_text="Test this trader. Default: each that offers a tenth of an island's energy.",
)
@options.repeatable("--island", "islands", metavar="NI|SI", help_text="Test only in this island.")
@options.set_option
@options.changes_option
@options.period_option
@options.strict_option
@options.solve_options
@options.cluster_option
@options.store_option
@options.table_options(*_TABLES)
@options.output_options
def pivotal(
    paths: tuple[Path, ...],
    traders: tuple[str, ...],
    islands: tuple[str, ...],
    store: Path | None,
    **shared_values: Any,
) -> None:
    """Say which traders the market could not do without.

    For each trader and island, it prices all of the trader's offers there at $30,000, and counts
    the MW that still clear in each period of the files and folders.
    """
    shared = SharedOptions(**shared_values)
    wanted = shared.tables_wanted(_TABLES)

    from nzdispatch.analyses.pivotal.run import PivotalRun
    from nzdispatch.analyses.study.options import StudyOptions

    study_options = StudyOptions(
        paths=paths,
        loader=shared.loader,
        is_strict=shared.strict,
        solver=shared.solver,
        store=store,
    )
    pivotal_run = PivotalRun(study_options, traders, islands)
    pivotal_run.require_named(shared.wanted)
    shared.warn(pivotal_run.warnings)
    with shared.runner(pivotal_run.study_count, "Tests", in_parts=True) as runner:
        outcome = pivotal_run.run(runner)
    shared.warn(outcome.warnings)
    shared.write_with_errors(_report(outcome, shared, wanted), list(outcome.failures))
    click.get_current_context().exit(outcome.exit_code)


def _report(outcome: "Pivotal", shared: SharedOptions, names: Sequence[str]) -> Report:
    from nzdispatch.analyses.pivotal.tables import pivotal_table
    from nzdispatch.report.views.long_tables import narrowed, tables_report
    from nzdispatch.report.views.pivotal import pivotal_blocks, pivotal_opening, pivotal_report

    if not names:
        return pivotal_report(outcome)
    tables = [pivotal_table(outcome, name) for name in names]
    wanted = narrowed(tables, shared.wanted, is_workbook=shared.format == "xlsx")
    summary = SummarySheet(
        lambda: pivotal_blocks(outcome), is_for_reading=True, is_first=not shared.tables
    )
    return tables_report(wanted, lambda: pivotal_opening(outcome), summary)
