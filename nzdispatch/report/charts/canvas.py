"""The look that every chart shares, and the way from a figure to SVG."""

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
_IN_A_LEGEND = "\N{ZERO WIDTH SPACE}"
MOST_IN_A_LEGEND = 9
_EVEN_STEPS = (1, 2, 3, 4, 6, 12, 24, 48)  # of periods, which keep the ticks on round times


class Lines(NamedTuple):
    title: str
    by_name: Mapping[str, Sequence[float | None]]  # with a value, or none, for each period
    unit: str = "$/MWh"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that only the browser's fonts have
        yield


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Any, list[Any]]:
    figure = Figure(figsize=(10, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def chart(title: str, figure: Any, caption: str = "") -> Chart:
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=no_metadata)
    svg = text.getvalue()
    # Inline SVG needs no prologue or namespaces, and the ids of its groups would repeat.
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    return Chart(title, re.sub(r'<g id="[^"]*"', "<g", svg), caption)


def label(words: str) -> str:
    words = printable(words)
    return words if len(words) <= _LONGEST_LABEL else words[: _LONGEST_LABEL - 3] + "..."


def legend_label(words: str) -> str:
    """matplotlib hides a label that starts with `_`, so that has a prefix until `legend_beside`."""
    return (_IN_A_LEGEND if words.startswith("_") else "") + label(words)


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
    """With the first entry, and an even spread of the rest."""
    handles, names = panel.get_legend_handles_labels()
    if most and len(names) > most:
        kept = [0, *np.linspace(1, len(names) - 1, most - 1).round().astype(int)]
        handles, names = [handles[n] for n in kept], [names[n] for n in kept]
    legend = panel.legend(handles, names, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    for words in legend.get_texts():
        words.set_text(words.get_text().removeprefix(_IN_A_LEGEND))


def name_ticks(panel: Any, names: Sequence[str], places: Sequence[float] = ()) -> None:
    """As many of the names as fit. Periods of one day are named by their time alone."""
    names = [re.sub(r"(?<=\d\d) \(\w+\)$", "", name) for name in names]  # a case's id
    days = {name.rpartition(" ")[0] for name in names}
    if len(days) == 1 and (day := days.pop()):
        names = [name.rpartition(" ")[2] for name in names]
        panel.set_xlabel(label(day))
    names = [label(name).replace(" ", "\n", 1) for name in names]
    widest = max(len(line) for name in names for line in name.split("\n"))
    step = -(-len(names) * (widest + 3) // 100)
    step = next((even for even in _EVEN_STEPS if even >= step), step + -step % 48)
    panel.set_xticks((places or range(len(names)))[: len(names) : step], names[::step])


def time_edges(stood: Iterable[float]) -> list[float]:
    """Where each period starts, and where the last one ends, from how long each stood."""
    return list(accumulate(weights_of(list(stood)), initial=0.0))


def line_styles(count: int, has_base: bool) -> list[dict[str, Any]]:
    """For each of `count` lines. A base is broad and pale, so that it shows beneath the others."""
    base = [{"color": SLATE, "lw": 3.0}] if has_base and count > 1 else []
    if (many := count - len(base)) > len(PALETTE):  # shades then show their order
        shades = matplotlib.colormaps["viridis"](np.linspace(0.0, 0.9, many))
        return base + [{"color": tuple(shade), "lw": 1.0} for shade in shades]
    others = zip(cycle(PALETTE), cycle(DASHES), range(count - len(base)))
    return base + [{"color": colour, "ls": dash, "lw": 1.5} for colour, dash, _ in others]


def against_time(
    drawn: Sequence[Lines], names: Sequence[str], stood: Iterable[float], has_base: bool = False
) -> Any:
    """A figure with a panel for each, and a step for each period that is as wide as it stood."""
    figure, own = panels(len(drawn), 1, 0.8 + 2.1 * len(drawn), sharex=True)
    edges = time_edges(stood)
    for number, (panel, (title, lines, unit)) in enumerate(zip(own, drawn, strict=True)):
        for (name, values), look in zip(
            lines.items(), line_styles(len(lines), has_base), strict=True
        ):
            known = [math.nan if value is None else value for value in values]
            panel.stairs(
                known, edges, baseline=None, clip_on=False, label=legend_label(name), **look
            )
        price_axis(panel, [v for values in lines.values() for v in values if v is not None], unit)
        panel.set_title(title)
        if not number or lines.keys() != drawn[number - 1].by_name.keys():
            legend_beside(panel, MOST_IN_A_LEGEND)
    name_ticks(own[-1], names, edges)
    return figure


def paired_bars(
    panel: Any, names: Sequence[str], series: Mapping[str, Sequence[float]], colours: Sequence[str]
) -> None:
    """A row of bars for each name, one from each series, with its value at its end."""
    height = 0.8 / len(series)
    for index, ((title, values), colour) in enumerate(zip(series.items(), colours, strict=False)):
        places = [row - 0.4 + height * (index + 0.5) for row in range(len(names))]
        bars = panel.barh(places, values, height, color=colour, label=legend_label(title))
        words = [exact(value, 2 if abs(value) < 1e5 else 0) for value in values]
        panel.bar_label(bars, words, padding=3, fontsize=8)
    panel.set_yticks(range(len(names)), [label(name) for name in names])
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.margins(x=0.15)
    panel.grid(axis="x")
    plain_numbers(panel.xaxis)
    if len(series) > 1:
        legend_beside(panel)


def offered_block(panel: Any, left: float, mw: float, price: float, colour: str) -> None:
    """A thick edge keeps a block priced near zero in sight. It hangs below the price."""
    if mw > 0:
        below = offset_copy(panel.transData, panel.figure, y=-2, units="points")
        panel.bar(left, price, mw, align="edge", color=colour, lw=0)
        panel.hlines(price, left, left + mw, colour, lw=4, transform=below, clip_on=False, zorder=3)
