"""Dollars against a varied value, price against time, duration curves, and traders' changes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from nzdispatch.loading.variants import BASE
from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import largest
from nzdispatch.report.views.origin import path_in_words
from nzdispatch.report.views.study_figures import by_trader, swing, time_name
from nzdispatch.studies.study.outcome import StudyOutcome
from nzdispatch.studies.study.totals import Totals, totals_by_side
from nzdispatch.text import printable

_MOST_TRADERS = 14
_DOLLARS = {
    "load_cost": "Load cost",
    "generator_revenue": "Generator revenue",
    "reserve_revenue": "Reserve revenue",
    "cost_at_base_offers": "Cost at the base's offers",
}
_OPERATIONS = {"value": "", "scale": ", scaled by", "add": ", raised by"}


def study_charts(study: StudyOutcome) -> Iterator[Chart]:
    base = study.ledgers[BASE]
    if not (by_island := _energy_prices(study)):
        return
    totals = totals_by_side(study)
    yield from _against_the_value(study, totals)
    hours = [account.hours for account in base.group_by("half_hour").values()]
    names = [time_name(half_hour) for half_hour in base.half_hours]
    figure = c.against_time(by_island, names, hours, has_base=True)
    caption = "Settlement prices at the reference nodes. Time that no file covers is left out."
    yield c.chart("Price against time", figure, caption)
    yield _durations(by_island, hours)
    yield from _spreads(study, names, hours)
    if 0 < len(study.variants) <= len(c.PALETTE):
        yield from _by_trader(study, totals)


def _name(study: StudyOutcome, side: str) -> str:
    return side if study.has_variants and side != BASE else side.capitalize()


def _against_the_value(study: StudyOutcome, totals: Mapping[str, Totals]) -> Iterator[Chart]:
    """Against the number with the most values, with a line for each value of anything else."""
    numeric = [own for own in study.axes if all(isinstance(v.shown, float) for v in own.values)]
    if not numeric or len((axis := max(numeric, key=lambda own: len(own.values))).values) < 2:
        return
    lines: dict[str, list[tuple[Any, Totals]]] = defaultdict(list)
    for variant in study.variants:
        lines[variant.name_without(axis.path)].append(
            (variant.inputs[axis.path], totals[variant.name])
        )
    figure, panels = c.panels(2, 2, 5.6, sharex=True)
    for panel, (key, title) in zip(panels, _DOLLARS.items(), strict=True):
        for (name, points), look in zip(lines.items(), c.looks(len(lines), False), strict=True):
            points.sort(key=lambda point: point[0])
            changes = [round(own[key] - totals[BASE][key]) for _, own in points]
            values = [value for value, _ in points]
            panel.plot(values, changes, marker="o", ms=3, label=c.label(name), **look)
        panel.axhline(0, color=c.SLATE, lw=1, zorder=1)
        panel.set(title=title, ylabel="Change from the base ($)")
        panel.grid(axis="y")
        c.plain_numbers(panel.yaxis)
        c.plain_numbers(panel.xaxis)
    subject = path_in_words(axis.path) + _OPERATIONS[axis.operation]
    figure.supxlabel(printable(subject), fontsize=9)
    if len(lines) > 1:
        c.legend_beside(panels[1], c.MOST_IN_A_LEGEND)
    yield c.chart(f"Dollars against {path_in_words(axis.path)}", figure)


def _spreads(study: StudyOutcome, names: Sequence[str], hours: Sequence[float]) -> Iterator[Chart]:
    drawn = [
        c.Lines(
            c.label(f"{spread.to_node} less {spread.from_node}"),
            {
                _name(study, side): list(ledger.spreads(spread, "half_hour").values())
                for side, ledger in study.ledgers.items()
            },
        )
        for spread in study.spreads
    ]
    if drawn:
        yield c.chart("Spread against time", c.against_time(drawn, names, hours, has_base=True))


def _energy_prices(study: StudyOutcome) -> list[c.Lines]:
    """By island and side, for each half-hour."""
    sides = {side: own.island_prices("half_hour").values() for side, own in study.ledgers.items()}
    return [
        c.Lines(island, {_name(study, side): [p.get(key) for p in sides[side]] for side in sides})
        for island in ISLANDS
        if (key := (island, "energy")) in study.ledgers[BASE].island_prices().get((), {})
    ]


def _durations(by_island: Sequence[c.Lines], hours: Sequence[float]) -> Chart:
    figure, panels = c.panels(1, len(by_island), 3.2)
    for panel, (island, sides, _) in zip(panels, by_island, strict=True):
        drawn = []
        for (side, own), look in zip(
            sides.items(), c.looks(len(sides), has_base=True), strict=True
        ):
            priced = zip(own, hours, strict=True)
            steps = sorted(((price, h) for price, h in priced if price is not None), reverse=True)
            whole = sum(length for _, length in steps)
            edges = c.time_edges(100 * length / whole for _, length in steps)
            drawn += (prices := [price for price, _ in steps])
            panel.stairs(prices, edges, baseline=None, label=c.label(side), **look)
        c.price_axis(panel, drawn)
        panel.set(title=island, xlabel="% of the time at or above the price")
    c.legend_beside(panels[-1], c.MOST_IN_A_LEGEND)
    return c.chart("Price duration curves", figure)


def _by_trader(study: StudyOutcome, totals: Mapping[str, Totals]) -> Iterator[Chart]:
    earned, count = by_trader(totals.values(), "net"), len(study.variants)
    moved = [name for name, own in earned.items() if swing(own) >= 0.5]
    moved.sort(key=lambda name: (earned[name][-1] - earned[name][0], name), reverse=True)
    most = _MOST_TRADERS if count < 3 else _MOST_TRADERS // 2
    if not (kept := largest(moved, most, lambda name: swing(earned[name]))):
        return
    figure, (panel,) = c.panels(1, 1, 0.8 + (0.14 + 0.18 * count) * len(kept))
    changes = {
        variant.name: [round(earned[name][number] - earned[name][0]) for name in kept]
        for number, variant in enumerate(study.variants, 1)
    }
    c.paired_bars(panel, kept, changes, c.PALETTE)
    panel.set_xlabel("Change in revenue, less the cost of bids ($)")
    caption = f"The {len(kept)} largest of {len(moved)}." if len(kept) < len(moved) else ""
    yield c.chart("The change by trader", figure, caption)
