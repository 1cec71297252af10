"""The supply curve over the offer stack, with what reserve adds shaded."""

import math
from collections.abc import Iterator

from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.views.supply_curve import CURVE_NAMES, aligned
from nzdispatch.studies.supply_curve import SupplyCurve


@c.charts_of.register
def supply_curve_chart(curve: SupplyCurve) -> Iterator[Chart]:
    found = aligned(curve)
    demands = [end for low, high, _ in found for end in (low, high)]
    given, free, stack = (
        [math.nan if price is None else price for price in column for _ in range(2)]
        for column in zip(*(prices for _, _, prices in found), strict=True)
    )
    names, marker = list(CURVE_NAMES.values()), None if curve.is_exact else "o"
    figure, (panel,) = c.panels(1, 1, 4.4)
    panel.plot(demands, stack, color=c.SLATE, lw=4, label=names[2])
    panel.plot(demands, free, color=c.GREEN, ls="--", lw=1.5, label=names[1])
    panel.plot(demands, given, color=c.BLUE, lw=1.8, marker=marker, ms=3, label=names[0])
    shading = {"color": c.ORANGE, "alpha": 0.3, "lw": 0}
    panel.fill_between(demands, free, given, label="What reserve adds", **shading)
    panel.axvline(curve.demand, color=c.RED, ls=":", lw=1.5, label="The period's demand")
    c.price_axis(panel, [price for price in (*given, *free, *stack) if not math.isnan(price)])
    panel.set(xlabel=f"{curve.island} demand (MW)", xlim=(demands[0], demands[-1]))
    c.plain_numbers(panel.xaxis)
    c.legend_beside(panel)
    yield c.chart("The true supply curve", figure, "" if curve.is_exact else "Sampled at the dots.")
