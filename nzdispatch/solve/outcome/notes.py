"""Warnings about a result that is right by the rules, but may not be what its reader expects."""

from collections.abc import Iterable, Iterator

from nzdispatch.market.market import Market
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.solve.pricing.prices import SURPLUS_PRICE_SHARE, SettledPrices
from nzdispatch.solve.tolerances import NOTABLE_MW
from nzdispatch.text import first_few

# A page looks for these phrases, to tell the warnings that move dollars.
LOAD_DROPPED = "so that load is dropped"
RELAXED_RESULT = "so this is the relaxed result"
PRICE_REPLACED = "so it is replaced by $0"

_MOST_BRANCHES_NAMED = 3
_MOST_NODES_NAMED = 8


def notes_on(market: Market, cleared: ClearedMarket, settled: SettledPrices) -> Iterator[str]:
    if market.is_network:
        yield from _excess_losses(market, cleared)
        yield from _shed_interruptible_load(market, cleared)
        yield from _offsetting_dead_nodes(cleared)
        yield from _replaced_prices(market, settled)


def note_on_transfer(before: Market, after: Market, changed_nodes: Iterable[int]) -> str:
    rise = after.nodes.load - before.nodes.load
    moves = (f"{before.nodes.name[node]} {rise[node]:+.3f} MW" for node in changed_nodes)
    note = f"shortfall transfer changed demand: {', '.join(moves)}"
    if (dropped := -rise.sum()) > NOTABLE_MW:
        note += (
            f". No other node can take {dropped:,.3f} MW, {LOAD_DROPPED}: it pays "
            "nothing, and counts as neither shed nor disconnected. If an outage really cuts it "
            "off, set shortfall_transfer=false"
        )
    return note


def _excess_losses(market: Market, cleared: ClearedMarket) -> Iterator[str]:
    branches, cleared_branches = market.branches, cleared.branches
    excess_mw = cleared_branches.loss - branches.fixed_loss - branches.loss(cleared_branches.flow)
    (rows,) = ((excess_mw > NOTABLE_MW) & (cleared_branches.loss != 0)).nonzero()
    excess = dict(zip(branches.name[rows], excess_mw[rows].tolist(), strict=True))
    if not (names := sorted(excess)):
        return
    total = sum(excess.values())
    if not market.has_circulation:
        where = f"{names[0]} and {len(names) - 1} more branches" if names[1:] else names[0]
        yield (
            f"a negative price draws {total:.4f} MW of non-physical loss on {where}, as it does "
            "in vSPD. To remove it, set physical_ac_losses=true"
        )
        return
    largest = sorted(names, key=lambda name: -excess[name])[:_MOST_BRANCHES_NAMED]
    where = ", ".join(f"{name} ({excess[name]:,.1f} MW)" for name in largest)
    limit = "the time limit" if market.hit_time_limit else "the limit on that search"
    yield (
        f"circulating flows could not be removed within {limit}, {RELAXED_RESULT}, as in vSPD. "
        f"They burn {total:,.1f} MW on {len(names)} branches, most on {where}. "
        "The usual cause is plant that offers at $0 or less, or that ramp rates keep running, "
        "with too little demand or line capacity to take its energy. To try for longer, "
        "set NZDISPATCH_TIME_LIMIT"
    )


def _replaced_prices(market: Market, settled: SettledPrices) -> Iterator[str]:
    if names := sorted(market.nodes.name[settled.is_replaced]):
        yield (
            f"the price at {first_few(names, _MOST_NODES_NAMED)} is a penalty for a surplus, "
            f"{PRICE_REPLACED}, as in SPD but not vSPD. SPD's threshold is not published: "
            f"ours is {SURPLUS_PRICE_SHARE:.0%} of the penalty. To keep the price, set "
            "replace_surplus_prices=false"
        )


def _offsetting_dead_nodes(cleared: ClearedMarket) -> Iterator[str]:
    disconnected = cleared.nodes.disconnected
    load = disconnected[disconnected > 0].sum()
    generation = -disconnected[disconnected < 0].sum()
    if min(load, generation) > NOTABLE_MW:
        yield (
            f"dead nodes lose {load:,.1f} MW of load, and {generation:,.1f} MW of negative demand "
            "(embedded generation). What is reported as disconnected is the first less the second"
        )


def _shed_interruptible_load(market: Market, cleared: ClearedMarket) -> Iterator[str]:
    """An offer at a node that is cut off is left out, because it has had a warning already."""
    offers, blocks, nodes = market.offers, market.reserve_blocks, cleared.nodes
    is_shed = (nodes.load > MW_TOLERANCE) & (nodes.load <= nodes.shortage + MW_TOLERANCE)
    reserve_mw = cleared.blocks.cleared[cleared.blocks.product != "energy"]
    interruptible_mw = reserve_mw * ~blocks.is_spinning
    for offer in (is_shed[offers.node] & ~offers.is_cut_off).nonzero()[0].tolist():
        for reserve_class in market.reserve_classes:
            is_in_offer = (blocks.offer == offer) & (blocks.reserve_class == reserve_class)
            if mw := interruptible_mw[is_in_offer].sum():
                yield (
                    f"all the load at {nodes.name[offers.node[offer]]} is shed, yet "
                    f"{offers.name[offer]} sells {mw:,.1f} MW of it as interruptible "
                    f"{reserve_class.upper()}, as it can in vSPD. If it could not, remove the offer"
                )
