"""What a trip loses, and the reserve that could be called to make it up."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.market import terms
from nzdispatch.market.market import Market
from nzdispatch.results.derived import nodes_of, northward, shared_by
from nzdispatch.results.period import OfferResult, PeriodResult, StorageResult
from nzdispatch.results.rounding import round_mw

Provider = Literal["generator", "load"]


class CannotHappenError(Exception):
    """The trip is not possible in this period."""


class LostSupply(NamedTuple):
    """Where MW are lost."""

    buses: Sequence[tuple[int, float]]  # each with its share
    mw: float
    price: float


class Loss(NamedTuple):
    name: str
    island: terms.IslandName
    sources: tuple[LostSupply, ...]
    offers: tuple[str, ...]  # that tripped. None did, if it is the link

    @property
    def mw(self) -> float:
        return sum(source.mw for source in self.sources)

    @property
    def price(self) -> float:
        return sum(source.mw * source.price for source in self.sources) / self.mw


@dataclass(frozen=True, kw_only=True)
class Call:
    """MW of cleared reserve, at what they would be paid for each MWh."""

    offer: str
    provider: Provider
    island: terms.IslandName
    mw: float
    price: float
    is_unpriced: bool = False  # interruptible load with no call price


def loss_of(
    wanted: str, mw: float | None, market: Market, result: PeriodResult, bus_prices: Floats
) -> Loss:
    units = {name: (name,) for name in market.offers.names} | {
        risk.setter: risk.reserve_of
        for risk in market.risks
        if risk.setter != terms.MINIMUM_SETTER and (risk.reserve_of or not risk.counts_link)
    }
    names = [*units] if market.link is None else [*units, terms.LINK_SETTER]
    if (name := in_any_case(wanted, names)) is None:
        nearest = suggest(wanted, names)
        raise CannotHappenError(f"no offer, risk group or link is named '{wanted}'. {nearest}")
    if name in units:
        whole = _plant(name, units[name], market, result)
    else:
        whole = _link(market, result, bus_prices)
    if whole is None or whole.mw <= terms.MW_TOLERANCE:
        raise CannotHappenError(f"{name} is not running, so it cannot trip")
    if mw is not None and mw > whole.mw + terms.MW_TOLERANCE:
        message = f"{name} gives only {whole.mw:,.6g} MW, so it cannot lose {mw:,.6g} MW"
        raise CannotHappenError(message)
    share = 1.0 if mw is None else min(mw / whole.mw, 1.0)
    return whole._replace(sources=tuple(s._replace(mw=s.mw * share) for s in whole.sources))


def _plant(
    name: str, members: tuple[str, ...], market: Market, result: PeriodResult
) -> Loss | None:
    offers, nodes = market.offers, list(nodes_of(result).values())
    if not (running := [member for member in members if result.offers[member].energy]):
        return None
    sources = (
        LostSupply(market.shares.of(node), result.offers[member].energy, nodes[node].price)
        for member, node in zip(running, offers.node[offers.rows_of(running)].tolist(), strict=True)
    )
    return Loss(name, offers.island[offers.row_of[running[0]]], tuple(sources), members)


def _link(market: Market, result: PeriodResult, bus_prices: Floats) -> Loss:
    assert market.link is not None
    assert result.hvdc is not None
    sources = []
    for pole in market.link.poles:
        if flow := flow_on(pole.name, result):
            ends = market.branches.to_bus if flow > 0 else market.branches.from_bus
            bus = int(ends[market.branches.row_of[pole.name]])
            received = abs(flow) - pole.loss(flow)
            sources.append(LostSupply([(bus, 1.0)], received, float(bus_prices[bus])))
    return Loss(terms.LINK_SETTER, terms.other_island(result.hvdc.sender), tuple(sources), ())


def flow_on(pole: str, result: PeriodResult) -> float:
    assert result.hvdc is not None
    return northward(result.hvdc) if result.branches is None else result.branches[pole].flow


def class_called(result: PeriodResult) -> terms.ReserveClass:
    held: list[OfferResult | StorageResult] = [
        *result.offers.values(),
        *(result.storage or {}).values(),
    ]
    return "sir" if any(own.sir for own in held) or not any(own.fir for own in held) else "fir"


def shared_mw(loss: Loss, result: PeriodResult) -> float:
    """What the other island lent. None of it arrives if the link itself is lost."""
    sent, _ = shared_by(result.hvdc, terms.other_island(loss.island), class_called(result))
    return sent if loss.offers else 0.0


def merit_order(
    loss: Loss, market: Market, result: PeriodResult, call_price: float | None, hours: float
) -> list[Call]:
    is_shared = shared_mw(loss, result) > 0
    calls = [
        call
        for name, offer in result.offers.items()
        if name not in loss.offers and (offer.island == loss.island or is_shared)
        for call in _calls(name, market, result, call_price)
    ]
    calls += (
        own for own in _of_storage(market, result, hours) if own.island == loss.island or is_shared
    )
    return sorted(calls, key=lambda call: call.price)


def _of_storage(market: Market, result: PeriodResult, hours: float) -> Iterator[Call]:
    """As a generator whose offer is the value of its stored energy, plus its cycle cost.

    It can stop charging, and discharge what the least that it holds in the period would last for.
    """
    for battery in market.storage:
        own = (result.storage or {})[battery.name]
        lasting = min(battery.state.before, battery.state.after) / hours
        most = own.charge + max(lasting - own.discharge, 0.0)
        if mw := round_mw(min(getattr(own, class_called(result)), most)):
            at_node = nodes_of(result)[own.node or own.island].price
            name, price = battery.path, max(own.value + battery.cycle_cost, at_node)
            yield Call(offer=name, provider="generator", island=battery.island, mw=mw, price=price)


def _calls(
    name: str, market: Market, result: PeriodResult, call_price: float | None
) -> Iterator[Call]:
    row, cleared = market.offers.row_of[name], result.offers[name]
    reserve_class = class_called(result)
    blocks = market.reserve_blocks.of(row, reserve_class)
    call, spinning = partial(Call, offer=name, island=market.offers.island[row]), 0.0
    prices = [call_price if math.isnan(own) else own for own in blocks.call_price.tolist()]
    for kind, price, used in zip(blocks.type, prices, cleared.blocks[reserve_class], strict=True):
        if kind != "il":
            spinning += used.cleared
        elif mw := used.cleared:
            yield call(provider="load", mw=mw, price=price or 0.0, is_unpriced=price is None)
    at_node = nodes_of(result)[cleared.node or cleared.island].price
    rooms: dict[float, float] = defaultdict(float)
    for offered in cleared.blocks["energy"]:
        rooms[max(offered.price, at_node)] += offered.mw - offered.cleared
    rooms[max(rooms, default=at_node)] = math.inf  # MW beyond the offer take its last block's price
    for price, room in sorted(rooms.items()):
        if mw := round_mw(min(room, spinning)):
            spinning -= mw
            yield call(provider="generator", mw=mw, price=price)
