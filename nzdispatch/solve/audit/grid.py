"""Balances, flows and security constraints."""

import numpy as np

from nzdispatch.arrays import Floats, sum_by
from nzdispatch.market.network import Constraint, connected
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.results.derived import broken_mw
from nzdispatch.solve.audit.checks import Checks


def check(checks: Checks, angles: Floats) -> None:
    _balances(checks)
    _power_flow(checks, angles)
    _link(checks)
    broken = broken_mw(checks.result.breaches, "constraint")
    for constraint, mw in zip(checks.market.constraints, checks.constrained, strict=True):
        _constraint(checks, constraint, mw, broken[constraint.name])


def _balances(checks: Checks) -> None:
    market, buses, branches = checks.market, checks.market.buses, checks.market.branches
    surplus = market.shares.at_buses(_net_injections(checks), len(buses))
    surplus += checks.breaches("bus_deficit", buses) - checks.breaches("bus_surplus", buses)
    if len(branches):
        flow, fixed = checks.cleared.branches.flow, branches.fixed_loss
        loss, physical = checks.cleared.branches.loss - fixed, branches.loss(flow)
        _ratings_and_losses(checks, loss, physical)
        surplus -= sum_by(branches.from_bus, flow + fixed / 2 + loss * (flow <= 0), len(buses))
        surplus += sum_by(branches.to_bus, flow - fixed / 2 - loss * (flow > 0), len(buses))
        if market.has_circulation:
            # A result does not say how the loss of a circulating flow parts between its ends.
            circulates = loss - physical > MW_TOLERANCE
            part = connected(len(buses), branches.from_bus[circulates], branches.to_bus[circulates])
            surplus = sum_by(part, surplus, len(buses))
    checks.each_equal(surplus, 0.0, buses.name, "energy balance")


def _ratings_and_losses(checks: Checks, loss: Floats, physical: Floats) -> None:
    market, branches, flow = checks.market, checks.market.branches, checks.cleared.branches.flow
    overload = checks.breaches("branch_flow", branches)
    capacity = branches.with_the_flow(branches.capacity, flow)
    checks.each_at_most(np.abs(flow), capacity + overload, branches.name, "flow")
    in_order = market.fills_in_order
    at_last_ratio = np.abs(flow) * branches.with_the_flow(branches.last_ratio, flow)
    most = np.where(in_order, physical, at_last_ratio)
    if market.has_circulation:
        forward, backward = (reach := branches.capacity + overload[:, None]).T
        both_ways = branches.loss(forward) + branches.loss(-backward)
        both_ways = np.where(in_order, both_ways, (branches.last_ratio * reach).sum(axis=1))
        most = np.where(market.may_circulate, both_ways, most)
    # A negative resistance turns the two round.
    allowed = loss.clip(np.minimum(physical, most), np.maximum(physical, most))
    checks.each_equal(loss, allowed, branches.name, "loss")


def _net_injections(checks: Checks) -> Floats:
    market, nodes, blocks = checks.market, checks.market.nodes, checks.market.shortage_blocks
    generation = sum_by(market.offers.node, checks.cleared.offers.energy, len(nodes))
    generation += sum_by(market.storage_nodes, checks.stored("discharge"), len(nodes))
    bids = [checks.result.bids[name].energy for name in market.bids]
    shed = checks.cleared.nodes.shortage
    most = sum_by(blocks.node, blocks.sizes(nodes.load), len(nodes))
    checks.each_at_most(shed, most, nodes.name, "shortage")
    for island in market.islands:
        energy, is_here = checks.result.islands[island].energy, nodes.island == island
        checks.equal(energy.shortage, sum(energy.shortage_blocks), island, "shortage blocks")
        for figure, mw in (("generation", generation), ("shortage", shed), ("demand", nodes.load)):
            checks.equal(getattr(energy, figure), mw[is_here].sum(), island, figure)
    charge = sum_by(market.storage_nodes, checks.stored("charge"), len(nodes))
    return generation + shed - nodes.load - charge - sum_by(market.bid_nodes, bids, len(nodes))


def _power_flow(checks: Checks, angles: Floats) -> None:
    """Each line's flow x its reactance = the fall in angle along it."""
    market, branches = checks.market, checks.market.branches
    if (is_ac := branches.is_ac).any():
        reactance, flow = branches.reactance[is_ac], checks.cleared.branches.flow[is_ac]
        fall = (angles[branches.from_bus] - angles[branches.to_bus])[is_ac]
        checks.each_equal(fall, flow * reactance, branches.name[is_ac], "angle", abs(reactance))
        references = market.reference_buses
        checks.each_equal(angles[references], 0.0, market.buses.name[references], "angle")


def _link(checks: Checks) -> None:
    link, hvdc = checks.market.link, checks.result.hvdc
    if link is None or hvdc is None:
        return
    sent = lost = 0.0
    for pole in link.poles:
        flow = checks.cleared.branches.flow[checks.market.branches.row_of[pole.name]]
        onward = flow if pole.sender == hvdc.sender else -flow
        checks.at_most(0.0, onward, pole.name, "direction")
        sent += onward
        lost += pole.loss(flow)
    checks.equal(hvdc.sent, sent, "HVDC sent")
    checks.equal(hvdc.received, sent - lost, "HVDC received")
    if (limit := link.directions[hvdc.sender].limit) is not None:
        checks.at_most(sent, limit, "HVDC maximum")
    if link.fixed_flow is not None:
        checks.equal(sent if hvdc.sender == "SI" else -sent, link.fixed_flow, "HVDC fixed flow")


def _constraint(checks: Checks, constraint: Constraint, mw: float, allowed: float) -> None:
    name, over = constraint.name, mw - constraint.limit
    beyond = {"at_most": over, "at_least": -over, "equal": abs(over)}[constraint.sense]
    if not beyond <= 0:
        terms = constraint.flows + constraint.energy + constraint.bids + constraint.reserve
        scale = max(abs(float(term[-1])) for term in terms)
        checks.at_most(beyond, allowed, name, "limit", scale=scale)
