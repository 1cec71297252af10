"""A whole period, `Market`, with its islands, risks and penalties, and its offers' ramp limits."""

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
    grid_parts,
)
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks, Offers, ReserveBlocks
from nzdispatch.market.storage import NO_SCHEDULE, Operation, PeriodSchedule, Schedule, Storage
from nzdispatch.market.terms import (
    IslandName,
    PricedBlock,
    Ramping,
    ReserveClass,
    RiskClass,
    Rules,
    TraderInIsland,
    is_extended,
    other_island,
)


class NfrShare(NamedTuple):
    """The net free reserve (NFR) that an island can lend: `most`, or less at a low load."""

    most: float
    load_factor: float | None = None  # None: the NFR does not depend on the load
    load_offset: float = 0.0  # net of the MW bid

    def at(self, load: float) -> float:
        if self.load_factor is None:
            return self.most
        return min(self.most, self.load_factor * (load - self.load_offset))


@dataclass(frozen=True, kw_only=True)
class Island:
    """An island's reference node, and its terms for shared reserve."""

    reference: int  # the node whose price is the island's
    effectiveness: Mapping[ReserveClass, float]  # of reserve received, against a contingent event
    nfr: NfrShare


class ViolationGroup(NamedTuple):
    """Risks that one MW of violation relieves together. Before SPD 16, each risk stands alone."""

    name: str
    sets: int = 1  # how many copies of `Penalties.tranches` it pools


@dataclass(frozen=True, kw_only=True, slots=True)
class Risk:
    """An event that an island's reserve of one class must cover.

    risk = factor * (fixed + the named offers' energy and reserve + weighted flows + HVDC received)
    """

    island: IslandName
    reserve_class: ReserveClass
    risk_class: RiskClass
    setter: str  # an offer, a risk group, LINK_SETTER or MINIMUM_SETTER
    factor: float
    fixed: float  # minimum risk, modulation and frequency-keeping bands, less the offset
    energy_of: tuple[str, ...]  # offers
    reserve_of: tuple[str, ...]  # offers
    flows: Weights  # by branch
    counts_link: bool  # the net HVDC received is part of the risk
    only_while_receiving: bool  # the risk lapses unless energy comes in over the link
    effectiveness: float  # of shared reserve; zero for a risk that involves the link
    group: ViolationGroup
    counts_nfr: bool  # the offset includes the other island's NFR, which arrives as shared reserve
    offset: float  # already taken off `fixed`
    band: float  # already in `fixed`: for frequency keeping, or the link's modulation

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
    ece_deficit: Mapping[ReserveClass, float]  # no entry: extended events share the CE deficit
    tranches: Mapping[tuple[IslandName, ReserveClass], tuple[PricedBlock, ...]]  # of violation
    bus_balance: float | None  # None: each balance must hold
    branch_flow: float
    ramp: float
    branch_constraint: float
    market_node_constraint: float
    violable: tuple[str, ...]  # the risk classes that have violation tranches
    preset: str | None = field(default=None, compare=False)  # the preset that these equal

    def has_own_deficit(self, risk_class: str, reserve_class: ReserveClass) -> bool:
        """Whether risks of this class draw on an ECE deficit, separate from the CE deficit."""
        return is_extended(risk_class) and reserve_class in self.ece_deficit

    def deficit_price(self, reserve_class: ReserveClass, is_ece: bool) -> float:
        return (self.ece_deficit if is_ece else self.reserve_deficit)[reserve_class]

    def tranches_for(self, risk: Risk) -> tuple[PricedBlock, ...]:
        """The violation tranches of the risk's whole group. A secondary risk is a DC one."""
        if risk.risk_class.replace("secondary_", "dc") not in self.violable:
            return ()
        tranches, sets = self.tranches[risk.island, risk.reserve_class], risk.group.sets
        if sets == 1:
            return tranches
        return tuple(PricedBlock(sets * mw, price) for mw, price in tranches)

    def without_scarcity_prices(self) -> "Penalties":
        """Every shortage block, deficit and tranche at $0, to compare all but those prices."""
        return replace(
            self,
            shortage=tuple(block._replace(price=0.0) for block in self.shortage),
            reserve_deficit=dict.fromkeys(self.reserve_deficit, 0.0),
            ece_deficit=dict.fromkeys(self.ece_deficit, 0.0),
            tranches={
                product: tuple(PricedBlock(mw, 0.0) for mw, _ in tranches)
                for product, tranches in self.tranches.items()
            },
        )

    def shortage_at(self, nodes: Nodes) -> ShortageBlocks:
        """Every node's shortage blocks: from `node_shortage` if it is there, or else `shortage`."""
        block_lists = [self.shortage, *self.node_shortage.values()]
        list_of_node = np.zeros(len(nodes), int)
        list_of_node[nodes.rows_of(self.node_shortage)] = range(1, len(block_lists))
        lengths = np.array(list(map(len, block_lists)))
        list_starts = lengths.cumsum() - lengths
        all_blocks = np.array(list(chain(*block_lists))).reshape(-1, 3)
        node = np.arange(len(nodes)).repeat(lengths[list_of_node])
        rows = list_starts[list_of_node[node]] + place_in_group(node)
        percent, mw, price = all_blocks.T.take(rows, axis=1)
        return ShortageBlocks(node=node, percent=percent, mw=mw, price=price)


class ShortfallTransfer(NamedTuple):
    """The settings for moving a shortfall to a neighbouring node. See `transfer.py`."""

    loops: int  # the most times that the period is solved
    margin: float  # extra MW that are moved, so that a node is not left at the edge of scarcity


@dataclass(frozen=True, kw_only=True)
class Market:
    """All that the model needs to clear one period, with every default filled in."""

    rules: Rules
    islands: Mapping[IslandName, Island]
    reserve_classes: tuple[ReserveClass, ...]
    offers: Offers
    energy_blocks: EnergyBlocks
    reserve_blocks: ReserveBlocks
    bids: Mapping[str, Bid]
    batteries: tuple[Battery, ...] = ()  # paired bids and offers, with no state of charge
    storage: tuple[Storage, ...] = ()  # batteries with a state of charge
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
    open_branches: Mapping[str, tuple[str, str]]  # each branch that carries no flow, with its ends
    has_circulation: bool = False  # the search gave up on removing circulating AC flows
    hit_time_limit: bool = False  # the clock stopped that search, so another run may differ
    open_tranches: frozenset[str] = frozenset()  # the lines whose last loss tranche has no end
    priced_out: TraderInIsland | None = None  # in a test of whether that trader is pivotal

    @cached_property
    def shortage_blocks(self) -> ShortageBlocks:
        return self.penalties.shortage_at(self.nodes)

    @cached_property
    def violation_tranches(self) -> list[tuple[PricedBlock, ...]]:
        """By risk."""
        return list(map(self.penalties.tranches_for, self.risks))

    @property
    def may_circulate(self) -> Flags:
        """By branch: whether the result may send MW both ways on it at once."""
        return self.branches.is_ac & self.has_circulation

    @property
    def fills_in_order(self) -> Flags:
        """By branch: whether its losses stay physical at a negative price. vSPD's AC ones don't."""
        return ~self.branches.is_ac | self.physical_ac_losses

    @property
    def has_closed_tranche(self) -> Flags:
        """By branch: whether its last loss tranche ends at the rating, where vSPD's has no end.

        Only a negative price makes the difference pay, and an open tranche costs two more rows.
        """
        ends = self.branches.segment_end[:, FORWARD]
        has_several_tranches = ends[:, 0] < ends[:, -1]
        return ~self.fills_in_order & has_several_tranches & ~self.branches.are(self.open_tranches)

    def with_loads(self, load: Floats) -> "Market":
        return replace(self, nodes=replace(self.nodes, load=load))

    def with_operations(self, operations: Iterable[Operation]) -> "Market":
        """The market with a new operation for each battery in `storage`."""
        storage = tuple(
            replace(battery, operation=operation)
            for battery, operation in zip(self.storage, operations, strict=True)
        )
        return replace(self, storage=storage) if storage else self

    def as_scheduled(self, scheduled: PeriodSchedule) -> "Market":
        """The market with its part of the day's storage schedule."""
        by_battery = zip(self.storage, scheduled.operations, scheduled.states, strict=True)
        storage = tuple(
            replace(battery, operation=operation, state=state)
            for battery, operation, state in by_battery
        )
        return replace(self, storage=storage, schedule=scheduled.schedule)

    def with_schedule_as_prices(self) -> "Market":
        """Frees the batteries and offers that the day's schedule holds, to move at their values.

        This is for a what-if within one period.
        """
        operations = (
            battery.operation._replace(role="free")
            if battery.operation.role == "scheduled"
            else battery.operation
            for battery in self.storage
        )
        look_ahead = tuple(offer._replace(is_held=False) for offer in self.schedule.look_ahead)
        schedule = self.schedule._replace(look_ahead=look_ahead)
        return replace(self.with_operations(operations), schedule=schedule)

    @cached_property
    def _nfr(self) -> dict[IslandName, float]:
        return {
            name: island.nfr.at(self.nodes.load_in(name)) for name, island in self.islands.items()
        }

    def free_reserve(self, island: IslandName, reserve_class: ReserveClass) -> float:
        """The MW of NFR that the island can lend on top of its cleared reserve. It is all FIR."""
        return max(self._nfr[island], 0.0) if reserve_class == "fir" else 0.0

    def nfr_in(self, risk: Risk) -> float:
        """The other island's NFR, where that comes off the risk's offset and so adds to `fixed`."""
        return self._nfr.get(other_island(risk.island), 0.0) if risk.counts_nfr else 0.0

    @cached_property
    def fixed_risk_mw(self) -> Floats:
        """By risk: the MW that do not depend on the dispatch, before the risk's factor."""
        return np.array([risk.fixed + self.nfr_in(risk) for risk in self.risks])

    @property
    def most_energy(self) -> Floats:
        """By offer: the MW that its energy blocks offer, or its energy limit if that is less."""
        offered = sum_by(self.energy_blocks.offer, self.energy_blocks.mw, len(self.offers))
        return np.minimum(self.offers.energy_limit, offered)

    @property
    def discrete_block_count(self) -> int:
        return sum(len(bid.blocks) for bid in self.bids.values() if bid.discrete)

    @property
    def bid_nodes(self) -> Ints:
        return np.array([bid.node for bid in self.bids.values()], int)

    @cached_property
    def storage_nodes(self) -> Ints:
        return np.array([battery.node for battery in self.storage], int)

    @cached_property
    def reference_buses(self) -> list[int]:
        """The buses of each island's reference node."""
        nodes = (island.reference for island in self.islands.values())
        return [bus for node in nodes for bus, _ in self.shares.of(node)]

    def ac_parts(self) -> Ints:
        """By bus: the first bus of its part of the grid, as AC lines alone connect it."""
        return grid_parts(self.branches, len(self.buses)).by_ac_lines


def with_ramp_limits(
    offers: Offers,
    minutes: float,
    carried_mw: Floats | float = np.nan,
    carried_minutes: float = 0.0,
) -> Offers:
    """The offers with each unit's starting MW, and the lowest and highest MW that it can reach.

    An offer starts from its `initial_mw`, and has `minutes` to ramp. One with `carried_mw` from the
    period before starts from those instead, and has `carried_minutes`.
    """
    offer_start = where_given(carried_mw, offers.initial_mw)
    has_no_ramp = np.isnan(offer_start + offers.ramp_up)
    start = np.where(has_no_ramp, np.nan, offers.by_unit(where_given(offer_start, 0.0)))
    elapsed = np.where(np.isnan(carried_mw), minutes, carried_minutes)
    lowest = start - offers.ramp_down * elapsed / 60
    highest = start + offers.ramp_up * elapsed / 60
    return replace(offers, start=start, lowest=lowest, highest=highest)


def held_offers(market: Market) -> Flags:
    """By offer: whether a ramp rate of zero holds its unit to the metered MW, in real time.

    That is how the market treats plant that it does not dispatch. A cogenerator may then offer
    9,999 MW that it cannot make, so no `ramping` mode may free it.
    """
    offers = market.offers
    is_held: Flags = offers.has_ramp & ((offers.ramp_up == 0) | (offers.ramp_down == 0))
    return is_held[offers.primary] & market.is_real_time


def with_ramping_mode(market: Market, ramping: Ramping, minutes: float) -> Market:
    """The market under a `ramping` mode. "none" lifts every ramp limit but those of `held_offers`.

    The link's ramping constraints hold it near its metered flow, so only "as_given" keeps them.
    """
    if ramping == "as_given":
        return market
    constraints = tuple(
        constraint for constraint in market.constraints if not constraint.is_ramping
    )
    if ramping == "carried":
        return replace(market, constraints=constraints)
    offers = market.offers
    is_held = held_offers(market) & offers.has_ramp
    ramp_up, ramp_down = (
        np.where(is_held, np.where(rate == 0, 0.0, np.inf), np.nan)
        for rate in (offers.ramp_up, offers.ramp_down)
    )
    offers = with_ramp_limits(replace(offers, ramp_up=ramp_up, ramp_down=ramp_down), minutes)
    return replace(market, constraints=constraints, offers=offers, has_ramping=False)
