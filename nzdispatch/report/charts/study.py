"""Price against time, price duration curves, and the change by trader."""

from collections.abc import Iterator, Mapping, Sequence

from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import exact, largest
from nzdispatch.report.views.study import nets, time_name
from nzdispatch.studies.ledger.settlement import IslandProduct
from nzdispatch.studies.scheduler import BASE
from nzdispatch.studies.study.outcome import StudyOutcome

_MOST_TRADERS = 14

_Prices = Mapping[str, Sequence[Mapping[IslandProduct, float]]]  # by side, for each half-hour


@c.charts_of.register
def study_charts(study: StudyOutcome) -> Iterator[Chart]:
    base = study.ledgers[BASE]
    sides = {
        side.capitalize(): list(ledger.island_prices("half_hour").values())
        for side, ledger in study.ledgers.items()
    }
    islands = [name for name in ISLANDS if any((name, "energy") in own for own in sides["Base"])]
    if not islands:
        return
    hours = [account.hours for account in base.group_by("half_hour").values()]
    yield _against_time(sides, islands, hours, list(map(time_name, base.half_hours)))
    yield _durations(sides, islands, hours)
    if len(sides) > 1 and (chart := _by_trader(study)):
        yield chart


def _against_time(
    sides: _Prices, islands: Sequence[str], hours: Sequence[float], names: Sequence[str]
) -> Chart:
    figure, panels = c.panels(len(islands), 1, 0.6 + 2.1 * len(islands), sharex=True)
    edges = c.time_edges(hours)
    for panel, island in zip(panels, islands, strict=True):
        prices = {side: [p.get((island, "energy")) for p in own] for side, own in sides.items()}
        c.paired_steps(panel, edges, prices)
        panel.set_title(island)
    c.legend_beside(panels[0])
    c.name_ticks(panels[-1], names, edges)
    caption = "Settlement prices at the reference nodes. Time that no file covers is left out."
    return c.chart("Price against time", figure, caption)


def _durations(sides: _Prices, islands: Sequence[str], hours: Sequence[float]) -> Chart:
    figure, panels = c.panels(1, len(islands), 3.2)
    for panel, island in zip(panels, islands, strict=True):
        drawn = []
        for (side, own), (colour, width) in zip(sides.items(), c.looks(len(sides)), strict=True):
            priced = zip((prices.get((island, "energy")) for prices in own), hours, strict=True)
            steps = sorted(((price, h) for price, h in priced if price is not None), reverse=True)
            whole = sum(length for _, length in steps)
            edges = c.time_edges(100 * length / whole for _, length in steps)
            drawn += (prices := [price for price, _ in steps])
            panel.stairs(prices, edges, baseline=None, color=colour, lw=width, label=side)
        c.price_axis(panel, drawn)
        panel.set(title=island, xlabel="% of the time at or above the price")
    c.legend_beside(panels[-1])
    return c.chart("Price duration curves", figure)


def _by_trader(study: StudyOutcome) -> Chart | None:
    earned = nets(study.to_dict(), list(study.ledgers))
    moves = [(after - before, name) for name, (before, after) in earned.items()]
    moves = sorted((move for move in moves if abs(move[0]) >= 0.5), reverse=True)
    if not (kept := largest(moves, _MOST_TRADERS, lambda move: abs(move[0]))):
        return None
    figure, (panel,) = c.panels(1, 1, 0.8 + 0.32 * len(kept))
    colours = [c.BLUE if dollars > 0 else c.RED for dollars, _ in kept]
    bars = panel.barh(range(len(kept)), [dollars for dollars, _ in kept], 0.7, color=colours)
    panel.bar_label(bars, [exact(round(dollars)) for dollars, _ in kept], padding=3, fontsize=8)
    panel.set_yticks(range(len(kept)), [c.label(name) for _, name in kept])
    panel.set(xlabel="Change in revenue, less the cost of bids ($)", ylim=(len(kept) - 0.5, -0.5))
    panel.use_sticky_edges = False
    panel.margins(x=0.15)
    panel.axvline(0, color=c.INK, lw=0.8)
    c.plain_numbers(panel.xaxis)
    caption = f"The {len(kept)} largest of {len(moves)}." if len(kept) < len(moves) else ""
    return c.chart("The change by trader", figure, caption)
