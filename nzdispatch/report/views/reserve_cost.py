"""The report of `reserve-cost`."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from nzdispatch.analyses.reserve_cost import (
    CurveStep,
    PeriodMeasures,
    ReserveCost,
    SupplyCurve,
    cost_of_reserve,
)
from nzdispatch.report.blocks import Block, Paragraph, Report, Table, figure, text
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
_RENTALS = (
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
        return result_head(cost.given) | totals | {"accounts": accounts}

    def records() -> Iterator[dict[str, Any]]:
        for period, seconds, ways in (*cost.periods, ("total", cost.seconds, cost.total)):
            for way, measures in ways.items():
                named = {"period": period, "minutes": _minutes(seconds), "way": way}
                yield named | to_json(measures) | {"seconds": round_mw(seconds)}

    return Report(lambda: _blocks(cost), data, records, charted=cost)


def _minutes(seconds: float) -> float:
    return round_mw(seconds / 60)


def _unit(measure: str) -> str:
    return "$/MWh" if measure == "price_gap" else "$"


def _blocks(cost: ReserveCost) -> Iterator[Block]:
    given, free = cost.total["as_given"], cost.total["no_risk"]
    yield from opening(cost.given, "The cost of reserve: ")
    yield Paragraph(
        f"Over {counted(len(cost.periods), 'period')} ({exact(cost.seconds / 60, 1)} minutes), "
        f"covering the risks {_adds(cost_of_reserve(cost.total))} the offer cost, and "
        f"{_adds(given.generator_payments - free.generator_payments)} the payments to generators."
    )
    if cost.is_short:
        yield Paragraph(_IS_SHORT, is_alert=True)
    measures = [each for each in MEASURES if getattr(given, each) is not None]
    columns = [text("Measure"), text("Unit"), *map(figure, WAY_NAMES.values())]
    rows = [
        [MEASURES[key], _unit(key), *(dollars(getattr(cost.total[way], key)) for way in WAY_NAMES)]
        for key in measures
    ]
    yield Table("In total", columns, rows, [_RENTALS])
    if len(cost.periods) > 1:
        yield from (_by_period(cost.periods, way, measures) for way in WAY_NAMES)


def _by_period(periods: Sequence[PeriodMeasures], way: str, measures: Sequence[str]) -> Table:
    """Where periods stood for different times, their dollars mean little without those."""
    used = [m for m in measures if any(getattr(p.ways[way], m) for p in periods)]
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


#: The report of `reserve-cost --supply-curve`.
def supply_curve_report(curve: SupplyCurve) -> Report:
    steps = {
        name: [{"from": step.low, "to": step.high, "price": step.price} for step in own]
        for name, own in curve.curves.items()
    }

    def data() -> dict[str, Any]:
        keys = ("demand", "price", "price_without_risk", "gap", "added_payments")
        known = {"island": curve.island, "period": curve.given.periods[0].period}
        own = known | {"exact": curve.is_exact} | {key: getattr(curve, key) for key in keys}
        return result_head(curve.given) | {"supply_curve": own | steps}

    def records() -> Iterator[dict[str, Any]]:
        return ({"curve": name} | step for name, own in steps.items() for step in own)

    return Report(lambda: _curve_blocks(curve), data, records, charted=curve)


def _curve_blocks(curve: SupplyCurve) -> Iterator[Block]:
    yield from opening(curve.given, f"The {curve.island}'s supply curve: ")
    stack = price_at(curve.curves["stack"], curve.demand)
    in_stack = "has run out" if stack is None else f"says {money(stack)}"
    yield Paragraph(
        f"At its own demand of {mw(curve.demand)} MW the price is {money(curve.price)}. "
        f"Without risk it would be {money(curve.price_without_risk)}, and the offer stack "
        f"{in_stack}. The gap of {money(curve.gap)} is {money(curve.added_payments)} in payments "
        "over the period."
    )
    found = aligned_steps(curve)
    ends = ["From", "To"] if curve.is_exact else ["Demand"]
    rows = [
        [*map(mw, (low, high)[: len(ends)]), *map(dollars, prices)] for low, high, prices in found
    ]
    notes = []
    if not curve.is_exact:
        notes.append("A network is sampled, so steps between these demands are not shown.")
    if any(None in prices for _, _, prices in found):
        notes.append(f"{NOTHING} Beyond the island's own offers, or no feasible dispatch.")
    columns = [figure(end, "MW") for end in ends]
    columns += [figure(name, PER_MWH) for name in CURVE_NAMES.values()]
    # At the edge of a step, the period's own price tells which side it is on.
    own = {
        number
        for number, (low, high, prices) in enumerate(found)
        if low <= curve.demand <= high and prices[0] == curve.price
    }
    yield Table("Energy price against demand", columns, rows, notes, own, key_columns=len(ends))


def price_at(steps: Sequence[CurveStep], demand: float) -> float | None:
    holding = (s for s in steps if s.low <= demand < s.high or s.low == demand == s.high)
    return next((step.price for step in holding), None)


def aligned_steps(curve: SupplyCurve) -> list[tuple[float, float, list[float | None]]]:
    """Ranges of demand within which no curve steps; or the samples."""
    ranges = [(step.low, step.high) for step in curve.curves["as_given"]]
    if curve.is_exact:
        ends = {end for steps in curve.curves.values() for s in steps for end in (s.low, s.high)}
        ranges = list(pairwise(sorted(ends)))
    return [
        (low, high, [price_at(steps, (low + high) / 2) for steps in curve.curves.values()])
        for low, high in ranges
    ]
