"""The headings and decimal places of each report, which are vSPD 5's."""

from typing import NamedTuple


class Layout(NamedTuple):
    decimals: int
    headings: tuple[str, ...]


def _by_period(decimals: int, headings: str) -> Layout:
    return Layout(decimals, ("CaseID", "DateTime", "Period", *headings.split("|")))


def _published(headings: str) -> Layout:
    return Layout(5, ("DateTime", "TradingPeriod", *headings.split("|")))


_LIMIT = "LHS (MW)|Sense (-1:<=, 0:=, 1:>=)|RHS (MW)|Price ($/MWh)"
_BALANCE = "Generation (MW)|Load (MW)|Price ($/MWh)|Deficit(MW)|Surplus(MW)"

LAYOUTS = {
    "SummaryResults": _by_period(
        5,
        "SolveStatus (1=OK)|SystemOFV|SystemCost|SystemBenefit|ViolationCost|DeficitGenViol (MW)|"
        "SurplusGenViol (MW)|DeficitReserveViol (MW)|SurplusBranchFlowViol (MW)|"
        "DeficitRampRateViol (MW)|SurplusRampRateViol (MW)|DeficitBranchGroupConstraintViol (MW)|"
        "SurplusBranchGroupConstraintViol (MW)|DeficitMNodeConstraintViol (MW)|"
        "SurplusMNodeConstraintViol (MW)",
    ),
    "IslandResults": _by_period(
        5,
        "Island|Gen (MW)|Load (MW)|Bid Load (MW)|IslandACLoss (MW)|HVDCFlow (MW)|HVDCLoss (MW)|"
        "ReferencePrice ($/MWh)|FIR_req (MW)|SIR_req (MW)|FIR Price ($/MWh)|SIR Price ($/MWh)|"
        "FIR_Clear|SIR_Clear|FIR_Share|SIR_Share|FIR_Receive|SIR_Receive|FIR_Effective_CE|"
        "SIR_Effective_CE|FIR_Effective_ECE|SIR_Effective_ECE",
    ),
    "BusResults": _by_period(3, f"Bus|{_BALANCE}"),
    "NodeResults": _by_period(4, f"Node|{_BALANCE}"),
    "OfferResults": _by_period(4, "Offer|Trader|Generation (MW)|FIR (MW)|SIR (MW)"),
    "BidResults": _by_period(4, "Bid|Trader|Total Bid (MW)|Cleared Bid (MW)"),
    "ReserveResults": _by_period(
        3,
        "Island|FIR Reqd (MW)|SIR Reqd (MW)|FIR Price ($/MW)|SIR Price ($/MW)|FIR Violation (MW)|"
        "SIR Violation (MW)",
    ),
    "RiskResults": _by_period(
        4,
        "Island|ReserveClass|RiskClass|RiskType|RiskSetter|CoveredEnergy|CoveredReserve|"
        "CoveredFKBand|RiskSubtractor|Reserve|Shortfall|Deficit|ReservePrice|RiskPrice",
    ),
    "BranchResults": _by_period(
        5,
        "Branch|FromBus|ToBus|Flow (MW) (From->To)|Capacity (MW)|DynamicLoss (MW)|FixedLoss (MW)|"
        "FromBusPrice ($/MWh)|ToBusPrice ($/MWh)|BranchPrice ($/MWh)|BranchRentals ($)",
    ),
    "BrConstraintResults": _by_period(5, f"BranchConstraint|{_LIMIT}"),
    "MNodeConstraintResults": _by_period(5, f"MNodeConstraint|{_LIMIT}"),
    "PublishedEnergyPrices": _published("Pnodename|vSPDDollarsPerMegawattHour"),
    "PublishedReservePrices": _published(
        "Island|vSPDFIRDollarsPerMegawattHour|vSPDSIRDollarsPerMegawattHour"
    ),
}
