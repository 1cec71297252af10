"""`nzdispatch run`"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from nzdispatch.atomic import atomic_file
from nzdispatch.cli import options
from nzdispatch.cli.output import end_with
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.errors import Place, without_notes
from nzdispatch.report.blocks import SummarySheet

if TYPE_CHECKING:
    from nzdispatch.clearing.scenarios import Keep
    from nzdispatch.solve.clear import Clearing

_BY_PERIOD = ("islands", "nodes", "offers", "bids", "branches", "constraints", "risks", "storage")
_TABLES = (*_BY_PERIOD, "settlement")


@click.command(
    epilog=options.examples(
        "run scenarios/case-2a.yaml", "run scenarios/cold-snap.yaml --table offers -o offers.csv"
    )
)
@click.argument("file", type=options.PATH)
@options.input_options
@options.solve_options
@options.ranges_option
@click.option("--nodes", is_flag=True, help="Show every node of a network.")
@click.option("--offers", is_flag=True, help="Show every offer and risk of a network.")
@click.option("--detail", is_flag=True, help="Show the full tables for every period.")
@click.option("--settlement", is_flag=True, help="Give only the half-hour settlement prices.")
@options.file_to_write("--write-lp", "Save one period's LP here.")
@options.table_options(*_TABLES, charts_nodes=True)
@options.output_options_with("vspd")
def run(
    file: Path,
    nodes: bool,
    offers: bool,
    detail: bool,
    settlement: bool,
    write_lp: Path | None,
    **shared_values: Any,
) -> None:
    """Clear a scenario or a .gdx market case."""
    shared = SharedOptions(**shared_values, other_output=write_lp)
    form = shared.format
    if form == "vspd" and (shared.tables or shared.only or settlement):
        raise click.UsageError("--format vspd writes every report. Leave out what picks one")
    as_table = ["settlement"] if settlement and (shared.tables or form == "xlsx") else []
    wanted = shared.tables_wanted(_TABLES, *as_table, charts_nodes=not settlement)
    only = shared.wanted
    scenario = shared.scenario(file)
    if write_lp and len(scenario.periods) > 1:
        raise Place("--write-lp").error("takes one period. Pick it with --period")

    if form == "vspd":
        from nzdispatch.report.vspd.files import report_paths, write_reports

        assert shared.output is not None  # the option checks that
        paths = report_paths(shared.output, file.stem)
        for path in paths.values():
            shared.loader.reading.overwrite_guard.will_write(path)

    extract = partial(_export, has_lp=bool(write_lp), has_vspd=form == "vspd")
    needs_periods = set(wanted) - {"settlement"} if wanted else not settlement and form != "vspd"
    keep: Keep = "on demand" if needs_periods else "islands"
    has_tables = bool(wanted and needs_periods)
    every_period = detail or nodes or offers
    shows_a_period = form == "html" or every_period or len(scenario.periods) == 1
    has_offers = shows_a_period and form in ("table", "markdown", "html") and not wanted
    settings = replace(shared.settings, with_detail=has_tables, with_marginal=has_offers)
    result, exports, _ = shared.clear(scenario, extract, settings, keep)
    shared.warn(result.warnings)
    if write_lp:
        with atomic_file(write_lp) as lp_file:
            lp_file.write(exports[0].lp)
    if (settlement or "settlement" in shared.tables) and not result.settlement:
        message = "the cases picked never stood, so they set no settlement price"
        has_times = result.periods[0].start is not None
        raise Place("--settlement").error(message if has_times else "needs periods with a start")
    from nzdispatch.report.views.long_tables import narrowed, tables_report, without_empty_extras
    from nzdispatch.report.views.run import RunView, nodes_to_chart, run_report, settlement_report
    from nzdispatch.report.views.titles import opening
    from nzdispatch.results.result import changes_of, table_of

    if form == "vspd":
        write_reports(result, [period.vspd for period in exports], paths)
    elif wanted:
        all_rows = without_empty_extras([table_of(result, name) for name in wanted], shared.tables)
        tables = narrowed(all_rows, only, is_workbook=form == "xlsx")
        # The workbook of a plain run has nothing to add to its tables.
        has_news = changes_of(result) or without_notes(result.warnings) or result.failures
        summary = SummarySheet(partial(opening, result), is_for_reading=False) if has_news else None
        shared.write(tables_report(tables, partial(opening, result), summary), result.failures)
    elif settlement:
        shared.write(settlement_report(result), result.failures)
    else:
        charted = nodes_to_chart(result, only)
        shown = RunView(result, every_period, nodes, offers, form == "html", charted)
        shared.write(run_report(shown), result.failures)
    end_with(result.failures)


class _Exports(NamedTuple):
    """What only the solved model can give: a period's LP, and its lines of vSPD's reports."""

    lp: str
    vspd: dict[str, bytes]


def _export(clearing: "Clearing", has_lp: bool, has_vspd: bool) -> _Exports:
    lines = {}
    if has_vspd:
        from nzdispatch.report.vspd.files import period_lines

        lines = period_lines(clearing)
    return _Exports(clearing.lp_text() if has_lp else "", lines)
