"""Prices and shortfalls against the swept input."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import value_text
from nzdispatch.report.views.sweep_rows import Figures, SweepRow, SweptRows, changing_keys, keys_in
from nzdispatch.results.headline import SHORTFALL_KINDS
from nzdispatch.scenario.changes.axes import SweepAxis

_MOST_CHARTS = 6


def sweep_charts(swept: SweptRows) -> Iterator[Chart]:
    """Against the input with the most values: one chart for each value of the others."""
    axes, rows = swept.axes, [row for row in swept.rows if row.figures]
    if len({row.period for row in rows}) > 1:
        yield _against_time(axes, rows)
        return
    along = max(range(len(axes)), key=lambda i: (axes[i].unit is not None, len(axes[i].values)))
    groups: dict[str, list[SweepRow]] = defaultdict(list)
    for row in rows:
        settings = [f"{a.title} = {value_text(v)}" for a, v in zip(axes, row.inputs, strict=True)]
        groups[", ".join(settings[:along] + settings[along + 1 :])].append(row)
    caption = f"The first {_MOST_CHARTS} of {len(groups)} charts."
    for name, group in list(groups.items())[:_MOST_CHARTS]:
        title = f"Against {axes[along].title}" + (f" ({name})" if name else "")
        figure = _figure(axes[along], along, group, rows)
        yield c.chart(title, figure, caption if len(groups) > _MOST_CHARTS else "")


def _against_time(axes: Sequence[SweepAxis], rows: list[SweepRow]) -> Chart:
    """A panel for each price that changes, with a line for each point."""
    seconds = {row.period: row.seconds for row in rows}
    points: dict[str, dict[str, Figures]] = defaultdict(dict)  # by inputs, then by period
    for row in rows:
        points[", ".join(map(value_text, row.inputs))][row.period] = row.figures
    last, count = len(points) - 1, min(len(points), len(c.PALETTE))
    drawn = [list(points)[round(n * last / max(count - 1, 1))] for n in range(count)]
    by_price = [
        c.Lines(key[1], {own: [points[own].get(p, {}).get(key) for p in seconds] for own in drawn})
        for key in changing_keys(rows, "price") or keys_in(rows, "price")[:1]
    ]
    figure = c.against_time(by_price, list(seconds), seconds.values())
    caption = f"{count} of the {len(points):,} points." if count < len(points) else ""
    title = f"Prices against time, by {' and '.join(axis.title for axis in axes)}"
    return c.chart(title, figure, caption)


def _figure(axis: SweepAxis, along: int, rows: list[SweepRow], every: list[SweepRow]) -> Any:
    """With the same series as the charts of `every` other row."""
    prices = changing_keys(every, "price") or keys_in(every, "price")
    shortfalls = [key for kind in SHORTFALL_KINDS for key in keys_in(every, kind)]
    is_numeric = all(isinstance(row.inputs[along], float) for row in rows)
    rows = sorted(rows, key=lambda row: row.inputs[along]) if is_numeric else rows
    places = [row.inputs[along] for row in rows] if is_numeric else range(len(rows))
    figure, panels = c.panels(1 + bool(shortfalls), 1, 3.2 + 2 * bool(shortfalls), sharex=True)
    for panel, keys in zip(panels, (prices, shortfalls), strict=False):
        for index, (key, colour, dash) in enumerate(zip(keys, cycle(c.PALETTE), cycle(c.DASHES))):
            values = [row.figures.get(key, math.nan if keys is prices else 0.0) for row in rows]
            if is_numeric:
                dots = {"marker": "o" if len(rows) <= 40 else None, "ms": 3}
                panel.plot(places, values, color=colour, ls=dash, lw=1.8, label=key[1], **dots)
            else:
                width = 0.8 / len(keys)
                lefts = [row - 0.4 + width * index for row in range(len(rows))]
                panel.bar(lefts, values, width, align="edge", color=colour, label=key[1])
        title, unit = ("Prices", "$/MWh") if keys is prices else ("Shortfalls", "MW")
        panel.set(title=title, ylabel=unit)
        panel.grid(axis="y")
        c.plain_numbers(panel.yaxis)
        c.legend_beside(panel)
    if is_numeric:
        c.plain_numbers(panels[-1].xaxis)
    else:
        c.name_ticks(panels[-1], [value_text(row.inputs[along]) for row in rows])
    panels[-1].set_xlabel(c.label(axis.title) + (f" ({axis.unit.name})" if axis.unit else ""))
    return figure
