"""The energy balance at each bus, DC power flow on the AC lines, and security constraints."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Buses, Constraint, grid_parts
from nzdispatch.model.flows import Flows, RowsBySign, add_branch_flows, add_open_tranche_ratings
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Family, Program, breach_family
from nzdispatch.model.sums import Sums, as_sums
from nzdispatch.reuse import reused


class NetworkProgram(NamedTuple):
    """The branches' columns and rows, with which every program starts."""

    program: Program
    flows: Flows
    rating_rows: RowsBySign
    angles: Sums  # by bus
    inflow: Sums  # net MW into each bus


def build_network(market: Market) -> NetworkProgram:
    return _build_network(
        market.buses,
        market.branches,
        market.reference_buses,
        market.penalties.branch_flow,
        market.open_tranches,
    )


@reused  # five sixths of a real case's columns, and seldom changed by the next period
def _build_network(
    buses: Buses,
    branches: Branches,
    reference_buses: list[int],
    overload_price: float,
    open_tranches: frozenset[str],
) -> NetworkProgram:
    lp = Program()
    has_open_tranche = branches.are(open_tranches)
    flows = add_branch_flows(lp, branches, overload_price, has_open_tranche)
    joins_two_buses = branches.from_bus != branches.to_bus
    into_from_bus = (
        flows.arriving(-1.0).where(joins_two_buses).grouped_by(branches.from_bus, len(buses))
    )
    into_to_bus = flows.arriving(1.0).where(joins_two_buses).grouped_by(branches.to_bus, len(buses))
    rating_rows = add_open_tranche_ratings(lp, branches, has_open_tranche, flows)
    angles = add_dc_power_flow(lp, buses, branches, reference_buses, flows)
    return NetworkProgram(lp, flows, rating_rows, angles, into_from_bus + into_to_bus)


def add_dc_power_flow(
    lp: Program, buses: Buses, branches: Branches, reference_buses: list[int], flows: Flows
) -> Sums:
    """Ties each AC line's flow to the angles at its ends. SPD 6.4.1.5.

        angle_<bus> is free
        power_flow_<branch>: flow - (from angle - to angle) / reactance = 0

    A reference bus has angle 0, and so no column. Nor has the first bus of a part of the grid with
    no reference bus. Returns each bus's angle.
    """
    first_bus = grid_parts(branches, len(buses)).by_ac_lines
    has_zero_angle = first_bus == np.arange(len(buses))
    has_zero_angle[first_bus[reference_buses]] = False
    has_zero_angle[reference_buses] = True
    family = Family(kind=Kind.DERIVED, rule="angle", lower=-math.inf, where=~has_zero_angle)
    (angle,) = lp.add_columns(buses.names, family)
    if branches.is_ac.any():
        angle_difference = as_sums(angle[branches.from_bus]) - as_sums(angle[branches.to_bus])
        mismatch = flows.net - 1 / branches.reactance * angle_difference
        lp.add_rows("power_flow", branches.names, mismatch, equal_to=0.0, where=branches.is_ac)
        # Starting from a plain power flow halves the first solve.
        first_pieces = flows.branch.searchsorted(branches.is_ac.nonzero()[0])
        lp.likely_basic += [angle[~has_zero_angle], first_pieces]
    return as_sums(angle)


def add_energy_balance(lp: Program, market: Market, grid: NetworkProgram, injection: Sums) -> Ints:
    """Balances energy at each bus. The row's dual is the bus's energy price. SPD 6.4.1.2.

        0 <= breach_bus_deficit_<bus>, at the bus balance penalty, if there is one
        0 <= breach_bus_surplus_<bus>, at the same penalty
        energy_balance_<bus>: injection + net flow in + deficit - surplus = demand + fixed losses

    `injection` is by node: generation - cleared bids + shortage + storage discharge - charge. A bus
    takes its share of its nodes' injection and demand, and half of its branches' fixed losses. Flow
    arrives net of its variable loss.

    Returns each bus's row, or NO_ROW for a bus with nothing on it.
    """
    buses, shares = market.buses, market.shares
    supply = (shares.share * injection[shares.node]).grouped_by(shares.bus, len(buses))
    demand = _bus_demand(market)
    is_used = (supply.term_counts + grid.inflow.term_counts > 0) | (demand != 0)
    is_used[market.reference_buses] = True
    if (penalty := market.penalties.bus_balance) is not None:
        deficit, surplus = lp.add_columns(
            buses.names,
            breach_family("bus_deficit", penalty, where=is_used),
            breach_family("bus_surplus", penalty, where=is_used),
        )
        # Defer a surplus only where the bus can balance alone without it. An LP that is infeasible
        # for want of a deferred column can take HiGHS seconds, and end in an error.
        deferred = surplus[(demand > 0) & ~_may_have_forced_supply(market)]
        lp.defer_columns(deferred, until_used=deferred)
        supply += as_sums(deficit) - as_sums(surplus)
    supply += grid.inflow
    return lp.add_rows("energy_balance", buses.names, supply, equal_to=demand, where=is_used)


def _may_have_forced_supply(market: Market) -> Flags:
    """By bus: whether a schedule or a choice could force MW into it, from plant or the link."""
    shares, poles = market.shares, market.branches.where(~market.branches.is_ac)
    plant_nodes = np.concatenate([market.offers.node, market.bid_nodes, market.storage_nodes])
    plant_buses = shares.bus[flagged(plant_nodes.astype(int), len(market.nodes))[shares.node]]
    return flagged(np.concatenate([plant_buses, poles.from_bus, poles.to_bus]), len(market.buses))


def _bus_demand(market: Market) -> Floats:
    """By bus: its share of the nodes' load, and half of the fixed loss of each branch on it."""
    branches, bus_count = market.branches, len(market.buses)
    demand = market.shares.at_buses(market.nodes.load, bus_count)
    for bus in (branches.from_bus, branches.to_bus):
        demand += sum_by(bus, branches.fixed_loss / 2, bus_count)
    return demand


def add_security_constraints(lp: Program, constraints: Sequence[Constraint], mw: Sums) -> Ints:
    """Holds each weighted sum of flows or cleared MW to its limit. SPD 6.6.1.5 and 6.6.1.7.

        0 <= breach_constraint_<name>_<over or under>, at the constraint's penalty
        constraint_<name>: sum of weight * MW - over <= limit, if its sense is at_most
        constraint_<name>: sum of weight * MW + under >= limit, if at_least
        constraint_<name>: sum of weight * MW - over + under = limit, if equal

    `mw` has each constraint's weighted sum. Returns each constraint's row.
    """
    names = [constraint.name for constraint in constraints]
    limit = np.array([constraint.limit for constraint in constraints])
    penalty = np.array([constraint.penalty for constraint in constraints])
    has_upper = np.array([constraint.sense != "at_least" for constraint in constraints], bool)
    has_lower = np.array([constraint.sense != "at_most" for constraint in constraints], bool)
    over, under = lp.add_columns(
        names,
        breach_family("constraint", penalty, "over", where=has_upper),
        breach_family("constraint", penalty, "under", where=has_lower),
    )
    lower, upper = np.where(has_lower, limit, -math.inf), np.where(has_upper, limit, math.inf)
    less_breach = mw - as_sums(over) + as_sums(under)
    return lp.add_rows("constraint", names, less_breach, at_least=lower, at_most=upper)
