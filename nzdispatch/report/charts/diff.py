"""Before and after, side by side."""

from collections.abc import Iterator, Sequence

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.analyses.diff import Diff, Pair, SideBySide
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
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
    moves = {
        ("Prices that moved", "$/MWh"): _moves(diff, Is.ISLAND_PRICE, ("islands",)),
        ("Shortfalls that moved", "MW"): _shortfall_moves(figures) if figures else [],
        ("Dispatch that moved", "MW"): _moves(diff, Is.DISPATCH, ("offers", "hvdc")),
    }
    yield from (_before_and_after(*titles, found) for titles, found in moves.items() if found)


def _moves(diff: Diff, trait: Is, sections: Sequence[str]) -> _Moves:
    return [
        (_name(change, diff.periods > 1), Pair(*(None if v is ABSENT else v for v in values)))
        for change in diff.results.changes
        if trait in change.traits and change.keys[0] in sections
        for values in [(change.before, change.after)]
        if all(is_number(value) or value is ABSENT for value in values)
    ]


def _shortfall_moves(figures: SideBySide) -> _Moves:
    mean = ", mean" if figures.periods[1:] else ""
    return [(shortfall_name(name) + mean, pair) for name, pair in figures.shortfalls.moves()]


def _against_time(figures: SideBySide) -> Chart:
    periods, drawn = figures.periods, []
    for key, _ in figures.prices.moves():
        before, after = zip(
            *(period.prices.get(key, (None, None)) for period in periods), strict=True
        )
        drawn.append(c.Lines(price_name(*key), {"Before": before, "After": after}))
    names, seconds = [period.name for period in periods], [period.seconds for period in periods]
    return c.chart("Prices that moved", c.against_time(drawn, names, seconds, has_base=True))


def _name(change: Change, by_period: bool) -> str:
    keys = change.keys if change.keys[0] == "hvdc" else change.keys[1:]
    keys = keys[:-1] if Is.ISLAND_PRICE in change.traits else keys
    words = (key.upper() if key in ("fir", "sir", "hvdc") else key for key in keys)
    return " ".join([change.period, *words] if by_period else words)


def _before_and_after(title: str, unit: str, found: _Moves) -> Chart:
    values = [[value or 0.0 for value in pair] for _, pair in found]
    kept = largest(range(len(found)), _MOST_BARS, lambda i: abs(values[i][1] - values[i][0]))
    figure, (panel,) = c.panels(1, 1, 0.8 + 0.48 * len(kept))
    series = {side: [values[i][n] for i in kept] for n, side in enumerate(("Before", "After"))}
    c.paired_bars(panel, [found[i][0] for i in kept], series, ("#9aa5b1", c.BLUE))
    panel.set_xlabel(unit)
    caption = f"The {len(kept)} largest moves of {len(found)}." if len(kept) < len(found) else ""
    return c.chart(title, figure, caption)
