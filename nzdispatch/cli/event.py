"""`nzdispatch event`"""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from nzdispatch.cli import options
from nzdispatch.cli.given import Given
from nzdispatch.errors import Place

_LARGEST = 1e6


def _number(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("must be a number")
    return value


def _amount(
    name: str, metavar: str, says: str, least: float = 0.001, **more: Any
) -> options.Option:
    within = click.FloatRange(least, _LARGEST)
    return click.option(name, type=within, callback=_number, metavar=metavar, help=says, **more)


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
    file: Path, trip: str, mw: float | None, minutes: float, call_price: float | None, **shared: Any
) -> None:
    """Say which reserve to call after a trip, and its cost."""
    given = Given(**shared)
    scenario = given.scenario(file)

    from nzdispatch.analyses.event import Trip, event_in
    from nzdispatch.errors import once_each
    from nzdispatch.report.views.event import event_report

    asked, place = Trip(trip, mw, minutes, call_price), Place("--trip")
    extract = partial(event_in, trip=asked)
    settings = replace(given.settings, ranges=False)
    result, events, _ = given.clear(scenario, extract, settings, keep="islands")
    if all(event.skipped for event in events):
        in_any = ". It cannot happen in any period" if events[1:] else ""
        raise place.error(f"{events[0].skipped}{in_any}")
    skipped = ([place.problem(e.skipped, f"period {e.period}")] for e in events if e.skipped)
    given.warn([*result.warnings, *once_each(skipped)])
    given.report(event_report(result, asked, events), result.failures)
