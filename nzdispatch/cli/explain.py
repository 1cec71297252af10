"""`nzdispatch explain`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.report.blocks import Report, SummarySheet

if TYPE_CHECKING:
    from nzdispatch.analyses.explain.run import Explained

_TABLES = ("half-hours", "setters")
_FOR_READING = ("table", "markdown", "html")


@click.command(
    epilog=options.examples(
        "explain scenarios/network-loop.yaml --node lake",
        "explain scenarios/spike.yaml",
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.repeatable(
    "--node", "nodes", metavar="NAME", help_text="Explain this node's price, not the islands'."
)
@click.option(
    "--top",
    type=click.IntRange(min=1),
    default=5,
    show_default=True,
    metavar="N",
    help="How many of the dearest half-hours a summary has.",
)
@click.option("--detail", is_flag=True, help="Show every period, even if there are over four.")
@options.input_options
@options.solve_options
@options.cluster_option
@options.table_options(*_TABLES)
@options.output_options
def explain(
    paths: tuple[Path, ...], nodes: tuple[str, ...], top: int, detail: bool, **shared_values: Any
) -> None:
    """Say what makes up each price, and who set it.

    Over more than four periods of the files and folders, it gives the dearest half-hours, who set
    prices, and the limits that added most.
    """
    shared = SharedOptions(**shared_values)
    tables = shared.tables_wanted(())

    from nzdispatch.analyses.explain.run import ExplainOptions, ExplainRun

    is_for_reading = shared.format in _FOR_READING
    has_summary = shared.format == "json" or (is_for_reading and not detail)
    explain_options = ExplainOptions(
        paths=paths,
        loader=shared.loader,
        nodes=nodes,
        settings=shared.settings,
        top=top if has_summary and not tables else 0,
        keeps_periods=not tables and (detail or not is_for_reading),
        has_tables=bool(tables),
    )
    with ExplainRun(explain_options) as explain_run:
        explain_run.require_named(shared.wanted)
        shared.warn(list(explain_run.explained.warnings))
        with shared.runner(explain_run.period_count, "Periods") as runner:
            explained = explain_run.run(runner)
        shared.warn(list(explained.warnings))
        report = _report(explained, shared, tables, detail)
        shared.write_with_errors(report, list(map(str, explained.failures)))
    click.get_current_context().exit(explained.exit_code)


def _report(
    explained: "Explained", shared: SharedOptions, names: Sequence[str], with_detail: bool
) -> Report:
    from nzdispatch.analyses.explain.tables import explain_table
    from nzdispatch.report.views.explain import explain_report
    from nzdispatch.report.views.explain_summary import summary_opening
    from nzdispatch.report.views.long_tables import narrowed, tables_report

    if not names:
        return explain_report(explained, with_detail)
    tables = [explain_table(explained.over_time, name) for name in names]
    wanted = narrowed(tables, shared.wanted, is_workbook=shared.format == "xlsx")
    summary = SummarySheet(lambda: summary_opening(explained), is_for_reading=True)
    return tables_report(wanted, summary.blocks, summary)
