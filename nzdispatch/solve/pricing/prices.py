"""The price rule: of all the optimal duals, the lexicographically first.

A degenerate dispatch has many valid sets of prices. The rule takes the products in a fixed order.
For each, it pushes that product's row by a MW (see `margin`): the next MW costs its highest
valid price, and the last MW saves its lowest. It takes one end, and `Step.after` then keeps
only the duals that give that end, so later prices agree with earlier ones.

Any fixed order would make the prices the same on every solver. This one, with reserve at its lowest
and energy at its highest, is the one that reproduces the published scarcity cases. The NI always
comes before the SI. Every optimum that ties counts, not just the one that the tie rule took: one MW
more may be cheapest in the neighbouring range of HVDC flow.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.terms import MW_TOLERANCE, IslandName, ReserveClass
from nzdispatch.market.transfer import dead_bus_prices, dead_nodes, priced_at, served_buses
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import RhsPerturbation
from nzdispatch.results.derived import broken_mw
from nzdispatch.results.period import Breach
from nzdispatch.solve.backends.lp import unequal_weight
from nzdispatch.solve.pricing.margin import Margins, Step, margins_at
from nzdispatch.solve.search.branch_and_bound import Optimum
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import SAME_DUAL

Product = tuple[IslandName, str]  # an island, and "energy", "fir" or "sir"


_Key = TypeVar("_Key")
_Ends = tuple[Step | None, Step | None]  # for one MW less, and one more

# Losses keep a price a little off the penalty. SPD's own threshold is not published.
SHARE_OF_THE_PENALTY = 0.9


class Price(NamedTuple):
    value: float
    span: tuple[float, float] | None  # the lowest and highest valid value, if worked out


@dataclass(frozen=True, kw_only=True)
class Prices:
    islands: Mapping[Product, Price]
    nodes: Floats
    pushes: Sequence[RhsPerturbation]  # those by which the rule narrowed the prices down, in order
    products: Mapping[Product, RhsPerturbation]  # one more MW of each
    served: Flags  # the buses that are not dead
    dead: Flags  # by node
    buses: Floats  # 0 for one that has nothing on it, and as a rule for one that is dead
    margins: Callable[[], Margins]  # the moves that are open once every price is fixed


def apply_price_rule(
    loaded: LoadedModel, optima: Sequence[Optimum], dispatch: Floats, with_ranges: bool
) -> Prices:
    """The lowest FIR prices, then the lowest SIR prices, then the highest energy prices."""
    model, market = loaded.model, loaded.model.market
    margins = unnarrowed = margins_at(loaded, optima)
    pushes = dict(island_pushes(model, dispatch))
    # Each price's own range, before any other price is fixed.
    unique = {} if with_ranges else _unique_prices(unnarrowed, pushes)
    ends = _both_ways(unnarrowed, pushes) if with_ranges or optima[1:] else {}
    prices: dict[Product, Price] = {
        (island, reserve_class): Price(0.0, (0.0, math.inf) if with_ranges else None)
        for island in market.islands
        for reserve_class in market.reserve_classes
    }  # a reserve that nothing offers or needs has no row, and stays at zero
    taken: list[RhsPerturbation] = []
    for product, push in pushes.items():
        span, is_energy = price_span(*ends[product]) if ends else None, product[1] == "energy"
        span = (unique[product], unique[product]) if unique else span
        if span and span[1] - span[0] < SAME_DUAL and len(margins.tied) == 1:
            value = span[0]  # it is unique, so it rules out no other price
        else:
            known = ends.get(product) if margins is unnarrowed else None
            value, step = _end_of_range(margins, push, highest=is_energy, known=known)
            if step is not None:
                margins = step.after()  # only the duals that give this price are left
                taken.append(step.push)
        # Between two ranges of HVDC flow no one set of duals holds, so the earlier steps can lead
        # outside this price's own range. The range then has the last word.
        if span:
            value = min(max(value, span[0]), span[1])
        prices[product] = Price(value, span if with_ranges else None)
    at_islands = np.array([prices[name, "energy"].value for name in market.islands])
    served = served_at(model, dispatch)
    found = Prices(
        islands=prices,
        nodes=at_islands,
        pushes=taken,
        products=pushes,
        served=served,
        dead=dead_nodes(market, served),
        buses=at_islands,
        margins=lambda: margins,
    )
    return _with_node_prices(model, margins, found) if market.is_network else found


def served_at(model: Model, dispatch: Floats) -> Flags:
    return served_buses(model.market, model.energy.mw.at(dispatch))


def island_pushes(model: Model, dispatch: Floats) -> Iterator[tuple[Product, RhsPerturbation]]:
    """One more MW to be found of each product, in the rule's order."""
    for reserve_class in model.market.reserve_classes:
        for island in model.market.islands:
            if push := _reserve_push(model, island, reserve_class, dispatch):
                yield (island, reserve_class), push
    for name, section in model.market.islands.items():
        yield (name, "energy"), node_push(model, section.reference)


def _reserve_push(
    model: Model, island: IslandName, reserve_class: ReserveClass, dispatch: Floats
) -> RhsPerturbation:
    """Under SPD 16, an island that clears none is priced by its own risks, and not by sharing."""
    market, first_row, where = model.market, model.matrix.columns, (island, reserve_class)
    if (pool := model.island_reserve.get(where)) is None:
        return {}
    if market.rules == "spd-16" and dispatch[pool.blocks].sum() <= MW_TOLERANCE:
        risks = zip(market.risks, model.covers.rows.tolist(), strict=True)
        return {first_row + row: -1.0 for risk, row in risks if risk.name[:2] == where}
    return {first_row + pool.row: 1.0}


def node_push(model: Model, node: int, served: Flags | None = None) -> RhsPerturbation:
    """One more MW of load, at those of the node's buses that are `served`; or at them all."""
    rows = model.balance_rows
    return {
        model.matrix.columns + int(rows[bus]): share
        for bus, share in model.market.shares.of(node)
        if share and rows[bus] != NO_ROW and (served is None or served[bus])
    }


def opposite(push: RhsPerturbation) -> RhsPerturbation:
    return {row: -mw for row, mw in push.items()}


def price_span(less: Step | None, more: Step | None) -> tuple[float, float]:
    """From the saving on the last MW to the cost of the next."""
    last, following = -less.slope if less else -math.inf, more.slope if more else math.inf
    return min(last, following), max(last, following)


def price_spans(
    loaded: LoadedModel, optima: Sequence[Optimum], pushes: Mapping[_Key, RhsPerturbation]
) -> dict[_Key, tuple[float, float]]:
    """Each price's own range of valid values, whatever the other prices are."""
    margins = margins_at(loaded, optima)
    if not pushes or (unique := _unique_prices(margins, pushes)):
        return {key: (unique[key], unique[key]) for key in pushes}
    return {key: price_span(*ends) for key, ends in _both_ways(margins, pushes).items()}


def _unique_prices(margins: Margins, pushes: Mapping[_Key, RhsPerturbation]) -> dict[_Key, float]:
    """All of them, if they are all unique; and else none. One push of them all shows which."""
    if margins.tied[1:] or margins.tied[0].edges:  # the valid prices are then no convex set
        return {}
    together: dict[int, float] = defaultdict(float)
    for number, push in enumerate(pushes.values()):
        for row, mw in push.items():
            together[row] += mw * float(unequal_weight(number))
    less, more = margins.steps([opposite(together), together])
    if less is None or more is None or abs(less.slope + more.slope) >= SAME_DUAL:
        return {}
    return {
        product: sum(mw * float(more.duals[row]) for row, mw in push.items())
        for product, push in pushes.items()
    }


def _both_ways(margins: Margins, pushes: Mapping[_Key, RhsPerturbation]) -> dict[_Key, _Ends]:
    steps = margins.steps([way for push in pushes.values() for way in (opposite(push), push)])
    return dict(zip(pushes, zip(steps[::2], steps[1::2], strict=True), strict=True))


def _end_of_range(
    margins: Margins, push: RhsPerturbation, highest: bool, known: _Ends | None
) -> tuple[float, Step | None]:
    """The highest or lowest price still valid; the other end, or zero, where that is unbounded."""
    for more in (highest, not highest):
        step = known[more] if known else margins.steps([push if more else opposite(push)])[0]
        if step is not None:
            return step.slope if more else -step.slope, step
    return 0.0, None


def _with_node_prices(model: Model, margins: Margins, found: Prices) -> Prices:
    """Bus prices that are still open are taken as high as they can be together, by one push."""
    market, shares = model.market, model.market.shares
    is_priced = found.served & (model.balance_rows != NO_ROW)
    rows = model.matrix.columns + model.balance_rows[is_priced]
    # Unequal weights, so that no two sets of prices can score the same.
    weights = unequal_weight(np.arange(len(rows)))
    everywhere = dict(zip(rows.tolist(), weights.tolist(), strict=True))
    step = margins.steps([everywhere])[0]
    assert step is not None  # any bus can run a deficit
    buses = dead_bus_prices(market, found.served)
    buses[is_priced] = step.duals[rows]
    own = sum_by(shares.node, shares.share * buses[shares.bus], len(market.nodes))
    for name, island in market.islands.items():
        own[island.reference] = found.islands[name, "energy"].value
    nodes = own.copy()
    for node in found.dead.nonzero()[0].tolist() if market.price_transfer else ():
        nodes[node] = own[priced_at(market, node, found.dead)]
    pushes = [*found.pushes, everywhere]
    return replace(found, nodes=nodes, pushes=pushes, buses=buses, margins=cache(step.after))


#: SPD's replacement of surplus prices (formulation 15, clause 8.3.6), which vSPD leaves out.  A
#: price that is the penalty for a surplus is no price that anyone settles at, so it becomes $0.
class SettledPrices(NamedTuple):
    nodes: Floats
    buses: Floats
    is_replaced: Flags  # by node


def settled_prices(
    market: Market, prices: Prices, breaches: Iterable[Breach] | None
) -> SettledPrices:
    """It applies in an electrical island that has a surplus, and at a dead node."""
    penalty, shares = market.penalties.bus_balance, market.shares
    if not (market.replace_surplus_prices and penalty):
        return SettledPrices(prices.nodes, prices.buses, np.zeros(len(market.nodes), bool))
    has_surplus = market.buses.column_of(broken_mw(breaches, "bus_surplus")) > 0
    if has_surplus.any():
        part = market.ac_parts()
        has_surplus = flagged(part[has_surplus], len(part))[part]
    at_nodes = shares.nodes_with(has_surplus[shares.bus] & (shares.share != 0)) | prices.dead
    highest = -SHARE_OF_THE_PENALTY * penalty
    is_replaced = at_nodes & (prices.nodes <= highest)
    return SettledPrices(
        nodes=np.where(is_replaced, 0.0, prices.nodes),
        buses=np.where(has_surplus & (prices.buses <= highest), 0.0, prices.buses),
        is_replaced=is_replaced,
    )
