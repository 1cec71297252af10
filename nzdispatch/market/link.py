"""The HVDC link, and the rules for sharing reserve across it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from nzdispatch.market.network import LossCurve
from nzdispatch.market.terms import MW_TOLERANCE, IslandName, ReserveClass, other_island

Zone = Literal["round power", "reverse", "no reverse"]


class Pole(NamedTuple):
    """One HVDC branch, with a loss curve for each direction."""

    name: str  # of its branch
    sender: IslandName  # the island at the branch's `from` end
    forward: LossCurve
    backward: LossCurve

    def curve_from(self, island: IslandName) -> LossCurve:
        """The loss curve that applies while `island` sends."""
        return self.forward if island == self.sender else self.backward

    def loss(self, flow: float) -> float:
        return (self.forward if flow >= 0 else self.backward).loss(flow)


class Direction(NamedTuple):
    """The link as a whole, while one island sends energy."""

    maximum: float  # what the poles can carry, within the security constraints on them
    limit: float | None  # a hard limit on the poles' total, where they need one
    losses: LossCurve  # the curve that shared reserve travels on
    poles: int | None = None  # how many poles can send. None if the scenario lists no poles


@dataclass(frozen=True, kw_only=True)
class Sharing:
    """The limits on reserve that one island lends to the other over the link. Figures are MW."""

    classes: tuple[ReserveClass, ...]
    modulation_risk: float
    forward_band: float  # the control band, less the modulation risk
    reverse_band: float
    pole_minimum: float
    round_power_exit: Mapping[ReserveClass, float]  # no entry: round power is off
    forward_limit: float | None

    @property
    def reverse_floor(self) -> float:
        """The flow that the link cannot back off below without round power."""
        return self.pole_minimum + self.modulation_risk

    def zone(self, reserve_class: ReserveClass, sent: float) -> Zone:
        """The class's sharing zone while the link sends `sent` MW of energy."""
        if sent <= self.round_power_exit.get(reserve_class, -1.0) + MW_TOLERANCE:
            return "round power"
        return "reverse" if sent >= self.reverse_floor - MW_TOLERANCE else "no reverse"

    def allows_forward(self, reserve_class: ReserveClass, zone: Zone) -> bool:
        """Forward sharing stops only in the no-reverse zone of a class without round power."""
        return zone != "no reverse" or reserve_class in self.round_power_exit


class Link(NamedTuple):
    """The HVDC link between the islands: its poles together."""

    poles: tuple[Pole, ...]
    directions: Mapping[IslandName, Direction]  # by sending island, north (from the SI) first
    fixed_flow: float | None  # MW sent; north is positive
    sharing: Sharing | None

    @property
    def senders(self) -> list[IslandName]:
        """The islands from which the link has any capacity."""
        return [island for island, direction in self.directions.items() if direction.maximum > 0]

    def sharing_ceiling(self, sender: IslandName) -> float:
        """The limit on energy sent + forward reserve sent: the maximum less the modulation risk."""
        assert self.sharing is not None
        return max(self.directions[sender].maximum - self.sharing.modulation_risk, 0.0)

    def forward_limits(
        self, reserve_class: ReserveClass, sender: IslandName, sent: float
    ) -> dict[str, float]:
        """Each limit on reserve sent the way that energy flows, by name."""
        sharing = self.sharing
        assert sharing is not None
        room = max(self.sharing_ceiling(sender) - sent, 0.0)
        limits = {"link maximum": room, "control band": sharing.forward_band}
        if sharing.forward_limit is not None:
            limits["forward limit"] = sharing.forward_limit
        if not sharing.allows_forward(reserve_class, sharing.zone(reserve_class, sent)):
            limits["zone"] = 0.0
        return limits

    def reverse_limits(
        self, reserve_class: ReserveClass, sender: IslandName, sent: float
    ) -> dict[str, float]:
        """Each limit on reserve received by backing the link off, by name."""
        sharing = self.sharing
        assert sharing is not None
        limits = {"control band": sharing.reverse_band}
        if other_island(sender) not in self.senders:
            limits["link maximum"] = sent  # the flow can stop, but cannot reverse
        match sharing.zone(reserve_class, sent):
            case "reverse":
                limits["pole minimum"] = max(sent - sharing.reverse_floor, 0.0)
            case "no reverse":
                limits["zone"] = 0.0
        return limits
