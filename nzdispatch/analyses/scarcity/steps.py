"""Reads the reasons from a solved market: what starts, what binds, and what stood idle."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nzdispatch.analyses.scarcity.findings import SAME_MW, BindingRisk, IdleSupply, Start, Step
from nzdispatch.arrays import Floats
from nzdispatch.market.market import Market
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.derived import risk_key, risk_limit
from nzdispatch.results.headline import headline_of
from nzdispatch.results.rounding import round_hundredths
from nzdispatch.solve.clear import Clearing, Dispatch

# Shedding is local if a quarter of the island's nodes have less than this share of its price.
_LOCAL_PRICE_SHARE = 0.5
# Securing a real case also shuffles dozens of cheap blocks, with less than this share of its cost.
_NOTABLE_COST_SHARE = 0.02
_ORDER_OF_KINDS = (Kind.VIOLATION, Kind.DEFICIT, Kind.ENERGY, Kind.SHORTAGE)


def step_at(demand: float, started: Iterable[Label], clearing: Clearing) -> Step:
    """`clearing` is just above the demand."""
    result = clearing.cleared.outline if clearing.market.is_network else clearing.result
    in_order = sorted(started, key=lambda label: (_ORDER_OF_KINDS.index(label.kind), label.owner))
    return Step(
        demand=demand,
        starts=tuple(_start(label, clearing.market) for label in in_order),
        prices={
            name: {product: priced.price for product, priced in island.products.items()}
            for name, island in result.islands.items()
        },
        not_unique=tuple(sorted(map(".".join, headline_of(result).not_unique))),
        binding=tuple(sorted(_binding_risks(clearing), key=lambda risk: -risk.shadow_price)),
    )


def _start(label: Label, market: Market) -> Start:
    match label.kind, label.owner:
        case Kind.VIOLATION, (str(island), str(reserve), str(risk_class), str(name), int(index)):
            return Start(
                kind="tranche",
                island=island,
                reserve=reserve,
                risk_class=risk_class,
                name=name,
                number=index + 1,
            )
        case Kind.DEFICIT, (str(island), str(reserve), str(event_type)):
            return Start(kind="deficit", island=island, reserve=reserve, risk_class=event_type)
        case Kind.ENERGY, (str(name), int(index)):
            island = market.offers.island[market.offers.row_of[name]]
            return Start(kind="offer", island=island, name=name, number=index + 1)
    return Start(kind="shedding", island=str(label.owner[0]))


def _binding_risks(clearing: Clearing) -> Iterator[BindingRisk]:
    may_be_violated = {
        risk.name
        for risk in clearing.market.risks
        if any(tranche.mw for tranche in clearing.market.penalties.tranches_for(risk))
    }
    for risk in clearing.cleared.outline.risks:
        if risk.binding:
            yield BindingRisk(
                island=risk.island,
                reserve=risk.reserve,
                risk_class=risk.risk_class,
                setter=risk.setter,
                may_be_violated=risk_key(risk) in may_be_violated,
                shadow_price=abs(clearing.shadow_prices[risk_limit(risk_key(risk))]),
            )


def limit_behind_shedding(clearing: Clearing) -> str | None:
    """Where shedding is local, the limit on flows that is worth the most."""
    nodes, market = clearing.cleared.nodes, clearing.market
    dearest_node = np.where(nodes.shed > 0, nodes.price, -np.inf).argmax()
    if not nodes.shed.any():  # a bus has a deficit
        dearest_node = nodes.price.argmax()
    island_prices = nodes.price[nodes.island == nodes.island[dearest_node]]
    is_local = np.quantile(island_prices, 0.25) < _LOCAL_PRICE_SHARE * nodes.price[dearest_node]
    on_flows = {LimitName("branch", name) for name in market.branches.names}
    on_flows |= {LimitName("constraint", limit.name) for limit in market.constraints if limit.flows}
    worth = {
        limit.name: abs(shadow_price)
        for limit, shadow_price in clearing.shadow_prices.items()
        if is_local and limit in on_flows and shadow_price
    }
    return max(worth, key=worth.__getitem__, default=None)


class _Block(NamedTuple):
    name: str
    product: str
    price: float


def idle_supply(pairs: Iterable[tuple[Dispatch, Dispatch]], at_first: Dispatch) -> list[IdleSupply]:
    """The supply that a secure dispatch uses and the setting does not. The dearest is first.

    Each pair has those two dispatches at one demand. MW are counted from `at_first`, the dispatch
    at which the setting first gave way.
    """
    blocks, first_mw = list(_blocks(at_first.model.market)), _supply_by_block(at_first)
    prices = np.abs([block.price for block in blocks])
    idle_mw, is_idle = np.zeros(len(blocks)), np.zeros(len(blocks), bool)
    for secure, given in pairs:
        secure_mw = _supply_by_block(secure)
        idle_mw = np.maximum(idle_mw, secure_mw - first_mw)
        added_mw = secure_mw - np.maximum(_supply_by_block(given), first_mw)
        cost = np.maximum(added_mw, 0.0) * prices
        is_idle |= (added_mw > MW_TOLERANCE) & (cost >= _NOTABLE_COST_SHARE * cost.sum())
    is_idle &= idle_mw >= SAME_MW
    by_offer: dict[tuple[str, str], list[int]] = {}
    for row in is_idle.nonzero()[0].tolist():
        by_offer.setdefault((blocks[row].name, blocks[row].product), []).append(row)
    idle = [
        IdleSupply(
            name=name,
            product=product,
            mw=round_hundredths(idle_mw[rows].sum()),
            price=min(blocks[row].price for row in rows),
        )
        for (name, product), rows in by_offer.items()
    ]
    return sorted(idle, key=lambda supply: -supply.price)


def _supply_by_block(dispatch: Dispatch) -> Floats:
    """Energy, then reserve, then bids. Less of a bid for more demand is more supply."""
    model, values = dispatch.model, dispatch.values
    bid_mw = [block.mw for bid in model.market.bids.values() for block in bid.blocks]
    from_bids = -np.sign(bid_mw) * values[model.bids.blocks]
    return np.concatenate([values[model.energy.blocks], values[model.reserve_blocks], from_bids])


def _blocks(market: Market) -> Iterator[_Block]:
    """In the order of `_supply_by_block`."""
    names, energy, reserve = market.offers.names, market.energy_blocks, market.reserve_blocks
    for offer, price in zip(energy.offer.tolist(), energy.price.tolist(), strict=True):
        yield _Block(names[offer], "energy", price)
    for row, offer in enumerate(reserve.offer.tolist()):
        yield _Block(names[offer], reserve.reserve_class[row], float(reserve.price[row]))
    for bid in market.bids.values():
        yield from (_Block(bid.name, "bid", block.price) for block in bid.blocks)
