"""The price rule, which picks one set of prices where many are valid.

Why a price may not be unique: it is the slope of the least cost against demand, and where the
dispatch is degenerate that cost has a kink. Say demand exactly fills a $10 block, and the next
block is at $50. One MW less saves $10, and one MW more costs $50. Every price from $10 to $50 is an
optimal dual, and that is the price's range. With no kink the two agree, and the price is unique.

Which value the rule picks, in this order, and for the NI before the SI:

1. the lowest FIR price, then the lowest SIR price: what one MW less would save;
2. the highest energy price: what one MW more would cost, which is $50 above;
3. in a network, the highest prices at the other buses, by a fixed weighted sum.

Where an island's price has no such end, it takes the other end, or 0 if it has neither. Each pick
keeps only the duals that agree with it, so a later price may lie inside its own range, and not at
an end. Any fixed order would make the prices the same on every solver. This one reproduces the
published scarcity cases.

`margin` finds each end, by perturbing the product's row. Every optimum that ties counts, not just
the one that the tie rule took: one MW more may be cheapest in the neighbouring range of HVDC flow.
After the rule, `settled_prices` replaces any price that is only the penalty for a surplus.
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
from nzdispatch.market.transfer import dead_bus_prices, dead_nodes, price_source_node, served_buses
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import RhsPerturbation
from nzdispatch.results.derived import breach_mw_by_name
from nzdispatch.results.period import Breach
from nzdispatch.solve.backends.lp import unequal_weight
from nzdispatch.solve.pricing.margin import Derivative, TangentCones, cones_at
from nzdispatch.solve.search.branch_and_bound import Optimum
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import SAME_DUAL

Product = tuple[IslandName, str]  # an island, and "energy", "fir" or "sir"

_Key = TypeVar("_Key")
_LessAndMore = tuple[Derivative | None, Derivative | None]  # for one MW less, and for one more

# A price is a surplus price if it is below zero by this share of the penalty, since losses keep it
# a little off the penalty itself. SPD's own threshold is not published.
SURPLUS_PRICE_SHARE = 0.9


class Price(NamedTuple):
    value: float
    valid_range: tuple[float, float] | None  # lowest and highest, if ranges were asked for


@dataclass(frozen=True, kw_only=True)
class Prices:
    """The prices that the rule picked, and what is needed to explain them."""

    islands: Mapping[Product, Price]
    nodes: Floats
    buses: Floats  # 0 for a bus that has nothing on it, and as a rule for one that is dead
    is_bus_served: Flags  # by bus: it is not dead
    is_node_dead: Flags  # by node
    product_perturbations: Mapping[Product, RhsPerturbation]  # one more MW of each
    rule_perturbations: Sequence[RhsPerturbation]  # those that narrowed the duals down, in order
    cones: Callable[[], TangentCones]  # which allow only the duals that give these prices


class SettledPrices(NamedTuple):
    """The prices that are reported: the rule's, but with each surplus price replaced by $0."""

    nodes: Floats
    buses: Floats
    is_replaced: Flags  # by node


def apply_price_rule(
    loaded: LoadedModel, optima: Sequence[Optimum], dispatch: Floats, with_ranges: bool
) -> Prices:
    """Picks the lowest FIR prices, then the lowest SIR prices, then the highest energy prices."""
    model, market = loaded.model, loaded.model.market
    cones = unnarrowed = cones_at(loaded, optima)
    perturbations = dict(island_perturbations(model, dispatch))
    # Each price's own range, before any other price is fixed.
    unique_prices = {} if with_ranges else _prices_if_all_unique(unnarrowed, perturbations)
    ends = _less_and_more(unnarrowed, perturbations) if with_ranges or len(optima) > 1 else {}
    ranges = {product: price_range(less, more) for product, (less, more) in ends.items()}
    ranges |= {product: (price, price) for product, price in unique_prices.items()}
    # A reserve that nothing offers or needs has no row, and stays at zero.
    island_prices: dict[Product, Price] = {
        (island, reserve_class): Price(0.0, (0.0, math.inf) if with_ranges else None)
        for island in market.islands
        for reserve_class in market.reserve_classes
    }
    rule_perturbations: list[RhsPerturbation] = []
    for product, perturbation in perturbations.items():
        valid_range = ranges.get(product)
        if valid_range and valid_range[1] - valid_range[0] < SAME_DUAL and len(cones.tied) == 1:
            value = valid_range[0]  # it is unique, so it rules out no other price
        else:
            known_ends = ends.get(product) if cones is unnarrowed else None
            value, derivative = _end_of_range(
                cones, perturbation, highest=product[1] == "energy", known_ends=known_ends
            )
            if derivative is not None:
                cones = derivative.narrowed_cones()
                rule_perturbations.append(derivative.perturbation)
        # Between two ranges of HVDC flow no one set of duals holds, so the earlier picks can lead
        # outside this price's own range. The price is then brought back into it.
        if valid_range:
            value = min(max(value, valid_range[0]), valid_range[1])
        island_prices[product] = Price(value, valid_range if with_ranges else None)
    energy_prices = np.array([island_prices[name, "energy"].value for name in market.islands])
    is_served = served_buses_at(model, dispatch)
    prices = Prices(  # with no network, each island is one node and one bus
        islands=island_prices,
        nodes=energy_prices,
        buses=energy_prices,
        is_bus_served=is_served,
        is_node_dead=dead_nodes(market, is_served),
        product_perturbations=perturbations,
        rule_perturbations=rule_perturbations,
        cones=lambda: cones,
    )
    return _with_node_prices(model, cones, prices) if market.is_network else prices


def _end_of_range(
    cones: TangentCones,
    one_more_mw: RhsPerturbation,
    highest: bool,
    known_ends: _LessAndMore | None,
) -> tuple[float, Derivative | None]:
    """The highest or the lowest price that is still valid, and the derivative that gives it.

    If that end is unbounded it takes the other. If both are, it takes zero.
    """
    for is_more in (highest, not highest):
        if known_ends:
            less, more = known_ends
            derivative = more if is_more else less
        else:
            derivative = cones.derivative(one_more_mw if is_more else opposite(one_more_mw))
        if derivative is not None:
            return derivative.slope if is_more else -derivative.slope, derivative
    return 0.0, None


def _with_node_prices(model: Model, cones: TangentCones, prices: Prices) -> Prices:
    """Takes the bus prices that are still open as high as they can be together.

    One perturbation does that, by adding load at every bus. A node's price is the mean of its
    buses' prices, weighted by its shares.
    """
    market, shares = model.market, model.market.shares
    is_priced = prices.is_bus_served & (model.balance_rows != NO_ROW)
    rows = model.matrix.columns + model.balance_rows[is_priced]
    # Unequal weights, so that no two sets of prices can score the same.
    weights = unequal_weight(np.arange(len(rows)))
    load_everywhere = dict(zip(rows.tolist(), weights.tolist(), strict=True))
    derivative = cones.derivative(load_everywhere)
    assert derivative is not None  # any bus can run a deficit
    bus_prices = dead_bus_prices(market, prices.is_bus_served)
    bus_prices[is_priced] = derivative.duals[rows]
    before_transfer = sum_by(shares.node, shares.share * bus_prices[shares.bus], len(market.nodes))
    for name, island in market.islands.items():
        before_transfer[island.reference] = prices.islands[name, "energy"].value
    node_prices = before_transfer.copy()
    if market.price_transfer:
        for node in prices.is_node_dead.nonzero()[0].tolist():
            node_prices[node] = before_transfer[
                price_source_node(market, node, prices.is_node_dead)
            ]
    return replace(
        prices,
        nodes=node_prices,
        buses=bus_prices,
        rule_perturbations=[*prices.rule_perturbations, load_everywhere],
        cones=cache(derivative.narrowed_cones),
    )


def served_buses_at(model: Model, dispatch: Floats) -> Flags:
    return served_buses(model.market, model.energy.mw.at(dispatch))


def island_perturbations(
    model: Model, dispatch: Floats
) -> Iterator[tuple[Product, RhsPerturbation]]:
    """The need for one more MW of each product in each island, in the rule's order."""
    for reserve_class in model.market.reserve_classes:
        for island in model.market.islands:
            if perturbation := _reserve_perturbation(model, island, reserve_class, dispatch):
                yield (island, reserve_class), perturbation
    for name, section in model.market.islands.items():
        yield (name, "energy"), node_perturbation(model, section.reference)


def _reserve_perturbation(
    model: Model, island: IslandName, reserve_class: ReserveClass, dispatch: Floats
) -> RhsPerturbation:
    """The need for one more MW of an island's reserve. It is empty if that reserve has no row.

    Under SPD 16, an island that clears none is priced by its own risks, and not by sharing.
    """
    market, first_row = model.market, model.matrix.columns
    product = island, reserve_class
    if (pool := model.island_reserve.get(product)) is None:
        return {}
    if market.rules == "spd-16" and dispatch[pool.blocks].sum() <= MW_TOLERANCE:
        risk_rows = zip(market.risks, model.risk_cover.rows.tolist(), strict=True)
        return {first_row + row: -1.0 for risk, row in risk_rows if risk.name[:2] == product}
    return {first_row + pool.row: 1.0}


def node_perturbation(model: Model, node: int, is_served: Flags | None = None) -> RhsPerturbation:
    """One more MW of load at a node, shared among its buses. Given `is_served`, only at those."""
    rows = model.balance_rows
    return {
        model.matrix.columns + int(rows[bus]): share
        for bus, share in model.market.shares.of(node)
        if share and rows[bus] != NO_ROW and (is_served is None or is_served[bus])
    }


def opposite(perturbation: RhsPerturbation) -> RhsPerturbation:
    return {row: -mw for row, mw in perturbation.items()}


def price_range(less: Derivative | None, more: Derivative | None) -> tuple[float, float]:
    """A price's valid values: from what one MW less saves, to what one MW more costs.

    An end is infinite if that MW cannot be met. The two are sorted, because a change of sharing
    zone can make the next MW cheaper than the last.
    """
    saving = -less.slope if less else -math.inf
    cost = more.slope if more else math.inf
    return min(saving, cost), max(saving, cost)


def price_ranges(
    loaded: LoadedModel, optima: Sequence[Optimum], perturbations: Mapping[_Key, RhsPerturbation]
) -> dict[_Key, tuple[float, float]]:
    """Each price's own range of valid values, whatever the other prices are."""
    cones = cones_at(loaded, optima)
    if not perturbations:
        return {}
    if unique_prices := _prices_if_all_unique(cones, perturbations):
        return {key: (price, price) for key, price in unique_prices.items()}
    ends = _less_and_more(cones, perturbations)
    return {key: price_range(less, more) for key, (less, more) in ends.items()}


def _prices_if_all_unique(
    cones: TangentCones, perturbations: Mapping[_Key, RhsPerturbation]
) -> dict[_Key, float]:
    """Every price, if all are shown to be unique; and else an empty dict.

    Two solves show that: a sum of the prices with unequal weights is unique only if each price is.
    """
    if len(cones.tied) > 1 or cones.tied[0].boundaries:  # the valid prices are then no convex set
        return {}
    combined: dict[int, float] = defaultdict(float)
    for number, perturbation in enumerate(perturbations.values()):
        for row, mw in perturbation.items():
            combined[row] += mw * float(unequal_weight(number))
    less, more = cones.derivatives([opposite(combined), combined])
    if less is None or more is None or abs(less.slope + more.slope) >= SAME_DUAL:
        return {}
    return {
        key: sum(mw * float(more.duals[row]) for row, mw in perturbation.items())
        for key, perturbation in perturbations.items()
    }


def _less_and_more(
    cones: TangentCones, perturbations: Mapping[_Key, RhsPerturbation]
) -> dict[_Key, _LessAndMore]:
    both_ways: list[RhsPerturbation] = []
    for perturbation in perturbations.values():
        both_ways += [opposite(perturbation), perturbation]
    derivatives = cones.derivatives(both_ways)
    pairs = zip(derivatives[::2], derivatives[1::2], strict=True)
    return dict(zip(perturbations, pairs, strict=True))


def settled_prices(market: Market, prices: Prices, breaches: Iterable[Breach]) -> SettledPrices:
    """SPD's replacement of surplus prices (formulation 15, clause 8.3.6), which vSPD leaves out.

    Nobody settles at a price that is the penalty for a surplus, so it becomes $0. That applies in
    an electrical island that has a surplus, and at a dead node.
    """
    penalty, shares = market.penalties.bus_balance, market.shares
    if not (market.replace_surplus_prices and penalty):
        return SettledPrices(prices.nodes, prices.buses, np.zeros(len(market.nodes), bool))
    has_surplus = market.buses.column_of(breach_mw_by_name(breaches, "bus_surplus")) > 0
    if has_surplus.any():  # then so has every bus of the same electrical island
        ac_part = market.ac_parts()
        has_surplus = flagged(ac_part[has_surplus], len(ac_part))[ac_part]
    applies_at_node = (
        shares.nodes_with(has_surplus[shares.bus] & (shares.share != 0)) | prices.is_node_dead
    )
    threshold = -SURPLUS_PRICE_SHARE * penalty
    is_replaced = applies_at_node & (prices.nodes <= threshold)
    return SettledPrices(
        nodes=np.where(is_replaced, 0.0, prices.nodes),
        buses=np.where(has_surplus & (prices.buses <= threshold), 0.0, prices.buses),
        is_replaced=is_replaced,
    )
