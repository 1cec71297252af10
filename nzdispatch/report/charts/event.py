"""The chart of `event`: the merit order of reserve, and what each way of calling it uses."""

from collections.abc import Iterator

from matplotlib.patches import Patch

from nzdispatch.analyses.event.ways import Event
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.figures import money
from nzdispatch.report.views.event import WAY_NAMES

_COLOURS = {"generator": canvas.BLUE, "load": canvas.GREEN}


def merit_order_chart(event: Event) -> Iterator[Chart]:
    calls = event.merit_order
    held = sum(call.mw for call in calls)
    figure, panels = canvas.panels(len(event.ways), 1, 6.6, sharex=True)
    for panel, (name, way) in zip(panels, event.ways.items(), strict=True):
        left = 0.0
        for call, used in zip(calls, way.calls, strict=True):
            canvas.offered_block(panel, left, call.mw, call.price, canvas.GREY)
            canvas.offered_block(panel, left, used, call.price, _COLOURS[call.provider])
            if call.mw > held * len(call.offer) / 130:  # the block is wide enough for its name
                top = left + call.mw / 2, call.price
                panel.text(*top, canvas.label(call.offer), ha="center", va="bottom", fontsize=8)
            left += call.mw
        panel.axhline(event.price, color=canvas.RED, ls="--", lw=1.2, label="Price at the trip")
        canvas.price_axis(panel, [event.price or 0.0, *(call.price for call in calls)])
        panel.set(title=f"{WAY_NAMES[name]}: costs {money(way.cost)}", xlim=(0, max(held, 1.0)))
    panels[-1].set_xlabel("MW of reserve that can be called")
    legend = [
        Patch(color=colour, label=f"{kind.capitalize()} called")
        for kind, colour in _COLOURS.items()
    ]
    legend += [Patch(color=canvas.GREY, label="Not called"), panels[0].lines[-1]]
    figure.legend(handles=legend, loc="outside upper right", ncols=4)
    yield canvas.chart("The merit order of reserve", figure)
