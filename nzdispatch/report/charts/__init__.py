"""Charts for the HTML pages, drawn with matplotlib as inline SVG."""

from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import diff, event, reserve_cost, run, study, sweep
from nzdispatch.report.charts.canvas import charts_of, styled

_REGISTERED = diff, event, reserve_cost, run, study, sweep


def draw(subject: object) -> list[Chart]:
    with styled():
        return list(charts_of(subject))
