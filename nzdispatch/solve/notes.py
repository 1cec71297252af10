"""What a reader should know of a result, beyond its figures."""

from collections.abc import Iterator, Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.results.period import PeriodResult
from nzdispatch.solve.tolerances import CHEAP_PRICE, NOTABLE_MW

_MOST_NAMED = 3


def notes_on(
    market: Market, result: PeriodResult, bus_prices: Mapping[str, float], hit_time_limit: bool
) -> Iterator[str]:
    """Only a bus with next to no price, or a negative one, can draw more than the physical loss."""
    if result.breaches or min(bus_prices.values(), default=0.0) < CHEAP_PRICE:
        yield from _excess_losses(market, result, hit_time_limit)
    yield from _shed_interruptible_load(market, result)


def _excess_losses(market: Market, result: PeriodResult, hit_time_limit: bool) -> Iterator[str]:
    excess = {
        name: cleared.loss - branch.fixed_loss - branch.loss(cleared.flow)
        for name, cleared in (result.branches or {}).items()
        if cleared.loss and (branch := market.branches[name])
    }
    if not (names := [name for name, mw in excess.items() if mw > NOTABLE_MW]):
        return
    total = sum(excess[name] for name in names)
    if not market.has_circulation:
        where = f"{names[0]} and {len(names) - 1} more branches" if names[1:] else names[0]
        yield (
            f"a negative price draws {total:.4f} MW of non-physical loss on {where}, as it does "
            "in vSPD. To remove it, set physical_ac_losses=true"
        )
        return
    largest = sorted(names, key=lambda name: -excess[name])[:_MOST_NAMED]
    where = ", ".join(f"{name} ({excess[name]:,.1f} MW)" for name in largest)
    limit = "the time limit" if hit_time_limit else "the limit on that search"
    yield (
        f"circulating flows could not be removed within {limit}, so this is the relaxed "
        f"result, as in vSPD. They burn {total:,.1f} MW on {len(names)} branches, most on {where}. "
        "The usual cause is plant that ramp rates keep running, with too little demand or line "
        "capacity to take its energy. To try for longer, "
        "set NZDISPATCH_TIME_LIMIT"
    )


def _shed_interruptible_load(market: Market, result: PeriodResult) -> Iterator[str]:
    """That of a node which is cut off has had its warning already."""
    for name, offer in market.offers.items() if result.nodes else ():
        node = (result.nodes or {})[offer.node]
        if offer.is_cut_off or not MW_TOLERANCE < node.load <= node.shortage + MW_TOLERANCE:
            continue
        for reserve_class, offered in offer.reserve.items():
            pairs = zip(offered, result.offers[name].blocks[reserve_class], strict=True)
            if mw := sum(cleared.cleared for block, cleared in pairs if block.type == "il"):
                yield (
                    f"all the load at {offer.node} is shed, yet {name} sells {mw:,.1f} MW of it as "
                    f"interruptible {reserve_class.upper()}, as it can in vSPD. If it could not, "
                    "remove the offer"
                )
