"""The charts of `explain`: prices against time, and prices taken apart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from nzdispatch.analyses.explain.run import Explained
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import largest, money
from nzdispatch.report.views.explain_summary import parts_to_show
from nzdispatch.report.views.study_figures import time_name

_MOST_BARS = 20
_COLOURS = {"energy": canvas.SLATE, "reserve": canvas.BLUE, "penalty": canvas.RED}
_COLOURS |= {"reference": canvas.SLATE, "congestion": canvas.RED, "losses": canvas.BLUE}
_DEAREST = "Dearest node with load"


def explain_charts(explained: Explained) -> Iterator[Chart]:
    if not explained.has_summary:
        yield from _each_price(explained)
    elif explained.over_time.half_hours:
        yield _against_time(explained)
    if dearest := [node for node in explained.dearest if node.explained][:_MOST_BARS]:
        names = [f"{time_name(node.half_hour)}, {node.node}" for node in dearest]
        parts = {
            part: [getattr(node.explained, part) or 0.0 for node in dearest]
            for part in parts_to_show(dearest)
        }
        figure = _taken_apart(names, [node.price for node in dearest], parts)
        yield canvas.chart("The dearest half-hours, taken apart", figure)


def _each_price(explained: Explained) -> Iterator[Chart]:
    """Of a few periods: the prices that are not zero, or the highest of them."""
    named = [
        (f"{period.period}, {price.title}" if explained.period_count > 1 else price.title, price)
        for file in explained.files()
        for period in file.periods
        for price in period.prices
        if price.parts
    ]
    if shown := largest(named, _MOST_BARS, lambda pair: pair[1].price):
        names, prices = zip(*shown, strict=True)
        parts = {
            part: [getattr(price, f"{part}_part") for price in prices]
            for part in ("energy", "reserve", "penalty")
        }
        figure = _taken_apart(names, [price.price for price in prices], parts)
        caption = f"The {len(shown)} highest of {len(named)}." if len(shown) < len(named) else ""
        yield canvas.chart("Each price, taken apart", figure, caption)


def _against_time(explained: Explained) -> Chart:
    over_time = explained.over_time
    half_hours = over_time.half_hours
    lines: dict[str, list[float | None]] = defaultdict(lambda: [None] * len(half_hours))
    for number, half_hour in enumerate(half_hours):
        for price in over_time.prices_in(half_hour):
            if price.product == "energy":
                lines[price.where][number] = price.price
    dearest = list(map(over_time.dearest_in, half_hours))
    if any(node and node.node not in lines for node in dearest):
        lines[_DEAREST] = [node and node.price for node in dearest]
    names, seconds = list(map(time_name, half_hours)), map(over_time.seconds_in, half_hours)
    figure = canvas.against_time([canvas.Lines("Energy", lines)], names, seconds)
    caption = "Settlement prices. Time that no file covers is left out."
    return canvas.chart("Price against time", figure, caption)


def _taken_apart(
    names: Sequence[str], prices: Sequence[float], parts: Mapping[str, Sequence[float]]
) -> Any:
    """A bar for each price. A part that lowers it lies to the left of zero."""
    rows = range(len(names))
    figure, (panel,) = canvas.panels(1, 1, 0.9 + 0.36 * len(rows))
    left, right = [0.0] * len(rows), [0.0] * len(rows)
    for part, amounts in parts.items():
        starts = [(right if amount >= 0 else left)[row] for row, amount in enumerate(amounts)]
        panel.barh(rows, amounts, 0.65, starts, color=_COLOURS[part], label=part.capitalize())
        for row, amount in enumerate(amounts):
            (right if amount >= 0 else left)[row] += amount
    for row, price in enumerate(prices):
        panel.text(right[row], row, f"  {money(price)}", va="center", fontsize=8)
    panel.set_yticks(rows, list(map(canvas.label, names)))
    panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel="$/MWh")
    panel.set_xlim(1.05 * min(left), max(1.15 * max(right), 0.01))
    panel.grid(axis="x")
    canvas.plain_numbers(panel.xaxis)
    canvas.legend_beside(panel)
    return figure
