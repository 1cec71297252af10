"""The energy balance at each bus, AC power flow, and security constraints."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Buses, Constraint, grid_parts
from nzdispatch.model.flows import Flows, RowsBySign, carry_flows, limit_open_tranches
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Family, Program, breaches
from nzdispatch.model.sums import Sums, each
from nzdispatch.reuse import reused


class Wires(NamedTuple):
    """The branches' part of a program, which is its start."""

    program: Program
    flows: Flows
    rating_rows: RowsBySign
    angles: Sums  # by bus
    arriving: Sums  # net MW into each bus


def build_network(market: Market) -> Wires:
    references, price = market.reference_buses, market.penalties.branch_flow
    return _wires(market.buses, market.branches, references, price, market.open_tranches)


@reused  # five sixths of a real case's columns, and seldom changed by the next period
def _wires(
    buses: Buses, branches: Branches, references: list[int], price: float, opened: frozenset[str]
) -> Wires:
    """`price` is that of an overload, and the lines that are `opened` have open tranches."""
    lp, is_open = Program(), branches.are(opened)
    flows = carry_flows(lp, branches, price, is_open)
    at_start, at_end = (
        flows.arriving(sign).where(branches.from_bus != branches.to_bus).by(bus, len(buses))
        for sign, bus in ((-1.0, branches.from_bus), (1.0, branches.to_bus))
    )
    rating_rows = limit_open_tranches(lp, branches, is_open, flows)
    angles = add_dc_power_flow(lp, buses, branches, references, flows)
    return Wires(lp, flows, rating_rows, angles, at_start + at_end)


def add_dc_power_flow(
    lp: Program, buses: Buses, branches: Branches, references: list[int], flows: Flows
) -> Sums:
    """AC flow = (from angle - to angle) / reactance. Returns each bus's angle.

    Reference buses have angle 0. A detached part of the grid is measured from its own first bus.
    """
    first = grid_parts(branches, len(buses)).by_ac_lines
    is_zero = first == np.arange(len(buses))
    is_zero[first[references]] = False
    is_zero[references] = True
    family = Family(kind=Kind.DERIVED, rule="angle", lower=-math.inf, where=~is_zero)
    (angle,) = lp.add_columns(buses.names, family)
    if branches.is_ac.any():
        across = each(angle[branches.from_bus]) - each(angle[branches.to_bus])
        law = flows.net - 1 / branches.reactance * across
        lp.add_rows("power_flow", branches.names, law, equal_to=0.0, where=branches.is_ac)
        # Starting from a plain power flow halves the first solve.
        lp.likely_basic += [angle[~is_zero], flows.branch.searchsorted(branches.is_ac.nonzero()[0])]
    return each(angle)


def balance_energy(lp: Program, market: Market, wires: Wires, injected: Sums) -> Ints:
    """generation + net flow in + shortage - cleared bids = demand + fixed losses, at each bus.

    `injected` is by node. Returns each bus's row, whose dual is its energy price. A bus with
    nothing on it has none.
    """
    buses, shares = market.buses, market.shares
    supply = (shares.share * injected[shares.node]).by(shares.bus, len(buses))
    demand = _bus_demand(market)
    is_used = (supply.lengths + wires.arriving.lengths > 0) | (demand != 0)
    is_used[market.reference_buses] = True
    if (penalty := market.penalties.bus_balance) is not None:
        rules = ("bus_deficit", "bus_surplus")
        columns = lp.add_columns(buses.names, *(breaches(r, penalty, where=is_used) for r in rules))
        # With the others, each bus can balance alone. An LP that is infeasible for want of a
        # deferred column can take HiGHS seconds, and end in an error.
        deferred = columns[1][(demand > 0) & ~_may_be_fed(market)]
        lp.let_wait(deferred, until_used=deferred)
        supply += each(columns[0]) - each(columns[1])
    supply += wires.arriving
    return lp.add_rows("energy_balance", buses.names, supply, equal_to=demand, where=is_used)


def _may_be_fed(market: Market) -> Flags:
    """By bus: whether a schedule or a choice could force MW into it, from plant or the link."""
    shares, poles = market.shares, market.branches.where(~market.branches.is_ac)
    traded = np.concatenate([market.offers.node, market.bid_nodes, market.storage_nodes])
    with_plant = shares.bus[flagged(traded.astype(int), len(market.nodes))[shares.node]]
    return flagged(np.concatenate([with_plant, poles.from_bus, poles.to_bus]), len(market.buses))


def _bus_demand(market: Market) -> Floats:
    branches, count = market.branches, len(market.buses)
    demand = market.shares.at_buses(market.nodes.load, count)
    for bus in (branches.from_bus, branches.to_bus):
        demand += sum_by(bus, branches.fixed_loss / 2, count)
    return demand


def limit_security(lp: Program, constraints: Sequence[Constraint], mw: Sums) -> Ints:
    """Each weighted sum keeps to its limit, or pays the penalty. Returns their rows."""
    names = [constraint.name for constraint in constraints]
    limit = np.array([constraint.limit for constraint in constraints])
    penalty = np.array([constraint.penalty for constraint in constraints])
    has_most = np.array([constraint.sense != "at_least" for constraint in constraints], bool)
    has_least = np.array([constraint.sense != "at_most" for constraint in constraints], bool)
    sides = (("over", has_most), ("under", has_least))
    families = (breaches("constraint", penalty, side, where=where) for side, where in sides)
    over, under = lp.add_columns(names, *families)
    least, most = np.where(has_least, limit, -math.inf), np.where(has_most, limit, math.inf)
    eased = mw - each(over) + each(under)
    return lp.add_rows("constraint", names, eased, at_least=least, at_most=most)
