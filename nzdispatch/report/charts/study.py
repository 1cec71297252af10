"""Dollars against a varied value, price against time, duration curves, and traders' changes."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.tables import Totals, totals_by_side
from nzdispatch.ledger.ledger import StorageOverTime
from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.charts.run import storage_chart
from nzdispatch.report.views.study_figures import by_trader, main_traders, swing, time_name
from nzdispatch.report.views.titles import path_in_words
from nzdispatch.scenario.changes.axes import SweepAxis
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.text import printable

_MOST_TRADERS = 14
_DOLLARS = {
    "load_cost": "Load cost",
    "generator_revenue": "Generator revenue",
    "reserve_revenue": "Reserve revenue",
    "cost_at_base_offers": "Cost at the base's offers",
}
_Reading = Callable[[Totals], float | None]
_OF_STORAGE: dict[str, _Reading] = {
    "Its net revenue": lambda own: sum(battery["net"] for battery in own["storage"].values()),
    "The market's saving": lambda own: own["saving"],
}
_OPERATIONS = {"value": "", "scale": ", scaled by", "add": ", raised by"}


def study_charts(study: StudyOutcome) -> Iterator[Chart]:
    base = study.ledgers[BASE]
    if not (by_island := _energy_prices(study)):
        return
    totals = totals_by_side(study)
    hours = [account.hours for account in base.group_by("half_hour").values()]
    names = [time_name(half_hour) for half_hour in base.half_hours]
    axis = _main_axis(study)
    if study.has_storage:
        if axis:
            yield _against_the_value(study, axis, totals, "Net and saving", _OF_STORAGE, "$")
        yield storage_chart(_batteries(study), names, hours)
    if axis:
        changes = {title: partial(_change, key, totals[BASE]) for key, title in _DOLLARS.items()}
        yield _against_the_value(
            study, axis, totals, "Dollars", changes, "Change from the base ($)"
        )
    figure = c.against_time(by_island, names, hours, has_base=True)
    caption = "Settlement prices at the reference nodes. Time that no file covers is left out."
    yield c.chart("Price against time", figure, caption)
    yield _durations(by_island, hours)
    yield from _spreads(study, names, hours)
    if 0 < len(study.variants) <= len(c.PALETTE):
        yield from _by_trader(study, totals)


def _name(study: StudyOutcome, side: str) -> str:
    return side if study.has_variants and side != BASE else side.capitalize()


def _batteries(study: StudyOutcome) -> dict[str, list[StorageOverTime | None]]:
    """By half-hour. Each is named by what tells it from the others: its side, its name or both."""
    half_hours = study.ledgers[BASE].half_hours
    found: dict[tuple[str, str], list[Any]] = defaultdict(lambda: [None] * len(half_hours))
    for side, ledger in study.ledgers.items():
        for number, half_hour in enumerate(half_hours):
            for party, own in ledger.storage_in(half_hour).items():
                found[_name(study, side), str(party.storage)][number] = own
    has_sides, has_names = (len(set(parts)) > 1 for parts in zip(*found, strict=True))
    kept = has_sides, has_names or not has_sides
    return {": ".join(compress(key, kept)): own for key, own in found.items()}


def _main_axis(study: StudyOutcome) -> SweepAxis | None:
    """The number that is given the most values."""
    numeric = [own for own in study.axes if all(isinstance(v.shown, float) for v in own.values)]
    varied = (own for own in numeric if len(own.values) > 1)
    return max(varied, key=lambda own: len(own.values), default=None)


def _change(key: str, base: Totals, own: Totals) -> float:
    return float(round(own[key] - base[key]))


def _against_the_value(
    study: StudyOutcome,
    axis: SweepAxis,
    totals: Mapping[str, Totals],
    what: str,
    drawn: Mapping[str, _Reading],
    unit: str,
) -> Chart:
    """A panel for each figure that is `drawn`, with a line for each value of any other axis."""
    lines: dict[str, list[tuple[Any, Totals]]] = defaultdict(list)
    for variant in study.variants:
        lines[variant.name_without(axis.path)].append(
            (variant.inputs[axis.path], totals[variant.name])
        )
    rows = len(drawn) // 2
    figure, panels = c.panels(rows, 2, 2.8 * rows, sharex=True)
    for panel, (title, read) in zip(panels, drawn.items(), strict=True):
        for (name, points), look in zip(
            lines.items(), c.line_styles(len(lines), False), strict=True
        ):
            points.sort(key=lambda point: point[0])
            values, dollars = [value for value, _ in points], [read(own) for _, own in points]
            panel.plot(values, dollars, marker="o", ms=3, label=c.legend_label(name), **look)
        panel.axhline(0, color=c.SLATE, lw=1, zorder=1)
        panel.set(title=title, ylabel=unit)
        panel.grid(axis="y")
        c.plain_numbers(panel.yaxis)
        c.plain_numbers(panel.xaxis)
    subject = path_in_words(axis.path) + _OPERATIONS[axis.operation]
    figure.supxlabel(printable(subject), fontsize=9)
    if len(lines) > 1:
        c.legend_beside(panels[1], c.MOST_IN_A_LEGEND)
    return c.chart(f"{what} against {path_in_words(axis.path)}", figure)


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
            sides.items(), c.line_styles(len(sides), has_base=True), strict=True
        ):
            priced = zip(own, hours, strict=True)
            steps = sorted(((price, h) for price, h in priced if price is not None), reverse=True)
            whole = sum(length for _, length in steps)
            edges = c.time_edges(100 * length / whole for _, length in steps)
            drawn += (prices := [price for price, _ in steps])
            panel.stairs(prices, edges, baseline=None, label=c.legend_label(side), **look)
        c.price_axis(panel, drawn)
        panel.set(title=island, xlabel="% of the time at or above the price")
    c.legend_beside(panels[-1], c.MOST_IN_A_LEGEND)
    return c.chart("Price duration curves", figure)


def _by_trader(study: StudyOutcome, totals: Mapping[str, Totals]) -> Iterator[Chart]:
    earned, count = by_trader(totals.values(), "net"), len(study.variants)
    moved = [name for name, own in earned.items() if swing(own) >= 0.5]
    most = _MOST_TRADERS if count < 3 else _MOST_TRADERS // 2
    if not (kept := main_traders(list(totals.values()), "net", most)):
        return
    kept.sort(key=lambda name: (earned[name][-1] - earned[name][0], name), reverse=True)
    figure, (panel,) = c.panels(1, 1, 0.8 + (0.14 + 0.18 * count) * len(kept))
    changes = {
        variant.name: [round(earned[name][number] - earned[name][0]) for name in kept]
        for number, variant in enumerate(study.variants, 1)
    }
    c.paired_bars(panel, kept, changes, c.PALETTE)
    panel.set_xlabel("Change in revenue, less the cost of bids ($)")
    caption = f"The {len(kept)} largest of {len(moved)}." if len(kept) < len(moved) else ""
    yield c.chart("The change by trader", figure, caption)
