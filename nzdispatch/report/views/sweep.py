"""The reports of `sweep`."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from nzdispatch.report.blocks import Block, Heading, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, anything, counted, dollars, largest, mw
from nzdispatch.report.views.sweep_rows import SweepRow, SweptRows, changing, keys_in
from nzdispatch.report.views.titles import breach_alerts, changes_table, with_changes
from nzdispatch.results.meaning import Is
from nzdispatch.results.paths import flatten, meaning_at, to_json
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, head
from nzdispatch.studies.ledger.breaches import limits_broken
from nzdispatch.studies.sweep import Point, Sweep

_MOST_OFFER_COLUMNS = 12


def sweep_report(sweep: Sweep, solver: str, points: Iterable[Point]) -> Report:
    swept = SweptRows(sweep.axes, points)

    def data() -> dict[str, Any]:
        varied = {
            "vary": [axis.path for axis in sweep.axes],
            "operations": [axis.operation for axis in sweep.axes],
            "points": map(_point_data, points),
        }
        return sweep_head(sweep, solver) | varied

    records = partial(_records, sweep, points)
    return Report(lambda: _blocks(sweep, swept.rows), data, records, charted=swept)


def sweep_head(sweep: Sweep, solver: str) -> dict[str, Any]:
    return head(sweep.name, solver, tuple(sweep.warnings), sweep.changes, sweep.varied)


def _point_data(point: Point) -> dict[str, Any]:
    if not isinstance(point.outcome, Result):
        return {"inputs": point.inputs, "error": str(point.outcome), "periods": []}
    data = point.outcome.to_dict()
    return {"inputs": point.inputs} | {k: data[k] for k in ("periods", "settlement") if k in data}


def _records(sweep: Sweep, points: Iterable[Point]) -> Iterator[dict[str, Any]]:
    relative = {axis.path for axis in sweep.axes if axis.operation != "value"}
    for inputs, outcome in points:
        if isinstance(outcome, Result):
            yield from (_record(inputs, to_json(period), relative) for period in outcome.periods)
        else:
            yield inputs | {"error": str(outcome)}


def _record(
    inputs: dict[str, float | str], period: dict[str, Any], relative: set[str]
) -> dict[str, Any]:
    """An input and a result can have one path, as an offer's blocks and its cleared MW do."""
    result = flatten(period)
    for path in sorted(inputs.keys() & result.keys()):
        if path in relative or Is.INPUT not in meaning_at(path, period, PeriodResult).traits:
            result[f"result.{path}"] = result[path]
    return inputs | result | inputs


def _blocks(sweep: Sweep, rows: list[SweepRow]) -> Iterator[Block]:
    name = with_changes(sweep.name, sweep.changes)
    yield Heading(f"Sweep of {name}: {counted(sweep.count, 'point')}")
    # A case that never stood is shown too, so it counts for a second.
    broken = limits_broken((row.broken, max(row.seconds, 1.0)) for row in rows)
    yield from breach_alerts(broken, "At some points, the sweep")
    yield changes_table([*sweep.changes, *sweep.varied])
    offers = changing(rows, "offer")
    dispatch = changing(rows, "hvdc") + _moving_most(rows, offers) + changing(rows, "cost")
    prices = changing(rows, "price") + changing(rows, "shortfall")
    groups = {"Prices and shortfalls": prices, "Dispatch and cost": dispatch}
    if not any(groups.values()):
        yield Paragraph("No price, shortfall or cleared MW changes.")
        groups = {"Prices": keys_in(rows, "price")}
    for title, keys in groups.items():
        if keys or not any(groups.values()):
            yield _table(title, sweep, rows, keys)
    more = len(offers) - _MOST_OFFER_COLUMNS
    left_out = f", and {more} more offer columns change by less" if more > 0 else ""
    yield Paragraph(f"Only what changes is shown{left_out}. CSV and JSON hold everything.")


def _moving_most(rows: list[SweepRow], keys: list[tuple[str, str]]) -> list[tuple[str, str]]:
    def swing(key: tuple[str, str]) -> float:
        values = [row.figures.get(key, 0.0) for row in rows if row.figures]
        return max(values) - min(values)

    return largest(keys, _MOST_OFFER_COLUMNS, swing)


def _table(title: str, sweep: Sweep, rows: list[SweepRow], keys: list[tuple[str, str]]) -> Table:
    columns = [
        figure(axis.title, axis.unit.name.removeprefix("a plain "))
        if axis.unit
        else text(axis.path)
        for axis in sweep.axes
    ] + [text("Period", only_if=sweep.periods > 1)]
    units = {"price": "$/MWh", "cost": "$/h"}
    cells = [
        [*map(anything, row.inputs), row.period, *(_cell(row, key) for key in keys)] for row in rows
    ]
    notes = []
    if any(key in row.marked for row in rows for key in keys):
        notes.append(f"{NOT_UNIQUE} Not unique.")
    if any(not row.figures for row in rows):
        notes.append(f"{NOTHING} No feasible dispatch.")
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
