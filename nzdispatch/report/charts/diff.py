"""Before and after, side by side."""

import re
from collections.abc import Iterator

from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.figures import largest
from nzdispatch.studies.compare import ABSENT, Change, is_number
from nzdispatch.studies.diff import Diff

_MOST_BARS = 12
_CHARTS = (
    ("Prices that moved", "$/MWh", r"islands\.(\w+)\.(\w+)\.price"),
    ("Shortfalls that moved", "MW", r"islands\.(\w+)\.(\w+)\.(shortage|deficit|violation)"),
    ("Dispatch that moved", "MW", r"offers\.(.*)\.(energy|fir|sir)|(hvdc)\.(sent)"),
)


def diff_charts(diff: Diff) -> Iterator[Chart]:
    with c.styled():
        for title, unit, pattern in _CHARTS:
            found = [
                (_name(change, match, diff.periods > 1), change)
                for change in diff.results.changes
                if (match := re.fullmatch(pattern, change.path))
                and all(is_number(each) or each is ABSENT for each in (change.before, change.after))
            ]
            if found:
                yield _before_and_after(title, unit, found)


def _name(change: Change, match: re.Match[str], by_period: bool) -> str:
    words = (w.upper() if w in ("fir", "sir", "hvdc") else w for w in match.groups() if w)
    return " ".join([*[change.period] * by_period, *words])


def _before_and_after(title: str, unit: str, found: list[tuple[str, Change]]) -> Chart:
    values = [[0.0 if v is ABSENT else v for v in (each.before, each.after)] for _, each in found]
    kept = largest(range(len(found)), _MOST_BARS, lambda i: abs(values[i][1] - values[i][0]))
    figure, (panel,) = c.panels(1, 1, 0.8 + 0.48 * len(kept))
    series = {side: [values[i][n] for i in kept] for n, side in enumerate(("Before", "After"))}
    c.paired_bars(panel, [found[i][0] for i in kept], {**series}, ("#9aa5b1", c.BLUE))
    panel.set_xlabel(unit)
    caption = f"The {len(kept)} largest moves of {len(found)}." if len(kept) < len(found) else ""
    return c.chart(title, figure, caption)
