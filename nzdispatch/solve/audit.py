"""Rechecks a result against the market's rules, without the model or the solver.

It shows that a dispatch is feasible and that its figures add up, but not that it is the cheapest.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from nzdispatch.arrays import Array, Flags, Floats, NamedTable, Texts, sum_by, where_given
from nzdispatch.errors import SolveError
from nzdispatch.market.counted import counted_terms, reserve_quantity_indices
from nzdispatch.market.link import Link
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.network import Constraint, connected_parts
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks
from nzdispatch.market.storage import Storage
from nzdispatch.market.terms import MW_TOLERANCE, RESERVE_CLASSES, ReserveClass, other_island
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.derived import breach_mw_by_name, net_received, reserve_shared_by, risk_key
from nzdispatch.results.period import HvdcResult, RiskResult, StorageResult
from nzdispatch.solve.tolerances import AUDIT_COST_SHARE, AUDIT_MW

_CostTerms = list[tuple[float, float]]  # each is MW, and their price


def audit(market: Market, cleared: ClearedMarket, angles: Floats) -> None:
    """Raises SolveError, naming each rule that the result breaks.

    The buses' `angles` are not in the result. They come from the solver, as the proof that the
    flows obey DC power flow.
    """
    checks = _Checks(market, cleared)
    _check_offers(checks)
    _check_storage(checks)
    _check_grid(checks, angles)
    _check_reserve(checks)
    _check_cost(checks)
    if checks.failures:
        failures = "; ".join(checks.failures[:10])
        raise SolveError(f"the result failed its audit, so it is withheld: {failures}")


class _Checks:
    """The figures that the checks share, their comparisons, and the failures so far."""

    def __init__(self, market: Market, cleared: ClearedMarket) -> None:
        self.market, self.cleared, self.result = market, cleared, cleared.outline
        self.failures: list[str] = []
        self.energy_block_mw = cleared.blocks.cleared[: len(market.energy_blocks.mw)]
        self.reserve_block_mw = cleared.blocks.cleared[len(market.energy_blocks.mw) :]
        # Risks and constraints are weighted sums of one list: offers' MW, then bids', then flows.
        terms = counted_terms(market)
        reserve_places, first_bid = reserve_quantity_indices(market)
        offer_mw = sum_by(reserve_places, self.reserve_block_mw, first_bid)
        offer_mw[: len(market.offers)] = cleared.offers.energy
        bid_mw = [self.result.bids[name].energy for name in market.bids]
        flows = cleared.branches.flow[market.branches.rows_of(terms.branches)]
        totals = terms.totals(np.concatenate([offer_mw, bid_mw, flows])).tolist()
        self.risk_totals = totals[: len(market.risks)]
        self.constraint_totals = totals[len(market.risks) :]

    def breaches(self, rule: str, table: NamedTable) -> Floats:
        """By row of `table`, the MW by which the result says that it breaks `rule`."""
        return table.column_of(breach_mw_by_name(self.result.breaches, rule))

    def storage_mw(self, figure: str) -> Floats:
        """By battery, its charge, discharge, fir or sir."""
        results = self.result.storage or {}
        return np.array([getattr(results[battery.name], figure) for battery in self.market.storage])

    def at_most(self, value: float, limit: float, *what: str, scale: float = 1.0) -> None:
        """`scale` is the largest factor by which a rounded figure was multiplied."""
        if not value <= limit + AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} is above {limit:.6f}")

    def equal(self, value: float, expected: float, *what: str, scale: float = 1.0) -> None:
        if not abs(value - expected) <= AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} should be {expected:.6f}")

    def all_at_most(
        self,
        values: Floats,
        limits: Floats | float,
        names: Texts,
        what: str,
        scale: Floats | float = 1.0,
    ) -> None:
        if np.count_nonzero(is_over := ~(values <= limits + AUDIT_MW)):
            for value, limit, name, row_scale in _rows(is_over, values, limits, names, scale):
                self.at_most(value, limit, name, what, scale=row_scale)

    def all_equal(
        self,
        values: Floats,
        expected: Floats | float,
        names: Texts,
        what: str,
        scale: Floats | float = 1.0,
    ) -> None:
        if np.count_nonzero(is_off := ~(np.abs(values - expected) <= AUDIT_MW)):
            for value, target, name, row_scale in _rows(is_off, values, expected, names, scale):
                self.equal(value, target, name, what, scale=row_scale)


def _rows(is_wanted: Flags, *columns: Array | float) -> Iterator[tuple[Any, ...]]:
    """The wanted rows of these columns. A lone number stands for a whole column."""
    return zip(*(column[is_wanted] for column in np.broadcast_arrays(*columns)), strict=True)


def _check_offers(checks: _Checks) -> None:
    """Blocks, capacities and ramping."""
    market, offers, energy = checks.market, checks.market.offers, checks.cleared.offers.energy
    _check_blocks(checks, market.energy_blocks, checks.energy_block_mw, energy, "energy")
    checks.all_at_most(energy, offers.energy_limit, offers.name, "capacity")
    for reserve_class in market.reserve_classes:
        _check_offer_reserve(checks, reserve_class)
    if offers.has_ramp.any():
        mw = offers.by_unit(energy)
        outside_range = np.maximum(mw - offers.highest, offers.lowest - mw)
        overrun = np.where(offers.has_ramp, outside_range, 0.0)
        checks.all_at_most(overrun, checks.breaches("ramp", offers), offers.name, "ramp")
    for bid in market.bids.values():
        _check_bid(checks, bid)
    for battery in market.batteries:
        _check_battery_mode(checks, battery)


def _check_blocks(
    checks: _Checks, blocks: EnergyBlocks, block_mw: Floats, offer_mw: Floats, what: str
) -> None:
    names = checks.market.offers.name
    checks.all_equal(block_mw, block_mw.clip(0.0, blocks.mw), names[blocks.offer], f"{what} block")
    checks.all_equal(offer_mw, sum_by(blocks.offer, block_mw, len(names)), names, what)


def _check_offer_reserve(checks: _Checks, reserve_class: ReserveClass) -> None:
    offers, cleared, names = checks.market.offers, checks.cleared.offers, checks.market.offers.name
    is_in_class = checks.market.reserve_blocks.reserve_class == reserve_class
    blocks = checks.market.reserve_blocks.where(is_in_class)
    block_mw = checks.reserve_block_mw[is_in_class]
    _check_blocks(checks, blocks, block_mw, getattr(cleared, reserve_class), reserve_class)
    share = blocks.percent / 100
    plsr_cap = where_given(share * cleared.energy[blocks.offer], np.inf)
    checks.all_at_most(
        block_mw, plsr_cap, names[blocks.offer], f"{reserve_class} PLSR share", share
    )
    spinning = sum_by(blocks.offer, block_mw * blocks.is_spinning, len(offers))
    checks.all_at_most(spinning * offers.is_cut_off, 0.0, names, f"{reserve_class} while cut off")
    factor = offers.reserve_factor[:, RESERVE_CLASSES.index(reserve_class)]
    joint_mw = cleared.energy + factor * spinning
    checks.all_at_most(joint_mw, offers.capacity, names, f"{reserve_class} joint capacity", factor)
    for offer in offers.il_bid.nonzero()[0].tolist():
        if load := block_mw[(blocks.offer == offer) & ~blocks.is_spinning].sum():
            bid = checks.result.bids[offers.il_bid[offer]]
            checks.at_most(load, bid.energy, names[offer], reserve_class, "IL")


def _check_bid(checks: _Checks, bid: Bid) -> None:
    result = checks.result.bids[bid.name]
    for (mw, _), block in zip(bid.blocks, result.blocks, strict=True):
        checks.at_most(block.cleared, max(mw, 0.0), bid.name, "bid block")
        checks.at_most(min(mw, 0.0), block.cleared, bid.name, "bid block")
        if bid.discrete:
            checks.equal(min(abs(block.cleared), abs(mw - block.cleared)), 0, bid.name, "discrete")
    checks.equal(result.energy, sum(block.cleared for block in result.blocks), bid.name, "bid")


def _check_battery_mode(checks: _Checks, battery: Battery) -> None:
    offers, blocks, bids = checks.market.offers, checks.market.reserve_blocks, checks.result.bids
    load = sum(abs(block.cleared) for name in battery.bids for block in bids[name].blocks)
    is_interruptible = offers.are(battery.interruptible)
    load += checks.reserve_block_mw[is_interruptible[blocks.offer] & ~blocks.is_spinning].sum()
    generation = checks.cleared.offers.energy[offers.are(battery.generation)].sum()
    checks.at_most(min(load, generation), 0.0, battery.name, "charging while it discharges")


def _check_storage(checks: _Checks) -> None:
    """Each battery's power, reserve and stored energy."""
    for battery in checks.market.storage:
        result = (checks.result.storage or {})[battery.name]
        _check_storage_power(checks, battery, result)
        if battery.operation.role != "free":  # a free battery ignores what it has stored
            _check_stored_energy(checks, battery, result)


def _check_storage_power(checks: _Checks, battery: Storage, result: StorageResult) -> None:
    name = battery.name
    smaller, larger = sorted([result.charge, result.discharge])
    checks.equal(smaller, 0.0, name, "charging while it discharges")
    checks.at_most(larger, battery.mw, name, "power")
    for reserve_class in RESERVE_CLASSES:
        room = battery.mw - result.discharge + result.charge
        limit = room if reserve_class in battery.reserve_prices else 0.0
        checks.at_most(getattr(result, reserve_class), limit, name, reserve_class)


def _check_stored_energy(checks: _Checks, battery: Storage, result: StorageResult) -> None:
    name, hours = battery.name, checks.market.schedule.hours
    gained = (battery.efficiency * result.charge - result.discharge) * hours
    checks.equal(result.state, battery.state.before + gained, name, "stored energy", scale=hours)
    checks.at_most(result.state, battery.mwh, name, "stored energy")
    checks.at_most(battery.floor_mwh, result.state, name, "floor")
    if battery.state.ends_the_day:
        checks.equal(result.state, battery.start_mwh, name, "stored energy at the end of the day")


def _check_grid(checks: _Checks, angles: Floats) -> None:
    """Balances, flows and security constraints."""
    _check_balances(checks)
    _check_power_flow(checks, angles)
    _check_link(checks)
    broken = breach_mw_by_name(checks.result.breaches, "constraint")
    for constraint, mw in zip(checks.market.constraints, checks.constraint_totals, strict=True):
        _check_constraint(checks, constraint, mw, broken[constraint.name])


def _check_balances(checks: _Checks) -> None:
    market, buses, branches = checks.market, checks.market.buses, checks.market.branches
    surplus = market.shares.at_buses(_net_injections(checks), len(buses))
    surplus += checks.breaches("bus_deficit", buses) - checks.breaches("bus_surplus", buses)
    if len(branches):
        flow, fixed_loss = checks.cleared.branches.flow, branches.fixed_loss
        loss = checks.cleared.branches.loss - fixed_loss
        physical_loss = branches.loss(flow)
        _check_ratings_and_losses(checks, loss, physical_loss)
        surplus -= sum_by(branches.from_bus, flow + fixed_loss / 2 + loss * (flow <= 0), len(buses))
        surplus += sum_by(branches.to_bus, flow - fixed_loss / 2 - loss * (flow > 0), len(buses))
        if market.has_circulation:
            # A result does not say how a circulating flow's loss is split between its two ends.
            # So the buses that such flows join are balanced together.
            circulates = loss - physical_loss > MW_TOLERANCE
            part = connected_parts(
                len(buses), branches.from_bus[circulates], branches.to_bus[circulates]
            )
            surplus = sum_by(part, surplus, len(buses))
    checks.all_equal(surplus, 0.0, buses.name, "energy balance")


def _check_ratings_and_losses(checks: _Checks, loss: Floats, physical_loss: Floats) -> None:
    """A loss may be non-physical only where tranches can fill out of order, or flows circulate."""
    market, branches, flow = checks.market, checks.market.branches, checks.cleared.branches.flow
    overload = checks.breaches("branch_flow", branches)
    capacity = branches.in_flow_direction(branches.capacity, flow)
    checks.all_at_most(np.abs(flow), capacity + overload, branches.name, "flow")
    in_order = market.fills_in_order
    at_last_ratio = np.abs(flow) * branches.in_flow_direction(branches.last_ratio, flow)
    most_loss = np.where(in_order, physical_loss, at_last_ratio)
    if market.has_circulation:
        most_flow = branches.capacity + overload[:, None]
        forward, backward = most_flow.T
        both_ways = branches.loss(forward) + branches.loss(-backward)
        both_ways = np.where(in_order, both_ways, (branches.last_ratio * most_flow).sum(axis=1))
        most_loss = np.where(market.may_circulate, both_ways, most_loss)
    # With a negative resistance, `most_loss` is the lower of the two.
    allowed = loss.clip(np.minimum(physical_loss, most_loss), np.maximum(physical_loss, most_loss))
    checks.all_equal(loss, allowed, branches.name, "loss")


def _net_injections(checks: _Checks) -> Floats:
    """The MW that each node injects. Also checks its shortage, and each island's totals."""
    market, nodes, blocks = checks.market, checks.market.nodes, checks.market.shortage_blocks
    generation = sum_by(market.offers.node, checks.cleared.offers.energy, len(nodes))
    generation += sum_by(market.storage_nodes, checks.storage_mw("discharge"), len(nodes))
    bids = [checks.result.bids[name].energy for name in market.bids]
    shed = checks.cleared.nodes.shortage
    sheddable = sum_by(blocks.node, blocks.sizes(nodes.load), len(nodes))
    checks.all_at_most(shed, sheddable, nodes.name, "shortage")
    for island in market.islands:
        energy, is_here = checks.result.islands[island].energy, nodes.island == island
        checks.equal(energy.shortage, sum(energy.shortage_blocks), island, "shortage blocks")
        for figure, mw in (("generation", generation), ("shortage", shed), ("demand", nodes.load)):
            checks.equal(getattr(energy, figure), mw[is_here].sum(), island, figure)
    charge = sum_by(market.storage_nodes, checks.storage_mw("charge"), len(nodes))
    return generation + shed - nodes.load - charge - sum_by(market.bid_nodes, bids, len(nodes))


def _check_power_flow(checks: _Checks, angles: Floats) -> None:
    """Each line's flow x its reactance = the fall in angle along it."""
    market, branches = checks.market, checks.market.branches
    if (is_ac := branches.is_ac).any():
        reactance, flow = branches.reactance[is_ac], checks.cleared.branches.flow[is_ac]
        fall = (angles[branches.from_bus] - angles[branches.to_bus])[is_ac]
        checks.all_equal(fall, flow * reactance, branches.name[is_ac], "angle", abs(reactance))
        references = market.reference_buses
        checks.all_equal(angles[references], 0.0, market.buses.name[references], "angle")


def _check_link(checks: _Checks) -> None:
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


def _check_constraint(checks: _Checks, constraint: Constraint, mw: float, breach_mw: float) -> None:
    excess = mw - constraint.limit
    violation = {"at_most": excess, "at_least": -excess, "equal": abs(excess)}[constraint.sense]
    if not violation <= 0:
        terms = constraint.flows + constraint.energy + constraint.bids + constraint.reserve
        scale = max(abs(float(term[-1])) for term in terms)
        checks.at_most(violation, breach_mw, constraint.name, "limit", scale=scale)


def _check_reserve(checks: _Checks) -> None:
    """Cleared and shared reserve, and the cover of every risk."""
    market, result = checks.market, checks.result
    for name, island in market.islands.items():
        is_here = market.offers.island == name
        is_stored_here = market.nodes.island[market.storage_nodes] == name
        for reserve_class in market.reserve_classes:
            reserve = result.islands[name].reserves[reserve_class]
            total_mw = getattr(checks.cleared.offers, reserve_class)[is_here].sum()
            total_mw += checks.storage_mw(reserve_class)[is_stored_here].sum()
            checks.equal(reserve.cleared, total_mw, name, reserve_class, "cleared")
            _, received = reserve_shared_by(result.hvdc, name, reserve_class)
            effective = island.effectiveness[reserve_class] * received
            checks.equal(reserve.shared_in, effective, name, reserve_class, "shared in")
    if market.link is not None and market.link.sharing is not None and result.hvdc is not None:
        for reserve_class in market.link.sharing.classes:
            _check_sharing(checks, market.link, result.hvdc, reserve_class)
    _check_risks(checks)


def _check_risks(checks: _Checks) -> None:
    market, result = checks.market, checks.result
    reported = {risk_key(risk): risk for risk in result.risks}
    violated_by_group: dict[tuple[str, ...], list[RiskResult]] = defaultdict(list)
    for risk in market.risks:
        risk_result = reported.get(risk.name)
        if risk_result and (risk_result.violation or any(risk_result.tranches)):
            checks.equal(risk_result.violation, sum(risk_result.tranches), *risk.name, "violation")
            violated_by_group[risk.group_name].append(risk_result)
    for group in result.violation_groups or ():
        key = group.island, group.reserve, group.risk_class, group.group
        members_total = sum(member.violation for member in violated_by_group[key])
        checks.equal(group.violation, members_total, *key)
    lost_by_risk = (market.fixed_risk_mw + checks.risk_totals).tolist()
    for risk, lost in zip(market.risks, lost_by_risk, strict=True):
        if risk_result := reported.get(risk.name):
            violated = violated_by_group.get(risk.group_name, ())
            _check_cover(checks, risk, lost, risk_result, violated)
        elif not risk.only_while_receiving or net_received(result.hvdc, risk.island) > 0:
            checks.failures.append(f"the risk {' '.join(risk.name)} is missing")


def _check_sharing(
    checks: _Checks, link: Link, hvdc: HvdcResult, reserve_class: ReserveClass
) -> None:
    assert link.sharing is not None
    sender, sent, shared = hvdc.sender, hvdc.sent, hvdc.sharing[reserve_class]
    forward, reverse = shared.forward, shared.reverse
    for lender, lent in ((sender, forward), (other_island(sender), reverse)):
        pool = checks.result.islands[lender].reserves[reserve_class].cleared
        pool += checks.market.free_reserve(lender, reserve_class)
        checks.at_most(lent.sent, pool if link.senders else 0.0, lender, reserve_class, "lent")
    checks.at_most(sent + forward.sent, link.sharing_ceiling(sender), reserve_class, "link maximum")
    for name, limit in link.forward_limits(reserve_class, sender, sent).items():
        checks.at_most(forward.sent, limit, reserve_class, "forward", name)
    for name, limit in link.reverse_limits(reserve_class, sender, sent).items():
        checks.at_most(reverse.received, limit, reserve_class, "reverse", name)
    checks.at_most(reverse.sent, link.sharing.reverse_band, reserve_class, "reverse control band")
    loss = link.directions[sender].losses.loss
    after_losses = forward.sent - (loss(sent + forward.sent) - loss(sent))
    checks.equal(forward.received, after_losses, reserve_class, "forward losses")
    after_losses = reverse.sent + (loss(sent) - loss(sent - reverse.received))
    checks.equal(reverse.received, after_losses, reserve_class, "reverse losses")


def _check_cover(
    checks: _Checks, risk: Risk, lost: float, reported: RiskResult, violated: Sequence[RiskResult]
) -> None:
    """`violated` has the results in this risk's group that report a violation."""
    result, name = checks.result, risk.name
    lost += net_received(result.hvdc, risk.island) if risk.counts_link else 0.0
    checks.equal(reported.mw, risk.factor * lost, *name, "risk", scale=risk.factor)
    uncovered = reported.mw
    tranches = checks.market.penalties.tranches_for(risk) if violated else ()
    for index, (mw, _) in enumerate(tranches):
        used = sum(member.tranches[index] for member in violated)
        checks.at_most(abs(used - mw / 2), mw / 2, *name, "tranche")  # from 0 to mw
        uncovered -= used
    reserve = getattr(result.islands[risk.island], risk.reserve_class)
    if not uncovered <= reserve.cleared:
        is_ece = checks.market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
        deficit = reserve.ece_deficit if is_ece else reserve.deficit - reserve.ece_deficit
        _, received = reserve_shared_by(result.hvdc, risk.island, risk.reserve_class)
        cover = reserve.cleared + deficit + risk.effectiveness * received
        checks.at_most(uncovered, cover, *name, "cover")


def _check_cost(checks: _Checks) -> None:
    """Each part of the cost and their total, and that each price lies in its range."""
    market, cost = checks.market, checks.result.cost
    # For each field of the cost: an array of MW, and one of their prices.
    parts: dict[str, tuple[Floats, Floats]] = {
        "energy": (checks.energy_block_mw, market.energy_blocks.price),
        "reserve": (checks.reserve_block_mw, market.reserve_blocks.price),
        "shortage": _shortage_cost_terms(checks),
        **{name: _as_arrays(terms) for name, terms in _other_cost_terms(checks).items()},
    }
    for name, terms in _storage_cost_terms(checks):
        mw, price = np.hstack([parts[name], _as_arrays(terms)])
        parts[name] = mw, price
    for name, (mw, price) in parts.items():
        # Each rounded MW is out by up to half a millionth, at its price.
        scale = 1 + np.abs(price).sum() / 100
        checks.equal(getattr(cost, name) or 0.0, (mw * price).sum(), name, "cost", scale=scale)
    total = sum(getattr(cost, name) or 0.0 for name in parts)
    checks.equal(cost.total, total, "total cost", scale=1 + abs(total) * AUDIT_COST_SHARE)
    for name, island in checks.result.islands.items():
        for product_name, priced in island.products.items():
            low, high = priced.price_range or (None, None)
            what = name, product_name, "price"
            checks.at_most(-math.inf if low is None else low, priced.price, *what)
            checks.at_most(priced.price, math.inf if high is None else high, *what)


def _as_arrays(terms: _CostTerms) -> tuple[Floats, Floats]:
    mw, price = np.array(terms, float).reshape(-1, 2).T
    return mw, price


def _storage_cost_terms(checks: _Checks) -> Iterator[tuple[str, _CostTerms]]:
    for battery in checks.market.storage:
        result = (checks.result.storage or {})[battery.name]
        yield "energy", [(result.discharge, battery.cycle_cost)]
        reserve_terms = [
            (getattr(result, reserve_class), price)
            for reserve_class, price in battery.reserve_prices.items()
        ]
        yield "reserve", reserve_terms


def _other_cost_terms(checks: _Checks) -> dict[str, _CostTerms]:
    market, result, penalties = checks.market, checks.result, checks.market.penalties
    bids = [
        (block.cleared, -bid_block.price)
        for name, bid in market.bids.items()
        for bid_block, block in zip(bid.blocks, result.bids[name].blocks, strict=True)
    ]
    deficits = []
    for island, reserve_class in product(result.islands.values(), market.reserve_classes):
        reserve = island.reserves[reserve_class]
        ce_deficit = reserve.deficit - reserve.ece_deficit
        deficits.append((ce_deficit, penalties.reserve_deficit.get(reserve_class, 0.0)))
        deficits.append((reserve.ece_deficit, penalties.ece_deficit.get(reserve_class, 0.0)))
    tranche_mw = {risk_key(risk): risk.tranches for risk in result.risks}
    violations = [
        (mw, tranche.price)
        for risk, tranches in zip(market.risks, market.violation_tranches, strict=True)
        for mw, tranche in zip(tranche_mw.get(risk.name, ()), tranches, strict=False)
    ]
    breaches = [(breach.mw, breach.price) for breach in result.breaches or ()]
    return {"bids": bids, "deficit": deficits, "violation": violations, "breach": breaches}


def _shortage_cost_terms(checks: _Checks) -> tuple[Floats, Floats]:
    """The MW and price of each shortage block, if each node sheds its cheapest blocks first."""
    load, shed = checks.market.nodes.load, checks.cleared.nodes.shortage
    blocks = checks.market.shortage_blocks
    blocks = blocks.where(((load > 0) | (shed != 0))[blocks.node])
    blocks = blocks.where(np.lexsort((blocks.price, blocks.node)))
    sizes = blocks.sizes(load)
    mw_before = sizes.cumsum() - sizes
    cheaper_at_node = mw_before - mw_before[blocks.node.searchsorted(blocks.node)]
    return (shed[blocks.node] - cheaper_at_node).clip(0.0, sizes), blocks.price
