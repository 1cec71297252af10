"""The energy balance at each bus, AC power flow, and security constraints."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nzdispatch.market.market import Market
from nzdispatch.market.network import Branch, Constraint, connected
from nzdispatch.model import labels
from nzdispatch.model.flows import Flow, carry_flow
from nzdispatch.model.program import Expression, Program, Variable
from nzdispatch.reuse import reused


class Wires(NamedTuple):
    """The branches' part of a program. Models share it, so each works on a copy of `program`."""

    program: Program
    flows: Mapping[str, Flow]
    arrivals: Mapping[str, Mapping[int, float]]  # net MW into each bus, by column
    carriers: Sequence[tuple[str, float, float]]  # each flow column's branch, sign and loss ratio


def lay_wires(market: Market) -> Wires:
    return _wires(
        tuple(market.buses),
        tuple(market.branches.values()),
        frozenset(market.reference_buses),
        market.penalties.branch_flow,
        market.open_tranches,
    )


@reused  # most of a real case, and seldom changed by the next period or sweep point
def _wires(
    buses: tuple[str, ...],
    branches: tuple[Branch, ...],
    references: frozenset[str],
    overload_price: float,
    open_tranches: frozenset[str],
) -> Wires:
    lp, flows = Program(), {}
    arrivals: dict[str, dict[int, float]] = {bus: {} for bus in buses}
    lone_pole = sum(branch.reactance is None for branch in branches) == 1
    for branch in branches:
        is_ac = branch.reactance is not None
        flow = flows[branch.name] = carry_flow(
            lp,
            branch,
            overload_price if is_ac else None,
            netted=is_ac or lone_pole,
            is_open=branch.name in open_tranches,
        )
        if branch.from_bus != branch.to_bus:
            for bus in branch.ends:
                arriving = flow.arrival(at_to_end=bus == branch.to_bus).items()
                arrivals[bus].update({column.index: weight for column, weight in arriving})
    lines = [flow for flow in flows.values() if flow.branch.reactance is not None]
    obey_power_flow(lp, buses, references, lines)
    carriers = [
        (n, sign, ratio) for n, flow in flows.items() for _, sign, _, _, ratio in flow.pieces
    ]
    return Wires(lp, flows, arrivals, carriers)


def balance_energy(
    lp: Program,
    market: Market,
    wires: Wires,
    injections: Iterable[tuple[str, Mapping[Variable, float], float]],
) -> dict[str, int]:
    """generation + net flow in + shortage - cleared bids = demand + fixed losses, at each bus.

    `injections` are (node, MW, sign). Returns each bus's row, whose dual is its energy price.
    """
    supply = {bus: dict(weights) for bus, weights in wires.arrivals.items()}
    for name, mw, sign in injections:
        for bus, share in market.nodes[name].buses:
            weights = supply[bus]
            for column, weight in mw.items():
                weights[column.index] = weights.get(column.index, 0.0) + weight * (share * sign)
    demand, references = _bus_demand(market), market.reference_buses
    buses = [bus for bus, weights in supply.items() if weights or demand[bus] or bus in references]
    if (penalty := market.penalties.bus_balance) is not None:
        columns = lp.breaches(_imbalances(buses), penalty)
        for bus, deficit, surplus in zip(buses, columns[::2], columns[1::2], strict=True):
            supply[bus][deficit], supply[bus][surplus] = 1.0, -1.0
    return {bus: lp.balance(supply[bus], demand[bus], "energy_balance", bus) for bus in buses}


@reused
def _imbalances(buses: list[str]) -> list[labels.Breach]:
    rules: tuple[labels.BreachRule, ...] = ("bus_deficit", "bus_surplus")
    return [labels.Breach(rule, bus) for bus in buses for rule in rules]


def _bus_demand(market: Market) -> dict[str, float]:
    demand = dict.fromkeys(market.buses, 0.0)
    for node in market.nodes.values():
        for bus, share in node.buses:
            demand[bus] += share * node.load
    for branch in market.branches.values():
        for bus in branch.ends if branch.fixed_loss else ():
            demand[bus] += branch.fixed_loss / 2
    return demand


def obey_power_flow(
    lp: Program, buses: tuple[str, ...], references: frozenset[str], lines: list[Flow]
) -> None:
    """AC flow = (from angle - to angle) / reactance. Reference buses have angle 0."""
    first = connected(buses, (flow.branch.ends for flow in lines))
    referenced = {first[bus] for bus in references}
    angles = {
        bus: lp.variable(labels.Derived("angle", (bus,)), lower=-math.inf)
        for bus in buses
        # A detached part of the grid is measured from its own first bus.
        if bus not in references and (first[bus] != bus or bus in referenced)
    }
    # Starting from a plain power flow halves the first solve.
    lp.likely_basic += [
        column.index for column in (*angles.values(), *(f.pieces[0][0] for f in lines))
    ]
    for flow in lines:
        branch = flow.branch
        assert branch.reactance is not None
        weights = {column.index: sign for column, sign, _, _, _ in flow.pieces}
        for bus, sign in ((branch.from_bus, -1.0), (branch.to_bus, 1.0)):
            if bus in angles:
                angle = angles[bus].index
                weights[angle] = weights.get(angle, 0.0) + sign / branch.reactance
        lp.balance(weights, 0.0, "power_flow", branch.name)


def limit_security(lp: Program, constraint: Constraint, mw: Expression) -> int:
    """The weighted sum keeps to its limit, or pays the penalty. Returns its row."""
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
    return lp.require(conditions[constraint.sense], "constraint", name)
