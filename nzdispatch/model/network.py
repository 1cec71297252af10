"""The energy balance at each bus, AC power flow, and security constraints."""

import math
from collections.abc import Sequence

import numpy as np

from nzdispatch.arrays import NO_ROW, Floats, Ints, flagged, sum_by
from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint
from nzdispatch.model.flows import Flows
from nzdispatch.model.labels import Kind
from nzdispatch.model.program import Family, Program, breaches
from nzdispatch.model.sums import Sums, each


def obey_power_flow(lp: Program, market: Market, flows: Flows) -> Sums:
    """AC flow = (from angle - to angle) / reactance. Returns each bus's angle.

    Reference buses have angle 0. A detached part of the grid is measured from its own first bus.
    """
    buses, branches, first = market.buses, market.branches, market.ac_parts()
    is_zero = first == np.arange(len(buses))
    is_zero[first[market.reference_buses]] = False
    is_zero[market.reference_buses] = True
    family = Family(kind=Kind.DERIVED, rule="angle", lower=-math.inf, where=~is_zero)
    (angle,) = lp.add_columns(buses.names, family)
    if branches.is_ac.any():
        across = each(angle[branches.from_bus]) - each(angle[branches.to_bus])
        law = flows.net - 1 / branches.reactance * across
        lp.add_rows(
            "power_flow", branches.names, law, at_least=0.0, at_most=0.0, where=branches.is_ac
        )
        # Starting from a plain power flow halves the first solve.
        lp.likely_basic += [angle[~is_zero], flows.branch.searchsorted(branches.is_ac.nonzero()[0])]
    return each(angle)


def balance_energy(lp: Program, market: Market, flows: Flows, injected: Sums) -> Ints:
    """generation + net flow in + shortage - cleared bids = demand + fixed losses, at each bus.

    `injected` is by node. Returns each bus's row, whose dual is its energy price. A bus with
    nothing on it has none.
    """
    buses, branches, shares = market.buses, market.branches, market.shares
    supply = (shares.share * injected[shares.node]).by(shares.bus, len(buses))
    is_loop = branches.from_bus == branches.to_bus
    is_used = (supply.lengths > 0) | flagged(market.reference_buses, len(buses))
    for sign, bus in ((-1.0, branches.from_bus), (1.0, branches.to_bus)):
        supply += (1.0 * ~is_loop * flows.arriving(sign)).by(bus, len(buses))
        is_used[bus[~is_loop]] = True
    demand = _bus_demand(market)
    is_used |= demand != 0
    if (penalty := market.penalties.bus_balance) is not None:
        rules = ("bus_deficit", "bus_surplus")
        columns = lp.add_columns(buses.names, *(breaches(r, penalty, where=is_used) for r in rules))
        lp.let_wait(columns[columns != NO_ROW], until_used=columns[columns != NO_ROW])
        supply += each(columns[0]) - each(columns[1])
    return lp.add_rows(
        "energy_balance", buses.names, supply, at_least=demand, at_most=demand, where=is_used
    )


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
    over, under = lp.add_columns(
        names,
        breaches("constraint", penalty, "over", where=has_most),
        breaches("constraint", penalty, "under", where=has_least),
    )
    return lp.add_rows(
        "constraint",
        names,
        mw - each(over) + each(under),
        at_least=np.where(has_least, limit, -math.inf),
        at_most=np.where(has_most, limit, math.inf),
    )
