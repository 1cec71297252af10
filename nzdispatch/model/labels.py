"""What each column, row and choice of a program stands for."""

from enum import IntFlag, auto
from typing import Literal, NamedTuple

Owner = tuple[str | int, ...]  # the names that tell one row or column from others of its rule
ChoiceRule = Literal["hvdc", "discrete_bid", "battery", "storage", "physical_losses"]


class Kind(IntFlag):
    """What a column stands for. Each comment gives the parts of the owner in its label.

    Among columns at one price, the tie rule uses least of the kind that is listed first.
    """

    BREACH = auto()  # MW by which a soft rule is broken. Its owner is a name, then any side
    SHORTAGE = auto()  # node, block
    DEFICIT = auto()  # island, reserve class, and "ce" or "ece"
    VIOLATION = auto()  # island, reserve class, risk class, group, tranche
    MOVEMENT = auto()  # offer, and "up" or "down" from where it starts
    LOOK_AHEAD = auto()  # offer
    STORAGE = auto()  # battery, and "charge" or "discharge"
    RESERVE = auto()  # offer, reserve class, block
    ENERGY = auto()  # offer, block
    BID = auto()  # bid, block
    SHARED = auto()  # way, end, the island that sends energy, reserve class
    FLOW = auto()  # branch, way, loss segment
    DERIVED = auto()  # a column that follows from the others, or is never reported
    ROW = auto()  # every row has this kind

    @property
    def word(self) -> str:
        return str(self.name).lower()


UNPRICED = Kind.SHARED | Kind.FLOW | Kind.DERIVED


class Label(NamedTuple):
    """The name of one column or row."""

    kind: Kind
    rule: str  # such as "ramp". Empty where the kind says enough
    owner: Owner

    @property
    def words(self) -> Owner:
        """The kind, the rule and then the owner. An LP file joins these with underscores."""
        kind = "" if self.kind in (Kind.DERIVED, Kind.ROW) else self.kind.word
        return tuple(word for word in (kind, self.rule, *self.owner) if word != "")


class ChoiceLabel(NamedTuple):
    """The name of one non-convex choice."""

    rule: ChoiceRule
    owner: Owner = ()
