"""The moment after a trip, as a market: all stays where it cleared, and only reserve is offered."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nzdispatch.analyses.event.loss import Call, Loss, flow_on, shared_mw
from nzdispatch.arrays import NO_ROW, Floats, Ints, sum_by, texts
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Constraint, Nodes, PricedShortage, Shares
from nzdispatch.market.offers import EnergyBlocks, Offers
from nzdispatch.market.storage import NO_SCHEDULE
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import nodes_of
from nzdispatch.results.period import PeriodResult

_OVERLOAD = 10_000.0  # MW by which a line may pass its rating. It is reported, not prevented
_UNCOVERED_MULTIPLE = 20  # of the dearest call, so that every MW of reserve is used first
_LEAST_PRICE = 100.0
_Made = Sequence[tuple[Call, float]]  # each with its MW
_Loads = Sequence[tuple[Sequence[tuple[int, float]], float]]  # buses with their shares, and MW


def aftermath(
    market: Market, result: PeriodResult, loss: Loss, offered: Mapping[int, Call], made: _Made
) -> Market:
    """Each call that is `offered` is an offer, named by its number. Those `made` are fixed."""
    uncovered = _UNCOVERED_MULTIPLE * max([_LEAST_PRICE, *(abs(c.price) for c in offered.values())])
    # The link's flow follows from what each island has, unless it has tripped.
    link = market.link if loss.offers else None
    link = link and link._replace(fixed_flow=None, sharing=None)
    lent = shared_mw(loss, result) - sum(mw for call, mw in made if call.island != loss.island)
    # The loss is a load of its own, and what is shed of it is uncovered.
    lost = [(source.buses, source.mw) for source in loss.sources]
    fixed = [([(bus, 1.0)], mw) for bus, mw in _fixed_at_buses(market, result, loss)]
    nodes, shares = _with_loads(market, result, made, [*lost, *fixed])
    shortage = (PricedShortage(100.0, 0.0, uncovered),)
    sheddable = dict.fromkeys(nodes.names[len(market.nodes) :][: len(lost)], shortage)
    offers, blocks = _offers(market, offered)
    penalties = replace(market.penalties, shortage=(), node_shortage=sheddable)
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
        penalties=replace(penalties, bus_balance=10 * uncovered),
        link=link,
        nodes=nodes,
        shares=shares,
        branches=_overloadable(market.branches.where(market.branches.is_ac | (link is not None))),
        constraints=tuple(_limits(market, loss, offered, max(lent, 0.0), 10 * uncovered)),
        is_network=True,
        movement_charge=0.0,
        shortfall_transfer=None,
    )


def _overloadable(branches: Branches) -> Branches:
    ends = branches.segment_end
    is_last = (ends == branches.capacity[..., None]) & branches.is_ac[:, None, None]
    return replace(branches, segment_end=ends + _OVERLOAD * is_last)


def _offers(market: Market, offered: Mapping[int, Call]) -> tuple[Offers, EnergyBlocks]:
    calls, rows = offered.values(), np.arange(len(offered))
    mw, price = (np.array([getattr(call, key) for call in calls], float) for key in ("mw", "price"))
    nodes, none = _nodes_of(market, calls), np.full(len(rows), None)
    not_given = ("initial_mw", "ramp_up", "ramp_down", "start", "lowest", "highest")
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
        **dict.fromkeys(not_given, np.full(len(rows), np.nan)),
    )
    return offers, EnergyBlocks(offer=rows, mw=mw, price=price)


def _nodes_of(market: Market, calls: Iterable[Call]) -> Ints:
    nodes = market.offers.by_name(market.offers.node)
    nodes |= {battery.path: battery.node for battery in market.storage}
    return np.array([nodes[call.offer] for call in calls], int)


def made_at_nodes(market: Market, made: _Made) -> Floats:
    nodes = _nodes_of(market, [call for call, _ in made])
    return sum_by(nodes, [mw for _, mw in made], len(market.nodes))


def _with_loads(
    market: Market, result: PeriodResult, made: _Made, more: _Loads
) -> tuple[Nodes, Shares]:
    """Each node with its net load as it cleared; then a node for `more` MW at some buses."""
    net = [node.load - node.shortage - node.generation for node in nodes_of(result).values()]
    never, first = np.zeros(len(more), bool), len(market.nodes)
    added = Nodes(
        name=texts([f"\n{number}" for number in range(len(more))]),  # no user can write these
        island=market.buses.island[[buses[0][0] for buses, _ in more]],
        load=np.array([mw for _, mw in more]),
        transfer_to=np.full(len(more), NO_ROW),
        sheds_in_error=never,
        load_is_fixed=never,
    )
    rows = [(node, *own) for node, (buses, _) in enumerate(more, first) for own in buses]
    node, bus, share = map(np.array, zip(*rows, strict=True))
    nodes = replace(market.nodes, load=net - made_at_nodes(market, made)).followed_by(added)
    return nodes, market.shares.followed_by(Shares(node=node, bus=bus, share=share))


def _fixed_at_buses(
    market: Market, result: PeriodResult, loss: Loss
) -> Iterator[tuple[int, float]]:
    """Loads that stand in for the period's own imbalances, and for a link that has tripped."""
    for breach in result.breaches or ():
        if breach.rule in ("bus_deficit", "bus_surplus"):
            mw = breach.mw if breach.rule == "bus_surplus" else -breach.mw
            yield market.buses.row_of[breach.name], mw
    branches = market.branches
    for pole in market.link.poles if market.link and not loss.offers else ():
        flow, row = flow_on(pole.name, result), branches.row_of[pole.name]
        ends, fixed = (branches.from_bus[row], branches.to_bus[row]), branches.fixed_loss[row] / 2
        sending, receiving = ends if flow >= 0 else ends[::-1]
        yield sending, abs(flow) + fixed
        yield receiving, pole.loss(flow) - abs(flow) + fixed


def _limits(
    market: Market, loss: Loss, offered: Mapping[int, Call], lent: float, penalty: float
) -> Iterator[Constraint]:
    """Only what was shared comes from the other island, and a pole that is held out stays out."""
    if away := tuple((str(n), 1.0) for n, call in offered.items() if call.island != loss.island):
        yield Constraint(name="\nshared", sense="at_most", limit=lent, penalty=penalty, energy=away)
    poles = {pole.name for pole in market.link.poles} if market.link and loss.offers else set()
    for constraint in market.constraints:
        is_on_poles = constraint.flows and poles.issuperset(name for name, _ in constraint.flows)
        has_other_terms = constraint.energy or constraint.bids or constraint.reserve
        if is_on_poles and not (has_other_terms or constraint.is_ramping) and not constraint.limit:
            yield replace(constraint, penalty=penalty)
