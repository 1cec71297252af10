"""Splits each node's price by where it lies: its island's reference price, congestion and losses.

A limit's congestion at a node is its shadow price times its shift factor. That is the MW by which
the limit's flow moves when a MW goes from the reference node to this one, on the grid with no
losses. What congestion does not account for is put down to losses.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.network import Weights
from nzdispatch.market.transfer import price_source_node
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.derived import risk_limit
from nzdispatch.results.rounding import round_money, round_prices
from nzdispatch.solve.clear import Clearing

_ROUNDING = 5e-4  # $/MWh, that may be left of a price by the rounding of its other parts


@dataclass(frozen=True, kw_only=True)
class Congestion:
    """What one limit adds to a node's price, in $/MWh."""

    name: str
    kind: str  # branch, constraint or risk
    adds: float


@dataclass(frozen=True, kw_only=True)
class Location:
    """A node's price as the sum of these. The limit that adds most, of either sign, is first."""

    reference: float
    congestion: tuple[Congestion, ...]
    losses: float


class _FlowLimit(NamedTuple):
    """A limit on a weighted sum of flows."""

    name: LimitName
    price: float  # its shadow price
    flows: Weights


class Locations:
    """Splits the prices of one cleared network."""

    def __init__(self, clearing: Clearing) -> None:
        self._clearing, self._market = clearing, clearing.market
        nodes = self._market.nodes
        self._reference: Ints = np.zeros(len(nodes), int)  # by node
        for name, island in self._market.islands.items():
            self._reference[nodes.island == name] = island.reference
        self._limits = list(_flow_limits(clearing))

    def of(self, node: int) -> Location | None:
        """None if the price has no split, as `why_no_split` says."""
        if not self._has_split[node]:
            return None
        prices = self._clearing.cleared.nodes.price
        by_limit = zip(self._limits, self._adds[:, node].tolist(), strict=True)
        congestion = [
            Congestion(name=limit.name.name, kind=limit.name.kind, adds=adds)
            for limit, adds in by_limit
            if adds
        ]
        congestion.sort(key=lambda limit: (-abs(limit.adds), limit.name))
        reference = float(prices[self._reference[node]])
        rest = prices[node] - reference - sum(limit.adds for limit in congestion)
        losses = round_money(rest) if abs(rest) > _ROUNDING else 0.0
        return Location(reference=reference, congestion=tuple(congestion), losses=losses)

    def why_no_split(self, node: int) -> str | None:
        """As the end of a sentence about the node. None if its price has a split."""
        clearing, names = self._clearing, self._market.nodes.name
        is_dead, is_replaced = clearing.prices.is_node_dead, clearing.settled_prices.is_replaced
        reference = self._reference[node]
        if self._has_split[node]:
            return None
        if (source := price_source_node(self._market, node, is_dead)) != node:
            return f"it is dead, and takes the price of {names[source]}"
        if is_dead[node]:
            return "it is dead"
        if is_replaced[node] or is_replaced[reference]:
            whose = "its" if is_replaced[node] else f"{names[reference]}'s"
            return f"{whose} surplus price is replaced by $0"
        return f"it is cut off from the reference node, {names[reference]}, in whole or in part"

    def greatest_effects(self, among: Flags) -> Iterator[tuple[Congestion, int]]:
        """Each limit that moves a price among these nodes, at the node where it moves one most."""
        for limit, adds in zip(self._limits, self._adds * (among & self._has_split), strict=True):
            if adds[node := int(np.abs(adds).argmax())]:
                kind, name = limit.name
                yield Congestion(name=name, kind=kind, adds=float(adds[node])), node

    @cached_property
    def _has_split(self) -> Flags:
        """By node: whether all its buses are served, and joined by AC lines to its reference."""
        market, shares, reference = self._market, self._market.shares, self._reference
        part = market.ac_parts()[shares.bus]
        has_share = shares.share != 0
        part_of_node = np.zeros(len(market.nodes), int)
        part_of_node[shares.node[has_share]] = part[has_share]
        is_astray = part != part_of_node[reference[shares.node]]
        is_astray |= ~self._clearing.prices.is_bus_served[shares.bus]
        is_sound = ~shares.nodes_with(is_astray & has_share) & shares.nodes_with(has_share)
        is_sound &= ~self._clearing.settled_prices.is_replaced
        has_split: Flags = is_sound & is_sound[reference]
        return has_split

    @cached_property
    def _adds(self) -> Floats:
        """By limit and node, in $/MWh."""
        market, shares = self._market, self._market.shares
        adds = np.zeros((len(self._limits), len(market.nodes)))
        by_bus = _flow_for_an_injection(market, [limit.flows for limit in self._limits])
        for number, limit in enumerate(self._limits):
            moved = sum_by(shares.node, shares.share * by_bus[shares.bus, number], len(adds[0]))
            adds[number] = limit.price * (moved[self._reference] - moved)
        return round_prices(adds)


def _flow_limits(clearing: Clearing) -> Iterator[_FlowLimit]:
    """Each branch, constraint and risk that has a shadow price, and a flow in it."""
    market, flow = clearing.market, clearing.cleared.branches.flow
    flows = {LimitName("constraint", limit.name): limit.flows for limit in market.constraints}
    for risk in market.risks:
        if risk.flows:
            weights = ((branch, risk.factor * weight) for branch, weight in risk.flows)
            flows[risk_limit(risk.name)] = tuple(weights)
    for limit, price in clearing.shadow_prices.items():
        if limit.kind == "branch" and limit.name in market.branches:
            direction = float(np.sign(flow[market.branches.row_of[limit.name]]))
            flows[limit] = ((limit.name, direction),)
        if price and flows.get(limit):
            yield _FlowLimit(limit, price, flows[limit])


def _flow_for_an_injection(market: Market, sums: list[Weights]) -> Floats:
    """By bus and weighted sum of flows: the sum's MW, for a MW put in at that bus.

    The MW is taken out at the first bus of its part of the AC grid, so only the difference between
    two buses has a meaning. The susceptance matrix is symmetric, so one solve gives every bus.
    """
    branches, bus_count = market.branches, len(market.buses)
    susceptance = np.where(branches.is_ac, 1 / branches.reactance, 0.0)
    by_angle = np.zeros((bus_count, len(sums)))  # each sum's MW, for a unit of each bus's angle
    for number, weights in enumerate(sums):
        for name, weight in weights:
            row = branches.row_of[name]
            by_angle[branches.from_bus[row], number] += weight * susceptance[row]
            by_angle[branches.to_bus[row], number] -= weight * susceptance[row]
    by_bus, part = np.zeros_like(by_angle), market.ac_parts()
    for first_bus in np.unique(part[by_angle.any(axis=1)]):
        (buses,) = (part == first_bus).nonzero()
        matrix = _susceptance_matrix(market, buses)
        by_bus[buses[1:]] = np.linalg.solve(matrix[1:, 1:], by_angle[buses[1:]])
    return by_bus


def _susceptance_matrix(market: Market, buses: Ints) -> Floats:
    """Of one part of the AC grid, whose buses are in rising order."""
    branches = market.branches
    is_here = branches.is_ac & np.isin(branches.from_bus, buses)
    start, end = (buses.searchsorted(bus[is_here]) for bus in (branches.from_bus, branches.to_bus))
    susceptance = 1 / branches.reactance[is_here]
    matrix = np.zeros((len(buses), len(buses)))
    for one, other in ((start, end), (end, start)):
        np.add.at(matrix, (one, one), susceptance)
        np.add.at(matrix, (one, other), -susceptance)
    return matrix
