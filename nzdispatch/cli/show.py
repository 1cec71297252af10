"""`nzdispatch show`"""

from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given
from nzdispatch.cli.output import emit_text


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
def show(file: Path, path: str | None, **shared: Any) -> None:
    """Print the inputs after every change, without solving.

    With no PATH it gives an outline, or as YAML the one period picked, as a scenario of its own.
    """
    given = Given(**shared)
    scenario = given.scenario(file)
    from nzdispatch.analyses import show as study
    from nzdispatch.report.views.show import (
        inputs_as_yaml,
        inputs_report,
        outline_report,
        yaml_text,
    )

    form, output = given.form, given.output
    suffix = output.suffix.lower() if output else ""
    is_yaml = form == "yaml" or (form is None and suffix in (".yaml", ".yml"))
    if path is None and is_yaml:
        alone = study.period_as_scenario(scenario)
        given.warn(study.doubts_about_standing_alone(scenario))
        emit_text(yaml_text(alone), output)
    elif path is None:
        given.report(outline_report(scenario, study.outline(scenario)))
    else:
        shown = study.selected_inputs(scenario, path, every_period=bool(given.periods))
        if is_yaml:
            emit_text(inputs_as_yaml(shown), output)
        else:
            given.report(inputs_report(scenario, path, shown))
