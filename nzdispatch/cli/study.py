"""`nzdispatch study`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given, say_once
from nzdispatch.errors import Note
from nzdispatch.report.blocks import Report, Summary
from nzdispatch.results.long_table import LongTable

if TYPE_CHECKING:
    from nzdispatch.analyses.study.outcome import StudyOutcome
    from nzdispatch.inputs.wanted import Pattern

_BY_NAME = ("traders", "offers", "nodes", "prices", "bids", "limits", "storage")
_TABLES = ("days", "half-hours", *_BY_NAME)


@click.command(
    epilog=options.examples(
        "study scenarios/cold-snap.yaml --vary cvp=pre-rtp,rtp-proposal",
        "study scenarios/storage.yaml --vary storage.battery.mw=25,50,100",
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.input_options
@options.vary_options
@options.repeatable(
    "--variants", type=options.PATH, metavar="FILE", says="Study each variant that this file names."
)
@options.both_option
@options.solve_options
@options.cluster_option
@options.store_option
@options.repeatable(
    "--spread", metavar="NODE:NODE", says="Give the second node's price less the first's."
)
@options.table_options(*_TABLES)
@click.option("--wide", is_flag=True, help="Give a table a column for each side, and not a row.")
@options.output_options
def study(
    paths: tuple[Path, ...],
    variants: tuple[Path, ...],
    store: Path | None,
    spread: tuple[str, ...],
    wide: bool,
    **shared: Any,
) -> None:
    """Say what a change would have done over days, in dollars.

    Clears every period of the files and folders as given, and again with the change, or with each
    of several variants.
    """
    given = Given(**shared)
    wanted = given.tables_wanted(_TABLES)
    if wide and not wanted and given.format not in ("csv", "parquet"):
        raise click.UsageError("--wide needs --table")

    from nzdispatch.analyses.study.options import Question
    from nzdispatch.analyses.study.run import StudyRun

    question = Question(
        paths=paths,
        loader=given.loader,
        variants=variants,
        varied=given.varied,
        only=given.wanted,
        tables=wanted,
        spreads=spread,
        is_strict=given.strict,
        solver=given.solver,
        store=store,
    )
    running = StudyRun(question)
    with given.runner(running.file_count, "Files", in_parts=True) as runner:
        found = running.run(runner)
    given.warn(found.warnings)
    report = _report(found, given, wanted or (["days"] if wide else []), wide)
    given.write_with_errors(report, found.failure_messages())
    click.get_current_context().exit(found.exit_code)


def _report(found: "StudyOutcome", given: Given, names: Sequence[str], is_wide: bool) -> Report:
    from nzdispatch.analyses.study.tables import study_table, widened
    from nzdispatch.report.views.long_tables import narrowed, tables_report, with_storage_if_any
    from nzdispatch.report.views.study import study_blocks, study_opening, study_report

    if not names:
        return study_report(found)
    tables: Sequence[LongTable] = [study_table(found, name) for name in names]
    tables = with_storage_if_any(tables, given.tables)
    if_missing = _note_no_rows if "limits" in names else None
    tables = narrowed(tables, found.only, is_workbook=given.format == "xlsx", if_missing=if_missing)
    if is_wide:
        tables = [widened(table, list(found.ledgers)) for table in tables]
    summary = Summary(lambda: study_blocks(found), is_for_reading=True, is_first=not given.tables)
    return tables_report(tables, lambda: study_opening(found), summary)


def _note_no_rows(patterns: Sequence["Pattern"]) -> None:
    """That each is a name in the files was checked at the start."""
    words = "has no row. A limit has one only if it bound or broke"
    say_once([Note(*pattern.place, pattern.text, words) for pattern in patterns])
