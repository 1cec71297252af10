"""`nzdispatch show`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.output import emit_text
from nzdispatch.cli.shared import SharedOptions


@click.command(
    epilog=options.examples(
        'show scenarios/cold-snap.yaml "offers[trader=RIVER]"',
        "show scenarios/cold-snap.yaml --period 1 -o one-period.yaml",
    )
)
@click.argument("file", type=options.PATH)
@click.argument("path", required=False)
@options.input_options
@options.output_options_with("yaml")
def show(file: Path, path: str | None, **shared_values: Any) -> None:
    """Print the inputs after every change, without solving.

    With no PATH it gives an outline, or as YAML the one period picked, as a scenario of its own.
    """
    shared = SharedOptions(**shared_values)
    scenario = shared.scenario(file)
    from nzdispatch.analyses import show as analysis
    from nzdispatch.report.views.show import (
        inputs_as_yaml,
        inputs_report,
        outline_report,
        yaml_text,
    )

    form, output = shared.form, shared.output
    suffix = output.suffix.lower() if output else ""
    is_yaml = form == "yaml" or (form is None and suffix in (".yaml", ".yml"))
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
