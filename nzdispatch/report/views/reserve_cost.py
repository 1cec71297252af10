"""The report of `reserve-cost`."""

from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.analyses.reserve_cost import PeriodMeasures, ReserveCost, cost_of_reserve
from nzdispatch.report.blocks import Block, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import counted, dollars, exact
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
