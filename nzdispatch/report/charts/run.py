"""The charts of `run`: offer stacks, risk cover, tranches, and prices and storage over time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from nzdispatch.ledger.ledger import StorageOverTime
from nzdispatch.market.terms import ISLAND_PRODUCTS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import counted, dollars, exact, largest, mw, title_for
from nzdispatch.report.views.period import COVERS, covered_by
from nzdispatch.report.views.prices import LEADING_KINDS, SHORTFALL_NAMES
from nzdispatch.report.views.run import RunView
from nzdispatch.results import derived
from nzdispatch.results.cleared import islands_only
from nzdispatch.results.headline import headline_of
from nzdispatch.results.period import ClearedBlock, PeriodResult
from nzdispatch.results.result import Result, facts_of, seconds_of

_MOST_RISKS = 16
_MOST_PERIODS = 12
_MOST_NODE_BARS = 24
_Offered = tuple[str, ClearedBlock]  # an offer, and one of its blocks
_COVER_COLOURS = (canvas.BLUE, canvas.GREEN, canvas.ORANGE, canvas.RED)


def run_charts(view: RunView) -> Iterator[Chart]:
    """Of several periods, only the dearest gets its own charts, unless a few are shown in full."""
    result, periods = view.result, view.result.periods
    detailed = list(range(len(periods)))
    if view.charted_nodes:
        yield _node_prices(result, view.charted_nodes)
    if len(periods) > 1:
        outlines = [islands_only(period) for period in periods]
        yield _across_periods(outlines, seconds_of(result))
        if any(outline.storage for outline in outlines):
            yield _storage(result)
        if not view.every_period or len(periods) > _MOST_PERIODS:
            highest_prices = [
                max(island.energy.price for island in outline.islands.values())
                for outline in outlines
            ]
            detailed = [highest_prices.index(max(highest_prices))]
    for number in detailed:
        period, facts = periods[number], facts_of(result)[number]
        when = f", {period.period}" if len(periods) > 1 else ""
        yield _offer_stacks(period, derived.marginal_blocks(period, facts), when)
        if any(risk.mw > 0 for risk in period.risks):
            yield _risk_cover(period, when)
        if any(risk.violation for risk in period.risks):
            yield _tranche_ladder(period, when)


def _node_prices(result: Result, nodes: Sequence[str]) -> Chart:
    """A line for each node; or in a lone period, a bar."""
    is_lone_period = len(result.periods) == 1
    shown = nodes[: _MOST_NODE_BARS if is_lone_period else len(canvas.PALETTE)]
    prices: dict[str, list[Any]] = {node: [] for node in shown}
    for priced in map(derived.nodes_of, result.periods):
        for node, by_period in prices.items():
            by_period.append(priced[node].price if node in priced else None)
    if is_lone_period:
        figure, (panel,) = canvas.panels(1, 1, 0.8 + 0.32 * len(shown))
        canvas.paired_bars(
            panel, shown, {"Price": [prices[node][0] for node in shown]}, [canvas.BLUE]
        )
        panel.set_xlabel("$/MWh")
    else:
        names = [facts.label for facts in facts_of(result)]
        figure = canvas.against_time([canvas.Lines("Energy", prices)], names, seconds_of(result))
    caption = f"The first {len(shown)} of {len(nodes):,} nodes." if len(shown) < len(nodes) else ""
    return canvas.chart("Node prices", figure, caption)


def _across_periods(periods: Sequence[PeriodResult], seconds: Sequence[float]) -> Chart:
    headlines = list(map(headline_of, periods))
    energy: dict[str, list[float | None]] = {}
    reserve: dict[str, list[float | None]] = {}
    for island, product in ISLAND_PRODUCTS:
        prices = [headline.prices.get((island, product)) for headline in headlines]
        if all(price is None for price in prices):
            continue
        if product == "energy":
            energy[island] = prices
        else:
            reserve[derived.price_name(island, product)] = prices
    shortfalls = {}
    for kind in LEADING_KINDS:
        if any(totals := [headline.total(kind) for headline in headlines]):
            shortfalls[SHORTFALL_NAMES[kind]] = totals
    plots = [
        canvas.Lines("Energy prices", energy),
        canvas.Lines("Reserve prices", reserve),
        canvas.Lines("Shortfalls", shortfalls, "MW"),
    ]
    names = [period.period for period in periods]
    figure = canvas.against_time([plot for plot in plots if plot.by_name], names, seconds)
    return canvas.chart("Prices across periods", figure)


def _storage(result: Result) -> Chart:
    count = len(result.periods)
    by_name: dict[str, list[StorageOverTime | None]] = defaultdict(lambda: [None] * count)
    for number, period in enumerate(result.periods):
        for name, battery in (period.storage or {}).items():
            price = derived.nodes_of(period)[battery.node or battery.island].price
            by_name[name][number] = StorageOverTime(
                battery.charge, battery.discharge, battery.state, price
            )
    names = [facts.label for facts in facts_of(result)]
    return storage_chart(by_name, names, seconds_of(result))


def storage_chart(
    by_name: Mapping[str, Sequence[StorageOverTime | None]],
    times: Sequence[str],
    durations: Iterable[float],
) -> Chart:
    """What each battery does over the day. It has a step for each time, or None if it is absent."""
    net, state, price = {}, {}, {}
    for name, steps in by_name.items():
        net[name] = [step and step.discharge - step.charge for step in steps]
        state[name] = [step and step.state for step in steps]
        price[name] = [step and step.price for step in steps]
    plots = [
        canvas.Lines("Discharge, with charge below zero", net, "MW"),
        canvas.Lines("State of charge, at the end of each step", state, "MWh"),
        canvas.Lines("Price at the battery's node", price),
    ]
    return canvas.chart("Storage over the day", canvas.against_time(plots, times, durations))


def _offer_stacks(period: PeriodResult, marginal: Set[_Offered], when: str) -> Chart:
    figure, panels = canvas.panels(1, len(period.islands), 3.9, sharey=True)
    prices = [island.energy.price for island in period.islands.values()]
    for panel, (name, island) in zip(panels, period.islands.items(), strict=True):
        blocks = [
            (offer_name, block)
            for offer_name, offer in period.offers.items()
            if offer.island == name
            for block in derived.usable_blocks(offer)
        ]
        # Among blocks at one price, those that cleared most fully come first.
        blocks.sort(key=lambda item: (item[1].price, -item[1].cleared / item[1].mw))
        prices += [block.price for _, block in blocks]
        _stack(panel, blocks, marginal)
        panel.axhline(
            island.energy.price, color=canvas.RED, ls="--", lw=1.2, clip_on=False, zorder=4
        )
        shed = f", {mw(short)} MW shed" if (short := derived.load_shed(island.energy)) else ""
        panel.set(title=f"{name}: ${dollars(island.energy.price)}/MWh{shed}", xlabel="MW offered")
    canvas.price_axis(panels[0], prices)
    legend = [
        Patch(color=canvas.BLUE, label="Cleared"),
        Patch(color=canvas.GREY, label="Not cleared"),
    ]
    legend += [Line2D([], [], color=canvas.ORANGE, marker="v", ls="", label="Marginal block")]
    legend += [Line2D([], [], color=canvas.RED, ls="--", label="Island price")]
    figure.legend(handles=legend, loc="outside upper right", ncols=4)
    caption = (
        "A block below the price that did not clear is held back by reserve, ramping or the grid."
    )
    return canvas.chart(f"Energy offer stacks{when}", figure, caption)


def _stack(panel: Any, blocks: Sequence[_Offered], marginal: Set[_Offered]) -> None:
    above = offset_copy(panel.transData, panel.figure, y=4, units="points")
    total, left = sum(block.mw for _, block in blocks), 0.0
    for offer, block in blocks:
        canvas.offered_block(panel, left, block.cleared, block.price, canvas.BLUE)
        canvas.offered_block(
            panel, left + block.cleared, block.mw - block.cleared, block.price, canvas.GREY
        )
        if (offer, block) in marginal:
            mark = {"color": canvas.ORANGE, "transform": above, "clip_on": False, "zorder": 5}
            panel.plot(left + block.cleared, block.price, "v", ms=8, **mark)
        if block.mw > total / 25:
            top = left + block.mw / 2, block.price
            is_narrow = len(offer) * total > 55 * block.mw  # for its name to lie flat
            style = {"ha": "center", "va": "bottom", "rotation": 90 * is_narrow, "fontsize": 8}
            panel.annotate(canvas.label(offer), top, (0, 9), textcoords="offset points", **style)
        left += block.mw
    panel.set_xlim(0, max(total, 1.0) * 1.02)
    canvas.plain_numbers(panel.xaxis)


def _risk_cover(period: PeriodResult, when: str) -> Chart:
    positive = [risk for risk in period.risks if risk.mw > 0]
    risks = largest(positive, _MOST_RISKS, lambda risk: (risk.binding, risk.mw))
    figure, (panel,) = canvas.panels(1, 1, 0.9 + 0.32 * len(risks))
    rows, lefts = range(len(risks)), [0.0] * len(risks)
    for key, colour in zip(COVERS, _COVER_COLOURS, strict=True):
        if any(widths := [covered_by(risk, key) for risk in risks]):
            panel.barh(rows, widths, 0.7, lefts, color=colour, label=title_for(key))
            lefts = [left + width for left, width in zip(lefts, widths, strict=True)]
    for row, risk in enumerate(risks):
        words = f"\N{NO-BREAK SPACE}{mw(risk.mw)}" + (", binding" if risk.binding else "")
        panel.text(risk.mw, row, words, va="center", weight="bold" if risk.binding else None)
    panel.set_yticks(
        rows, [canvas.label(f"{derived.risk_name(risk)}: {risk.setter}") for risk in risks]
    )
    panel.set(xlabel="MW", xlim=(0, max(lefts) * 1.2), ylim=(len(risks) - 0.5, -0.5))
    canvas.legend_beside(panel)
    caption = f"The {len(risks)} binding or largest of {len(positive)}."
    is_cut = len(risks) < len(positive)
    return canvas.chart(f"Each risk against its cover{when}", figure, caption if is_cut else "")


def _tranche_ladder(period: PeriodResult, when: str) -> Chart:
    """The ladders with a tranche in use. Before SPD 16, an island's class shares a panel."""
    is_pooled = period.violation_groups is not None
    by_panel: dict[str, list[derived.Ladder]] = {}
    for ladder in derived.ladders(period):
        if any(ladder.used):
            title = f"{derived.risk_name(ladder)} {ladder.name}"
            key = title if is_pooled else derived.price_name(ladder.island, ladder.reserve)
            by_panel.setdefault(key, []).append(ladder)
    rows = -(-len(by_panel) // 2)
    figure, panels = canvas.panels(rows, min(len(by_panel), 2), 2.9 * rows)
    for panel, (title, ladders) in zip(panels, by_panel.items(), strict=False):
        _ladder(panel, ladders, is_pooled)
        panel.set_title(title)
    for panel in panels[len(by_panel) :]:
        panel.set_visible(False)
    caption = (
        "A group climbs its ladder as one, with a set of tranches from each member. Orange is used."
        if is_pooled
        else "Each risk setter climbs the ladder on its own. Orange is as far as any has gone."
    )
    return canvas.chart(f"The risk violation tranche ladder{when}", figure, caption)


def _ladder(panel: Any, ladders: Sequence[derived.Ladder], is_pooled: bool) -> None:
    """Every tranche is drawn the same width, because the last may be a thousand times the first."""
    limits, prices = ladders[0].limits, ladders[0].prices
    for index, (limit, price) in enumerate(zip(limits, prices, strict=True)):
        used = [ladder.used[index] for ladder in ladders if ladder.used[index]]
        panel.bar(index, price, 0.94, align="edge", color=canvas.GREY)
        lines = [f"${exact(price, 2)}"]
        if used:
            share = max(max(used) / limit, 0.04)
            panel.bar(index, price, 0.94 * share, align="edge", color=canvas.ORANGE)
            lines[:0] = [] if is_pooled else [counted(len(used), "setter")]
            lines.insert(-1, f"{mw(sum(used))} MW")
        panel.text(index + 0.47, price, "\n".join(lines), ha="center", va="bottom", fontsize=8)
    places = [index + 0.47 for index in range(len(limits))]
    panel.set_xticks(places, [f"{exact(limit, 1)} MW" for limit in limits])
    panel.set(ylabel="$/MWh", ylim=(0, 1.35 * max(1.0, *prices)))
    canvas.plain_numbers(panel.yaxis)
