"""Charts for the HTML pages, drawn with matplotlib as inline SVG."""

from collections.abc import Callable, Iterable
from typing import Any

from nzdispatch.analyses.diff.run import Diff
from nzdispatch.analyses.event.ways import Event
from nzdispatch.analyses.explain.run import Explained
from nzdispatch.analyses.pivotal.run import Pivotal
from nzdispatch.analyses.reserve_cost import ReserveCost, SupplyCurve
from nzdispatch.analyses.scarcity.outcome import Scarcity
from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import (
    canvas,
    diff,
    event,
    explain,
    pivotal,
    reserve_cost,
    run,
    scarcity,
    study,
    sweep,
)
from nzdispatch.report.views.run import RunView
from nzdispatch.report.views.sweep_rows import SweptRows

_BY_SUBJECT: dict[type, Callable[[Any], Iterable[Chart]]] = {
    Diff: diff.diff_charts,
    Event: event.merit_order_chart,
    Explained: explain.explain_charts,
    Pivotal: pivotal.pivotal_charts,
    ReserveCost: reserve_cost.reserve_cost_charts,
    SupplyCurve: reserve_cost.supply_curve_chart,
    RunView: run.run_charts,
    Scarcity: scarcity.scarcity_charts,
    StudyOutcome: study.study_charts,
    SweptRows: sweep.sweep_charts,
}


def draw(subject: object) -> list[Chart]:
    """The charts of a report, chosen by the type of the subject that the report names."""
    with canvas.styled():
        return list(_BY_SUBJECT[type(subject)](subject))
