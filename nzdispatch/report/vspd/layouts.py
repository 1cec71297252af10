"""The rows, headings and decimal places of each report, which are vSPD 5's."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from nzdispatch.report.vspd import grid, rows
from nzdispatch.report.vspd.solved import Solved
from nzdispatch.results.long_table import Row


class Layout(NamedTuple):
    decimals: int
    columns: str  # with | between
    rows: Callable[[Solved], Iterable[Row]] | None = None  # of one period; None if by half-hour

    @property
    def headings(self) -> tuple[str, ...]:
        when = ("CaseID", "DateTime", "Period") if self.rows else ("DateTime", "TradingPeriod")
        return *when, *self.columns.split("|")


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
_ON_FLOWS, _ON_NODES = (partial(grid.constraints, on_flows=flag) for flag in (True, False))
LAYOUTS = {
    "SummaryResults": Layout(5, _SUMMARY, rows.summary),
    "IslandResults": Layout(5, _ISLAND, rows.islands),
    "BusResults": Layout(3, f"Bus|{_BALANCE}", grid.buses),
    "NodeResults": Layout(4, f"Node|{_BALANCE}", grid.nodes),
    "OfferResults": Layout(4, _OFFER, rows.offers),
    "BidResults": Layout(4, "Bid|Trader|Total Bid (MW)|Cleared Bid (MW)", rows.bids),
    "ReserveResults": Layout(3, _RESERVE, rows.reserve),
    "RiskResults": Layout(4, _RISK, rows.risks),
    "BranchResults": Layout(5, _BRANCH, grid.branches),
    "BrConstraintResults": Layout(5, f"BranchConstraint|{_LIMIT}", _ON_FLOWS),
    "MNodeConstraintResults": Layout(5, f"MNodeConstraint|{_LIMIT}", _ON_NODES),
    "PublishedEnergyPrices": Layout(5, "Pnodename|vSPDDollarsPerMegawattHour"),
    "PublishedReservePrices": Layout(5, _RESERVE_PRICES),
}
