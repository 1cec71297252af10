"""What each column, row and choice of a program stands for.

A column's label ends with its `kind`, so that labels of two types never compare equal.
"""

from enum import StrEnum
from typing import Literal, NamedTuple

from nzdispatch.market.terms import IslandName, ReserveClass, RiskClass

Owner = tuple[str | int, ...]  # the names that tell one row or column from others of its rule
BreachRule = Literal["bus_deficit", "bus_surplus", "branch_flow", "constraint", "ramp"]
ChoiceRule = Literal["hvdc", "discrete_bid", "battery", "physical_losses"]


class Kind(StrEnum):
    BID = "bid"
    ENERGY = "energy"
    RESERVE = "reserve"
    MOVEMENT = "movement"
    VIOLATION = "violation"
    DEFICIT = "deficit"
    SHORTAGE = "shortage"
    BREACH = "breach"
    SHARED = "shared"
    FLOW = "flow"
    DERIVED = "derived"


class BidBlock(NamedTuple):
    bid: str
    block: int
    kind: Kind = Kind.BID


class EnergyBlock(NamedTuple):
    offer: str
    block: int
    kind: Kind = Kind.ENERGY


class ReserveBlock(NamedTuple):
    offer: str
    reserve_class: ReserveClass
    block: int
    kind: Kind = Kind.RESERVE


class Movement(NamedTuple):
    """MW by which an offer moves from where it starts."""

    offer: str
    way: str
    kind: Kind = Kind.MOVEMENT


class Violation(NamedTuple):
    island: IslandName
    reserve_class: ReserveClass
    risk_class: RiskClass
    group: str  # before SPD 16, the one risk's setter
    tranche: int
    kind: Kind = Kind.VIOLATION


class Deficit(NamedTuple):
    island: IslandName
    reserve_class: ReserveClass
    event: Literal["ce", "ece"]
    kind: Kind = Kind.DEFICIT


class Shortage(NamedTuple):
    node: str
    block: int
    kind: Kind = Kind.SHORTAGE


class Breach(NamedTuple):
    """MW by which a soft rule is broken, at its penalty."""

    rule: BreachRule
    name: str
    side: str = ""
    kind: Kind = Kind.BREACH


class SharedReserve(NamedTuple):
    way: Literal["forward", "reverse"]
    end: Literal["sent", "received"]
    sender: IslandName  # of energy
    reserve_class: ReserveClass
    kind: Kind = Kind.SHARED


class FlowSegment(NamedTuple):
    branch: str
    way: str
    segment: int
    kind: Kind = Kind.FLOW


class Derived(NamedTuple):
    """A column that follows from the others, or is never reported."""

    what: str
    owner: Owner = ()
    kind: Kind = Kind.DERIVED


ColumnLabel = (
    BidBlock
    | EnergyBlock
    | ReserveBlock
    | Movement
    | Violation
    | Deficit
    | Shortage
    | Breach
    | SharedReserve
    | FlowSegment
    | Derived
)


class RowLabel(NamedTuple):
    rule: str
    owner: Owner = ()


Label = ColumnLabel | RowLabel


class ChoiceLabel(NamedTuple):
    rule: ChoiceRule
    owner: Owner = ()


def words_of(label: Label) -> Owner:
    """The label as a reader would say it: what it is, then whose."""
    match label:
        case RowLabel(what, owner) | Derived(what, owner):
            return (what, *owner)
    return (label.kind, *label[:-1])
