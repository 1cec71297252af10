"""Rechecks a result against the market's rules, without the model or the solver."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from nzdispatch.arrays import Flags, Floats, NamedTable, Texts, sum_by, where_given
from nzdispatch.errors import SolveError
from nzdispatch.market.counted import counted_in, reserve_quantities
from nzdispatch.market.link import Link
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.network import Constraint, connected
from nzdispatch.market.offers import Battery, Bid, EnergyBlocks
from nzdispatch.market.storage import Storage
from nzdispatch.market.terms import MW_TOLERANCE, RESERVE_CLASSES, ReserveClass, other_island
from nzdispatch.results.cleared import ClearedMarket
from nzdispatch.results.derived import broken_mw, net_received, risk_key, shared_by
from nzdispatch.results.period import HvdcResult, RiskResult, StorageResult
from nzdispatch.solve.tolerances import AUDIT_COST_SHARE, AUDIT_MW


#: What every family of checks shares.
class Checks:
    def __init__(self, market: Market, cleared: ClearedMarket) -> None:
        self.market, self.cleared, self.result = market, cleared, cleared.outline
        self.failures: list[str] = []
        # MW cleared, by block.
        self.energy_blocks = cleared.blocks.cleared[: len(market.energy_blocks.mw)]
        self.reserve_blocks = cleared.blocks.cleared[len(market.energy_blocks.mw) :]
        counted, (places, end) = counted_in(market), reserve_quantities(market)
        traded = sum_by(places, self.reserve_blocks, end)
        traded[: len(market.offers)] = cleared.offers.energy
        bids = [self.result.bids[name].energy for name in market.bids]
        flows = cleared.branches.flow[market.branches.rows_of(counted.branches)]
        totals = counted.totals(np.concatenate([traded, bids, flows])).tolist()
        # What each risk would lose of those, and each constraint's weighted sum.
        self.lost, self.constrained = totals[: len(market.risks)], totals[len(market.risks) :]

    def breaches(self, rule: str, of: NamedTable) -> Floats:
        return of.column_of(broken_mw(self.result.breaches, rule))

    def stored(self, figure: str) -> Floats:
        """By battery, its charge, discharge, fir or sir."""
        results = self.result.storage or {}
        return np.array([getattr(results[own.name], figure) for own in self.market.storage])

    def at_most(self, value: float, limit: float, *what: str, scale: float = 1.0) -> None:
        """`scale` is the largest factor by which a rounded figure was multiplied."""
        if not value <= limit + AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} is above {limit:.6f}")

    def equal(self, value: float, expected: float, *what: str, scale: float = 1.0) -> None:
        if not abs(value - expected) <= AUDIT_MW * max(scale, 1.0):
            self.failures.append(f"{' '.join(what)}: {value:.6f} should be {expected:.6f}")

    def each_at_most(
        self, values: Floats, limits: Floats, names: Texts, what: str, scale: Floats = 1.0
    ) -> None:
        if not (is_sound := values <= limits + AUDIT_MW).all():
            for value, limit, name, own in _rows(~is_sound, values, limits, names, scale):
                self.at_most(value, limit, name, what, scale=own)

    def each_equal(
        self, values: Floats, expected: Floats, names: Texts, what: str, scale: Floats = 1.0
    ) -> None:
        if not (is_sound := np.abs(values - expected) <= AUDIT_MW).all():
            for value, other, name, own in _rows(~is_sound, values, expected, names, scale):
                self.equal(value, other, name, what, scale=own)


def _rows(wanted: Flags, *columns: Any) -> Iterator[tuple[Any, ...]]:
    return zip(*(column[wanted] for column in np.broadcast_arrays(*columns)), strict=True)


def audit(market: Market, cleared: ClearedMarket, angles: Floats) -> None:
    """Raises SolveError, naming each rule that the result breaks.

    The buses' `angles` are no part of it. They are the proof that its flows obey their law.
    """
    checks = Checks(market, cleared)
    _check_offers(checks)
    _check_storage(checks)
    _check_grid(checks, angles)
    _check_reserve(checks)
    _check_cost(checks)
    if checks.failures:
        failures = "; ".join(checks.failures[:10])
        raise SolveError(f"the result failed its audit, so it is withheld: {failures}")


#: Blocks, capacities and ramping.
def _check_offers(checks: Checks) -> None:
    market, offers, energy = checks.market, checks.market.offers, checks.cleared.offers.energy
    _blocks(checks, market.energy_blocks, checks.energy_blocks, energy, "energy")
    checks.each_at_most(energy, offers.energy_limit, offers.name, "capacity")
    for reserve_class in market.reserve_classes:
        _reserve(checks, reserve_class)
    if offers.has_ramp.any():
        mw = offers.by_unit(energy)
        beyond = np.where(offers.has_ramp, np.maximum(mw - offers.highest, offers.lowest - mw), 0.0)
        checks.each_at_most(beyond, checks.breaches("ramp", offers), offers.name, "ramp")
    for bid in market.bids.values():
        _bid(checks, bid)
    for battery in market.batteries:
        _battery(checks, battery)


def _blocks(checks: Checks, blocks: EnergyBlocks, used: Floats, totals: Floats, what: str) -> None:
    names = checks.market.offers.name
    checks.each_equal(used, used.clip(0.0, blocks.mw), names[blocks.offer], f"{what} block")
    checks.each_equal(totals, sum_by(blocks.offer, used, len(names)), names, what)


def _reserve(checks: Checks, reserve_class: ReserveClass) -> None:
    offers, every = checks.market.offers, checks.market.reserve_blocks
    cleared = checks.cleared.offers
    blocks = every.where(is_own := every.reserve_class == reserve_class)
    used, names = checks.reserve_blocks[is_own], offers.name
    _blocks(checks, blocks, used, getattr(cleared, reserve_class), reserve_class)
    share = blocks.percent / 100
    most = where_given(share * cleared.energy[blocks.offer], np.inf)
    checks.each_at_most(used, most, names[blocks.offer], f"{reserve_class} PLSR share", share)
    spinning = sum_by(blocks.offer, used * blocks.is_spinning, len(offers))
    checks.each_at_most(spinning * offers.is_cut_off, 0.0, names, f"{reserve_class} while cut off")
    factor = offers.reserve_factor[:, RESERVE_CLASSES.index(reserve_class)]
    taken = cleared.energy + factor * spinning
    checks.each_at_most(taken, offers.capacity, names, f"{reserve_class} joint capacity", factor)
    for offer in offers.il_bid.nonzero()[0].tolist():
        if load := used[(blocks.offer == offer) & ~blocks.is_spinning].sum():
            bid = checks.result.bids[offers.il_bid[offer]]
            checks.at_most(load, bid.energy, names[offer], reserve_class, "IL")


def _bid(checks: Checks, bid: Bid) -> None:
    result = checks.result.bids[bid.name]
    for (mw, _), block in zip(bid.blocks, result.blocks, strict=True):
        checks.at_most(block.cleared, max(mw, 0.0), bid.name, "bid block")
        checks.at_most(min(mw, 0.0), block.cleared, bid.name, "bid block")
        if bid.discrete:
            checks.equal(min(abs(block.cleared), abs(mw - block.cleared)), 0, bid.name, "discrete")
    checks.equal(result.energy, sum(block.cleared for block in result.blocks), bid.name, "bid")


def _battery(checks: Checks, battery: Battery) -> None:
    offers, blocks, bids = checks.market.offers, checks.market.reserve_blocks, checks.result.bids
    load = sum(abs(block.cleared) for name in battery.bids for block in bids[name].blocks)
    interrupts = offers.are(battery.interruptible)
    load += checks.reserve_blocks[interrupts[blocks.offer] & ~blocks.is_spinning].sum()
    generation = checks.cleared.offers.energy[offers.are(battery.generation)].sum()
    checks.at_most(min(load, generation), 0.0, battery.name, "charging while it discharges")


#: Each battery's power, reserve and stored energy.
def _check_storage(checks: Checks) -> None:
    for battery in checks.market.storage:
        own = (checks.result.storage or {})[battery.name]
        _power(checks, battery, own)
        if battery.operation.role != "free":  # which ignores what it has stored
            _energy(checks, battery, own)


def _power(checks: Checks, battery: Storage, own: StorageResult) -> None:
    name, mw = battery.name, sorted([own.charge, own.discharge])
    checks.equal(mw[0], 0.0, name, "charging while it discharges")
    checks.at_most(mw[1], battery.mw, name, "power")
    for reserve_class in RESERVE_CLASSES:
        room = battery.mw - own.discharge + own.charge
        most = room if reserve_class in battery.reserve_prices else 0.0
        checks.at_most(getattr(own, reserve_class), most, name, reserve_class)


def _energy(checks: Checks, battery: Storage, result: StorageResult) -> None:
    name, hours = battery.name, checks.market.schedule.hours
    gained = (battery.efficiency * result.charge - result.discharge) * hours
    checks.equal(result.state, battery.state.before + gained, name, "stored energy", scale=hours)
    checks.at_most(result.state, battery.mwh, name, "stored energy")
    checks.at_most(battery.floor_mwh, result.state, name, "floor")
    if battery.state.ends_the_day:
        checks.equal(result.state, battery.start_mwh, name, "stored energy at the end of the day")


#: Balances, flows and security constraints.
def _check_grid(checks: Checks, angles: Floats) -> None:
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


#: Shared reserve, and the cover of every risk.
def _check_reserve(checks: Checks) -> None:
    market, result = checks.market, checks.result
    for name, island in market.islands.items():
        is_here = market.offers.island == name
        is_stored_here = market.nodes.island[market.storage_nodes] == name
        for reserve_class in market.reserve_classes:
            held = result.islands[name].reserves[reserve_class]
            offered = getattr(checks.cleared.offers, reserve_class)[is_here].sum()
            offered += checks.stored(reserve_class)[is_stored_here].sum()
            checks.equal(held.cleared, offered, name, reserve_class, "cleared")
            _, received = shared_by(result.hvdc, name, reserve_class)
            effective = island.effectiveness[reserve_class] * received
            checks.equal(held.shared_in, effective, name, reserve_class, "shared in")
    if market.link is not None and market.link.sharing is not None and result.hvdc is not None:
        for reserve_class in market.link.sharing.classes:
            _sharing(checks, market.link, result.hvdc, reserve_class)
    _risks(checks)


def _risks(checks: Checks) -> None:
    market, result = checks.market, checks.result
    reported = {risk_key(risk): risk for risk in result.risks}
    paying: dict[tuple[str, ...], list[RiskResult]] = defaultdict(list)  # by group
    for risk in market.risks:
        if (own := reported.get(risk.name)) and (own.violation or any(own.tranches)):
            checks.equal(own.violation, sum(own.tranches), *risk.name, "violation")
            paying[risk.group_name].append(own)
    for group in result.violation_groups or ():
        key = group.island, group.reserve, group.risk_class, group.group
        checks.equal(group.violation, sum(member.violation for member in paying[key]), *key)
    for risk, lost in zip(market.risks, (market.fixed_risks + checks.lost).tolist(), strict=True):
        if own := reported.get(risk.name):
            _cover(checks, risk, lost, own, paying.get(risk.group_name, ()))
        elif not risk.only_while_receiving or net_received(result.hvdc, risk.island) > 0:
            checks.failures.append(f"the risk {' '.join(risk.name)} is missing")


def _sharing(checks: Checks, link: Link, hvdc: HvdcResult, reserve_class: ReserveClass) -> None:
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
    arrives = forward.sent - (loss(sent + forward.sent) - loss(sent))
    checks.equal(forward.received, arrives, reserve_class, "forward losses")
    arrives = reverse.sent + (loss(sent) - loss(sent - reverse.received))
    checks.equal(reverse.received, arrives, reserve_class, "reverse losses")


def _cover(
    checks: Checks, risk: Risk, lost: float, reported: RiskResult, paying: Sequence[RiskResult]
) -> None:
    """`paying` has the risks of its group that report a violation."""
    result, name, uncovered = checks.result, risk.name, reported.mw
    lost += net_received(result.hvdc, risk.island) if risk.counts_link else 0.0
    checks.equal(reported.mw, risk.factor * lost, *name, "risk", scale=risk.factor)
    for index, (mw, _) in enumerate(risk.group.tranches if paying else ()):
        used = sum(member.tranches[index] for member in paying)
        checks.at_most(abs(used - mw / 2), mw / 2, *name, "tranche")
        uncovered -= used
    held = getattr(result.islands[risk.island], risk.reserve_class)
    if not uncovered <= held.cleared:
        own_deficit = checks.market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
        deficit = held.ece_deficit if own_deficit else held.deficit - held.ece_deficit
        _, received = shared_by(result.hvdc, risk.island, risk.reserve_class)
        cover = held.cleared + deficit + risk.effectiveness * received
        checks.at_most(uncovered, cover, *name, "cover")


#: Costs and prices.
def _check_cost(checks: Checks) -> None:
    market, cost = checks.market, checks.result.cost
    parts = {
        "energy": (checks.energy_blocks, market.energy_blocks.price),
        "reserve": (checks.reserve_blocks, market.reserve_blocks.price),
        "shortage": _shortage(checks),
        **{name: np.reshape(terms, (-1, 2)).T for name, terms in _listed_parts(checks)},
    }
    for name, terms in _of_storage(checks):
        parts[name] = np.hstack([parts[name], np.reshape(terms, (-1, 2)).T])
    for name, (mw, price) in parts.items():
        # Each rounded MW is out by up to half a millionth, at its price.
        scale = 1 + np.abs(price).sum() / 100
        checks.equal(getattr(cost, name) or 0.0, (mw * price).sum(), name, "cost", scale=scale)
    total = sum(getattr(cost, name) or 0.0 for name in parts)
    checks.equal(cost.total, total, "total cost", scale=1 + abs(total) * AUDIT_COST_SHARE)
    for name, island in checks.result.islands.items():
        for key, priced in island.products.items():
            low, high = priced.price_range or (None, None)
            checks.at_most(-math.inf if low is None else low, priced.price, name, key, "price")
            checks.at_most(priced.price, math.inf if high is None else high, name, key, "price")


def _of_storage(checks: Checks) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    for battery in checks.market.storage:
        own, prices = (checks.result.storage or {})[battery.name], battery.reserve_prices
        yield "energy", [(own.discharge, battery.cycle_cost)]
        yield "reserve", [(getattr(own, key), price) for key, price in prices.items()]


def _listed_parts(checks: Checks) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    """Each part's MW, and their prices."""
    market, result, penalties = checks.market, checks.result, checks.market.penalties
    bids = [
        (block.cleared, -wanted.price)
        for name, bid in market.bids.items()
        for wanted, block in zip(bid.blocks, result.bids[name].blocks, strict=True)
    ]
    deficits = []
    for island, key in product(result.islands.values(), market.reserve_classes):
        ece, short = island.reserves[key].ece_deficit, island.reserves[key].deficit
        deficits.append((short - ece, penalties.reserve_deficit.get(key, 0.0)))
        deficits.append((ece, penalties.ece_deficit.get(key, 0.0)))
    used = {risk_key(risk): risk.tranches for risk in result.risks}
    violations = [
        (mw, tranche.price)
        for risk in market.risks
        for mw, tranche in zip(used.get(risk.name, ()), risk.group.tranches, strict=False)
    ]
    yield from (("bids", bids), ("deficit", deficits), ("violation", violations))
    yield "breach", [(breach.mw, breach.price) for breach in result.breaches or ()]


def _shortage(checks: Checks) -> tuple[Floats, Floats]:
    """Each node's shortage, taken from its cheapest blocks first."""
    load, shed = checks.market.nodes.load, checks.cleared.nodes.shortage
    blocks = checks.market.shortage_blocks
    blocks = blocks.where(((load > 0) | (shed != 0))[blocks.node])
    blocks = blocks.where(np.lexsort((blocks.price, blocks.node)))
    sizes = blocks.sizes(load)
    before = sizes.cumsum() - sizes
    cheaper = before - before[blocks.node.searchsorted(blocks.node)]
    return (shed[blocks.node] - cheaper).clip(0.0, sizes), blocks.price
