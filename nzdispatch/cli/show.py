"""`nzdispatch show`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit_text, end_with
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.errors import Problem

if TYPE_CHECKING:
    from nzdispatch.scenario.scenario import Scenario


@click.command(
    epilog=options.examples(
        'show scenarios/cold-snap.yaml "offers[trader=RIVER]"',
        "show scenarios/cold-snap.yaml --period 1 -o one-period.yaml",
    )
)
@click.argument("file", type=options.PATH)
@click.argument("path", required=False)
@options.input_options
@options.table_options("offers", "bids", "nodes", "branches", "constraints")
@options.output_options_with("yaml")
def show(file: Path, path: str | None, **shared_values: Any) -> None:
    """Print the inputs after every change, without solving.

    With no PATH it gives an outline, or as YAML the one period picked, as a scenario of its own.
    """
    shared = SharedOptions(**shared_values)
    if tables := shared.tables_wanted(()):
        if path is not None or _is_yaml(shared):
            raise click.UsageError("--table gives rows, and takes neither a PATH nor YAML")
        _write_tables(shared.scenario(file), tables, shared)
        return
    scenario = shared.scenario(file)
    from nzdispatch.analyses import show as analysis
    from nzdispatch.report.views.show import (
        inputs_as_yaml,
        inputs_report,
        outline_report,
        yaml_text,
    )

    is_yaml, output = _is_yaml(shared), shared.output
    if is_yaml and shared.title is not None:
        raise click.UsageError("yaml has no place for --title. Leave it out")
    if path is None and is_yaml:
        alone = analysis.period_as_scenario(scenario)
        shared.warn(analysis.standalone_warnings(scenario))
        emit_text(yaml_text(alone), output)
    elif path is None:
        shared.report(outline_report(scenario, analysis.outline(scenario)))
    else:
        shown = analysis.selected_inputs(scenario, path, every_period=bool(shared.periods))
        if is_yaml:
            emit_text(inputs_as_yaml(shown), output)
        else:
            shared.report(inputs_report(scenario, path, shown))


def _is_yaml(shared: SharedOptions) -> bool:
    suffix = shared.output.suffix.lower() if shared.output else ""
    return shared.form == "yaml" or (shared.form is None and suffix in (".yaml", ".yml"))


def _write_tables(scenario: "Scenario", names: Sequence[str], shared: SharedOptions) -> None:
    """A market case's bad periods are left out, and reported after the rows of the rest."""
    from nzdispatch.report.views.long_tables import narrowed, tables_report
    from nzdispatch.report.views.show import inputs_opening
    from nzdispatch.scenario.input_tables import table_over_periods

    faults: list[Problem] = []
    tables = [table_over_periods(scenario, name, faults) for name in names]
    wanted = narrowed(tables, shared.wanted, is_workbook=shared.format == "xlsx")
    shared.write(tables_report(wanted, lambda: inputs_opening(scenario.name, scenario)), faults)
    end_with(list(dict.fromkeys(faults)))
