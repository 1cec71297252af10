"""The grid. A two-island scenario is the same thing with one bus and one node in each island."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from nzdispatch.market.losses import LossCurve
from nzdispatch.market.terms import Block, IslandName, ReserveClass, ReserveType

Weights = tuple[tuple[str, float], ...]
Sense = Literal["at_most", "at_least", "equal"]


class Bus(NamedTuple):
    name: str
    island: IslandName
    live: bool
    detached: bool = False  # known to lie off the main grid, so that is no outage


class ShortageBlock(NamedTuple):
    """Load that may be shed at a price: a share of the node's load, or a fixed MW."""

    percent: float
    mw: float
    price: float


class Node(NamedTuple):
    """Where the market trades and prices. Its MW spread over its buses by their shares."""

    name: str
    island: IslandName
    buses: Weights
    load: float
    shortage: tuple[ShortageBlock, ...]
    transfer_to: str | None = None  # takes this node's shortfall, and prices it when it is dead
    sheds_in_error: bool = False  # a shortfall here comes from the data, so it is transferred
    load_is_fixed: bool = False  # set by the operator: no shortfall moves from or to it

    def is_live(self, buses: Mapping[str, Bus]) -> bool:
        return any(buses[bus].live for bus, _ in self.buses)

    def shortage_blocks(self) -> list[Block]:
        load = self.load if self.load > 0 else 0.0
        return [Block(mw + load * percent / 100, price) for percent, mw, price in self.shortage]


class Branch(NamedTuple):
    """An AC line or transformer, or with no reactance an HVDC pole. Forward flow is positive."""

    name: str
    from_bus: str
    to_bus: str
    forward: LossCurve
    backward: LossCurve
    reactance: float | None
    fixed_loss: float = 0.0

    @property
    def ends(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    @property
    def is_lossless(self) -> bool:
        return self.forward.is_lossless and self.backward.is_lossless

    @property
    def gains_energy(self) -> bool:
        """A market case can give a negative resistance. Any positive price then rewards losses."""
        return self.forward.last_ratio < 0

    def loss(self, flow: float) -> float:
        """The variable loss, which falls on the receiving bus."""
        return (self.forward if flow >= 0 else self.backward).loss(flow)


class Constraint(NamedTuple):
    """A security constraint: a weighted sum of flows or cleared MW, held to a limit."""

    name: str
    sense: Sense
    limit: float
    penalty: float
    flows: Weights
    energy: Weights
    bids: Weights
    reserve: tuple[tuple[str, ReserveClass, ReserveType, float], ...]
    is_ramping: bool = False  # it holds the link near where it starts


def connected(buses: Iterable[str], ends: Iterable[tuple[str, str]]) -> Mapping[str, str]:
    """For each bus, the first of the buses that branches with these `ends` join it to."""
    neighbours: dict[str, list[str]] = {bus: [] for bus in buses}
    for one, other in ends:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first: dict[str, str] = {}
    for start in neighbours:
        waiting = [start]
        while waiting:
            if (bus := waiting.pop()) not in first:
                first[bus] = start
                waiting += neighbours[bus]
    return first
