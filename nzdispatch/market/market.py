"""A whole period: islands, risks and penalties, with the offers and the grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, place_in_group, sum_by, where_given
from nzdispatch.market.link import Link
from nzdispatch.market.network import (
    FORWARD,
    Branches,
    Buses,
    Constraint,
    Nodes,
    PricedShortage,
    Shares,
    ShortageBlocks,
    Weights,
    parts,
)
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks, Offers, ReserveBlocks
from nzdispatch.market.storage import NO_SCHEDULE, Operation, Schedule, Scheduled, Storage
from nzdispatch.market.terms import (
    IslandName,
    PricedBlock,
    Ramping,
    ReserveClass,
    RiskClass,
    Rules,
    is_extended,
    other_island,
)


class NfrShare(NamedTuple):
    """Net free reserve that an island can lend: `most`, or less where it follows the load."""

    most: float
    load_factor: float | None = None
    load_offset: float = 0.0  # net of the MW bid

    def at(self, load: float) -> float:
        if self.load_factor is None:
            return self.most
        return min(self.most, self.load_factor * (load - self.load_offset))


@dataclass(frozen=True, kw_only=True)
class Island:
    reference: int  # the node whose price is the island's
    effectiveness: Mapping[ReserveClass, float]  # of reserve received, against a contingent event
    nfr: NfrShare


class ViolationGroup(NamedTuple):
    """Risks that one MW of violation relieves together. Before SPD 16, each risk stands alone."""

    name: str
    tranches: tuple[PricedBlock, ...]  # for the whole group
    sets: int = 1  # how many times the penalties' own tranches those are


@dataclass(frozen=True, kw_only=True, slots=True)
class Risk:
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
    only_while_receiving: bool  # it lapses unless energy comes in over the link
    effectiveness: float  # of shared reserve; zero for a risk that involves the link
    group: ViolationGroup
    counts_nfr: bool  # the offset includes the other island's NFR, which arrives as shared reserve
    offset: float  # in `fixed`
    band: float  # in `fixed`: for frequency keeping, or the link's modulation

    @property
    def group_name(self) -> tuple[IslandName, ReserveClass, RiskClass, str]:
        return self.island, self.reserve_class, self.risk_class, self.group.name

    @property
    def name(self) -> tuple[IslandName, ReserveClass, RiskClass, str]:
        return self.island, self.reserve_class, self.risk_class, self.setter


@dataclass(frozen=True, kw_only=True)
class Penalties:
    """The constraint violation penalties (CVPs)."""

    shortage: tuple[PricedShortage, ...]
    node_shortage: Mapping[str, tuple[PricedShortage, ...]]  # where a node has blocks of its own
    reserve_deficit: Mapping[ReserveClass, float]
    ece_deficit: Mapping[ReserveClass, float]  # no entry: extended events share the deficit
    tranches: Mapping[tuple[IslandName, ReserveClass], tuple[PricedBlock, ...]]
    bus_balance: float | None  # None: each balance must hold
    branch_flow: float
    ramp: float
    branch_constraint: float
    market_node_constraint: float
    violable: tuple[str, ...]  # risk classes
    preset: str | None = field(default=None, compare=False)  # that they are equal to

    def has_own_deficit(self, risk_class: str, reserve_class: ReserveClass) -> bool:
        return is_extended(risk_class) and reserve_class in self.ece_deficit

    def shortage_at(self, nodes: Nodes) -> ShortageBlocks:
        ladders = [self.shortage, *self.node_shortage.values()]
        ladder = np.zeros(len(nodes), int)
        ladder[nodes.rows_of(self.node_shortage)] = range(1, len(ladders))
        lengths = np.array(list(map(len, ladders)))
        node = np.arange(len(nodes)).repeat(lengths[ladder])
        rows = (lengths.cumsum() - lengths)[ladder[node]] + place_in_group(node)
        percent, mw, price = np.array(list(chain(*ladders))).reshape(-1, 3).T.take(rows, axis=1)
        return ShortageBlocks(node=node, percent=percent, mw=mw, price=price)


class ShortfallTransfer(NamedTuple):
    loops: int  # the most times that the period is solved
    margin: float  # MW more that are moved, so that a node is not left at the edge of scarcity


@dataclass(frozen=True, kw_only=True)
class Market:
    rules: Rules
    islands: Mapping[IslandName, Island]
    reserve_classes: tuple[ReserveClass, ...]
    offers: Offers
    energy_blocks: EnergyBlocks
    reserve_blocks: ReserveBlocks
    bids: Mapping[str, Bid]
    batteries: tuple[Battery, ...] = ()
    storage: tuple[Storage, ...] = ()
    schedule: Schedule = NO_SCHEDULE
    risks: tuple[Risk, ...] = ()
    penalties: Penalties
    link: Link | None
    buses: Buses
    nodes: Nodes
    shares: Shares
    branches: Branches  # in service, the link's poles included
    constraints: tuple[Constraint, ...] = ()
    is_network: bool
    has_ramping: bool  # where a period starts depends on where the last one ended
    is_real_time: bool  # each offer's `initial_mw` is metered
    movement_charge: float  # per MW that an offer moves from where it starts
    price_transfer: bool
    replace_surplus_prices: bool
    shortfall_transfer: ShortfallTransfer | None
    physical_ac_losses: bool
    open_branches: Mapping[str, tuple[str, str]]  # the ends of those that carry no flow
    has_circulation: bool = False  # the search to remove it from the AC lines gave up
    hit_time_limit: bool = False  # the clock stopped that search, so another run may differ
    open_tranches: frozenset[str] = frozenset()  # the lines whose last loss tranche has no end

    @cached_property
    def shortage_blocks(self) -> ShortageBlocks:
        return self.penalties.shortage_at(self.nodes)

    @property
    def may_circulate(self) -> Flags:
        """By branch."""
        return self.branches.is_ac & self.has_circulation

    @property
    def fills_in_order(self) -> Flags:
        """By branch: whether its losses stay physical at a negative price. vSPD's AC ones don't."""
        return ~self.branches.is_ac | self.physical_ac_losses

    @property
    def is_closed(self) -> Flags:
        """By branch: whether its last loss tranche ends at the rating, where vSPD's has no end.

        Only a negative price makes the difference pay, and an open tranche costs two more rows.
        """
        ends, is_open = self.branches.segment_end[:, FORWARD], self.branches.are(self.open_tranches)
        return ~self.fills_in_order & (ends[:, 0] < ends[:, -1]) & ~is_open

    def with_loads(self, load: Floats) -> "Market":
        return replace(self, nodes=replace(self.nodes, load=load))

    def with_operations(self, operations: Iterable[Operation]) -> "Market":
        """One for each battery in `storage`."""
        pairs = zip(self.storage, operations, strict=True)
        return replace(self, storage=tuple(replace(own, operation=new) for own, new in pairs))

    def as_scheduled(self, scheduled: Scheduled) -> "Market":
        rows = zip(self.storage, scheduled.operations, scheduled.states, strict=True)
        storage = tuple(replace(own, operation=new, state=state) for own, new, state in rows)
        return replace(self, storage=storage, schedule=scheduled.schedule)

    def with_schedule_as_prices(self) -> "Market":
        """For a what-if within one period: what the day's schedule holds may move, at its value."""
        operations = (
            own.operation._replace(role="free")
            if own.operation.role == "scheduled"
            else own.operation
            for own in self.storage
        )
        look_ahead = tuple(own._replace(is_held=False) for own in self.schedule.look_ahead)
        schedule = self.schedule._replace(look_ahead=look_ahead)
        return replace(self.with_operations(operations), schedule=schedule)

    @cached_property
    def _nfr(self) -> dict[IslandName, float]:
        return {name: own.nfr.at(self.nodes.load_in(name)) for name, own in self.islands.items()}

    def free_reserve(self, island: IslandName, reserve_class: ReserveClass) -> float:
        return max(self._nfr[island], 0.0) if reserve_class == "fir" else 0.0

    def nfr_in(self, risk: Risk) -> float:
        """The MW that come off its offset, and so are added to its `fixed` MW."""
        return self._nfr.get(other_island(risk.island), 0.0) if risk.counts_nfr else 0.0

    @cached_property
    def fixed_risks(self) -> Floats:
        return np.array([risk.fixed + self.nfr_in(risk) for risk in self.risks])

    @property
    def most_energy(self) -> Floats:
        """By offer."""
        offered = sum_by(self.energy_blocks.offer, self.energy_blocks.mw, len(self.offers))
        return np.minimum(self.offers.energy_limit, offered)

    @property
    def discrete_choices(self) -> int:
        return sum(len(bid.blocks) for bid in self.bids.values() if bid.discrete)

    @property
    def bid_nodes(self) -> Ints:
        return np.array([bid.node for bid in self.bids.values()], int)

    @cached_property
    def storage_nodes(self) -> Ints:
        return np.array([battery.node for battery in self.storage], int)

    @cached_property
    def reference_buses(self) -> list[int]:
        nodes = (island.reference for island in self.islands.values())
        return [bus for node in nodes for bus, _ in self.shares.of(node)]

    def ac_parts(self) -> Ints:
        """For each bus, the first of the buses that AC lines join it to."""
        return parts(self.branches, len(self.buses))[0]


#: How far each offer can move, from where it starts the period.
def with_ramps(
    offers: Offers, minutes: float, carried: Floats | float = np.nan, since: float = 0.0
) -> Offers:
    """An offer with `carried` MW starts from those, and has the minutes `since` to ramp."""
    own_start = where_given(carried, offers.initial_mw)
    is_free = np.isnan(own_start + offers.ramp_up)
    start = np.where(is_free, np.nan, offers.by_unit(where_given(own_start, 0.0)))
    elapsed = np.where(np.isnan(carried), minutes, since)
    lowest, highest = start - offers.ramp_down * elapsed / 60, start + offers.ramp_up * elapsed / 60
    return replace(offers, start=start, lowest=lowest, highest=highest)


def held_offers(market: Market) -> Flags:
    """In real time, a ramp rate of zero is how plant that is not dispatched is held to its meter.

    A cogenerator may then offer 9,999 MW that it cannot make, so no `ramping` may free it.
    """
    offers = market.offers
    is_held = offers.has_ramp & ((offers.ramp_up == 0) | (offers.ramp_down == 0))
    return is_held[offers.primary] & market.is_real_time


def with_ramping(market: Market, ramping: Ramping, minutes: float) -> Market:
    """The link's ramping constraints hold it near its metered flow, so they go with that start."""
    if ramping == "as_given":
        return market
    lasting = tuple(constraint for constraint in market.constraints if not constraint.is_ramping)
    if ramping == "carried":
        return replace(market, constraints=lasting)
    offers = market.offers
    is_held = held_offers(market) & offers.has_ramp
    up, down = (
        np.where(is_held, np.where(rate == 0, 0.0, np.inf), np.nan)
        for rate in (offers.ramp_up, offers.ramp_down)
    )
    offers = with_ramps(replace(offers, ramp_up=up, ramp_down=down), minutes)
    return replace(market, constraints=lasting, offers=offers, has_ramping=False)
