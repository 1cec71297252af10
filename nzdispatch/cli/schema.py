"""`nzdispatch schema`"""

import json

import click


@click.command()
@click.option("--forward-reserve", is_flag=True, help="The schema of a forward reserve file.")
def schema(forward_reserve: bool) -> None:
    """Print the JSON Schema of a scenario file."""
    from nzdispatch.forward_reserve.schema import ForwardFile
    from nzdispatch.inputs.json_schema import json_schema
    from nzdispatch.scenario.schema.scenario import ScenarioFile

    if forward_reserve:
        found = json_schema(ForwardFile, "nzdispatch forward reserve file, format 1")
    else:
        found = json_schema(ScenarioFile, "nzdispatch scenario, format 1")
    click.echo(json.dumps(found, indent=2))
