"""The charts of `study`: dollars against a varied value, prices, storage and traders."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any

from nzdispatch.analyses.study.nodes import PickedNode, picked_nodes
from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.totals import Totals, totals_by_side
from nzdispatch.ledger.ledger import StorageOverTime
from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.charts.run import storage_chart
from nzdispatch.report.views.plain_words import axis_in_words, path_in_words
from nzdispatch.report.views.study_figures import (
    HALF_A_DOLLAR,
    by_trader,
    main_traders,
    swing,
    time_name,
)
from nzdispatch.report.views.study_nodes import main_nodes
from nzdispatch.scenario.changes.axes import SweepAxis
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.text import printable

_MOST_TRADERS = 14
_MOST_NODES = 6
_DOLLARS = {
    "load_cost": "Load cost",
    "generator_revenue": "Generator revenue",
    "reserve_revenue": "Reserve revenue",
    "cost_at_base_offers": "Cost at the base's offers",
}
_Reading = Callable[[Totals], float | None]  # reads one figure from a side's totals
_STORAGE_READINGS: dict[str, _Reading] = {
    "Its net revenue": lambda side: sum(battery["net"] for battery in side["storage"].values()),
    "The market's saving": lambda side: side["saving"],
}


def study_charts(study: StudyOutcome) -> Iterator[Chart]:
    base = study.ledgers[BASE]
    nodes = picked_nodes(study)
    if not (plots := _node_prices(study, nodes) if nodes else _energy_prices(study)):
        return
    totals = totals_by_side(study)
    hours = [account.hours for account in base.group_by("half_hour").values()]
    names = [time_name(half_hour) for half_hour in base.half_hours]
    prices = list(_price_charts(plots, names, hours, len(nodes)))
    others = list(_storage_and_dollars(study, totals, names, hours))
    yield from [*prices, *others] if nodes else [*others, *prices]
    yield from _spreads(study, names, hours)
    if 0 < len(study.variants) <= len(canvas.PALETTE) and not study.traders:
        yield from _by_trader(study, totals)


def _storage_and_dollars(
    study: StudyOutcome, totals: Mapping[str, Totals], names: Sequence[str], hours: Sequence[float]
) -> Iterator[Chart]:
    """What storage does, and dollars against any value that is varied."""
    axis = _main_axis(study)
    if study.has_storage:
        if axis:
            yield _against_the_value(study, axis, totals, "Net and saving", _STORAGE_READINGS, "$")
        yield storage_chart(_batteries(study), names, hours)
    if axis:
        changes = {title: partial(_change, key, totals[BASE]) for key, title in _DOLLARS.items()}
        yield _against_the_value(
            study, axis, totals, "Dollars", changes, "Change from the base ($)"
        )


def _price_charts(
    plots: Sequence[canvas.Lines], names: Sequence[str], hours: Sequence[float], picked_count: int
) -> Iterator[Chart]:
    where = "" if picked_count else " at the reference nodes"
    caption = f"Settlement prices{where}. Time that no file covers is left out."
    if len(plots) < picked_count:
        caption += f" These are the main {len(plots)} of {picked_count:,} nodes."
    figure = canvas.against_time(plots, names, hours, has_base=True)
    yield canvas.chart("Price against time", figure, caption)
    yield _duration_curves(plots, hours)


def _side_label(study: StudyOutcome, side: str) -> str:
    return side if study.has_variants and side != BASE else side.capitalize()


def _batteries(study: StudyOutcome) -> dict[str, list[StorageOverTime | None]]:
    """Each battery's half-hours, labelled by what sets it apart: its side, its name or both."""
    half_hours = study.ledgers[BASE].half_hours
    by_side_and_name: dict[tuple[str, str], list[StorageOverTime | None]] = defaultdict(
        lambda: [None] * len(half_hours)
    )
    for side, ledger in study.ledgers.items():
        for number, half_hour in enumerate(half_hours):
            for party, step in ledger.storage_in(half_hour).items():
                by_side_and_name[_side_label(study, side), str(party.storage)][number] = step
    has_sides, has_names = (len(set(parts)) > 1 for parts in zip(*by_side_and_name, strict=True))
    in_label = has_sides, has_names or not has_sides
    return {": ".join(compress(key, in_label)): steps for key, steps in by_side_and_name.items()}


def _main_axis(study: StudyOutcome) -> SweepAxis | None:
    """The numeric axis with the most values, if any has more than one."""
    numeric = (
        axis
        for axis in study.axes
        if len(axis.values) > 1 and all(isinstance(value.shown, float) for value in axis.values)
    )
    return max(numeric, key=lambda axis: len(axis.values), default=None)


def _change(key: str, base: Totals, side: Totals) -> float:
    return float(round(side[key] - base[key]))


def _against_the_value(
    study: StudyOutcome,
    axis: SweepAxis,
    totals: Mapping[str, Totals],
    subject_title: str,
    readings: Mapping[str, _Reading],
    unit: str,
) -> Chart:
    """A panel for each of the `readings`, with a line for each value of any other axis."""
    lines: dict[str, list[tuple[Any, Totals]]] = defaultdict(list)
    for variant in study.variants:
        lines[variant.name_without(axis.path)].append(
            (variant.inputs[axis.path], totals[variant.name])
        )
    rows = len(readings) // 2
    figure, panels = canvas.panels(rows, 2, 2.8 * rows, sharex=True)
    styles = canvas.line_styles(len(lines), has_base=False)
    for panel, (title, read) in zip(panels, readings.items(), strict=True):
        for (name, points), style in zip(lines.items(), styles, strict=True):
            points.sort(key=lambda point: point[0])
            values, dollars = [value for value, _ in points], [read(side) for _, side in points]
            panel.plot(values, dollars, marker="o", ms=3, label=canvas.legend_label(name), **style)
        panel.axhline(0, color=canvas.SLATE, lw=1, zorder=1)
        panel.set(title=title, ylabel=unit)
        panel.grid(axis="y")
        canvas.plain_numbers(panel.yaxis)
        canvas.plain_numbers(panel.xaxis)
    subject = axis_in_words(axis)
    figure.supxlabel(printable(subject), fontsize=9)
    if len(lines) > 1:
        canvas.legend_beside(panels[1], canvas.MOST_IN_A_LEGEND)
    return canvas.chart(f"{subject_title} against {path_in_words(axis.path)}", figure)


def _spreads(study: StudyOutcome, names: Sequence[str], hours: Sequence[float]) -> Iterator[Chart]:
    plots = [
        canvas.Lines(
            canvas.label(f"{spread.to_node} less {spread.from_node}"),
            {
                _side_label(study, side): list(ledger.spreads(spread, "half_hour").values())
                for side, ledger in study.ledgers.items()
            },
        )
        for spread in study.spreads
    ]
    if plots:
        figure = canvas.against_time(plots, names, hours, has_base=True)
        yield canvas.chart("Spread against time", figure)


def _energy_prices(study: StudyOutcome) -> list[canvas.Lines]:
    """For each island, a line for each side of its half-hours' energy prices."""
    priced = study.ledgers[BASE].island_prices().get((), {})
    half_hours_by_side = {
        _side_label(study, side): ledger.island_prices("half_hour").values()
        for side, ledger in study.ledgers.items()
    }
    plots = []
    for island in ISLANDS:
        if (island, "energy") in priced:
            lines = {
                side: [prices.get((island, "energy")) for prices in half_hours]
                for side, half_hours in half_hours_by_side.items()
            }
            plots.append(canvas.Lines(island, lines))
    return plots


def _node_prices(study: StudyOutcome, nodes: Sequence[PickedNode]) -> list[canvas.Lines]:
    """For each of the main nodes, a line for each side of its half-hours' prices."""
    by_side = {
        _side_label(study, side): [ledger.watched_prices(time) for time in ledger.half_hours]
        for side, ledger in study.ledgers.items()
    }
    return [
        canvas.Lines(
            canvas.label(node.name),
            {side: [prices.get(node.name) for prices in times] for side, times in by_side.items()},
        )
        for node in main_nodes(nodes, _MOST_NODES)
    ]


def _duration_curves(plots: Sequence[canvas.Lines], hours: Sequence[float]) -> Chart:
    rows, columns = (len(plots) + 1) // 2, min(len(plots), 2)
    figure, panels = canvas.panels(rows, columns, 3.2 * rows)
    for panel in panels[len(plots) :]:
        panel.set_visible(False)
    for panel, (where, sides, _) in zip(panels, plots, strict=False):
        all_prices = []
        styles = canvas.line_styles(len(sides), has_base=True)
        for (side, by_half_hour), style in zip(sides.items(), styles, strict=True):
            timed = zip(by_half_hour, hours, strict=True)
            steps = [(price, duration) for price, duration in timed if price is not None]
            steps.sort(reverse=True)
            total_hours = sum(duration for _, duration in steps)
            edges = canvas.time_edges(100 * duration / total_hours for _, duration in steps)
            prices = [price for price, _ in steps]
            all_prices += prices
            panel.stairs(prices, edges, baseline=None, label=canvas.legend_label(side), **style)
        canvas.price_axis(panel, all_prices)
        panel.set(title=where, xlabel="% of the time at or above the price")
    canvas.legend_beside(panels[columns - 1], canvas.MOST_IN_A_LEGEND)
    return canvas.chart("Price duration curves", figure)


def _by_trader(study: StudyOutcome, totals: Mapping[str, Totals]) -> Iterator[Chart]:
    earned = by_trader(totals.values(), "net")
    variant_count = len(study.variants)
    moved = [name for name, by_side in earned.items() if swing(by_side) >= HALF_A_DOLLAR]
    most = _MOST_TRADERS if variant_count < 3 else _MOST_TRADERS // 2
    if not (names := main_traders(list(totals.values()), "net", most)):
        return
    names.sort(key=lambda name: (earned[name][-1] - earned[name][0], name), reverse=True)
    figure, (panel,) = canvas.panels(1, 1, 0.8 + (0.14 + 0.18 * variant_count) * len(names))
    changes = {
        variant.name: [round(earned[name][number] - earned[name][0]) for name in names]
        for number, variant in enumerate(study.variants, 1)
    }
    canvas.paired_bars(panel, names, changes, canvas.PALETTE)
    panel.set_xlabel("Change in revenue, less the cost of bids ($)")
    caption = f"The {len(names)} largest of {len(moved)}." if len(names) < len(moved) else ""
    yield canvas.chart("The change by trader", figure, caption)
