"""`nzdispatch study`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions, say_once
from nzdispatch.errors import Note
from nzdispatch.report.blocks import Report, SummarySheet
from nzdispatch.results.long_table import LongTable

if TYPE_CHECKING:
    from nzdispatch.analyses.study.outcome import StudyOutcome
    from nzdispatch.inputs.wanted import NamePattern

_BY_NAME = ("traders", "offers", "nodes", "prices", "bids", "limits", "storage")
_TABLES = ("days", "half-hours", *_BY_NAME)
_BY_OFFER_AND_TIME = "offer-half-hours"  # only for the offers that are named


@click.command(
    epilog=options.examples(
        "study scenarios/cold-snap.yaml --vary cvp=pre-rtp,rtp-proposal",
        "study scenarios/storage.yaml --vary storage.battery.mw=25,50,100",
    )
)
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@options.input_options
@options.vary_options
@options.variants_option
@options.both_option
@options.solve_options
@options.cluster_option
@options.store_option
@options.repeatable(
    "--spread", metavar="NODE:NODE", help_text="Give the second node's price less the first's."
)
@options.repeatable(
    "--trader", "traders", metavar="NAME", help_text="Show only this trader's offers and earnings."
)
@options.table_options(*_TABLES, _BY_OFFER_AND_TIME, charts_nodes=True)
@click.option("--wide", is_flag=True, help="Give a table a column for each side, and not a row.")
@options.output_options
def study(
    paths: tuple[Path, ...],
    variants: tuple[Path, ...],
    store: Path | None,
    spread: tuple[str, ...],
    traders: tuple[str, ...],
    wide: bool,
    **shared_values: Any,
) -> None:
    """Say what a change would have done over days, in dollars.

    Clears every period of the files and folders as given, and again with the change, or with each
    of several variants.
    """
    shared = SharedOptions(**shared_values)
    names_offers = bool(traders or shared.only)
    all_tables = [*_TABLES, _BY_OFFER_AND_TIME] if names_offers else _TABLES
    wanted = shared.tables_wanted(all_tables, charts_nodes=True)
    if _BY_OFFER_AND_TIME in wanted and not names_offers:
        raise click.UsageError(f"--table {_BY_OFFER_AND_TIME} needs --only or --trader")
    if wide and not wanted and shared.format not in ("csv", "parquet"):
        raise click.UsageError("--wide needs --table")

    from nzdispatch.analyses.study.options import StudyOptions
    from nzdispatch.analyses.study.run import StudyRun

    study_options = StudyOptions(
        paths=paths,
        loader=shared.loader,
        variants=variants,
        varied=shared.varied,
        only=shared.wanted,
        tables=wanted or ["prices"],  # which a page charts
        spreads=spread,
        is_strict=shared.strict,
        solver=shared.solver,
        store=store,
        traders=traders,
    )
    study_run = StudyRun(study_options)
    with shared.runner(study_run.file_count, "Files", in_parts=True) as runner:
        outcome = study_run.run(runner)
    shared.warn(outcome.warnings)
    report = _report(outcome, shared, wanted or (["days"] if wide else []), wide)
    shared.write_with_errors(report, outcome.failure_messages())
    click.get_current_context().exit(outcome.exit_code)


def _report(
    outcome: "StudyOutcome", shared: SharedOptions, names: Sequence[str], is_wide: bool
) -> Report:
    from nzdispatch.analyses.study.tables import study_table, widened
    from nzdispatch.report.views.long_tables import narrowed, tables_report, without_empty_extras
    from nzdispatch.report.views.study import study_blocks, study_opening, study_report

    if not names:
        return study_report(outcome)
    tables: Sequence[LongTable] = [study_table(outcome, name) for name in names]
    tables = without_empty_extras(tables, shared.tables)
    if_missing = _note_no_rows if "limits" in names else None
    tables = narrowed(
        tables, outcome.only, is_workbook=shared.format == "xlsx", if_missing=if_missing
    )
    if is_wide:
        tables = [widened(table, list(outcome.ledgers)) for table in tables]
    summary = SummarySheet(
        lambda: study_blocks(outcome), is_for_reading=True, is_first=not shared.tables
    )
    return tables_report(tables, lambda: study_opening(outcome), summary)


def _note_no_rows(patterns: Sequence["NamePattern"]) -> None:
    """That each is a name in the files was checked at the start."""
    words = "has no row. A limit has one only if it bound or broke"
    say_once([Note(*pattern.place, pattern.text, words) for pattern in patterns])
