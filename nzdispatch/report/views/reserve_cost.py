"""The report of `reserve-cost`."""

from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.report.blocks import Block, Chart, Paragraph, Report, Table, figure, text
from nzdispatch.report.figures import counted, dollars, exact
from nzdispatch.report.series.reserve_cost import MEASURES, WAY_NAMES
from nzdispatch.report.views.titles import opening
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import result_head
from nzdispatch.results.rounding import round_mw
from nzdispatch.studies.reserve_cost import PeriodMeasures, ReserveCost


def reserve_cost_report(cost: ReserveCost) -> Report:
    def data() -> dict[str, Any]:
        accounts = [
            {"period": p.period, "minutes": _minutes(p.seconds)}
            | to_json(p.ways)
            | {"seconds": p.seconds}
            for p in cost.periods
        ]
        totals = {"cost_of_reserve": cost.cost_of_reserve, "total": to_json(cost.total)}
        return result_head(cost.given) | totals | {"accounts": accounts}

    def records() -> Iterator[dict[str, Any]]:
        for period, seconds, ways in (*cost.periods, ("total", cost.seconds, cost.total)):
            for way, measures in ways.items():
                named = {"period": period, "minutes": _minutes(seconds), "way": way}
                yield named | to_json(measures) | {"seconds": round_mw(seconds)}

    def charts() -> Iterator[Chart]:
        from nzdispatch.report.charts.reserve_cost import reserve_cost_charts

        return reserve_cost_charts(cost)

    return Report(lambda: _blocks(cost), data, records, charts)


def _minutes(seconds: float) -> float:
    return round_mw(seconds / 60)


def _unit(measure: str) -> str:
    return "$/MWh" if measure == "price_gap" else "$"


def _blocks(cost: ReserveCost) -> Iterator[Block]:
    given, free = cost.total["as_given"], cost.total["no_risk"]
    yield from opening(cost.given, "The cost of reserve: ")
    yield Paragraph(
        f"Over {counted(len(cost.periods), 'period')} ({exact(cost.seconds / 60, 1)} minutes), "
        f"covering the risks {_adds(cost.cost_of_reserve)} the offer cost, and "
        f"{_adds(given.generator_payments - free.generator_payments)} the payments to generators."
    )
    if cost.is_short:
        yield Paragraph(
            "The market is short as given, or breaks a limit. The offer cost leaves out those "
            "penalties.",
            True,
        )
    measures = [each for each in MEASURES if getattr(given, each) is not None]
    yield Table(
        "In total",
        [text("Measure"), text("Unit"), *(figure(name) for name in WAY_NAMES.values())],
        [
            [
                MEASURES[each],
                _unit(each),
                *(dollars(getattr(cost.total[way], each)) for way in WAY_NAMES),
            ]
            for each in measures
        ],
        [
            "The rentals are the parts of the payments to generators that reserve offers, and "
            "reserve penalties, add to the energy price."
        ],
    )
    if len(cost.periods) > 1:
        yield from (_by_period(cost.periods, way, measures) for way in WAY_NAMES)


def _by_period(periods: Sequence[PeriodMeasures], way: str, measures: Sequence[str]) -> Table:
    """Where periods stood for different times, their dollars mean little without those."""
    used = [m for m in measures if any(getattr(p.ways[way], m) for p in periods)]
    columns = [text("Period"), *(figure(MEASURES[m], _unit(m)) for m in used)]
    rows = [[p.period, *(dollars(getattr(p.ways[way], m)) for m in used)] for p in periods]
    if len({period.seconds for period in periods}) > 1:
        columns.insert(1, figure("Stood", "s"))
        for row, period in zip(rows, periods, strict=True):
            row.insert(1, exact(period.seconds, 1))
    return Table(f"By period: {WAY_NAMES[way].lower()}", columns, rows)


def _adds(amount: float) -> str:
    return f"adds ${dollars(amount)} to" if amount >= 0 else f"takes ${dollars(-amount)} off"
