"""The chart of `pivotal`: each trader's pivotal MW against time."""

from collections import defaultdict
from collections.abc import Iterator

from nzdispatch.analyses.pivotal.run import Pivotal
from nzdispatch.ledger.ledger import HalfHour, in_time_order
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.views.study_figures import time_name


def pivotal_charts(pivotal: Pivotal) -> Iterator[Chart]:
    seconds: dict[HalfHour, float] = {}
    by_island: dict[str, dict[str, dict[HalfHour, float]]] = defaultdict(lambda: defaultdict(dict))
    for test in pivotal.tests:
        for half_hour, needed, stood in test.half_hours():
            seconds[half_hour] = max(stood, seconds.get(half_hour, 0.0))
            by_island[test.island][test.trader][half_hour] = needed.pivotal_mw
    if not (half_hours := in_time_order(seconds)):
        return
    plots = [
        canvas.Lines(
            island, {trader: list(map(mw.get, half_hours)) for trader, mw in traders.items()}, "MW"
        )
        for island, traders in by_island.items()
    ]
    names, durations = list(map(time_name, half_hours)), map(seconds.__getitem__, half_hours)
    caption = "Each half-hour's mean. Time that no file covers is left out."
    yield canvas.chart(
        "Pivotal MW against time", canvas.against_time(plots, names, durations), caption
    )
