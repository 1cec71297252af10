"""`nzdispatch schema`"""

import json

import click

from nzdispatch.cli import options


@click.command(epilog=options.examples("schema > scenario.schema.json", after=None))
@click.option("--forward-reserve", is_flag=True, help="The schema of a forward reserve file.")
def schema(forward_reserve: bool) -> None:
    """Print the JSON Schema of a scenario file."""
    from nzdispatch.forward_reserve.schema import ForwardFile
    from nzdispatch.inputs.shapes import json_schema
    from nzdispatch.scenario.schema.scenario import ScenarioFile

    section = ForwardFile if forward_reserve else ScenarioFile
    what = "forward reserve file" if forward_reserve else "scenario"
    click.echo(json.dumps(json_schema(section, f"nzdispatch {what}, format 1"), indent=2))
