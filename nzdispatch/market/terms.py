"""The market's vocabulary."""

from datetime import date
from typing import Final, Literal, NamedTuple

IslandName = Literal["NI", "SI"]
ReserveClass = Literal["fir", "sir"]
ReserveType = Literal["plsr", "twd", "il"]
RiskClass = Literal["dcce", "dcece", "acce", "acece", "secondary_ce", "secondary_ece"]
Ramping = Literal["as_given", "carried", "none"]
Rules = Literal["vspd-3", "spd-15", "spd-16"]
IslandProduct = tuple[str, str]  # an island, and "energy", "fir" or "sir"

RULES: Final[tuple[Rules, ...]] = ("vspd-3", "spd-15", "spd-16")  # oldest first
SPD_16_FROM: Final = date(2026, 6, 23)
ISLANDS: Final[tuple[IslandName, ...]] = ("NI", "SI")
RESERVE_CLASSES: Final[tuple[ReserveClass, ...]] = ("fir", "sir")
PRODUCTS: Final = ("energy", *RESERVE_CLASSES)
ISLAND_PRODUCTS: Final = tuple((island, product) for product in PRODUCTS for island in ISLANDS)
RESERVE_TYPES: Final[tuple[ReserveType, ...]] = ("plsr", "twd", "il")
MAIN_RISK_CLASSES: Final[tuple[RiskClass, ...]] = ("dcce", "dcece", "acce", "acece")
RISK_CLASSES: Final[tuple[RiskClass, ...]] = (*MAIN_RISK_CLASSES, "secondary_ce", "secondary_ece")

# Risk setters that are not offers or groups.
LINK_SETTER: Final = "hvdc"
MINIMUM_SETTER: Final = "minimum"

# Two quantities closer than this are the same: it is the last digit that results keep.
MW_TOLERANCE: Final = 1e-6


class PricedBlock(NamedTuple):
    mw: float
    price: float


def other_island(island: IslandName) -> IslandName:
    return "SI" if island == "NI" else "NI"


def is_extended(risk_class: str) -> bool:
    """Whether the class is of extended contingent events (ECE), and not contingent events (CE)."""
    return risk_class.endswith("ece")


class TraderInIsland(NamedTuple):
    trader: str
    island: str
