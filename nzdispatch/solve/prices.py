"""The price rule: one price from all the valid ones, and the range that it was taken from."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from nzdispatch.market.market import Market
from nzdispatch.market.network import connected
from nzdispatch.market.terms import IslandName
from nzdispatch.market.transfer import transfer_chain
from nzdispatch.model.build import Model
from nzdispatch.solve.lp import unequal_weight
from nzdispatch.solve.margin import Margins, Push, Step, margin_at
from nzdispatch.solve.search import Loaded, Optimum

Product = tuple[IslandName, str]  # an island, and "energy", "fir" or "sir"


class Price(NamedTuple):
    value: float
    span: tuple[float, float] | None  # the lowest and highest valid value, if worked out


class Prices(NamedTuple):
    islands: Mapping[Product, Price]
    nodes: Mapping[str, float]
    pushes: Sequence[Push]  # those by which the rule narrowed the prices down, in order


def apply_price_rule(loaded: Loaded, optima: Sequence[Optimum], with_ranges: bool) -> Prices:
    """The lowest FIR prices, then the lowest SIR prices, then the highest energy prices."""
    model, market = loaded.model, loaded.model.market
    margins = first = Margins(tuple(margin_at(loaded, optimum) for optimum in optima))
    pushes = dict(island_pushes(model))
    ends = _both_ways(first, pushes) if with_ranges or len(optima) > 1 else {}
    prices: dict[Product, Price] = {
        (island, each): Price(0.0, (0.0, math.inf) if with_ranges else None)
        for island in market.islands
        for each in market.reserve_classes
    }
    taken: list[Push] = []
    for product, push in pushes.items():
        span = price_span(*ends[product]) if ends else None
        if span and span[1] - span[0] < 1e-7 and len(margins.each) == 1:
            value = span[0]  # it is unique, so it rules out no other price
        else:
            known = ends.get(product) if margins is first else None
            value, step = _choose(margins, push, product[1] == "energy", known)
            if step is not None:
                margins = step.after()
                taken.append(step.push)
        if span:  # across a non-convex edge, the steps taken so far can lead outside it
            value = min(max(value, span[0]), span[1])
        prices[product] = Price(value, span if with_ranges else None)
    found = Prices(prices, {}, taken)
    return _with_node_prices(model, margins, found) if market.is_network else found


def island_pushes(model: Model) -> Iterator[tuple[Product, Push]]:
    """One more MW to be found of each product, in the rule's order."""
    first_row = len(model.program.cost)
    for each in model.market.reserve_classes:
        for island in model.market.islands:
            if pool := model.island_reserve.get((island, each)):
                yield (island, each), {first_row + pool.row: 1.0}
    for name, section in model.market.islands.items():
        yield (name, "energy"), node_push(model, section.reference, model.balances)


def node_push(model: Model, node: str, served: Container[str]) -> Push:
    first_row, buses = len(model.program.cost), model.market.nodes[node].buses
    rows = ((model.balances.get(bus), share) for bus, share in buses if bus in served and share)
    return {first_row + row: share for row, share in rows if row is not None}


def opposite(push: Push) -> Push:
    return {row: -mw for row, mw in push.items()}


def price_span(less: Step | None, more: Step | None) -> tuple[float, float]:
    """From the saving on the last MW to the cost of the next."""
    last, following = -less.slope if less else -math.inf, more.slope if more else math.inf
    return min(last, following), max(last, following)


def _both_ways(
    margins: Margins, pushes: Mapping[Product, Push]
) -> dict[Product, tuple[Step | None, Step | None]]:
    steps = margins.steps([way for push in pushes.values() for way in (opposite(push), push)])
    return dict(zip(pushes, zip(steps[::2], steps[1::2], strict=True), strict=True))


def _choose(
    margins: Margins, push: Push, highest: bool, known: tuple[Step | None, Step | None] | None
) -> tuple[float, Step | None]:
    """The highest or lowest price still valid; the other end, or zero, where that is unbounded."""
    for more in (highest, not highest):
        step = known[more] if known else margins.steps([push if more else opposite(push)])[0]
        if step is not None:
            return step.slope if more else -step.slope, step
    return 0.0, None


def _with_node_prices(model: Model, margins: Margins, found: Prices) -> Prices:
    """Where a bus's price is still open, it is the cost of the next MW there."""
    market, first_row = model.market, len(model.program.cost)
    served = served_buses(market)
    rows = {bus: first_row + row for bus, row in model.balances.items() if bus in served}
    # Unequal weights, so that no two sets of prices can score the same.
    everywhere = {row: unequal_weight(n) for n, row in enumerate(rows.values())}
    step = margins.steps([everywhere])[0]
    assert step is not None  # any bus can run a deficit
    duals = step.ways[-1][1].solution.duals
    prices = {
        name: sum(share * duals[rows[bus]] for bus, share in node.buses if bus in rows)
        for name, node in market.nodes.items()
    }
    prices |= {
        each.reference: found.islands[name, "energy"].value for name, each in market.islands.items()
    }
    nodes = {name: prices[priced_at(market, name, served)] for name in prices}
    return Prices(found.islands, nodes, [*found.pushes, everywhere])


def served_buses(market: Market) -> set[str]:
    """The buses joined to a load, a bid or a reference node. The others are dead, and priced 0."""
    first = connected(market.buses, (branch.ends for branch in market.branches.values()))
    nodes = [node for node in market.nodes.values() if node.load]
    nodes += [market.nodes[bid.node] for bid in market.bids.values() if bid.blocks]
    used = market.reference_buses | {bus for node in nodes for bus, share in node.buses if share}
    parts = {first[bus] for bus in used}
    return {bus for bus in market.buses if first[bus] in parts}


def priced_at(market: Market, name: str, served: set[str]) -> str:
    """The node whose price `name` takes: its own, unless it is dead and prices are transferred."""

    def is_dead(node: str) -> bool:
        return not any(bus in served and share for bus, share in market.nodes[node].buses)

    if not (market.price_transfer and is_dead(name)):
        return name
    if market.nodes[name].is_live(market.buses):
        return name  # a source must be in the same detached part, where all are dead too
    return next((node for node in transfer_chain(market, name) if not is_dead(node)), name)
