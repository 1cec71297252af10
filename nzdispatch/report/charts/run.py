"""Offer stacks, risk cover, the tranche ladder, and prices across periods."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from nzdispatch.ledger.ledger import StorageOverTime
from nzdispatch.market.terms import ISLAND_PRODUCTS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import counted, dollars, exact, largest, mw, title_for
from nzdispatch.report.views.period import COVERS, covered_by
from nzdispatch.report.views.prices import LEADING_KINDS, SHORTFALL_NAMES
from nzdispatch.report.views.run import ShownRun
from nzdispatch.results import derived
from nzdispatch.results.cleared import islands_only
from nzdispatch.results.headline import headline_of
from nzdispatch.results.period import ClearedBlock, PeriodResult
from nzdispatch.results.result import Result, facts_of, seconds_of

_MOST_RISKS = 16
_MOST_PERIODS = 12
_Offered = tuple[str, ClearedBlock]  # an offer, and one of its blocks
_COVER_COLOURS = (c.BLUE, c.GREEN, c.ORANGE, c.RED)


def run_charts(shown: ShownRun) -> Iterator[Chart]:
    result, every_period = shown.result, shown.every_period
    periods, drawn = result.periods, list(range(len(result.periods)))
    if len(periods) > 1:
        outlines = [islands_only(period) for period in periods]
        yield _across_periods(outlines, seconds_of(result))
        if any(outline.storage for outline in outlines):
            yield _storage(result)
        highest = [max(i.energy.price for i in each.islands.values()) for each in outlines]
        if not every_period or len(periods) > _MOST_PERIODS:
            drawn = [highest.index(max(highest))]
    for period, facts in ((periods[number], facts_of(result)[number]) for number in drawn):
        when = f", {period.period}" if len(result.periods) > 1 else ""
        yield _offer_stacks(period, derived.marginal_blocks(period, facts), when)
        if any(risk.mw > 0 for risk in period.risks):
            yield _risk_cover(period, when)
        if any(risk.violation for risk in period.risks):
            yield _tranche_ladder(period, when)


def _across_periods(periods: Sequence[PeriodResult], seconds: Sequence[float]) -> Chart:
    headlines = list(map(headline_of, periods))
    lines = {key: [each.prices.get(key) for each in headlines] for key in ISLAND_PRODUCTS}
    lines = {key: own for key, own in lines.items() if set(own) != {None}}
    energy = {str(island): own for (island, key), own in lines.items() if key == "energy"}
    reserve = {derived.price_name(*key): own for key, own in lines.items() if key[1] != "energy"}
    short = {SHORTFALL_NAMES[k]: [each.total(k) for each in headlines] for k in LEADING_KINDS}
    drawn = [c.Lines("Energy prices", energy), c.Lines("Reserve prices", reserve)]
    drawn.append(c.Lines("Shortfalls", {name: mw for name, mw in short.items() if any(mw)}, "MW"))
    names = [period.period for period in periods]
    figure = c.against_time([own for own in drawn if own.by_name], names, seconds)
    return c.chart("Prices across periods", figure)


def _storage(result: Result) -> Chart:
    count = len(result.periods)
    by_name: dict[str, list[StorageOverTime | None]] = defaultdict(lambda: [None] * count)
    for number, period in enumerate(result.periods):
        for name, own in (period.storage or {}).items():
            price = derived.nodes_of(period)[own.node or own.island].price
            by_name[name][number] = StorageOverTime(own.charge, own.discharge, own.state, price)
    names = [facts.label for facts in facts_of(result)]
    return storage_chart(by_name, names, seconds_of(result))


def _offer_stacks(period: PeriodResult, marginal: Set[_Offered], when: str) -> Chart:
    figure, panels = c.panels(1, len(period.islands), 3.9, sharey=True)
    prices = [island.energy.price for island in period.islands.values()]
    for panel, (name, island) in zip(panels, period.islands.items(), strict=True):
        own = ((offer, each) for offer, each in period.offers.items() if each.island == name)
        blocks = [(offer, block) for offer, each in own for block in derived.usable_blocks(each)]
        blocks.sort(key=lambda item: (item[1].price, -item[1].cleared / item[1].mw))
        prices += [block.price for _, block in blocks]
        _stack(panel, blocks, marginal)
        panel.axhline(island.energy.price, color=c.RED, ls="--", lw=1.2, clip_on=False, zorder=4)
        shed = f", {mw(short)} MW shed" if (short := derived.load_shed(island.energy)) else ""
        panel.set(title=f"{name}: ${dollars(island.energy.price)}/MWh{shed}", xlabel="MW offered")
    c.price_axis(panels[0], prices)
    keys = [Patch(color=c.BLUE, label="Cleared"), Patch(color=c.GREY, label="Not cleared")]
    keys += [Line2D([], [], color=c.ORANGE, marker="v", ls="", label="Marginal block")]
    keys += [Line2D([], [], color=c.RED, ls="--", label="Island price")]
    figure.legend(handles=keys, loc="outside upper right", ncols=4)
    caption = (
        "A block below the price that did not clear is held back by reserve, ramping or the grid."
    )
    return c.chart(f"Energy offer stacks{when}", figure, caption)


def _stack(panel: Any, blocks: Sequence[_Offered], marginal: Set[_Offered]) -> None:
    above = offset_copy(panel.transData, panel.figure, y=4, units="points")
    total, left = sum(block.mw for _, block in blocks), 0.0
    for offer, block in blocks:
        c.offered_block(panel, left, block.cleared, block.price, c.BLUE)
        c.offered_block(panel, left + block.cleared, block.mw - block.cleared, block.price, c.GREY)
        if (offer, block) in marginal:
            mark = {"color": c.ORANGE, "transform": above, "clip_on": False, "zorder": 5}
            panel.plot(left + block.cleared, block.price, "v", ms=8, **mark)
        if block.mw > total / 25:
            top, turned = (left + block.mw / 2, block.price), len(offer) * total > 55 * block.mw
            upright = {"ha": "center", "va": "bottom", "rotation": 90 * turned, "fontsize": 8}
            panel.annotate(c.label(offer), top, (0, 9), textcoords="offset points", **upright)
        left += block.mw
    panel.set_xlim(0, max(total, 1.0) * 1.02)
    c.plain_numbers(panel.xaxis)


def _risk_cover(period: PeriodResult, when: str) -> Chart:
    positive = [risk for risk in period.risks if risk.mw > 0]
    risks = largest(positive, _MOST_RISKS, lambda risk: (risk.binding, risk.mw))
    figure, (panel,) = c.panels(1, 1, 0.9 + 0.32 * len(risks))
    rows, lefts = range(len(risks)), [0.0] * len(risks)
    for key, colour in zip(COVERS, _COVER_COLOURS, strict=True):
        if any(widths := [covered_by(risk, key) for risk in risks]):
            panel.barh(rows, widths, 0.7, lefts, color=colour, label=title_for(key))
            lefts = [left + width for left, width in zip(lefts, widths, strict=True)]
    for row, risk in enumerate(risks):
        words = f"\N{NO-BREAK SPACE}{mw(risk.mw)}" + (", binding" if risk.binding else "")
        panel.text(risk.mw, row, words, va="center", weight="bold" if risk.binding else None)
    panel.set_yticks(rows, [c.label(f"{derived.risk_name(risk)}: {risk.setter}") for risk in risks])
    panel.set(xlabel="MW", xlim=(0, max(lefts) * 1.2), ylim=(len(risks) - 0.5, -0.5))
    c.legend_beside(panel)
    caption = f"The {len(risks)} binding or largest of {len(positive)}."
    is_cut = len(risks) < len(positive)
    return c.chart(f"Each risk against its cover{when}", figure, caption if is_cut else "")


def _tranche_ladder(period: PeriodResult, when: str) -> Chart:
    """Only the ladders that are climbed. Before SPD 16, the risks of a class share a panel."""
    is_pooled = period.violation_groups is not None
    climbed: dict[str, list[derived.Ladder]] = {}
    for ladder in derived.ladders(period):
        if any(ladder.used):
            title = f"{derived.risk_name(ladder)} {ladder.name}"
            key = title if is_pooled else derived.price_name(ladder.island, ladder.reserve)
            climbed.setdefault(key, []).append(ladder)
    rows = -(-len(climbed) // 2)
    figure, panels = c.panels(rows, min(len(climbed), 2), 2.9 * rows)
    for panel, (title, own) in zip(panels, climbed.items(), strict=False):
        _ladder(panel, own, is_pooled)
        panel.set_title(title)
    for panel in panels[len(climbed) :]:
        panel.set_visible(False)
    caption = (
        "A group climbs its ladder as one, with a set of tranches from each member. Orange is used."
        if is_pooled
        else "Each risk setter climbs the ladder on its own. Orange is as far as any has gone."
    )
    return c.chart(f"The risk violation tranche ladder{when}", figure, caption)


def _ladder(panel: Any, own: Sequence[derived.Ladder], is_pooled: bool) -> None:
    """Every tranche is drawn the same width, because the last may be a thousand times the first."""
    limits, prices = own[0].limits, own[0].prices
    for index, (limit, price) in enumerate(zip(limits, prices, strict=True)):
        used = [ladder.used[index] for ladder in own if ladder.used[index]]
        panel.bar(index, price, 0.94, align="edge", color=c.GREY)
        lines = [f"${exact(price, 2)}"]
        if used:
            share = max(max(used) / limit, 0.04)
            panel.bar(index, price, 0.94 * share, align="edge", color=c.ORANGE)
            lines[:0] = [] if is_pooled else [counted(len(used), "setter")]
            lines.insert(-1, f"{mw(sum(used))} MW")
        panel.text(index + 0.47, price, "\n".join(lines), ha="center", va="bottom", fontsize=8)
    places = [index + 0.47 for index in range(len(limits))]
    panel.set_xticks(places, [f"{exact(limit, 1)} MW" for limit in limits])
    panel.set(ylabel="$/MWh", ylim=(0, 1.35 * max(1.0, *prices)))
    c.plain_numbers(panel.yaxis)


#: What each battery does over the day.
def storage_chart(
    by_name: Mapping[str, Sequence[StorageOverTime | None]],
    times: Sequence[str],
    stood: Iterable[float],
) -> Chart:
    """Each battery has its figures for each of the times, or None where it was not there."""
    net = {name: [at and at.discharge - at.charge for at in own] for name, own in by_name.items()}
    state = {name: [at and at.state for at in own] for name, own in by_name.items()}
    price = {name: [at and at.price for at in own] for name, own in by_name.items()}
    drawn = [
        c.Lines("Discharge, with charge below zero", net, "MW"),
        c.Lines("State of charge, at the end of each step", state, "MWh"),
        c.Lines("Price at the battery's node", price),
    ]
    return c.chart("Storage over the day", c.against_time(drawn, times, stood))
