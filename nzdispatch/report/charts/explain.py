"""The charts of `explain` over many periods: prices against time, and the dearest taken apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from nzdispatch.analyses.explain.over_time import DearestNode
from nzdispatch.analyses.explain.run import Explained
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import money
from nzdispatch.report.views.explain_summary import parts_to_show
from nzdispatch.report.views.study_figures import time_name

_MOST_BARS = 20
_COLOURS = (canvas.SLATE, canvas.RED, canvas.BLUE)
_DEAREST = "Dearest node with load"


def explain_charts(explained: Explained) -> Iterator[Chart]:
    if explained.over_time.half_hours:
        yield _against_time(explained)
    if dearest := [node for node in explained.dearest if node.explained][:_MOST_BARS]:
        yield _taken_apart(dearest)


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


def _taken_apart(dearest: Sequence[DearestNode]) -> Chart:
    """A bar for each half-hour. A part that lowers the price lies to the left of zero."""
    figure, (panel,) = canvas.panels(1, 1, 0.9 + 0.36 * len(dearest))
    left, right = [0.0] * len(dearest), [0.0] * len(dearest)
    for part, colour in zip(parts_to_show(dearest), _COLOURS, strict=True):
        amounts = [getattr(node.explained, part) or 0.0 for node in dearest]
        starts = [(right if amount >= 0 else left)[row] for row, amount in enumerate(amounts)]
        panel.barh(
            range(len(dearest)), amounts, 0.65, starts, color=colour, label=part.capitalize()
        )
        for row, amount in enumerate(amounts):
            (right if amount >= 0 else left)[row] += amount
    for row, node in enumerate(dearest):
        panel.text(right[row], row, f"  {money(node.price)}", va="center", fontsize=8)
    names = [canvas.label(f"{time_name(node.half_hour)}, {node.node}") for node in dearest]
    panel.set_yticks(range(len(dearest)), names)
    panel.set(ylim=(len(dearest) - 0.5, -0.5), xlabel="$/MWh")
    panel.set_xlim(1.05 * min(left), max(1.15 * max(right), 0.01))
    panel.grid(axis="x")
    canvas.plain_numbers(panel.xaxis)
    canvas.legend_beside(panel)
    return canvas.chart("The dearest half-hours, taken apart", figure)
