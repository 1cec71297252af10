"""The three clearings side by side, and the supply curve over the offer stack."""

import math
from collections.abc import Iterator

from nzdispatch.analyses.reserve_cost import ReserveCost, SupplyCurve, cost_of_reserve
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c
from nzdispatch.report.views.reserve_cost import CURVE_NAMES, MEASURES, WAY_NAMES, aligned_steps

_TOTALS = ("offer_cost", "generator_payments", "reserve_payments", "reserve_rental")
_BY_PERIOD = ("reserve_payments", "reserve_rental")


def reserve_cost_charts(cost: ReserveCost) -> Iterator[Chart]:
    yield _totals(cost)
    if len(cost.periods) > 1:
        yield _by_period(cost)


def _totals(cost: ReserveCost) -> Chart:
    """A panel for each measure, because a market with no reserve dwarfs the rest."""
    figure, panels = c.panels(2, 2, 3.8)
    for panel, measure in zip(panels, _TOTALS, strict=True):
        values = [getattr(cost.total[way], measure) for way in WAY_NAMES]
        c.paired_bars(panel, list(WAY_NAMES.values()), {"": values}, [c.BLUE])
        panel.set(title=f"{MEASURES[measure]} ($)", xticks=[])
        panel.margins(x=0.25)
    return c.chart("Cleared three ways", figure)


def _by_period(cost: ReserveCost) -> Chart:
    given = [period.ways["as_given"] for period in cost.periods]
    series = {"Offer cost added": [cost_of_reserve(period.ways) for period in cost.periods]}
    series |= {MEASURES[key]: [getattr(measures, key) for measures in given] for key in _BY_PERIOD}
    seconds = [period.seconds for period in cost.periods]
    # A step is as wide as its period stood, so in dollars a long one would pass for a dear one.
    rates = {
        name: [dollars * 3600 / s if s else None for dollars, s in zip(own, seconds, strict=True)]
        for name, own in series.items()
    }
    figure = c.against_time([c.Lines("", rates, "$/h")], [p.period for p in cost.periods], seconds)
    return c.chart("What reserve costs in each period", figure)


def supply_curve_chart(curve: SupplyCurve) -> Iterator[Chart]:
    found = aligned_steps(curve)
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
