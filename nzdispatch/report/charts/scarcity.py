"""The charts of `scarcity`: each setting as a bar along the demand axis, with prices beneath."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from matplotlib.patches import Patch

from nzdispatch.analyses.scarcity.findings import Findings
from nzdispatch.analyses.scarcity.outcome import Scarcity
from nzdispatch.analyses.scarcity.run import JudgedSetting, Situation
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import exact
from nzdispatch.report.views.prices import product_name
from nzdispatch.report.views.scarcity import FEW_SITUATIONS
from nzdispatch.report.views.scarcity_words import megawatts

_MOST_SETTINGS = 20
_COLOURS = {
    "Secure": canvas.GREY,
    "Uncovered while supply is idle": canvas.ORANGE,
    "Uncovered": canvas.SKY,
    "Shedding": canvas.INK,
}
_PASSES, _MISSES = "#007a59", "#b34700"  # dark enough to read as text
_REACH = 4  # how many times further than the nearest event the axis runs beyond `secure_to`


class _Row(NamedTuple):
    setting: JudgedSetting
    findings: Findings


def scarcity_charts(scarcity: Scarcity) -> Iterator[Chart]:
    """A chart for each situation, or for those with the most misses."""

    def miss_count(situation: Situation) -> int:
        found = (setting.findings.get(situation) for setting in scarcity.settings)
        return sum(len(findings.misses) for findings in found if findings)

    worst = sorted(scarcity.situations, key=miss_count, reverse=True)[:FEW_SITUATIONS]
    best = sorted(scarcity.settings, key=lambda setting: not setting.passes)[:_MOST_SETTINGS]
    shown = {setting.name for setting in best}
    caption = ""
    if len(worst) < len(scarcity.situations):
        caption += f"One of the {len(worst)} situations with the most misses. "
    if len(best) < len(scarcity.settings):
        caption += f"{len(best)} of the {len(scarcity.settings)} settings. "
    for situation in filter(worst.__contains__, scarcity.situations):
        rows = [
            _Row(setting, setting.findings[situation])
            for setting in scarcity.settings
            if setting.name in shown and situation in setting.findings
        ]
        if rows:
            figure = _figure(rows, len(scarcity.situations))
            is_sampled = any(row.findings.may_miss_a_switch for row in rows)
            words = caption + _CAPTION + (_SAMPLED if is_sampled else "")
            yield canvas.chart(f"What gives way in {situation.title}", figure, words)


_CAPTION = (
    "The dotted line is the most demand that can be met with every risk covered. A bar that passes "
    "is grey up to it, then blue for a little, and then black. Prices end where shedding starts."
)
_SAMPLED = " They are sampled, so where a price steps is only approximate."


def _figure(rows: Sequence[_Row], situation_count: int) -> Any:
    products = ["energy", *rows[0].findings.uncovered]
    heights = [0.5 + 0.5 * len(rows), *[1.4] * len(products)]
    figure, (bars, *price_panels) = canvas.panels(
        len(heights), 1, sum(heights) + 1.2, sharex=True, height_ratios=heights
    )
    low, high = _demands_shown([row.findings for row in rows])
    for place, row in enumerate(rows):
        _draw_bar(bars, place, row.findings, high)
    _label_bars(bars, rows, situation_count)
    for panel, product in zip(price_panels, products, strict=True):
        _draw_prices(panel, product, rows, (low, high))
    canvas.legend_beside(price_panels[0], canvas.MOST_IN_A_LEGEND)
    bars.set_xlim(low, high)
    canvas.plain_numbers(price_panels[-1].xaxis)
    price_panels[-1].set_xlabel(f"{rows[0].findings.island} demand (MW)")
    return figure


def _demands_shown(found: Sequence[Findings]) -> tuple[float, float]:
    """Close enough in to see a 10 MW tranche, though another setting may run on for 2,000 MW."""
    events = [
        mw for f in found for mw in (f.secure_to, f.short_from, f.shed_from) if mw is not None
    ]
    first = min(events)
    secure = max(findings.secure_to or first for findings in found)
    beyond = [findings.shed_from - secure for findings in found if findings.shed_from > secure]
    scale = max(secure - first, min(beyond, default=0.0), 0.01 * secure, 1.0)
    last = max(mw for mw in events if mw <= secure + _REACH * scale)
    margin = max(0.25 * (last - first), scale / 2)
    lowest = min(findings.searched_from for findings in found)
    return max(first - margin, lowest), last + (2 if last < max(events) else 1) * margin


def _stretches(findings: Findings, end: float) -> Iterator[tuple[float, float, str]]:
    """From where to where each state holds. Every change of state is one of these demands."""
    short_from = findings.shed_from if findings.short_from is None else findings.short_from
    whole_again, secure_to = findings.whole_again_from, findings.secure_to or 0.0
    shortfalls = (step.demand for step in findings.steps if step.starts[0].kind != "offer")
    short_again = next((mw for mw in shortfalls if whole_again and mw > whole_again), end)
    edges = {findings.searched_from, short_from, secure_to, findings.shed_from, end}
    for low, high in pairwise(sorted(edges | {whole_again or end, short_again})):
        if low >= findings.shed_from:
            yield low, high, "Shedding"
        elif low < short_from or (whole_again and whole_again <= low < short_again):
            yield low, high, "Secure"
        else:
            yield low, high, "Uncovered while supply is idle" if low < secure_to else "Uncovered"


def _draw_bar(panel: Any, place: int, findings: Findings, end: float) -> None:
    for low, high, state in _stretches(findings, end):
        panel.barh(place, high - low, 0.6, left=low, color=_COLOURS[state], lw=0)
    if findings.secure_to is not None:
        panel.vlines(findings.secure_to, place - 0.5, place + 0.5, canvas.INK, ls=":", lw=1.2)
    if findings.shed_from >= end:
        words = f"sheds from {exact(findings.shed_from, 0)} \N{RIGHTWARDS ARROW} "
        panel.text(end, place, words, ha="right", va="center", fontsize=8)
    verdict = "Misses " + ", ".join(findings.misses) if findings.misses else "Meets every aim here"
    verdict = verdict if findings.misses or findings.served_to else "Not judged"
    when = "before" if findings.peaks_before_shedding else "at"
    panel.annotate(
        f"{verdict}\n{megawatts(findings.peak_uncovered.mw)} uncovered {when} shedding",
        (1.01, place),
        xycoords=("axes fraction", "data"),
        va="center",
        fontsize=8,
        color=_MISSES if findings.misses else _PASSES,
    )


def _label_bars(panel: Any, rows: Sequence[_Row], situation_count: int) -> None:
    """Each setting's name has its verdict over all situations, so that any one chart tells it."""
    everywhere = " everywhere" if situation_count > 1 else ""
    verdicts = {True: f"PASSES{everywhere}", False: "does not pass", None: "not judged in full"}
    labels = [f"{canvas.label(setting.name)}\n{verdicts[setting.passes]}" for setting, _ in rows]
    panel.set_yticks(range(len(rows)), labels)
    for label, (setting, _) in zip(panel.get_yticklabels(), rows, strict=True):
        if setting.passes:
            label.set(color=_PASSES, fontweight="bold")
    panel.set_ylim(len(rows) - 0.5, -0.5)
    panel.tick_params(labelbottom=True, left=False)
    panel.spines["left"].set_visible(False)
    keys = [Patch(color=colour, label=state) for state, colour in _COLOURS.items()]
    panel.legend(handles=keys, loc="lower left", bbox_to_anchor=(0.0, 1.0), ncols=len(keys))


def _draw_prices(
    panel: Any, product: str, rows: Sequence[_Row], shown: tuple[float, float]
) -> None:
    low, high = shown
    plotted = []
    for (setting, findings), style in zip(rows, canvas.line_styles(len(rows), False), strict=True):
        bands = [band for band in findings.price_bands if band.high > low and band.low < high]
        demands = [mw for band in bands for mw in (band.low, band.high)]
        prices = [band.prices.get(product, 0.0) for band in bands for _ in range(2)]
        panel.plot(demands, prices, label=canvas.legend_label(setting.name), **style)
        plotted += prices
    canvas.price_axis(panel, plotted)
    if panel.get_yscale() != "linear" and min(plotted) > 2:  # the decades below would be empty
        panel.set_ylim(min(plotted) / 2, max(plotted) * 2)
    panel.set_title(f"{product_name(product)} price")
