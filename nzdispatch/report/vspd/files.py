"""The layouts of vSPD's reports, each solved period's lines of them, and the files' writer."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nzdispatch.atomic import atomic_file
from nzdispatch.gdx.timeline import format_case_time
from nzdispatch.report.formats.csv_text import formula_safe
from nzdispatch.report.vspd import rows
from nzdispatch.report.vspd.rows import SolvedPeriod
from nzdispatch.results.cleared import PeriodFacts
from nzdispatch.results.long_table import Row
from nzdispatch.results.result import Result, facts_of, table_of
from nzdispatch.solve.clear import Clearing
from nzdispatch.text import printable

_SUMMARY = (
    "SolveStatus (1=OK)|SystemOFV|SystemCost|SystemBenefit|ViolationCost|DeficitGenViol (MW)|"
    "SurplusGenViol (MW)|DeficitReserveViol (MW)|SurplusBranchFlowViol (MW)|"
    "DeficitRampRateViol (MW)|SurplusRampRateViol (MW)|DeficitBranchGroupConstraintViol (MW)|"
    "SurplusBranchGroupConstraintViol (MW)|DeficitMNodeConstraintViol (MW)|"
    "SurplusMNodeConstraintViol (MW)"
)
_ISLAND = (
    "Island|Gen (MW)|Load (MW)|Bid Load (MW)|IslandACLoss (MW)|HVDCFlow (MW)|HVDCLoss (MW)|"
    "ReferencePrice ($/MWh)|FIR_req (MW)|SIR_req (MW)|FIR Price ($/MWh)|SIR Price ($/MWh)|"
    "FIR_Clear|SIR_Clear|FIR_Share|SIR_Share|FIR_Receive|SIR_Receive|FIR_Effective_CE|"
    "SIR_Effective_CE|FIR_Effective_ECE|SIR_Effective_ECE"
)
_RESERVE = (
    "Island|FIR Reqd (MW)|SIR Reqd (MW)|FIR Price ($/MW)|SIR Price ($/MW)|FIR Violation (MW)|"
    "SIR Violation (MW)"
)
_RISK = (
    "Island|ReserveClass|RiskClass|RiskType|RiskSetter|CoveredEnergy|CoveredReserve|CoveredFKBand|"
    "RiskSubtractor|Reserve|Shortfall|Deficit|ReservePrice|RiskPrice"
)
_BRANCH = (
    "Branch|FromBus|ToBus|Flow (MW) (From->To)|Capacity (MW)|DynamicLoss (MW)|FixedLoss (MW)|"
    "FromBusPrice ($/MWh)|ToBusPrice ($/MWh)|BranchPrice ($/MWh)|BranchRentals ($)"
)
_LIMIT = "LHS (MW)|Sense (-1:<=, 0:=, 1:>=)|RHS (MW)|Price ($/MWh)"
_BALANCE = "Generation (MW)|Load (MW)|Price ($/MWh)|Deficit(MW)|Surplus(MW)"

_OFFER = "Offer|Trader|Generation (MW)|FIR (MW)|SIR (MW)"
_RESERVE_PRICES = "Island|vSPDFIRDollarsPerMegawattHour|vSPDSIRDollarsPerMegawattHour"
_ON_FLOWS, _ON_NODES = (partial(rows.constraints, on_flows=flag) for flag in (True, False))


class _Layout(NamedTuple):
    """One report's decimal places, headings and rows, as vSPD 5 has them."""

    decimals: int
    columns: str  # with | between
    rows: Callable[[SolvedPeriod], Iterable[Row]] | None = (
        None  # of one period; None if by half-hour
    )

    @property
    def headings(self) -> tuple[str, ...]:
        time_columns = (
            ("CaseID", "DateTime", "Period") if self.rows else ("DateTime", "TradingPeriod")
        )
        return *time_columns, *self.columns.split("|")


_LAYOUTS = {
    "SummaryResults": _Layout(5, _SUMMARY, rows.summary),
    "IslandResults": _Layout(5, _ISLAND, rows.islands),
    "BusResults": _Layout(3, f"Bus|{_BALANCE}", rows.buses),
    "NodeResults": _Layout(4, f"Node|{_BALANCE}", rows.nodes),
    "OfferResults": _Layout(4, _OFFER, rows.offers),
    "BidResults": _Layout(4, "Bid|Trader|Total Bid (MW)|Cleared Bid (MW)", rows.bids),
    "ReserveResults": _Layout(3, _RESERVE, rows.reserve),
    "RiskResults": _Layout(4, _RISK, rows.risks),
    "BranchResults": _Layout(5, _BRANCH, rows.branches),
    "BrConstraintResults": _Layout(5, f"BranchConstraint|{_LIMIT}", _ON_FLOWS),
    "MNodeConstraintResults": _Layout(5, f"MNodeConstraint|{_LIMIT}", _ON_NODES),
    "PublishedEnergyPrices": _Layout(5, "Pnodename|vSPDDollarsPerMegawattHour"),
    "PublishedReservePrices": _Layout(5, _RESERVE_PRICES),
}


def period_lines(clearing: Clearing) -> dict[str, bytes]:
    """A period's lines of each report, without the case and time.

    They are compressed, so that a day of them takes little memory.
    """
    detail = clearing.detail(clearing.result.minutes / 60)  # vSPD's rentals use the period's length
    solved = SolvedPeriod(clearing.market, clearing.result, detail, clearing.settled_prices.buses)
    return {
        name: zlib.compress("".join(_line(row, name) for row in layout.rows(solved)).encode(), 1)
        for name, layout in _LAYOUTS.items()
        if layout.rows
    }


def report_paths(folder: Path, stem: str) -> dict[str, Path]:
    return {name: folder / f"{stem}_{name}_TP.csv" for name in _LAYOUTS}


def write_reports(result: Result, lines: list[dict[str, bytes]], paths: dict[str, Path]) -> None:
    """No file takes the place of an old one until all thirteen are written."""
    with ExitStack() as stack:
        files = {name: stack.enter_context(atomic_file(path)) for name, path in paths.items()}
        for name, file in files.items():
            file.write(_line(_LAYOUTS[name].headings, name))
        for period, facts, reports in zip(result.periods, facts_of(result), lines, strict=True):
            when = (facts.case_id or "", _date_time(facts) or period.period, _trading_period(facts))
            prefix = _line(when, "SummaryResults").replace("\n", ",")
            for name, compressed in reports.items():
                report_lines = zlib.decompress(compressed).decode().splitlines(keepends=True)
                files[name].writelines(prefix + line for line in report_lines)
        for name, row in _published_price_rows(result):
            files[name].write(_line(row, name))


def _published_price_rows(result: Result) -> Iterator[tuple[str, Row]]:
    """Each row with its report's name. A half-hour takes the time of its first period."""
    times: dict[tuple[str | None, int | None], str] = {}
    for facts in facts_of(result):
        times.setdefault((facts.timing.iso_date, facts.timing.trading_period), _date_time(facts))
    is_network = any(half_hour.nodes for half_hour in result.settlement)
    for row in table_of(result, "settlement").records():
        time = times.get((row["date"], row["trading_period"])) or row["start"]
        when = time, f"TP{row['trading_period']}"
        if row["island"]:
            prices = row["fir_price"] or 0.0, row["sir_price"] or 0.0
            yield "PublishedReservePrices", (*when, row["island"], *prices)
        if row["node"] or not is_network:
            node = row["node"] or row["island"]
            yield "PublishedEnergyPrices", (*when, node, row["energy_price"])


def _date_time(facts: PeriodFacts) -> str:
    start: datetime | None = facts.timing.start
    if start is None or not facts.timing.dated:
        return facts.timing.label or ""
    return format_case_time(start)


def _trading_period(facts: PeriodFacts) -> str:
    return f"TP{number}" if (number := facts.timing.trading_period) else ""


def _line(row: Row, report: str) -> str:
    decimals = _LAYOUTS[report].decimals
    return ",".join([_cell(value, decimals) for value in row]) + "\n"


def _cell(value: str | float, decimals: int) -> str:
    if isinstance(value, str):
        return '"' + formula_safe(printable(value)).replace('"', '""') + '"'
    return f"{round(value, decimals) + 0.0:.{decimals}f}"
