"""The reports of `sweep`."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from nzdispatch.report.blocks import Block, Chart, Heading, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import (
    NOT_UNIQUE,
    NOTHING,
    anything,
    counted,
    dollars,
    exact,
    largest,
    mw,
)
from nzdispatch.report.views.changes import CHANGE_KEYS, change_cells, change_record, change_table
from nzdispatch.report.views.prices import PRODUCTS, open_range, unchecked_notes
from nzdispatch.results.derived import northward
from nzdispatch.results.paths import flatten, to_json
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, head
from nzdispatch.studies.sweep import Point, Sweep
from nzdispatch.studies.thresholds import Thresholds

_MOST_OFFER_COLUMNS = 12
_MOST_CHANGES = 20

Figures = dict[tuple[str, str], float]  # by group and column title


class SweepRow:
    """What the table and the charts keep of one point and period: far less than its result."""

    __slots__ = ("figures", "inputs", "marked", "notes", "period")

    def __init__(self, inputs: tuple[float | str, ...], period: PeriodResult | None) -> None:
        self.inputs = inputs
        self.period = period.period if period else ""
        self.figures: Figures = dict(_figures(period)) if period else {}
        self.marked = tuple(_marked(period)) if period else ()
        self.notes = tuple(unchecked_notes(period)) if period else ()


@cache
def _key(group: str, *words: str) -> tuple[str, str]:
    """Cached, so that a hundred thousand rows share their keys."""
    return group, " ".join(re.sub(r"^[fs]ir$", lambda m: m[0].upper(), word) for word in words)


def _figures(period: PeriodResult) -> Iterator[tuple[tuple[str, str], float]]:
    for name, island in period.islands.items():
        yield _key("price", name, "energy"), island.energy.price
        yield _key("shortfall", name, "shortage"), island.energy.shortage
        for each, held in island.reserves.items():
            yield _key("price", name, each), held.price
            yield _key("shortfall", name, each, "deficit"), held.deficit
            yield _key("shortfall", name, each, "violation"), held.violation
    yield _key("shortfall", "Limits broken"), sum(each.mw for each in period.breaches or ())
    if period.hvdc is not None:
        yield _key("hvdc", "HVDC north"), northward(period.hvdc)
    for name, offer in period.offers.items():
        for product in PRODUCTS:
            if cleared := getattr(offer, product):
                yield _key("offer", name, product), cleared
    yield _key("cost", "Total cost"), period.cost.total


def _marked(period: PeriodResult) -> Iterator[tuple[str, str]]:
    pairs = ((name, product) for name in period.islands for product in PRODUCTS)
    return (_key("price", *pair) for pair in pairs if open_range(period, *pair))


def sweep_report(sweep: Sweep, solver: str, points: Iterable[Point]) -> Report:
    @cache
    def rows() -> list[SweepRow]:
        return [
            SweepRow(tuple(inputs.values()), period)
            for inputs, outcome in points
            for period in (outcome.periods if isinstance(outcome, Result) else [None])
        ]

    def charts() -> Iterator[Chart]:
        from nzdispatch.report.charts.sweep import sweep_charts

        return sweep_charts(sweep.axes, rows())

    def data() -> dict[str, Any]:
        varied = {"vary": [axis.path for axis in sweep.axes], "points": map(_point_data, points)}
        return head(sweep.name, solver, tuple(sweep.warnings)) | varied

    return Report(lambda: _blocks(sweep, rows()), data, lambda: _records(points), charts)


def _point_data(point: Point) -> dict[str, Any]:
    if not isinstance(point.outcome, Result):
        return {"inputs": point.inputs, "error": str(point.outcome), "periods": []}
    data = point.outcome.to_dict()
    return {"inputs": point.inputs} | {k: data[k] for k in ("periods", "settlement") if k in data}


def _records(points: Iterable[Point]) -> Iterator[dict[str, Any]]:
    for inputs, outcome in points:
        if isinstance(outcome, Result):
            yield from (_record(inputs, flatten(to_json(period))) for period in outcome.periods)
        else:
            yield inputs | {"error": str(outcome)}


def _record(inputs: dict[str, float | str], result: dict[str, Any]) -> dict[str, Any]:
    """An offer's blocks and its cleared MW have the same path, so the result's gets a prefix."""
    for path in inputs.keys() & result.keys():
        if path.startswith("offers.") and path.endswith(PRODUCTS):
            result[f"result.{path}"] = result[path]
    return inputs | result | inputs


def changing(rows: list[SweepRow], group: str) -> list[tuple[str, str]]:
    """The figures of a group that differ between points, within any one period."""
    solved = [row for row in rows if row.figures]
    keys = dict.fromkeys(key for row in solved for key in row.figures if key[0] == group)
    first: dict[str, Figures] = {}
    for row in solved:
        first.setdefault(row.period, row.figures)
    return [
        key
        for key in keys
        if any(abs(r.figures.get(key, 0) - first[r.period].get(key, 0)) >= 0.005 for r in solved)
    ]


def _blocks(sweep: Sweep, rows: list[SweepRow]) -> Iterator[Block]:
    yield Heading(f"Sweep of {sweep.name}: {counted(sweep.count, 'point')}")
    offers = changing(rows, "offer")
    groups = {
        "Prices and shortfalls": changing(rows, "price") + changing(rows, "shortfall"),
        "Dispatch and cost": changing(rows, "hvdc")
        + _moving_most(rows, offers)
        + changing(rows, "cost"),
    }
    if not any(groups.values()):
        yield Paragraph("No price, shortfall or cleared MW changes.")
        groups = {
            "Prices": list(dict.fromkeys(k for r in rows for k in r.figures if k[0] == "price"))
        }
    for title, keys in groups.items():
        if keys or not any(groups.values()):
            yield _table(title, sweep, rows, keys)
    more = len(offers) - _MOST_OFFER_COLUMNS
    left_out = f", and {more} more offer columns change by less" * (more > 0)
    yield Paragraph(f"Only what changes is shown{left_out}. CSV and JSON hold everything.")


def _moving_most(rows: list[SweepRow], keys: list[tuple[str, str]]) -> list[tuple[str, str]]:
    def swing(key: tuple[str, str]) -> float:
        values = [row.figures.get(key, 0.0) for row in rows if row.figures]
        return max(values) - min(values)

    return largest(keys, _MOST_OFFER_COLUMNS, swing)


def _table(title: str, sweep: Sweep, rows: list[SweepRow], keys: list[tuple[str, str]]) -> Table:
    by_period = sweep.periods > 1
    columns = [
        figure(axis.path, axis.unit.name.removeprefix("a plain ")) if axis.unit else text(axis.path)
        for axis in sweep.axes
    ] + [text("Period")] * by_period
    units = {"price": "$/MWh", "cost": "$/h"}
    cells = [
        [*map(anything, row.inputs), *[row.period] * by_period, *(_cell(row, key) for key in keys)]
        for row in rows
    ]
    notes = [f"{NOT_UNIQUE} Not unique."] * any(key in row.marked for row in rows for key in keys)
    notes += [f"{NOTHING} No feasible dispatch."] * any(not row.figures for row in rows)
    if any(group == "price" for group, _ in keys):
        notes += dict.fromkeys(note for row in rows for note in row.notes)
    figures = [figure(name, units.get(group, "MW")) for group, name in keys]
    return Table(title, columns + figures, cells, notes, keys=len(columns))


def _cell(row: SweepRow, key: tuple[str, str]) -> str:
    if not row.figures:
        return NOTHING
    value = row.figures.get(key, 0.0)
    if key[0] == "price":
        return dollars(value) + (NOT_UNIQUE if key in row.marked else " ")
    return dollars(value) if key[0] == "cost" else mw(value)


def thresholds_report(found: Thresholds, solver: str) -> Report:
    def data() -> dict[str, Any]:
        thresholds = [
            {"value": value, "changes": [change_record(change) for change in changes]}
            for value, changes in found.found
        ]
        searched = {"vary": found.axis.path, "range": [found.low, found.high]}
        return (
            head(found.name, solver, tuple(found.warnings)) | searched | {"thresholds": thresholds}
        )

    def records() -> Iterator[dict[str, Any]]:
        for value, changes in found.found:
            yield from ({"threshold": value} | change_cells(change) for change in changes)

    return Report(
        lambda: _threshold_blocks(found), data, records, None, ("threshold", *CHANGE_KEYS)
    )


def _threshold_blocks(found: Thresholds) -> Iterator[Block]:
    path, count = found.axis.path, len(found.found)
    yield Heading(f"Thresholds in {found.name}")
    times = "does not change" if not count else f"changes at {counted(count, 'value')}"
    yield Paragraph(
        f"As {path} goes from {exact(found.low)} to {exact(found.high)}, the dispatch {times}."
    )
    for value, changes in found.found:
        notes = [f"The first {_MOST_CHANGES} of {len(changes)}."] * bool(changes[_MOST_CHANGES:])
        title = f"At {path} = {exact(value)}"
        # Nothing beyond the range is solved, and at the threshold itself the two sides tie.
        sides = ("Below" if value > found.low else "At", "Above" if value < found.high else "At")
        yield change_table(title, changes[:_MOST_CHANGES], found.periods > 1, notes, sides)
