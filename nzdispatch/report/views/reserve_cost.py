"""The reports of `reserve-cost`, and of `reserve-cost --supply-curve`."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

from nzdispatch.analyses.reserve_cost import (
    CurveStep,
    PeriodMeasures,
    ReserveCost,
    SupplyCurve,
    cost_of_reserve,
)
from nzdispatch.report.blocks import Answer, Block, Footnote, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import NOTHING, counted, dollars, exact, money, mw
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.report.views.titles import opening
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import result_head
from nzdispatch.results.rounding import round_mw

WAY_NAMES = {"as_given": "As given", "no_risk": "No risk", "no_reserve": "No reserve offered"}
_IS_SHORT = (
    "The market is short as given, or breaks a limit. The offer cost leaves out those penalties."
)
_RENTALS = Footnote(
    "The rentals are the parts of the payments to generators that reserve offers, and reserve "
    "penalties, add to the energy price."
)
MEASURES = {
    "offer_cost": "Offer cost",
    "penalty_cost": "Penalty cost",
    "generator_payments": "Payments to generators",
    "reserve_payments": "Reserve availability payments",
    "reserve_rental": "Reserve rental",
    "penalty_rental": "Penalty rental",
    "price_gap": "Price gap, NI less SI",
}

CURVE_NAMES = {"as_given": "With risk", "no_risk": "Without risk", "stack": "Offer stack"}


def reserve_cost_report(cost: ReserveCost) -> Report:
    def data() -> dict[str, Any]:
        accounts = [
            {"period": period, "minutes": _minutes(seconds), **to_json(ways), "seconds": seconds}
            for period, seconds, ways in cost.periods
        ]
        totals = {"cost_of_reserve": cost_of_reserve(cost.total), "total": to_json(cost.total)}
        return result_head(cost.result) | totals | {"accounts": accounts}

    def records() -> Iterator[dict[str, Any]]:
        for period, seconds, ways in (*cost.periods, ("total", cost.seconds, cost.total)):
            for way, measures in ways.items():
                keys = {"period": period, "minutes": _minutes(seconds), "way": way}
                yield keys | to_json(measures) | {"seconds": round_mw(seconds)}

    return Report(lambda: _blocks(cost), data, records, chart_subject=cost)


def _minutes(seconds: float) -> float:
    return round_mw(seconds / 60)


def _unit(measure: str) -> str:
    return "$/MWh" if measure == "price_gap" else "$"


def _blocks(cost: ReserveCost) -> Iterator[Block]:
    as_given, no_risk = cost.total["as_given"], cost.total["no_risk"]
    added_payments = as_given.generator_payments - no_risk.generator_payments
    yield from opening(cost.result, "The cost of reserve: ")
    words = (
        f"Over {counted(len(cost.periods), 'period')} ({exact(cost.seconds / 60, 1)} minutes), "
        f"covering the risks {_adds(cost_of_reserve(cost.total))} the offer cost, and "
        f"{_adds(added_payments)} the payments to generators."
    )
    yield Answer(words, on_a_screen=words)
    if cost.is_short:
        yield Paragraph(_IS_SHORT, is_alert=True)
    measures = [key for key in MEASURES if getattr(as_given, key) is not None]
    columns = [text("Measure"), text("Unit"), *map(figure, WAY_NAMES.values())]
    rows = [
        [MEASURES[key], _unit(key), *(dollars(getattr(cost.total[way], key)) for way in WAY_NAMES)]
        for key in measures
    ]
    yield Table("In total", columns, rows, [_RENTALS])
    if len(cost.periods) > 1:
        yield from (_by_period(cost.periods, way, measures) for way in WAY_NAMES)


def _by_period(periods: Sequence[PeriodMeasures], way: str, measures: Sequence[str]) -> Table:
    """Shows each period's seconds if they differ, as its dollars then mean little without them."""
    used = [key for key in measures if any(getattr(period.ways[way], key) for period in periods)]
    is_uneven = len({period.seconds for period in periods}) > 1
    columns = [text("Period"), figure("Stood", "s", only_if=is_uneven)]
    columns += [figure(MEASURES[key], _unit(key)) for key in used]
    rows = [
        [period, exact(seconds, 1), *(dollars(getattr(ways[way], key)) for key in used)]
        for period, seconds, ways in periods
    ]
    return Table(f"By period: {WAY_NAMES[way].lower()}", columns, rows)


def _adds(amount: float) -> str:
    return f"adds ${dollars(amount)} to" if amount >= 0 else f"takes ${dollars(-amount)} off"


def supply_curve_report(curve: SupplyCurve) -> Report:
    steps = {
        name: [{"from": step.low, "to": step.high, "price": step.price} for step in curve_steps]
        for name, curve_steps in curve.curves.items()
    }

    def data() -> dict[str, Any]:
        keys = ("demand", "price", "price_without_risk", "gap", "added_payments")
        summary = {
            "island": curve.island,
            "period": curve.result.periods[0].period,
            "exact": curve.is_exact,
            **{key: getattr(curve, key) for key in keys},
        }
        return result_head(curve.result) | {"supply_curve": summary | steps}

    def records() -> Iterator[dict[str, Any]]:
        return ({"curve": name} | step for name in steps for step in steps[name])

    return Report(lambda: _curve_blocks(curve), data, records, chart_subject=curve)


def _curve_blocks(curve: SupplyCurve) -> Iterator[Block]:
    yield from opening(curve.result, f"The {curve.island}'s supply curve: ")
    stack = _price_at(curve.curves["stack"], curve.demand)
    in_stack = "has run out" if stack is None else f"says {money(stack)}"
    words = (
        f"At its own demand of {mw(curve.demand)} MW the price is {money(curve.price)}. "
        f"Without risk it would be {money(curve.price_without_risk)}, and the offer stack "
        f"{in_stack}. The gap of {money(curve.gap)} is {money(curve.added_payments)} in payments "
        "over the period."
    )
    yield Answer(words, on_a_screen=words)
    steps = aligned_steps(curve)
    ends = ["From", "To"] if curve.is_exact else ["Demand"]
    rows = [
        [*map(mw, (low, high)[: len(ends)]), *map(dollars, prices)] for low, high, prices in steps
    ]
    notes = []
    if not curve.is_exact:
        notes.append("A network is sampled, so steps between these demands are not shown.")
    if any(None in prices for _, _, prices in steps):
        notes.append(f"{NOTHING} Beyond the island's own offers, or no feasible dispatch.")
    columns = [figure(end, "MW") for end in ends]
    columns += [figure(name, PER_MWH) for name in CURVE_NAMES.values()]
    # At the edge of a step, the period's own price tells which side it is on.
    at_demand = {
        number
        for number, (low, high, prices) in enumerate(steps)
        if low <= curve.demand <= high and prices[0] == curve.price
    }
    yield Table(
        "Energy price against demand", columns, rows, notes, at_demand, key_columns=len(ends)
    )


def _price_at(steps: Sequence[CurveStep], demand: float) -> float | None:
    holding = (
        step for step in steps if step.low <= demand < step.high or step.low == demand == step.high
    )
    return next((step.price for step in holding), None)


def aligned_steps(curve: SupplyCurve) -> list[tuple[float, float, list[float | None]]]:
    """Each range of demand within which no curve steps, with each curve's price there.

    For a sampled curve, each range is one sample, and its two ends are the same.
    """
    ranges = [(step.low, step.high) for step in curve.curves["as_given"]]
    if curve.is_exact:
        all_steps = chain.from_iterable(curve.curves.values())
        ends = {end for step in all_steps for end in (step.low, step.high)}
        ranges = list(pairwise(sorted(ends)))
    return [
        (low, high, [_price_at(steps, (low + high) / 2) for steps in curve.curves.values()])
        for low, high in ranges
    ]
