"""What a trip loses, and the reserve that could be called to make it up."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from nzdispatch.inputs.fields import suggest
from nzdispatch.market.market import Market
from nzdispatch.market.network import Weights
from nzdispatch.market.terms import (
    LINK_SETTER,
    MINIMUM_SETTER,
    MW_TOLERANCE,
    IslandName,
    ReserveClass,
    other_island,
)
from nzdispatch.results.derived import nodes_of, northward
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.rounding import round_mw

Provider = Literal["generator", "load"]


class CannotHappenError(Exception):
    """The trip is not possible in this period."""


class Source(NamedTuple):
    """Where MW are lost."""

    buses: Weights
    mw: float
    price: float


class Loss(NamedTuple):
    name: str
    island: IslandName
    sources: tuple[Source, ...]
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
    island: IslandName
    mw: float
    price: float
    is_unpriced: bool = False  # interruptible load with no call price


def loss_of(
    wanted: str,
    mw: float | None,
    market: Market,
    result: PeriodResult,
    bus_prices: Mapping[str, float],
) -> Loss:
    units = {name: (name,) for name in market.offers} | {
        risk.setter: risk.reserve_of
        for risk in market.risks
        if risk.setter != MINIMUM_SETTER and (risk.reserve_of or not risk.counts_link)
    }
    names = [*units, *[LINK_SETTER] * (market.link is not None)]
    name = wanted if wanted in names else {n.lower(): n for n in names}.get(wanted.lower())
    if name is None:
        raise CannotHappenError(
            f"no offer, risk group or link is named '{wanted}'. {suggest(wanted, names)}"
        )
    whole = (
        _plant(name, units[name], market, result)
        if name in units
        else _link(market, result, bus_prices)
    )
    if whole is None or whole.mw <= MW_TOLERANCE:
        raise CannotHappenError(f"{name} is not running, so it cannot trip")
    if mw is not None and mw > whole.mw + MW_TOLERANCE:
        raise CannotHappenError(
            f"{name} gives only {whole.mw:,.6g} MW, so it cannot lose {mw:,.6g} MW"
        )
    share = 1.0 if mw is None else min(mw / whole.mw, 1.0)
    return whole._replace(sources=tuple(s._replace(mw=s.mw * share) for s in whole.sources))


def _plant(
    name: str, members: tuple[str, ...], market: Market, result: PeriodResult
) -> Loss | None:
    nodes, running = (
        nodes_of(result),
        [market.offers[m] for m in members if result.offers[m].energy],
    )
    sources = (
        Source(
            market.nodes[offer.node].buses,
            result.offers[offer.name].energy,
            nodes[offer.node].price,
        )
        for offer in running
    )
    return Loss(name, running[0].island, tuple(sources), members) if running else None


def _link(market: Market, result: PeriodResult, bus_prices: Mapping[str, float]) -> Loss:
    assert market.link is not None
    assert result.hvdc is not None
    sources = []
    for branch, _ in market.link.poles:
        if flow := flow_on(branch.name, result):
            bus = branch.to_bus if flow > 0 else branch.from_bus
            arriving = abs(flow) - branch.loss(flow)
            sources.append(Source(((bus, 1.0),), arriving, bus_prices.get(bus, 0.0)))
    return Loss(LINK_SETTER, other_island(result.hvdc.sender), tuple(sources), ())


def flow_on(pole: str, result: PeriodResult) -> float:
    assert result.hvdc is not None
    return northward(result.hvdc) if result.branches is None else result.branches[pole].flow


def class_called(result: PeriodResult) -> ReserveClass:
    has_sir = any(offer.sir for offer in result.offers.values())
    return "sir" if has_sir or not any(offer.fir for offer in result.offers.values()) else "fir"


def shared_mw(loss: Loss, result: PeriodResult) -> float:
    """What the other island lent. None of it arrives if the link itself is lost."""
    link = result.hvdc
    if (
        link is None
        or not loss.offers
        or (sharing := link.sharing.get(class_called(result))) is None
    ):
        return 0.0
    return (sharing.reverse if link.sender == loss.island else sharing.forward).sent


def merit_order(
    loss: Loss, market: Market, result: PeriodResult, call_price: float | None
) -> list[Call]:
    is_shared = shared_mw(loss, result) > 0
    calls = [
        call
        for name, offer in market.offers.items()
        if name not in loss.offers and (offer.island == loss.island or is_shared)
        for call in _calls(name, market, result, call_price)
    ]
    return sorted(calls, key=lambda call: call.price)


def _calls(
    name: str, market: Market, result: PeriodResult, call_price: float | None
) -> Iterator[Call]:
    offer, cleared, reserve_class = market.offers[name], result.offers[name], class_called(result)
    spinning = 0.0
    for block, used in zip(
        offer.reserve.get(reserve_class, ()), cleared.blocks[reserve_class], strict=True
    ):
        if block.type != "il":
            spinning += used.cleared
        elif used.cleared:
            price = call_price if block.call_price is None else block.call_price
            yield Call(
                offer=name,
                provider="load",
                island=offer.island,
                mw=used.cleared,
                price=price or 0.0,
                is_unpriced=price is None,
            )
    at_node = nodes_of(result)[offer.node].price
    rooms: dict[float, float] = defaultdict(float)
    for offered in cleared.blocks["energy"]:
        rooms[max(offered.price, at_node)] += offered.mw - offered.cleared
    rooms[max(rooms, default=at_node)] = math.inf  # MW beyond the offer take its last block's price
    for price, room in sorted(rooms.items()):
        if mw := round_mw(min(room, spinning)):
            spinning -= mw
            yield Call(
                offer=name,
                provider="generator",
                island=offer.island,
                mw=mw,
                price=price,
            )
