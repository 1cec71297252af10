"""`nzdispatch verify`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given
from nzdispatch.report.blocks import Report, Summary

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
    says="The published prices. Default: the folder `prices` beside the cases.",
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
    **shared: Any,
) -> None:
    """Compare our prices with those that were published.

    Clears the files and folders as they are. Exits with 0 if nothing differs, 1 if anything does,
    and 2 if nothing could be compared.
    """
    given = Given(**shared)
    wanted = given.tables_wanted(_TABLES)

    from nzdispatch.analyses.study.options import Question
    from nzdispatch.analyses.verify.run import VerifyRun
    from nzdispatch.inputs.files import Reading
    from nzdispatch.inputs.wanted import Wanted

    question = Question(
        paths=paths,
        loader=given.loader,
        only=Wanted((), Reading()),
        is_strict=given.strict,
        solver=given.solver,
        store=store,
    )
    running = VerifyRun(question, prices, tolerance)
    with given.runner(running.file_count, "Files", in_parts=True) as runner:
        found = running.run(runner)
    given.warn(found.warnings)
    errors = found.study.failure_messages()
    if not found.total.compared:
        errors.append(f"{found.study.name}: nothing could be compared, as the report says")
    given.write_with_errors(_report(found, given, wanted), errors)
    click.get_current_context().exit(found.exit_code)


def _report(found: "Verified", given: Given, names: Sequence[str]) -> Report:
    from nzdispatch.analyses.verify.tables import verify_table
    from nzdispatch.report.views.long_tables import narrowed, tables_report
    from nzdispatch.report.views.verify import verify_blocks, verify_opening, verify_report

    if not names:
        return verify_report(found)
    tables = [verify_table(found, name) for name in names]
    is_workbook = given.format == "xlsx"
    # A name with no gap is good news, and no slip.
    kept = narrowed(tables, given.wanted, is_workbook=is_workbook, if_missing=lambda _: None)
    summary = Summary(lambda: verify_blocks(found), is_for_reading=True, is_first=not given.tables)
    return tables_report(kept, lambda: verify_opening(found), summary)
