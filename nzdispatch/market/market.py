"""A whole period: islands, risks and penalties, with the offers and the grid."""

from collections.abc import Mapping
from typing import NamedTuple

from nzdispatch.market.link import Link
from nzdispatch.market.network import (
    Branch,
    Bus,
    Constraint,
    Node,
    ShortageBlock,
    Weights,
    connected,
)
from nzdispatch.market.offers import Battery, Bid, Offer
from nzdispatch.market.terms import Block, IslandName, ReserveClass, RiskClass, Rules, is_extended
from nzdispatch.reuse import reused


class SharedNfr(NamedTuple):
    """Net free reserve that an island can lend: `most`, or less where it follows the load."""

    most: float
    load_factor: float | None = None
    load_offset: float = 0.0  # net of the MW bid

    def at(self, load: float) -> float:
        if self.load_factor is None:
            return self.most
        return min(self.most, self.load_factor * (load - self.load_offset))


class Island(NamedTuple):
    name: IslandName
    reference: str  # the node whose price is the island's
    shared_nfr: float  # net free reserve that it can lend
    effectiveness: Mapping[ReserveClass, float]  # of reserve received, against a contingent event
    nfr_rule: SharedNfr

    def free_reserve(self, reserve_class: ReserveClass) -> float:
        return self.shared_nfr if reserve_class == "fir" else 0.0


class ViolationGroup(NamedTuple):
    """Risks that one MW of violation relieves together. Before SPD 16, each risk stands alone."""

    name: str
    tranches: tuple[Block, ...]  # for the whole group
    sets: int = 1  # how many times the penalties' own tranches those are


class Risk(NamedTuple):
    """factor x (fixed + the named offers' energy and reserve + weighted flows + HVDC received)."""

    island: IslandName
    reserve_class: ReserveClass
    risk_class: RiskClass
    setter: str
    factor: float
    fixed: float  # minimum risk, modulation and frequency-keeping bands, less the offset
    energy_of: tuple[str, ...]
    reserve_of: tuple[str, ...]
    flows: Weights
    counts_link: bool
    effectiveness: float  # of shared reserve; zero for a risk that involves the link
    group: ViolationGroup
    counts_nfr: bool  # `fixed` includes the other island's shared NFR
    offset: float  # in `fixed`
    band: float  # in `fixed`: for frequency keeping, or the link's modulation

    @property
    def group_name(self) -> tuple[IslandName, ReserveClass, RiskClass, str]:
        return self.island, self.reserve_class, self.risk_class, self.group.name

    @property
    def name(self) -> tuple[IslandName, ReserveClass, RiskClass, str]:
        return self.island, self.reserve_class, self.risk_class, self.setter

    @property
    def only_while_receiving(self) -> bool:
        return self.risk_class.startswith("secondary")


class Penalties(NamedTuple):
    """The constraint violation penalties (CVPs)."""

    shortage: tuple[ShortageBlock, ...]
    reserve_deficit: Mapping[ReserveClass, float]
    ece_deficit: Mapping[ReserveClass, float]  # no entry: extended events share the deficit
    tranches: Mapping[tuple[IslandName, ReserveClass], tuple[Block, ...]]
    bus_balance: float | None  # None: each balance must hold
    branch_flow: float
    ramp: float
    branch_constraint: float
    market_node_constraint: float
    violable: tuple[str, ...]  # risk classes

    def has_own_deficit(self, risk_class: str, reserve_class: ReserveClass) -> bool:
        return is_extended(risk_class) and reserve_class in self.ece_deficit


class ShortfallTransfer(NamedTuple):
    loops: int  # the most times that the period is solved
    margin: float  # MW more that are moved, so that a node is not left at the edge of scarcity


class Market(NamedTuple):
    rules: Rules
    islands: Mapping[IslandName, Island]
    reserve_classes: tuple[ReserveClass, ...]
    offers: Mapping[str, Offer]
    bids: Mapping[str, Bid]
    batteries: tuple[Battery, ...]
    risks: tuple[Risk, ...]
    penalties: Penalties
    link: Link | None
    buses: Mapping[str, Bus]
    nodes: Mapping[str, Node]
    branches: Mapping[str, Branch]  # in service, the link's poles included
    constraints: tuple[Constraint, ...]
    is_network: bool
    has_ramping: bool  # where a period starts depends on where the last one ended
    is_real_time: bool  # each offer's `initial_mw` is metered
    movement_charge: float  # per MW that an offer moves from where it starts
    price_transfer: bool
    shortfall_transfer: ShortfallTransfer | None
    physical_ac_losses: bool
    open_branches: Mapping[str, tuple[str, str]]  # the ends of those that carry no flow
    has_circulation: bool = False  # the search to remove it from the AC lines gave up
    open_tranches: frozenset[str] = frozenset()  # the lines whose last loss tranche has no end

    def may_circulate(self, branch: Branch) -> bool:
        return self.has_circulation and branch.reactance is not None

    def fills_in_order(self, branch: Branch) -> bool:
        """Whether the branch's losses stay physical at a negative price. vSPD's AC ones do not."""
        return self.physical_ac_losses or branch.reactance is None

    def closed_lines(self) -> list[Branch]:
        """Those whose last loss tranche ends at the rating, where in vSPD it has no end.

        Only a negative price makes the difference pay, and an open tranche costs two more rows.
        """
        if self.physical_ac_losses:
            return []
        return [
            branch
            for name, branch in self.branches.items()
            if branch.reactance is not None and len(branch.forward.segments) > 1
            if name not in self.open_tranches
        ]

    @property
    def discrete_choices(self) -> int:
        return sum(len(bid.blocks) for bid in self.bids.values() if bid.discrete)

    def load_in(self, island: IslandName) -> float:
        return sum(node.load for node in self.nodes.values() if node.island == island)

    def ac_parts(self) -> Mapping[str, str]:
        """For each bus, the first of the buses that AC lines join it to."""
        return _parts(self.buses, self.branches)[0]

    def parts(self) -> Mapping[str, str]:
        """The same, with the link's poles too."""
        return _parts(self.buses, self.branches)[1]

    @property
    def reference_buses(self) -> set[str]:
        nodes = (self.nodes[island.reference] for island in self.islands.values())
        return {bus for node in nodes for bus, _ in node.buses}


@reused
def _parts(
    buses: Mapping[str, Bus], branches: Mapping[str, Branch]
) -> tuple[Mapping[str, str], Mapping[str, str]]:
    lines = (branch.ends for branch in branches.values() if branch.reactance is not None)
    return connected(buses, lines), connected(buses, (each.ends for each in branches.values()))
