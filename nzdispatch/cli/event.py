"""`nzdispatch event`"""

import math
from functools import partial
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given
from nzdispatch.errors import Place

_LARGEST = 1e6
_ABOVE_ZERO = click.FloatRange(0.001, _LARGEST)


def _number(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("must be a number")
    return value


@click.command()
@click.argument("file", type=options.PATH)
@click.option("--trip", required=True, metavar="NAME", help="An offer, a risk group or hvdc.")
@click.option(
    "--mw",
    type=_ABOVE_ZERO,
    callback=_number,
    metavar="MW",
    help="How much is lost. Default: all that it gives.",
)
@click.option(
    "--minutes",
    type=_ABOVE_ZERO,
    callback=_number,
    default=15.0,
    metavar="MINUTES",
    help="How long it lasts. Default: 15.",
)
@click.option(
    "--call-price",
    type=click.FloatRange(-_LARGEST, _LARGEST),
    callback=_number,
    metavar="PRICE",
    help="$/MWh paid to interruptible load that has no call_price.",
)
@options.input_options
@options.solve_options
@options.output_options
def event(
    file: Path, trip: str, mw: float | None, minutes: float, call_price: float | None, **shared: Any
) -> None:
    """Say which reserve to call after a trip, and what it costs."""
    given = Given(**shared)
    scenario = given.scenario(file)

    from nzdispatch.inputs.repeats import once_each
    from nzdispatch.report.views.event import event_report
    from nzdispatch.studies.event.ways import Trip, event_in

    asked, place = Trip(trip, mw, minutes, call_price), Place("--trip")
    probe = partial(event_in, trip=asked)
    result, events, _ = given.clear(scenario, ranges=False, probe=probe, keep="islands")
    if all(event.skipped for event in events):
        in_any = ". It cannot happen in any period" if events[1:] else ""
        raise place.error(events[0].skipped + in_any)
    skipped = ([place.problem(e.skipped, f"period {e.period}")] for e in events if e.skipped)
    given.warn([*result.warnings, *once_each(skipped)])
    given.report(event_report(result, asked, events), result.failures)
