"""The energy balance at each bus, AC power flow, and security constraints."""

import math
from collections.abc import Iterable, Mapping

from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint, connected
from nzdispatch.model.flows import Flow
from nzdispatch.model.program import Expression, Kind, Program, Variable, add_to, equals


def balance_energy(
    lp: Program,
    market: Market,
    injections: Iterable[tuple[str, Expression, float]],
    flows: Iterable[Flow],
) -> dict[str, int]:
    """generation + net flow in + shortage - cleared bids = demand + fixed losses, at each bus.

    `injections` are (node, MW, sign). Returns each bus's row, whose dual is its energy price.
    """
    supply: dict[str, dict[Variable, float]] = {bus: {} for bus in market.buses}
    for flow in flows:
        if flow.branch.from_bus != flow.branch.to_bus:
            supply[flow.branch.from_bus].update(flow.arrival(at_to_end=False))
            supply[flow.branch.to_bus].update(flow.arrival(at_to_end=True))
    for name, mw, sign in injections:
        for bus, share in market.nodes[name].buses:
            add_to(supply[bus], mw, share * sign)
    demand, references = _bus_demand(market), market.reference_buses
    rows = {}
    for bus, weights in supply.items():
        if weights or demand[bus] or bus in references:
            if (penalty := market.penalties.bus_balance) is not None:
                weights[lp.breach("bus_deficit", bus, penalty)] = 1.0
                weights[lp.breach("bus_surplus", bus, penalty)] = -1.0
            rows[bus] = lp.require(equals(weights, demand[bus]), ("energy_balance", bus))
    return rows


def _bus_demand(market: Market) -> dict[str, float]:
    demand = dict.fromkeys(market.buses, 0.0)
    for node in market.nodes.values():
        for bus, share in node.buses:
            demand[bus] += share * node.load
    for branch in market.branches.values():
        demand[branch.from_bus] += branch.fixed_loss / 2
        demand[branch.to_bus] += branch.fixed_loss / 2
    return demand


def obey_power_flow(lp: Program, market: Market, flows: Iterable[Flow]) -> None:
    """AC flow = (from angle - to angle) / reactance. Reference buses have angle 0."""
    lines = [flow for flow in flows if flow.branch.reactance is not None]
    first = connected(market.buses, (flow.branch for flow in lines))
    references = market.reference_buses
    referenced = {first[bus] for bus in references}
    angles = {
        bus: lp.variable((Kind.DERIVED, "angle", bus), lower=-math.inf)
        for bus in market.buses
        # A detached part of the grid is measured from its own first bus.
        if bus not in references and (first[bus] != bus or bus in referenced)
    }
    for flow in lines:
        branch = flow.branch
        assert branch.reactance is not None
        weights = {column: sign for column, sign, _, _, _ in flow.pieces}
        for bus, sign in ((branch.from_bus, -1.0), (branch.to_bus, 1.0)):
            if bus in angles:
                weights[angles[bus]] = weights.get(angles[bus], 0.0) + sign / branch.reactance
        lp.require(equals(weights, 0.0), ("power_flow", branch.name))


def limit_security(lp: Program, constraint: Constraint, mw: Expression) -> None:
    """The weighted sum keeps to its limit, or pays the penalty."""
    name = constraint.name
    if constraint.sense != "at_least":
        mw = mw - lp.breach("constraint", name, constraint.penalty, "over")
    if constraint.sense != "at_most":
        mw = mw + lp.breach("constraint", name, constraint.penalty, "under")
    conditions: Mapping[str, Expression] = {
        "at_most": mw <= constraint.limit,
        "at_least": mw >= constraint.limit,
        "equal": mw == constraint.limit,
    }
    lp.require(conditions[constraint.sense], ("constraint", name))
