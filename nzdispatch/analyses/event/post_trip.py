"""The moment after a trip, as a market: all stays where it cleared, and only reserve is offered."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from nzdispatch.arrays import NO_ROW, Floats, Ints, sum_by, texts
from nzdispatch.market import terms
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Constraint, Nodes, PricedShortage, Shares
from nzdispatch.market.offers import EnergyBlocks, Offers
from nzdispatch.market.storage import NO_SCHEDULE
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import nodes_of, northward_flow, reserve_shared_by
from nzdispatch.results.period import OfferResult, PeriodResult, StorageResult

Provider = Literal["generator", "load"]
_MOST_OVERLOAD = 10_000.0  # MW by which a line may pass its rating. It is reported, not prevented
# Uncovered MW cost this multiple of the dearest call, so that every MW of reserve is used first.
_UNCOVERED_MULTIPLE = 20
_LEAST_PRICE = 100.0  # that the dearest call is taken to have
_BusShares = Sequence[tuple[int, float]]  # each bus, with its share of some MW


@dataclass(frozen=True, kw_only=True)
class Call:
    """MW of cleared reserve, at what they would be paid for each MWh."""

    offer: str
    provider: Provider
    island: terms.IslandName
    mw: float
    price: float
    is_unpriced: bool = False  # interruptible load with no call price


CallsMade = Sequence[tuple[Call, float]]  # each with the MW called


class LostSource(NamedTuple):
    """The MW lost from one offer or pole, with the price where they were delivered."""

    buses: _BusShares
    mw: float
    price: float


class LostSupply(NamedTuple):
    """All the MW that a trip loses."""

    name: str
    island: terms.IslandName
    sources: tuple[LostSource, ...]
    offers: tuple[str, ...]  # that tripped

    @property
    def is_link(self) -> bool:
        return not self.offers

    @property
    def mw(self) -> float:
        return sum(source.mw for source in self.sources)

    @property
    def price(self) -> float:
        return sum(source.mw * source.price for source in self.sources) / self.mw


def pole_flow(pole: str, result: PeriodResult) -> float:
    assert result.hvdc is not None
    return northward_flow(result.hvdc) if result.branches is None else result.branches[pole].flow


def class_called(result: PeriodResult) -> terms.ReserveClass:
    """SIR, unless only FIR cleared."""
    sellers: list[OfferResult | StorageResult] = [
        *result.offers.values(),
        *(result.storage or {}).values(),
    ]
    has_sir = any(seller.sir for seller in sellers)
    return "sir" if has_sir or not any(seller.fir for seller in sellers) else "fir"


def shared_reserve_mw(lost: LostSupply, result: PeriodResult) -> float:
    """The reserve that the other island shared. None of it arrives if the link itself is lost."""
    sent, _ = reserve_shared_by(result.hvdc, terms.other_island(lost.island), class_called(result))
    return 0.0 if lost.is_link else sent


def post_trip_market(
    market: Market,
    result: PeriodResult,
    lost: LostSupply,
    offered: Mapping[int, Call],
    calls_made: CallsMade,
) -> Market:
    """The moment after a trip: all stays where it cleared, and only reserve is offered.

    Each call in `offered` becomes an energy offer, named by its number. `calls_made` are fixed.
    """
    dearest_call = max([_LEAST_PRICE, *(abs(call.price) for call in offered.values())])
    uncovered_price = _UNCOVERED_MULTIPLE * dearest_call
    breach_price = 10 * uncovered_price
    # The link's flow follows from what each island has, unless it has tripped.
    link = None if lost.is_link else market.link
    link = link and link._replace(fixed_flow=None, sharing=None)
    shared_and_called = sum(mw for call, mw in calls_made if call.island != lost.island)
    shared_left = max(shared_reserve_mw(lost, result) - shared_and_called, 0.0)

    # Each lost source becomes a load at a new node. Only those can be shed: that is what is left
    # uncovered.
    lost_loads = [(source.buses, source.mw) for source in lost.sources]
    fixed_loads = [([(bus, 1.0)], mw) for bus, mw in _fixed_bus_loads(market, result, lost)]
    nodes, shares = _post_trip_nodes(market, result, calls_made, [*lost_loads, *fixed_loads])
    sheddable = nodes.names[len(market.nodes) :][: len(lost_loads)]
    node_shortage = dict.fromkeys(sheddable, (PricedShortage(100.0, 0.0, uncovered_price),))
    offers, blocks = _calls_as_offers(market, offered)
    return replace(
        market,
        rules="spd-15",
        reserve_classes=(),
        offers=offers,
        energy_blocks=blocks,
        reserve_blocks=market.reserve_blocks.where(slice(0)),
        bids={},
        batteries=(),
        storage=(),
        schedule=NO_SCHEDULE,
        risks=(),
        penalties=replace(
            market.penalties, shortage=(), node_shortage=node_shortage, bus_balance=breach_price
        ),
        link=link,
        nodes=nodes,
        shares=shares,
        branches=_overloadable(market.branches.where(market.branches.is_ac | (link is not None))),
        constraints=tuple(_post_trip_constraints(market, lost, offered, shared_left, breach_price)),
        is_network=True,
        movement_charge=0.0,
        shortfall_transfer=None,
    )


def _overloadable(branches: Branches) -> Branches:
    """Stretches the last loss segment of each AC line far past its rating."""
    ends = branches.segment_end
    is_last = (ends == branches.capacity[..., None]) & branches.is_ac[:, None, None]
    return replace(branches, segment_end=ends + _MOST_OVERLOAD * is_last)


def _calls_as_offers(market: Market, offered: Mapping[int, Call]) -> tuple[Offers, EnergyBlocks]:
    calls, rows = offered.values(), np.arange(len(offered))
    mw = np.array([call.mw for call in calls], float)
    price = np.array([call.price for call in calls], float)
    nodes, none = _nodes_of_calls(market, calls), np.full(len(rows), None)
    ramp_columns = ("initial_mw", "ramp_up", "ramp_down", "start", "lowest", "highest")
    offers = Offers(
        name=texts(list(map(str, offered))),
        island=market.nodes.island[nodes],
        node=nodes,
        trader=none,
        in_service=np.ones(len(rows), bool),
        capacity=mw,
        energy_limit=mw,
        reserve_factor=np.ones((len(rows), len(RESERVE_CLASSES))),
        il_bid=none,
        is_cut_off=np.zeros(len(rows), bool),
        primary=rows,
        **dict.fromkeys(ramp_columns, np.full(len(rows), np.nan)),
    )
    return offers, EnergyBlocks(offer=rows, mw=mw, price=price)


def _nodes_of_calls(market: Market, calls: Iterable[Call]) -> Ints:
    nodes = market.offers.by_name(market.offers.node)
    nodes |= {battery.path: battery.node for battery in market.storage}
    return np.array([nodes[call.offer] for call in calls], int)


def called_mw_by_node(market: Market, calls_made: CallsMade) -> Floats:
    nodes = _nodes_of_calls(market, [call for call, _ in calls_made])
    return sum_by(nodes, [mw for _, mw in calls_made], len(market.nodes))


def _post_trip_nodes(
    market: Market,
    result: PeriodResult,
    calls_made: CallsMade,
    new_loads: Sequence[tuple[_BusShares, float]],
) -> tuple[Nodes, Shares]:
    """Each node at its cleared net load, less the MW called there; then a node per new load."""
    net_load = [node.load - node.shortage - node.generation for node in nodes_of(result).values()]
    nodes = replace(market.nodes, load=net_load - called_mw_by_node(market, calls_made))
    count = len(new_loads)
    never = np.zeros(count, bool)
    new_nodes = Nodes(
        name=texts([f"\n{number}" for number in range(count)]),  # no user can write these
        island=market.buses.island[[buses[0][0] for buses, _ in new_loads]],
        load=np.array([mw for _, mw in new_loads]),
        transfer_to=np.full(count, NO_ROW),
        shortfall_is_data_error=never,
        load_is_fixed=never,
    )
    share_rows = []
    for new_node, (buses, _) in enumerate(new_loads, len(market.nodes)):
        share_rows += [(new_node, bus, share) for bus, share in buses]
    node, bus, share = map(np.array, zip(*share_rows, strict=True))
    new_shares = Shares(node=node, bus=bus, share=share)
    return nodes.followed_by(new_nodes), market.shares.followed_by(new_shares)


def _fixed_bus_loads(
    market: Market, result: PeriodResult, lost: LostSupply
) -> Iterator[tuple[int, float]]:
    """Buses and MW that stand in for the period's imbalances, and for a tripped link's flow."""
    for breach in result.breaches or ():
        if breach.rule in ("bus_deficit", "bus_surplus"):
            mw = breach.mw if breach.rule == "bus_surplus" else -breach.mw
            yield market.buses.row_of[breach.name], mw
    branches = market.branches
    for pole in market.link.poles if market.link and lost.is_link else ():
        flow, row = pole_flow(pole.name, result), branches.row_of[pole.name]
        ends = branches.from_bus[row], branches.to_bus[row]
        sending, receiving = ends if flow >= 0 else ends[::-1]
        half_fixed_loss = branches.fixed_loss[row] / 2
        yield sending, abs(flow) + half_fixed_loss
        yield receiving, pole.loss(flow) - abs(flow) + half_fixed_loss


def _post_trip_constraints(
    market: Market, lost: LostSupply, offered: Mapping[int, Call], shared_mw: float, penalty: float
) -> Iterator[Constraint]:
    """Only what was shared comes from the other island, and a pole that is held out stays out."""
    imports = tuple(
        (str(number), 1.0) for number, call in offered.items() if call.island != lost.island
    )
    if imports:
        yield Constraint(
            name="\nshared", sense="at_most", limit=shared_mw, penalty=penalty, energy=imports
        )
    poles = {pole.name for pole in market.link.poles} if market.link and not lost.is_link else set()
    for constraint in market.constraints:
        is_on_poles = constraint.flows and poles.issuperset(name for name, _ in constraint.flows)
        has_other_terms = constraint.energy or constraint.bids or constraint.reserve
        if is_on_poles and not (has_other_terms or constraint.is_ramping) and not constraint.limit:
            yield replace(constraint, penalty=penalty)
