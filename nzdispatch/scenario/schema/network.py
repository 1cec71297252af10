"""`nodes`, `buses`, `branches` and `constraints`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from nzdispatch.inputs.document import Keys
from nzdispatch.inputs.fields import Flag, Leaf, Name, Section, choice
from nzdispatch.inputs.validation import ItemError, MissingItemError
from nzdispatch.market.network import TRANCHE_COUNTS, Sense
from nzdispatch.scenario.schema import implied, values

_COUNT = choice(*map(str, TRANCHE_COUNTS))


def _tranche_count(value: Any) -> int:
    return int(_COUNT.parse(str(value)))


class BusSection(Section):
    """A point at which energy must balance."""

    island: values.IslandName
    live: Flag = True
    detached: Flag = False


class NodeShortageBlock(Section):
    """Load that may be shed at a price: a percentage of the node's demand, or MW."""

    percent: values.FirmPercent = 0.0
    mw: values.FirmMw = 0.0
    price: values.Penalty


class NodeSection(Section):
    """A pricing node. With no `buses` it is a bus of its own."""

    island: values.IslandName | None = None
    buses: dict[Name, values.Factor] | None = None
    demand: values.SignedMw = 0.0
    reference: Flag = False
    shortage: tuple[NodeShortageBlock, ...] | None = None
    transfer_to: values.NodeName | None = None
    outage_branches: tuple[values.BranchName, ...] = ()
    demand_is_estimate: Flag = False
    demand_is_fixed: Flag = False

    @classmethod
    def implied(cls, key: str, entry: Any, document: Any, keys: Keys) -> Any:
        return implied.island_of_node(entry, document) if key == "island" else None

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.island is None and not self.buses:
            message = "is missing. Add `island:`, or list the node's `buses`"
            raise MissingItemError(message, "island")
        return self


class BranchSection(Section):
    """An AC line or transformer, or an HVDC pole. Impedances are per unit on 100 MVA."""

    falls_back = {"reverse_capacity": "capacity"}

    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    capacity: values.Mw
    reverse_capacity: values.Mw | None = None
    reactance: values.Weight = 0.1
    resistance: values.Factor = 0.0
    loss_tranches: Annotated[int, Leaf(_tranche_count, {"enum": list(TRANCHE_COUNTS)})] = 6
    fixed_loss: values.SignedMw = 0.0
    hvdc: Flag = False
    in_service: Flag = True

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if abs(self.reactance) < 1e-7:
            raise ItemError("cannot be zero. Use a small value, such as 0.0001", "reactance")
        return self


class ReserveWeights(Section):
    """One weight for all of an offer's reserve of a class, or one for each type."""

    shorthand_for = ("plsr", "twd", "il")

    plsr: values.Weight = 0.0
    twd: values.Weight = 0.0
    il: values.Weight = 0.0


class ConstraintSection(Section):
    """A weighted sum of branch flows or of cleared MW, held to a limit."""

    limit: values.SignedMw
    sense: Annotated[Sense, choice("at_most", "at_least", "equal")] = "at_most"
    branches: dict[values.BranchName, values.Weight] = {}
    energy: dict[values.OfferName, values.Weight] = {}
    fir: dict[values.OfferName, ReserveWeights] = {}
    sir: dict[values.OfferName, ReserveWeights] = {}
    bids: dict[values.BidName, values.Weight] = {}
    ramping: Flag = False
