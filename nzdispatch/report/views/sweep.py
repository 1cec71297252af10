"""The reports of `sweep`: the figures at each point, or with `--thresholds`, where they step."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.analyses.study.tables import OF_A_BATTERY, OF_ALL_STORAGE, TOTALS, figures_of
from nzdispatch.analyses.sweep import Point, Sweep, Thresholds
from nzdispatch.inputs.numbers import MW, PRICE, Unit
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.settlement import BreachTotals
from nzdispatch.market.terms import ISLAND_PRODUCTS
from nzdispatch.report.blocks import (
    Answer,
    Block,
    Column,
    Footnote,
    Paragraph,
    Report,
    Table,
    advice,
    figure,
    text,
)
from nzdispatch.report.figures import (
    NOT_UNIQUE,
    NOTHING,
    counted,
    dollars,
    exact,
    largest,
    listed,
    money,
    mw,
    value_text,
)
from nzdispatch.report.views.changes import (
    CHANGE_KEYS,
    change_csv_record,
    change_record,
    change_table,
    result_name,
)
from nzdispatch.report.views.plain_words import axis_in_words
from nzdispatch.report.views.prices import PER_MWH, dead_node_alerts, mw_short
from nzdispatch.report.views.study_figures import (
    HIDDEN_IF_ZERO,
    MINOR_TOTALS,
    TOTAL_NAMES,
    Measure,
    column_for,
    total_measure,
)
from nzdispatch.report.views.sweep_answer import sweep_answer
from nzdispatch.report.views.sweep_rows import (
    FigureKey,
    PointTotals,
    SweepRow,
    SweptRows,
    changing_keys,
    keys_in,
    node_key,
)
from nzdispatch.report.views.titles import breach_alerts, changes_table, heading, rules_used
from nzdispatch.results.derived import price_name
from nzdispatch.results.headline import SHORTFALL_KINDS
from nzdispatch.results.meaning import Is
from nzdispatch.results.paths import flatten, meaning_at, to_json
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.result import Result, json_head
from nzdispatch.results.rounding import round_mw

_MOST_OFFER_COLUMNS = 12
_TOTALS = [field for field in TOTALS if field.name != "cost_at_base_offers"]  # a sweep has no base
_FEW_PERIODS = 4  # with no more than this, each period is shown without --detail

_MOST_CHANGES = 20
_MOST_EVENTS = 3


def sweep_report(sweep: Sweep, solver: str, points: Iterable[Point], with_detail: bool) -> Report:
    swept = SweptRows(sweep, points)

    def data() -> dict[str, Any]:
        varied = {
            "vary": [axis.path for axis in sweep.axes],
            "operations": [axis.operation for axis in sweep.axes],
            "points": map(_point_data, points),
        }
        return _json_head(sweep, solver) | varied

    records = partial(_records, sweep, points)
    return Report(lambda: _blocks(sweep, swept, with_detail), data, records, chart_subject=swept)


def _json_head(sweep: Sweep, solver: str) -> dict[str, Any]:
    return json_head(sweep.name, solver, tuple(sweep.warnings), sweep.changes, sweep.varied)


def _point_data(point: Point) -> dict[str, Any]:
    if not isinstance(point.outcome, Result):
        return {"inputs": point.inputs, "error": str(point.outcome), "periods": []}
    data = point.outcome.to_dict()
    if point.ledger is not None:
        data["totals"] = figures_of(point.ledger.total(), _TOTALS)
    keys = (key for key in ("totals", "periods", "settlement") if key in data)
    return {"inputs": point.inputs} | {key: data[key] for key in keys}


def _records(sweep: Sweep, points: Iterable[Point]) -> Iterator[dict[str, Any]]:
    relative_paths = {axis.path for axis in sweep.axes if axis.operation != "value"}
    for inputs, outcome, _ in points:
        if isinstance(outcome, Result):
            yield from (
                _record(inputs, to_json(period), relative_paths) for period in outcome.periods
            )
        else:
            yield inputs | {"error": str(outcome)}


def _record(
    inputs: dict[str, float | str], period: dict[str, Any], relative_paths: set[str]
) -> dict[str, Any]:
    """An input and a result can share a path, as an offer's blocks and its cleared MW do.

    The input keeps the path, and the result moves to `result.PATH` unless it only echoes the input.
    """
    result = flatten(period)
    for path in sorted(inputs.keys() & result.keys()):
        if path in relative_paths or Is.INPUT not in meaning_at(path, period, PeriodResult).traits:
            result[f"result.{path}"] = result[path]
    return inputs | result | inputs


def _blocks(sweep: Sweep, swept: SweptRows, with_detail: bool) -> Iterator[Block]:
    rows = swept.rows
    yield heading(
        f"Sweep of {sweep.name}", sweep.changes, f": {counted(sweep.point_count, 'point')}"
    )
    yield sweep_answer(swept, sweep.period_count)
    yield from dead_node_alerts({node for point in swept.totals for node in point.dead_nodes})
    broken = BreachTotals()
    for row in rows:  # a case in force for no time is shown too, so it counts for a second
        broken.add(row.breaches, max(row.seconds, 1.0))
    yield from breach_alerts(broken.dearest_first(), "At some points, the sweep")
    yield changes_table([*sweep.changes, *sweep.varied])
    yield from rules_used({row.rules for row in rows if row.rules})
    if sweep.period_count > 1:
        yield from _over_the_periods(sweep, swept)
    if with_detail or sweep.period_count <= _FEW_PERIODS:
        yield from _by_period(sweep, swept)
    else:
        yield Paragraph(advice("--detail shows each period. CSV and JSON hold everything."))


def _over_the_periods(sweep: Sweep, swept: SweptRows) -> Iterator[Table]:
    """Each point's mean prices and totals, as `study` counts them."""
    points = swept.totals

    def table(subject: str, measures: Sequence[Measure], notes: Sequence[str] = ()) -> Table:
        title = f"{subject} over the {sweep.period_count:,} periods"
        columns = [*_axis_columns(sweep), *(column_for(measure.name) for measure in measures)]
        by_point = zip(points, *(measure.cells() for measure in measures), strict=True)
        rows = [[*map(value_text, point.inputs), *cells] for point, *cells in by_point]
        return Table(title, columns, rows, notes, key_columns=len(sweep.axes))

    yield table("Mean prices", list(_price_measures(points, swept.nodes)), _node_notes(swept))
    accounts = [point.account for point in points]
    totals = list(_total_measures(accounts))
    notes = [swept.no_result_note] if None in accounts else []
    hours = [account and round_mw(account.hours) for account in accounts]
    if len(set(hours) - {None}) > 1:
        totals.append(Measure("Hours", hours, exact))
        notes.append("The points cover different hours, so their totals cannot be compared.")
    yield table("Totals", totals, notes)
    if any(point.storage for point in points):
        yield table("Storage", _storage_measures(points))


def _node_notes(swept: SweptRows) -> list[str]:
    return [
        f"{node} is not in every period. Its mean is over those that have it."
        for node in swept.nodes
        if any(row.figures and node_key(node) not in row.figures for row in swept.rows)
    ]


def _price_measures(points: Sequence[PointTotals], nodes: Sequence[str]) -> Iterator[Measure]:
    for key in ISLAND_PRODUCTS:
        if any(key in point.prices for point in points):
            prices = [point.prices.get(key) for point in points]
            yield Measure(f"{price_name(*key)} ({PER_MWH})", prices, dollars)
    for node in nodes:
        prices = [point.node_prices.get(node) for point in points]
        yield Measure(f"{node} price ({PER_MWH})", prices, dollars)


def _total_measures(accounts: Sequence[Account | None]) -> Iterator[Measure]:
    for key, name in TOTAL_NAMES.items():
        if key in (*MINOR_TOTALS, "cost_at_base_offers"):
            continue
        values = [account and getattr(account, key) for account in accounts]
        if key not in HIDDEN_IF_ZERO or any(values):
            yield total_measure(key, name, values)


def _storage_measures(points: Sequence[PointTotals]) -> list[Measure]:
    earned = [figures_of(point.storage, OF_A_BATTERY) if point.storage else {} for point in points]
    saved = [figures_of(point.account, OF_ALL_STORAGE) if point.account else {} for point in points]
    return [
        Measure("Discharged (MWh)", [figures.get("discharged_mwh") for figures in earned], mw),
        Measure("Net ($)", [figures.get("net") for figures in earned]),
        Measure("Saving ($)", [figures.get("saving") for figures in saved]),
        Measure("Gap ($)", [figures.get("gap") for figures in saved]),
    ]


def _axis_columns(sweep: Sweep) -> list[Column]:
    return [
        figure(axis.title, axis.unit.name.removeprefix("a plain "))
        if axis.unit
        else text(axis.path)
        for axis in sweep.axes
    ]


def _by_period(sweep: Sweep, swept: SweptRows) -> Iterator[Block]:
    rows = swept.rows
    offers = changing_keys(rows, "offer")
    dispatch = (
        changing_keys(rows, "hvdc") + _moving_most(rows, offers) + changing_keys(rows, "cost")
    )
    shortfalls = (key for kind in SHORTFALL_KINDS for key in changing_keys(rows, kind))
    prices = [*swept.price_keys, *shortfalls]
    keys_by_title = {"Prices and shortfalls": prices, "Dispatch and cost": dispatch}
    if not any(keys_by_title.values()):
        yield Paragraph("No island price, shortfall or cleared MW changes.")
        keys_by_title = {"Prices": keys_in(rows, "price")}
    for title, keys in keys_by_title.items():
        if keys or not any(keys_by_title.values()):
            yield _period_table(title, sweep, swept, keys)
    omitted = len(offers) - _MOST_OFFER_COLUMNS
    left_out = f", and {omitted} more offer columns change by less" if omitted > 0 else ""
    words = Footnote(f"Only what changes is shown{left_out}.")
    yield Paragraph(advice(f"{words} CSV and JSON hold everything.", words))


def _moving_most(rows: list[SweepRow], keys: list[FigureKey]) -> list[FigureKey]:
    def swing(key: FigureKey) -> float:
        values = [row.figures.get(key, 0.0) for row in rows if row.figures]
        return max(values) - min(values)

    return largest(keys, _MOST_OFFER_COLUMNS, swing)


def _period_table(title: str, sweep: Sweep, swept: SweptRows, keys: list[FigureKey]) -> Table:
    rows = swept.rows
    columns = [*_axis_columns(sweep), text("Period", only_if=sweep.period_count > 1)]
    units = {"price": "$/MWh", "cost": "$/h"}
    cells = [
        [*map(value_text, row.inputs), row.period, *(_cell(row, key) for key in keys)]
        for row in rows
    ]
    notes = []
    if any(key in row.not_unique for row in rows for key in keys):
        notes.append(f"{NOT_UNIQUE} Not unique.")
    if any(not row.figures for row in rows):
        notes.append(swept.no_result_note)
    if any(group == "price" for group, _ in keys):
        notes += dict.fromkeys(note for row in rows for note in row.notes)
    figures = [figure(name, units.get(group, "MW")) for group, name in keys]
    return Table(title, columns + figures, cells, notes, key_columns=len(columns))


def _cell(row: SweepRow, key: FigureKey) -> str:
    if not row.figures:
        return NOTHING
    group, _ = key
    value = row.figures.get(key, 0.0)
    if group == "price":
        return dollars(row.figures.get(key)) + (NOT_UNIQUE if key in row.not_unique else " ")
    if group in SHORTFALL_KINDS:
        return mw_short(value)
    return dollars(value) if group == "cost" else mw(value)


def thresholds_report(search: Thresholds, solver: str) -> Report:
    sweep, low, high, _ = search
    axis = sweep.axes[0]

    def data() -> dict[str, Any]:
        thresholds = [
            {"value": value, "changes": [change_record(change) for change in changes]}
            for value, changes in search.thresholds
        ]
        searched = {"vary": axis.path, "operation": axis.operation, "range": [low, high]}
        return _json_head(sweep, solver) | searched | {"thresholds": thresholds}

    def records() -> Iterator[dict[str, Any]]:
        for value, changes in search.thresholds:
            yield from ({"threshold": value} | change_csv_record(change) for change in changes)

    return Report(
        lambda: _threshold_blocks(search), data, records, record_keys=("threshold", *CHANGE_KEYS)
    )


def _threshold_blocks(search: Thresholds) -> Iterator[Block]:
    sweep, count = search.sweep, len(search.thresholds)
    axis_title = sweep.axes[0].title
    yield heading(f"Thresholds in {sweep.name}", sweep.changes)
    yield changes_table([*sweep.changes, *sweep.varied])
    outcome = "does not change" if not count else f"changes at {counted(count, 'value')}"
    words = f"goes from {exact(search.low)} to {exact(search.high)}, the dispatch {outcome}."
    in_words = axis_in_words(sweep.axes[0])
    yield Answer(f"As {in_words} {words}", on_a_screen=f"As {axis_title} {words}")
    for value, changes in search.thresholds:
        notes = [f"The first {_MOST_CHANGES} of {len(changes)}."] if changes[_MOST_CHANGES:] else []
        notes.append(f"At {axis_title} = {exact(value)}")
        title = f"{_headline(changes)} at {_rounded_input(sweep.axes[0].unit, value)}"
        # Nothing beyond the range is solved, and at the threshold itself the two sides tie.
        sides = ("Below" if value > search.low else "At", "Above" if value < search.high else "At")
        yield change_table(
            title, changes[:_MOST_CHANGES], sweep.period_count > 1, notes, sides=sides
        )


def _rounded_input(unit: Unit | None, value: float) -> str:
    """A threshold's value for a table's title. The note beneath the table is more exact."""
    if unit == PRICE:
        return money(value)
    return f"{exact(value, 1)} MW" if unit == MW else exact(value, 4)


def _headline(changes: Sequence[Change]) -> str:
    """The changes that matter most, as in `Load shedding starts`."""
    for describe in (
        _feasibility_event,
        _scarcity_event,
        _dispatch_event,
        _price_event,
        _limit_event,
    ):
        if events := list(dict.fromkeys(filter(None, map(describe, changes)))):
            return listed(events, _MOST_EVENTS)
    return "The dispatch changes"


def _feasibility_event(change: Change) -> str | None:
    if change.path != "feasible":
        return None
    return f"The market {'becomes' if change.after else 'stops being'} feasible"


def _scarcity_event(change: Change) -> str | None:
    was_used, is_used = (
        value not in ("unused", 0, ABSENT) for value in (change.before, change.after)
    )
    if not change.traits & (Is.PENALISED | Is.SHORTFALL) or was_used == is_used:
        return None
    name = result_name(change)
    is_first_block = change.keys[-2:] == ("shortage_blocks", "0")
    if change.keys[0] == "islands" and (is_first_block or change.keys[-1] == "shortage"):
        name = f"{change.keys[1]} load shedding"
    return f"{name.removesuffix(' MW')} {'starts' if is_used else 'ends'}"


def _dispatch_event(change: Change) -> str | None:
    if Is.CLEARED_BLOCK in change.traits:
        verbs = {"none": "drops out", "all": "fills"}
        verb = verbs.get(change.after, "starts" if change.before == "none" else "backs off")
        return f"{result_name(change)} {verb}"
    if change.keys[0] in ("offers", "bids") and change.keys[-1] == "energy" and change.difference:
        return f"{change.keys[1]} {'rises' if change.difference > 0 else 'falls'}"
    return None


def _price_event(change: Change) -> str | None:
    is_step = Is.ISLAND_PRICE in change.traits and is_number(change.after)
    return f"{result_name(change)} steps to {money(change.after)}" if is_step else None


def _limit_event(change: Change) -> str | None:
    if change.keys[-1] != "binding" or not isinstance(change.after, bool):
        return None
    return (
        f"{result_name(change).removesuffix(' binding')} {'binds' if change.after else 'is freed'}"
    )
