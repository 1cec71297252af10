"""`nzdispatch event`"""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.shared import SharedOptions
from nzdispatch.errors import Place

_LARGEST = 1e6


def _number(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("must be a number")
    return value


def _amount(
    name: str, metavar: str, help_text: str, least: float = 0.001, **settings: Any
) -> options.Option:
    within = click.FloatRange(least, _LARGEST)
    return click.option(
        name, type=within, callback=_number, metavar=metavar, help=help_text, **settings
    )


@click.command(epilog=options.examples("event scenarios/event.yaml --trip thermal --mw 80"))
@click.argument("file", type=options.PATH)
@click.option("--trip", required=True, metavar="NAME", help="An offer, a risk group or hvdc.")
@_amount("--mw", "MW", "How much is lost. Default: all that it gives.")
@_amount("--minutes", "MINUTES", "How long it lasts. Default: 15.", default=15.0)
@_amount(
    "--call-price", "PRICE", "$/MWh paid to interruptible load that has no call_price.", -_LARGEST
)
@options.input_options
@options.solve_options
@options.output_options
def event(
    file: Path,
    trip: str,
    mw: float | None,
    minutes: float,
    call_price: float | None,
    **shared_values: Any,
) -> None:
    """Say which reserve to call after a trip, and its cost."""
    shared = SharedOptions(**shared_values)
    scenario = shared.scenario(file)

    from nzdispatch.analyses.event.ways import Trip, event_in
    from nzdispatch.errors import merge_repeated_warnings
    from nzdispatch.report.views.event import event_report

    place, tripped = Place("--trip"), Trip(trip, mw, minutes, call_price)
    extract = partial(event_in, trip=tripped)
    settings = replace(shared.settings, ranges=False)
    result, events, _ = shared.clear(scenario, extract, settings, keep="islands")
    if all(event.skipped for event in events):
        in_any = ". It cannot happen in any period" if events[1:] else ""
        raise place.error(f"{events[0].skipped}{in_any}")
    skipped = (
        [place.problem(event.skipped, f"period {event.period}")]
        for event in events
        if event.skipped
    )
    shared.warn([*result.warnings, *merge_repeated_warnings(skipped)])
    shared.report(event_report(result, tripped, events), result.failures)
