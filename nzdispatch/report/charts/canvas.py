"""The style that every chart shares, the parts that several use, and the SVG writer."""

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, cycle
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import offset_copy

from nzdispatch.ledger.settlement import weights_of
from nzdispatch.report.blocks import Chart
from nzdispatch.report.figures import exact
from nzdispatch.text import printable

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, SKY, GREEN = "#0072b2", "#56b4e9", "#009e73"
ORANGE, RED, PINK = "#e69f00", "#d55e00", "#cc79a7"
GREY, SLATE, INK = "#d5dae0", "#b4bdc7", "#1d2733"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, INK)
DASHES = ("-", "--", "-.", ":")


_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nzdispatch",  # the same page on every run
    "text.parse_math": False,  # a name with dollar signs is text
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "grid.color": "#e9ecef",
    "legend.frameon": False,
}
_WIDE_SPREAD = 50  # past this ratio, the lower prices vanish on a linear scale
_LONGEST_LABEL = 36
_LEGEND_PREFIX = "\N{ZERO WIDTH SPACE}"
MOST_IN_A_LEGEND = 9
_EVEN_STEPS = (1, 2, 3, 4, 6, 12, 24, 48)  # of periods, which keep the ticks on round times


class Lines(NamedTuple):
    """One panel of `against_time`, with a line for each name."""

    title: str
    by_name: Mapping[str, Sequence[float | None]]  # with a value, or none, for each period
    unit: str = "$/MWh"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that only the browser's fonts have
        yield


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Any, list[Any]]:
    """A figure, and its matplotlib axes row by row."""
    figure = Figure(figsize=(10, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def chart(title: str, figure: Any, caption: str = "") -> Chart:
    """Renders a figure as inline SVG."""
    stream = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(stream, format="svg", metadata=no_metadata)
    svg = stream.getvalue()
    # Inline SVG needs no prologue or namespaces, and the ids of its groups would repeat.
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    return Chart(title, re.sub(r'<g id="[^"]*"', "<g", svg), caption)


def label(words: str) -> str:
    """Printable, and cut to a length that fits a chart."""
    words = printable(words)
    return words if len(words) <= _LONGEST_LABEL else words[: _LONGEST_LABEL - 3] + "..."


def legend_label(words: str) -> str:
    """matplotlib hides a label that starts with `_`, so add a prefix for `legend_beside` to cut."""
    return (_LEGEND_PREFIX if words.startswith("_") else "") + label(words)


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: exact(value, 4)))


def price_axis(panel: Any, prices: Sequence[float], unit: str = "$/MWh") -> None:
    """Linear, unless scarcity prices would flatten all the others."""
    sizes = [max(abs(price), 1.0) for price in prices] or [1.0]
    is_wide = unit == "$/MWh" and max(sizes) > _WIDE_SPREAD * min(sizes) and max(sizes) > 1000
    if is_wide:
        panel.set_yscale("symlog", linthresh=1, linscale=0.6)
    if min(prices, default=0) >= 0:
        panel.set_ylim(0, max(max(prices, default=0), 0.01) * (8 if is_wide else 1.15))
    panel.set_ylabel(f"{unit} (log scale)" if is_wide else unit)
    panel.grid(axis="y")
    plain_numbers(panel.yaxis)


def legend_beside(panel: Any, most: int | None = None) -> None:
    """A legend on the right. Beyond `most` entries, it has the first and an even spread."""
    handles, names = panel.get_legend_handles_labels()
    if most and len(names) > most:
        shown = [0, *np.linspace(1, len(names) - 1, most - 1).round().astype(int)]
        handles, names = [handles[index] for index in shown], [names[index] for index in shown]
    legend = panel.legend(handles, names, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    for words in legend.get_texts():
        words.set_text(words.get_text().removeprefix(_LEGEND_PREFIX))


def name_ticks(panel: Any, names: Sequence[str], places: Sequence[float] = ()) -> None:
    """Labels the x axis with as many names as fit. Periods of one day show only their times."""
    names = [re.sub(r"(?<=\d\d) \(\w+\)$", "", name) for name in names]  # a case's id
    days = {name.rpartition(" ")[0] for name in names}
    if len(days) == 1 and (day := days.pop()):
        names = [name.rpartition(" ")[2] for name in names]
        panel.set_xlabel(label(day))
    names = [label(name).replace(" ", "\n", 1) for name in names]
    widest = max(len(line) for name in names for line in name.split("\n"))
    step = -(-len(names) * (widest + 3) // 100)  # rounded up; about 100 characters fit
    step = next((even for even in _EVEN_STEPS if even >= step), step + -step % 48)
    panel.set_xticks((places or range(len(names)))[: len(names) : step], names[::step])


def time_edges(durations: Iterable[float]) -> list[float]:
    """Where each period starts on the x axis, and where the last one ends."""
    return list(accumulate(weights_of(list(durations)), initial=0.0))


def line_styles(count: int, has_base: bool) -> list[dict[str, Any]]:
    """A style for each line. A base is broad and pale, so that it shows beneath the others."""
    base = [{"color": SLATE, "lw": 3.0}] if has_base and count > 1 else []
    other_count = count - len(base)
    if other_count > len(PALETTE):  # too many to tell apart, so shades show their order
        shades = matplotlib.colormaps["viridis"](np.linspace(0.0, 0.9, other_count))
        return base + [{"color": tuple(shade), "lw": 1.0} for shade in shades]
    others = zip(cycle(PALETTE), cycle(DASHES), range(other_count))
    return base + [{"color": colour, "ls": dash, "lw": 1.5} for colour, dash, _ in others]


def against_time(
    plots: Sequence[Lines], names: Sequence[str], durations: Iterable[float], has_base: bool = False
) -> Any:
    """A figure with a panel for each plot. Each period is a step, as wide as its duration."""
    figure, axes = panels(len(plots), 1, 0.8 + 2.1 * len(plots), sharex=True)
    edges = time_edges(durations)
    for number, (panel, (title, lines, unit)) in enumerate(zip(axes, plots, strict=True)):
        styles = line_styles(len(lines), has_base)
        for (name, values), style in zip(lines.items(), styles, strict=True):
            heights = [math.nan if value is None else value for value in values]
            panel.stairs(
                heights, edges, baseline=None, clip_on=False, label=legend_label(name), **style
            )
        plotted = [value for values in lines.values() for value in values if value is not None]
        price_axis(panel, plotted, unit)
        panel.set_title(title)
        if not number or lines.keys() != plots[number - 1].by_name.keys():
            legend_beside(panel, MOST_IN_A_LEGEND)
    name_ticks(axes[-1], names, edges)
    return figure


def paired_bars(
    panel: Any, names: Sequence[str], series: Mapping[str, Sequence[float]], colours: Sequence[str]
) -> None:
    """A row of bars for each name, one from each series, with its value at its end."""
    height = 0.8 / len(series)
    for index, ((title, values), colour) in enumerate(zip(series.items(), colours, strict=False)):
        places = [row - 0.4 + height * (index + 0.5) for row in range(len(names))]
        bars = panel.barh(places, values, height, color=colour, label=legend_label(title))
        labels = [exact(value, 2 if abs(value) < 1e5 else 0) for value in values]
        panel.bar_label(bars, labels, padding=3, fontsize=8)
    panel.set_yticks(range(len(names)), [label(name) for name in names])
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.margins(x=0.15)
    panel.grid(axis="x")
    plain_numbers(panel.xaxis)
    if len(series) > 1:
        legend_beside(panel)


def offered_block(panel: Any, left: float, mw: float, price: float, colour: str) -> None:
    """One block of an offer stack. A thick edge below its price keeps a cheap block in sight."""
    if mw > 0:
        below = offset_copy(panel.transData, panel.figure, y=-2, units="points")
        panel.bar(left, price, mw, align="edge", color=colour, lw=0)
        panel.hlines(price, left, left + mw, colour, lw=4, transform=below, clip_on=False, zorder=3)
