"""The charts of `diff`: before and after, as bars or against time."""

from collections.abc import Iterator, Sequence

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.analyses.diff.figures import Pair, SideBySide
from nzdispatch.analyses.diff.run import Diff
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import largest
from nzdispatch.report.views.prices import shortfall_name
from nzdispatch.results.derived import price_name
from nzdispatch.results.meaning import Is

_MOST_BARS = 12
_Moves = Sequence[tuple[str, Pair]]


def diff_charts(diff: Diff) -> Iterator[Chart]:
    figures = diff.figures
    if figures and figures.periods[1:] and figures.prices.moved:
        yield _against_time(figures)
        return
    moves_by_chart = {
        ("Prices that moved", "$/MWh"): _moves(diff, Is.ISLAND_PRICE, ("islands",)),
        ("Shortfalls that moved", "MW"): _shortfall_moves(figures) if figures else [],
        ("Dispatch that moved", "MW"): _moves(diff, Is.DISPATCH, ("offers", "hvdc")),
    }
    for (title, unit), moves in moves_by_chart.items():
        if moves:
            yield _before_and_after(title, unit, moves)


def _moves(diff: Diff, trait: Is, sections: Sequence[str]) -> _Moves:
    """The numbers of one kind that moved in these sections, each with its name."""
    moves = []
    for change in diff.comparison.changes:
        if trait not in change.traits or change.keys[0] not in sections:
            continue
        values = change.before, change.after
        if all(is_number(value) or value is ABSENT for value in values):
            pair = Pair(*(None if value is ABSENT else value for value in values))
            moves.append((_name(change, diff.period_count > 1), pair))
    return moves


def _shortfall_moves(figures: SideBySide) -> _Moves:
    mean = ", mean" if figures.periods[1:] else ""
    return [(shortfall_name(name) + mean, pair) for name, pair in figures.shortfalls.moves()]


def _against_time(figures: SideBySide) -> Chart:
    periods, plots = figures.periods, []
    for key, _ in figures.prices.moves():
        before, after = zip(
            *(period.prices.get(key, (None, None)) for period in periods), strict=True
        )
        plots.append(canvas.Lines(price_name(*key), {"Before": before, "After": after}))
    names, seconds = [period.name for period in periods], [period.seconds for period in periods]
    return canvas.chart(
        "Prices that moved", canvas.against_time(plots, names, seconds, has_base=True)
    )


def _name(change: Change, by_period: bool) -> str:
    keys = change.keys if change.keys[0] == "hvdc" else change.keys[1:]
    keys = keys[:-1] if Is.ISLAND_PRICE in change.traits else keys
    words = (key.upper() if key in ("fir", "sir", "hvdc") else key for key in keys)
    return " ".join([change.period, *words] if by_period else words)


def _before_and_after(title: str, unit: str, moves: _Moves) -> Chart:
    shown = largest(moves, _MOST_BARS, lambda move: abs(move[1].change))
    figure, (panel,) = canvas.panels(1, 1, 0.8 + 0.48 * len(shown))
    series = {
        "Before": [pair.before or 0.0 for _, pair in shown],
        "After": [pair.after or 0.0 for _, pair in shown],
    }
    canvas.paired_bars(panel, [name for name, _ in shown], series, ("#9aa5b1", canvas.BLUE))
    panel.set_xlabel(unit)
    caption = f"The {len(shown)} largest moves of {len(moves)}." if len(shown) < len(moves) else ""
    return canvas.chart(title, figure, caption)
