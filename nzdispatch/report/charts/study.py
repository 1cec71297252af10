"""Price against time, price duration curves, and the change by trader."""

from collections.abc import Iterator, Mapping, Sequence

from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import exact, largest
from nzdispatch.report.series.study import earnings, slot_name
from nzdispatch.studies.study.money import Account
from nzdispatch.studies.study.outcome import Study
from nzdispatch.studies.study.sides import BASE

_MOST_TRADERS = 14

_Accounts = Mapping[str, Sequence[Account]]  # by side


def study_charts(study: Study) -> Iterator[Chart]:
    sides = {s.capitalize(): list(each.half_hours.values()) for s, each in study._ledgers.items()}
    islands = [
        name for name in ISLANDS if any(a.price(name, "energy") is not None for a in sides["Base"])
    ]
    names = [slot_name(slot).partition(" TP")[0] for slot in study._ledgers[BASE].half_hours]
    with c.styled():
        yield _against_time(sides, islands, names)
        yield _durations(sides, islands)
        if len(sides) > 1 and (chart := _by_trader(study)):
            yield chart


def _against_time(sides: _Accounts, islands: Sequence[str], names: Sequence[str]) -> Chart:
    figure, panels = c.panels(len(islands), 1, 0.6 + 2.1 * len(islands), sharex=True)
    edges = c.time_edges(account.hours for account in sides["Base"])
    for panel, island in zip(panels, islands, strict=True):
        prices = {side: [a.price(island, "energy") for a in own] for side, own in sides.items()}
        c.paired_steps(panel, edges, prices)
        panel.set_title(island)
    c.legend_beside(panels[0])
    c.name_ticks(panels[-1], names, edges)
    caption = "Settlement prices at the reference nodes. Time that no file covers is left out."
    return c.chart("Price against time", figure, caption)


def _durations(sides: _Accounts, islands: Sequence[str]) -> Chart:
    figure, panels = c.panels(1, len(islands), 3.2)
    for panel, island in zip(panels, islands, strict=True):
        drawn = []
        for (side, accounts), (colour, width) in zip(
            sides.items(), c.looks(len(sides)), strict=True
        ):
            priced = ((a.price(island, "energy"), a.hours) for a in accounts)
            steps = sorted(((p, hours) for p, hours in priced if p is not None), reverse=True)
            hours = sum(each for _, each in steps)
            edges = c.time_edges(100 * each / hours for _, each in steps)
            drawn += (prices := [price for price, _ in steps])
            panel.stairs(prices, edges, baseline=None, color=colour, lw=width, label=side)
        c.price_axis(panel, drawn)
        panel.set(title=island, xlabel="% of the time at or above the price")
    c.legend_beside(panels[-1])
    return c.chart("Price duration curves", figure)


def _by_trader(study: Study) -> Chart | None:
    earned = earnings(study.to_dict(), list(study._ledgers))
    moves = [(after - before, name) for name, (before, after) in earned.items()]
    moves = sorted((move for move in moves if abs(move[0]) >= 0.5), reverse=True)
    if not (kept := largest(moves, _MOST_TRADERS, lambda move: abs(move[0]))):
        return None
    figure, (panel,) = c.panels(1, 1, 0.8 + 0.32 * len(kept))
    colours = [c.BLUE if dollars > 0 else c.RED for dollars, _ in kept]
    bars = panel.barh(range(len(kept)), [dollars for dollars, _ in kept], 0.7, color=colours)
    panel.bar_label(bars, [exact(round(dollars)) for dollars, _ in kept], padding=3, fontsize=8)
    panel.set_yticks(range(len(kept)), [c.label(name) for _, name in kept])
    panel.set(xlabel="Change in revenue from energy and reserve ($)", ylim=(len(kept) - 0.5, -0.5))
    panel.use_sticky_edges = False
    panel.margins(x=0.15)
    panel.axvline(0, color=c.INK, lw=0.8)
    c.plain_numbers(panel.xaxis)
    caption = f"The {len(kept)} largest of {len(moves)}." if len(kept) < len(moves) else ""
    return c.chart("The change by trader", figure, caption)
