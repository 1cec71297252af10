"""The two outcomes that a penalty setting is usually meant to avoid."""

from collections.abc import Iterator
from dataclasses import dataclass

from nzdispatch.market.market import Market
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.derived import load_shed, risk_key
from nzdispatch.results.period import OfferResult, PeriodResult

_IDLE_MW = 1e-3
_MOST_NAMED = 5
_Idle = tuple[float, str, float]  # price, name and MW


@dataclass(frozen=True, kw_only=True)
class Flag:
    flag: str
    island: str
    message: str
    offers: tuple[str, ...] = ()


def flags(market: Market, result: PeriodResult) -> Iterator[Flag]:
    for name, island in result.islands.items():
        is_short = any(held.deficit or held.violation for held in island.reserves.values())
        binding = [risk for risk in result.risks if risk.island == name and risk.binding]
        is_held = any(held.cleared or held.shared_in for held in island.reserves.values())
        if (shed := load_shed(island.energy)) and not is_short and (binding or is_held):
            message = (
                f"Load is shed while reserve is kept whole: the {name} sheds "
                f"{shed:,.1f} MW, and covers every risk in full."
            )
            yield Flag(flag="load_shed_with_reserve_whole", island=name, message=message)
        if is_short and (idle := _idle_offers(market, result, name)):
            named = [f"{offer} ({mw:,.1f} MW from ${price:,.2f})" for price, offer, mw in idle]
            more = f" and {len(named) - _MOST_NAMED} more" if named[_MOST_NAMED:] else ""
            message = (
                f"Reserve is left short in the {name} while an energy offer stands idle: "
                f"{', '.join(named[:_MOST_NAMED])}{more}."
            )
            flag, offers = "reserve_short_with_idle_offer", tuple(offer for _, offer, _ in idle)
            yield Flag(flag=flag, island=name, message=message, offers=offers)


def _idle_offers(market: Market, result: PeriodResult, island: str) -> list[_Idle]:
    """Cheapest first. More from a binding setter would only add to its risk."""
    binding = {risk_key(r) for r in result.risks if r.binding}
    setters = {name for risk in market.risks if risk.name in binding for name in risk.energy_of}
    for battery in market.batteries:  # one that is charging cannot also generate
        if (result.batteries or {})[battery.name].mode == "charging":
            setters |= set(battery.generation)
    idle = []
    for name, offer in result.offers.items():
        left = [b for b in offer.blocks["energy"] if b.mw - b.cleared > _IDLE_MW]
        if offer.island == island and left and name not in setters:
            offered = sum(block.mw - block.cleared for block in left)
            if (mw := min(offered, _headroom(market, name, offer))) > _IDLE_MW:
                idle.append((min(block.price for block in left), name, mw))
    return sorted(idle)


def _headroom(market: Market, name: str, cleared: OfferResult) -> float:
    """How much more energy the offer could give, without giving up any reserve."""
    offers, blocks, row = market.offers, market.reserve_blocks, market.offers.row_of[name]
    limits = [offers.energy_limit[row], *([offers.highest[row]] if offers.has_ramp[row] else [])]
    for reserve_class in market.reserve_classes:
        pairs = zip(blocks.of(row, reserve_class).type, cleared.blocks[reserve_class], strict=True)
        spinning = sum(block.cleared for kind, block in pairs if kind != "il")
        factor = offers.reserve_factor[row, RESERVE_CLASSES.index(reserve_class)]
        limits.append(offers.capacity[row] - factor * spinning)
    return float(min(limits)) - cleared.energy
