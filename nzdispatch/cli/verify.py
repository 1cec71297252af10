"""`nzdispatch verify`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.report.blocks import Report, SummarySheet
from nzdispatch.results.long_table import LongTable

if TYPE_CHECKING:
    from nzdispatch.analyses.verify.run import Verified

_TABLES = ("days", "worst", "idle")


@click.command(
    epilog=options.examples(
        "verify days --store store",
        "verify days --table worst -o worst.csv",
        after="fetch 2025-08 --output days --prices",
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.repeatable(
    "--prices",
    type=options.PATH,
    metavar="FILE|DIR",
    help_text="The published prices. Default: the folder `prices` beside the cases.",
)
@options.tolerance_with(0.01, "The largest gap in $/MWh that matches, beyond the file's rounding.")
@options.period_option
@options.strict_option
@options.solve_options
@options.cluster_option
@options.store_option
@options.table_options(*_TABLES)
@options.output_options
def verify(
    paths: tuple[Path, ...],
    prices: tuple[Path, ...],
    tolerance: float,
    store: Path | None,
    **shared_values: Any,
) -> None:
    """Compare our prices with those that were published.

    Clears the files and folders as they are. Exits with 0 if nothing differs, 1 if anything does,
    and 2 if nothing could be compared.
    """
    shared = SharedOptions(**shared_values)
    wanted = shared.tables_wanted(_TABLES)

    from nzdispatch.analyses.study.options import StudyOptions
    from nzdispatch.analyses.verify.run import VerifyRun

    study_options = StudyOptions(
        paths=paths,
        loader=shared.loader,
        is_strict=shared.strict,
        solver=shared.solver,
        store=store,
    )
    verify_run = VerifyRun(study_options, prices, tolerance)
    with shared.runner(verify_run.file_count, "Files", in_parts=True) as runner:
        verified = verify_run.run(runner)
    shared.warn(verified.warnings)
    errors = verified.study.failure_messages()
    if not verified.total.compared:
        errors.append(f"{verified.study.name}: nothing could be compared, as the report says")
    shared.write_with_errors(_report(verified, shared, wanted), errors)
    click.get_current_context().exit(verified.exit_code)


def _report(verified: "Verified", shared: SharedOptions, names: Sequence[str]) -> Report:
    from nzdispatch.analyses.verify.tables import verify_table
    from nzdispatch.report.views.long_tables import narrowed, tables_report
    from nzdispatch.report.views.verify import verify_blocks, verify_opening, verify_report

    if not names:
        return verify_report(verified)
    tables: Sequence[LongTable] = [verify_table(verified, name) for name in names]
    is_workbook = shared.format == "xlsx"
    # A name with no gap is good news, and no slip.
    tables = narrowed(tables, shared.wanted, is_workbook=is_workbook, if_missing=lambda _: None)
    summary = SummarySheet(
        lambda: verify_blocks(verified), is_for_reading=True, is_first=not shared.tables
    )
    return tables_report(tables, lambda: verify_opening(verified), summary)
