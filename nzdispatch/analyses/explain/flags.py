"""Flags the two outcomes that a setting of the penalties is usually meant to avoid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from nzdispatch.market.market import Market
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.model.labels import Kind, Label
from nzdispatch.results.derived import load_shed, risk_key
from nzdispatch.results.period import OfferResult, PeriodResult
from nzdispatch.solve.breakdown import Move
from nzdispatch.solve.clear import Clearing

LOAD_SHED, RESERVE_SHORT = "load_shed_with_reserve_whole", "reserve_short_with_idle_offer"
FLAG_WORDS = {
    LOAD_SHED: "Load is shed while reserve is kept whole",
    RESERVE_SHORT: "Reserve is left short while an energy offer stands idle",
}

_LEAST_IDLE_MW = 1e-3
_MOST_NAMED = 5  # idle offers, in a flag's message


@dataclass(frozen=True, kw_only=True)
class Flag:
    """An outcome in one island that a penalty setting is usually meant to avoid."""

    flag: str
    island: str
    message: str
    offers: tuple[str, ...] = ()


def flags_of(clearing: Clearing) -> Iterator[Flag]:
    result = clearing.cleared.outline
    for name, island in result.islands.items():
        reserves = island.reserves.values()
        is_short = any(reserve.deficit or reserve.violation for reserve in reserves)
        holds_reserve = any(reserve.cleared or reserve.shared_in for reserve in reserves)
        risk_binds = any(risk.island == name and risk.binding for risk in result.risks)
        if (shed := load_shed(island.energy)) and not is_short and (risk_binds or holds_reserve):
            message = (
                f"{FLAG_WORDS[LOAD_SHED]}: the {name} sheds "
                f"{shed:,.1f} MW, and covers every risk in full."
            )
            yield Flag(flag=LOAD_SHED, island=name, message=message)
        if is_short and (idle := _idle_offers(clearing.market, clearing.result, name)):
            listed = [f"{offer} ({mw:,.1f} MW from ${price:,.2f})" for price, offer, mw in idle]
            more = f" and {len(listed) - _MOST_NAMED} more" if listed[_MOST_NAMED:] else ""
            message = (
                f"Reserve is left short in the {name} while an energy offer stands idle: "
                f"{', '.join(listed[:_MOST_NAMED])}{more}."
            )
            offers = tuple(offer.name for offer in idle)
            yield Flag(flag=RESERVE_SHORT, island=name, message=message, offers=offers)


def bears_on(flag: Flag, island: str, moves: Iterable[Move], market: Market) -> bool:
    """Whether the flag has to do with a price in `island` that these moves make up.

    In a network, shedding behind one line may leave every other price as it was.
    """
    if flag.island == island and (flag.flag == RESERVE_SHORT or not market.is_network):
        return True
    return any(_island_short_of(flag, move.label, market) == flag.island for move in moves)


def _island_short_of(flag: Flag, label: Label, market: Market) -> str | None:
    """The label's island, if it is the kind of shortfall that the flag is about."""
    name = str(label.owner[0])
    if flag.flag == RESERVE_SHORT:
        return name if label.kind in (Kind.DEFICIT, Kind.VIOLATION) else None
    if label.kind is Kind.SHORTAGE:
        return str(market.nodes.island[market.nodes.row_of[name]])
    is_bus_deficit = label.rule == "bus_deficit"
    return str(market.buses.island[market.buses.row_of[name]]) if is_bus_deficit else None


class _IdleOffer(NamedTuple):
    price: float  # of its cheapest block with MW to spare
    name: str
    mw: float


def _idle_offers(market: Market, result: PeriodResult, island: str) -> list[_IdleOffer]:
    """The island's offers that could give more energy, cheapest first."""
    # More from the setter of a binding risk would only add to that risk.
    binding = {risk_key(risk) for risk in result.risks if risk.binding}
    excluded = {name for risk in market.risks if risk.name in binding for name in risk.energy_of}
    for battery in market.batteries:  # one that is charging cannot also generate
        if (result.batteries or {})[battery.name].mode == "charging":
            excluded |= set(battery.generation)
    idle = []
    for name, offer in result.offers.items():
        blocks = offer.blocks["energy"]
        unfilled = [block for block in blocks if block.mw - block.cleared > _LEAST_IDLE_MW]
        if offer.island == island and unfilled and name not in excluded:
            spare_mw = sum(block.mw - block.cleared for block in unfilled)
            if (mw := min(spare_mw, _headroom(market, name, offer))) > _LEAST_IDLE_MW:
                idle.append(_IdleOffer(min(block.price for block in unfilled), name, mw))
    return sorted(idle)


def _headroom(market: Market, name: str, cleared: OfferResult) -> float:
    """How much more energy the offer could give, without giving up any reserve."""
    offers, blocks = market.offers, market.reserve_blocks
    row = offers.row_of[name]
    limits = [offers.energy_limit[row]]
    if offers.has_ramp[row]:
        limits.append(offers.highest[row])
    for reserve_class in market.reserve_classes:
        pairs = zip(blocks.of(row, reserve_class).type, cleared.blocks[reserve_class], strict=True)
        spinning = sum(block.cleared for kind, block in pairs if kind != "il")
        factor = offers.reserve_factor[row, RESERVE_CLASSES.index(reserve_class)]
        limits.append(offers.capacity[row] - factor * spinning)
    return float(min(limits)) - cleared.energy
