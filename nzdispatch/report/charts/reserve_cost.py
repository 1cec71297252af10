"""The charts of `reserve-cost`: the three clearings side by side, and the supply curve."""

import math
from collections.abc import Iterator

from nzdispatch.analyses.reserve_cost import ReserveCost, SupplyCurve, cost_of_reserve
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas
from nzdispatch.report.views.reserve_cost import CURVE_NAMES, MEASURES, WAY_NAMES, aligned_steps

_TOTALS = ("offer_cost", "generator_payments", "reserve_payments", "reserve_rental")
_BY_PERIOD = ("reserve_payments", "reserve_rental")


def reserve_cost_charts(cost: ReserveCost) -> Iterator[Chart]:
    yield _totals(cost)
    if len(cost.periods) > 1:
        yield _by_period(cost)


def _totals(cost: ReserveCost) -> Chart:
    """A panel for each measure, because a market with no reserve dwarfs the rest."""
    figure, panels = canvas.panels(2, 2, 3.8)
    for panel, measure in zip(panels, _TOTALS, strict=True):
        values = [getattr(cost.total[way], measure) for way in WAY_NAMES]
        canvas.paired_bars(panel, list(WAY_NAMES.values()), {"": values}, [canvas.BLUE])
        panel.set(title=f"{MEASURES[measure]} ($)", xticks=[])
        panel.margins(x=0.25)
    return canvas.chart("Cleared three ways", figure)


def _by_period(cost: ReserveCost) -> Chart:
    as_given = [period.ways["as_given"] for period in cost.periods]
    series = {"Offer cost added": [cost_of_reserve(period.ways) for period in cost.periods]}
    series |= {
        MEASURES[key]: [getattr(measures, key) for measures in as_given] for key in _BY_PERIOD
    }
    seconds = [period.seconds for period in cost.periods]
    # Plot $/h, because in dollars a long period would pass for a dear one.
    rates = {
        name: [
            dollars * 3600 / duration if duration else None
            for dollars, duration in zip(amounts, seconds, strict=True)
        ]
        for name, amounts in series.items()
    }
    figure = canvas.against_time(
        [canvas.Lines("", rates, "$/h")], [period.period for period in cost.periods], seconds
    )
    return canvas.chart("What reserve costs in each period", figure)


def supply_curve_chart(curve: SupplyCurve) -> Iterator[Chart]:
    steps = aligned_steps(curve)
    demands = [end for low, high, _ in steps for end in (low, high)]
    as_given, no_risk, stack = (
        [math.nan if price is None else price for price in column for _ in range(2)]
        for column in zip(*(prices for _, _, prices in steps), strict=True)
    )
    dots = {"marker": None if curve.is_exact else "o", "ms": 3}
    figure, (panel,) = canvas.panels(1, 1, 4.4)
    panel.plot(demands, stack, color=canvas.SLATE, lw=4, label=CURVE_NAMES["stack"])
    panel.plot(demands, no_risk, color=canvas.GREEN, ls="--", lw=1.5, label=CURVE_NAMES["no_risk"])
    panel.plot(demands, as_given, color=canvas.BLUE, lw=1.8, label=CURVE_NAMES["as_given"], **dots)
    shading = {"color": canvas.ORANGE, "alpha": 0.3, "lw": 0}
    panel.fill_between(demands, no_risk, as_given, label="What reserve adds", **shading)
    panel.axvline(curve.demand, color=canvas.RED, ls=":", lw=1.5, label="The period's demand")
    canvas.price_axis(
        panel, [price for price in (*as_given, *no_risk, *stack) if not math.isnan(price)]
    )
    panel.set(xlabel=f"{curve.island} demand (MW)", xlim=(demands[0], demands[-1]))
    canvas.plain_numbers(panel.xaxis)
    canvas.legend_beside(panel)
    yield canvas.chart(
        "The true supply curve", figure, "" if curve.is_exact else "Sampled at the dots."
    )
