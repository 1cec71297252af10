"""Before and after, side by side."""

from collections.abc import Iterator

from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import largest
from nzdispatch.results.meaning import Is
from nzdispatch.studies.compare import ABSENT, Change, is_number
from nzdispatch.studies.diff import Diff
from nzdispatch.studies.side_by_side import SideBySide

_MOST_BARS = 12
_CHARTS = (
    ("Prices that moved", "$/MWh", Is.ISLAND_PRICE, ("islands",)),
    ("Shortfalls that moved", "MW", Is.SHORTFALL, ("islands",)),
    ("Dispatch that moved", "MW", Is.DISPATCH, ("offers", "hvdc")),
)


def diff_charts(diff: Diff) -> Iterator[Chart]:
    if diff.figures and diff.figures.periods[1:] and diff.figures.moved["prices"]:
        yield _against_time(diff.figures)
        return
    for title, unit, trait, sections in _CHARTS:
        found = [
            (_name(change, diff.periods > 1), change)
            for change in diff.results.changes
            if trait in change.traits
            and change.keys[0] in sections
            and all(is_number(each) or each is ABSENT for each in (change.before, change.after))
        ]
        if found:
            yield _before_and_after(title, unit, found)


def _against_time(figures: SideBySide) -> Chart:
    periods, drawn = figures.periods, []
    for name in (own for own in figures.sections["prices"] if own in figures.moved["prices"]):
        before, after = zip(*(own.prices.get(name, (None, None)) for own in periods), strict=True)
        drawn.append(c.Lines(name[0], {"Before": before, "After": after}))
    names, seconds = [own.name for own in periods], [own.seconds for own in periods]
    return c.chart("Prices that moved", c.against_time(drawn, names, seconds, has_base=True))


def _name(change: Change, by_period: bool) -> str:
    keys = change.keys if change.keys[0] == "hvdc" else change.keys[1:]
    keys = keys[:-1] if Is.ISLAND_PRICE in change.traits else keys
    words = (key.upper() if key in ("fir", "sir", "hvdc") else key for key in keys)
    return " ".join([change.period, *words] if by_period else words)


def _before_and_after(title: str, unit: str, found: list[tuple[str, Change]]) -> Chart:
    values = [[0.0 if v is ABSENT else v for v in (each.before, each.after)] for _, each in found]
    kept = largest(range(len(found)), _MOST_BARS, lambda i: abs(values[i][1] - values[i][0]))
    figure, (panel,) = c.panels(1, 1, 0.8 + 0.48 * len(kept))
    series = {side: [values[i][n] for i in kept] for n, side in enumerate(("Before", "After"))}
    c.paired_bars(panel, [found[i][0] for i in kept], series, ("#9aa5b1", c.BLUE))
    panel.set_xlabel(unit)
    caption = f"The {len(kept)} largest moves of {len(found)}." if len(kept) < len(found) else ""
    return c.chart(title, figure, caption)
