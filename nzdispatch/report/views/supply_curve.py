"""The report of `reserve-cost --supply-curve`."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from nzdispatch.analyses.reserve_cost import CurveStep, SupplyCurve
from nzdispatch.report.blocks import Block, Paragraph, Report, Table, figure
from nzdispatch.report.figures import NOTHING, dollars, money, mw
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.report.views.titles import opening
from nzdispatch.results.result import result_head

CURVE_NAMES = {"as_given": "With risk", "no_risk": "Without risk", "stack": "Offer stack"}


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
    found = aligned(curve)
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
    yield Table("Energy price against demand", columns, rows, notes, own, keys=len(ends))


def price_at(steps: Sequence[CurveStep], demand: float) -> float | None:
    holding = (s for s in steps if s.low <= demand < s.high or s.low == demand == s.high)
    return next((step.price for step in holding), None)


def aligned(curve: SupplyCurve) -> list[tuple[float, float, list[float | None]]]:
    """Ranges of demand within which no curve steps; or the samples."""
    ranges = [(step.low, step.high) for step in curve.curves["as_given"]]
    if curve.is_exact:
        ends = {end for steps in curve.curves.values() for s in steps for end in (s.low, s.high)}
        ranges = list(pairwise(sorted(ends)))
    return [
        (low, high, [price_at(steps, (low + high) / 2) for steps in curve.curves.values()])
        for low, high in ranges
    ]
