"""Price against time, price duration curves, and the change by trader."""

from collections.abc import Iterator, Sequence

from nzdispatch.market.terms import ISLANDS
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import largest
from nzdispatch.report.views.study import nets, time_name
from nzdispatch.studies.scheduler import BASE
from nzdispatch.studies.study.outcome import StudyOutcome

_MOST_TRADERS = 14


def study_charts(study: StudyOutcome) -> Iterator[Chart]:
    base = study.ledgers[BASE]
    if not (by_island := _energy_prices(study)):
        return
    hours = [account.hours for account in base.group_by("half_hour").values()]
    names = [time_name(half_hour) for half_hour in base.half_hours]
    figure = c.against_time(by_island, names, hours, has_base=True)
    caption = "Settlement prices at the reference nodes. Time that no file covers is left out."
    yield c.chart("Price against time", figure, caption)
    yield _durations(by_island, hours)
    if len(study.ledgers) > 1 and (chart := _by_trader(study)):
        yield chart


def _energy_prices(study: StudyOutcome) -> list[c.Lines]:
    """By island and side, for each half-hour."""
    sides = {side: own.island_prices("half_hour").values() for side, own in study.ledgers.items()}
    return [
        c.Lines(island, {side.capitalize(): [p.get(key) for p in sides[side]] for side in sides})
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
            panel.stairs(prices, edges, baseline=None, label=side, **look)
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
    change = {"": [round(dollars) for dollars, _ in kept]}
    c.paired_bars(panel, [name for _, name in kept], change, [c.BLUE])
    panel.set_xlabel("Change in revenue, less the cost of bids ($)")
    caption = f"The {len(kept)} largest of {len(moves)}." if len(kept) < len(moves) else ""
    return c.chart("The change by trader", figure, caption)
