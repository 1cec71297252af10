"""The charts of `sweep`: prices and shortfalls against the swept input, or against time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import value_text
from nzdispatch.report.views.plain_words import axis_in_words
from nzdispatch.report.views.sweep_rows import FigureKey, Figures, SweepRow, SweptRows, keys_in
from nzdispatch.results.headline import SHORTFALL_KINDS
from nzdispatch.scenario.changes.axes import SweepAxis

_MOST_CHARTS = 6


def sweep_charts(swept: SweptRows) -> Iterator[Chart]:
    """Against the input with the most values: one chart for each value of the others."""
    axes = swept.axes
    rows = [row for row in swept.rows if row.figures]
    if len({row.period for row in rows}) > 1:
        yield _against_time(axes, rows, swept.price_keys)
        return
    ranks = [(axis.unit is not None, len(axis.values)) for axis in axes]  # numbers come first
    x_index = ranks.index(max(ranks))
    groups: dict[str, list[SweepRow]] = defaultdict(list)  # by the values of the other inputs
    for row in rows:
        inputs = zip(axes, row.inputs, strict=True)
        settings = [f"{axis.title} = {value_text(value)}" for axis, value in inputs]
        del settings[x_index]
        groups[", ".join(settings)].append(row)
    caption = f"The first {_MOST_CHARTS} of {len(groups)} charts."
    for name, group in list(groups.items())[:_MOST_CHARTS]:
        title = f"Against {axis_in_words(axes[x_index])}" + (f" ({name})" if name else "")
        figure = _figure(axes[x_index], x_index, group, swept)
        yield canvas.chart(title, figure, caption if len(groups) > _MOST_CHARTS else "")


def _against_time(axes: Sequence[SweepAxis], rows: list[SweepRow], keys: list[FigureKey]) -> Chart:
    """A panel for each price that changes, with a line for each of an even spread of points."""
    seconds = {row.period: row.seconds for row in rows}
    points: dict[str, dict[str, Figures]] = defaultdict(dict)  # by inputs, then by period
    for row in rows:
        points[", ".join(map(value_text, row.inputs))][row.period] = row.figures
    names = list(points)
    count = min(len(names), len(canvas.PALETTE))
    shown = [names[round(step * (len(names) - 1) / max(count - 1, 1))] for step in range(count)]
    plots = []
    for key in keys or keys_in(rows, "price")[:1]:
        prices = {
            name: [points[name].get(period, {}).get(key) for period in seconds] for name in shown
        }
        plots.append(canvas.Lines(canvas.label(key[1]), prices))
    figure = canvas.against_time(plots, list(seconds), seconds.values())
    caption = f"{count} of the {len(points):,} points." if count < len(points) else ""
    title = f"Prices against time, by {' and '.join(map(axis_in_words, axes))}"
    return canvas.chart(title, figure, caption)


def _figure(axis: SweepAxis, x_index: int, rows: list[SweepRow], swept: SweptRows) -> Any:
    """Plots `rows`. The series are chosen from all the rows, so that every chart has the same."""
    prices = swept.price_keys or keys_in(swept.rows, "price")
    shortfalls = [key for kind in SHORTFALL_KINDS for key in keys_in(swept.rows, kind)]
    is_numeric = all(isinstance(row.inputs[x_index], float) for row in rows)
    rows = sorted(rows, key=lambda row: row.inputs[x_index]) if is_numeric else rows
    places = [row.inputs[x_index] for row in rows] if is_numeric else range(len(rows))
    figure, panels = canvas.panels(1 + bool(shortfalls), 1, 3.2 + 2 * bool(shortfalls), sharex=True)
    for panel, keys in zip(panels, (prices, shortfalls), strict=False):
        for index, (key, colour, dash) in enumerate(
            zip(keys, cycle(canvas.PALETTE), cycle(canvas.DASHES))
        ):
            values = [row.figures.get(key, math.nan if keys is prices else 0.0) for row in rows]
            label = canvas.legend_label(key[1])
            if is_numeric:
                dots = {"marker": "o" if len(rows) <= 40 else None, "ms": 3}
                panel.plot(places, values, color=colour, ls=dash, lw=1.8, label=label, **dots)
            else:
                width = 0.8 / len(keys)
                lefts = [row - 0.4 + width * index for row in range(len(rows))]
                panel.bar(lefts, values, width, align="edge", color=colour, label=label)
        title, unit = ("Prices", "$/MWh") if keys is prices else ("Shortfalls", "MW")
        panel.set(title=title, ylabel=unit)
        panel.grid(axis="y")
        canvas.plain_numbers(panel.yaxis)
        canvas.legend_beside(panel)
    if is_numeric:
        canvas.plain_numbers(panels[-1].xaxis)
    else:
        canvas.name_ticks(panels[-1], [value_text(row.inputs[x_index]) for row in rows])
    panels[-1].set_xlabel(
        canvas.label(axis_in_words(axis)) + (f" ({axis.unit.name})" if axis.unit else "")
    )
    return figure
