"""Reads a solved model as a cleared period."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from nzdispatch.arrays import Floats, Texts, place_in_group, sum_by
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.offers import Battery
from nzdispatch.market.storage import Storage
from nzdispatch.market.terms import (
    MW_TOLERANCE,
    RESERVE_CLASSES,
    IslandName,
    PricedBlock,
    ReserveClass,
)
from nzdispatch.market.timing import Timing
from nzdispatch.model.build import Model
from nzdispatch.model.labels import UNPRICED, Kind
from nzdispatch.model.sums import each
from nzdispatch.results import cleared as tables
from nzdispatch.results import period as r
from nzdispatch.results.derived import broken_mw, most_uncovered
from nzdispatch.results.period import StorageResult
from nzdispatch.results.rounding import round_money, round_mw, round_mws, round_prices, round_range
from nzdispatch.solve.outcome.reserve import Held, link_result, risk_results
from nzdispatch.solve.pricing.prices import Price, Prices, SettledPrices, settled_prices
from nzdispatch.solve.search.branch_and_bound import Optimum
from nzdispatch.solve.tolerances import NO_MW

_SLACK_SIGNS = {"at_most": 1.0, "at_least": -1.0, "equal": 0.0}
# The movement charge is left out: it only steers real-time dispatch between near ties.
_COUNTED_IN_COST = list(~(UNPRICED | Kind.MOVEMENT | Kind.LOOK_AHEAD | Kind.STORAGE | Kind.ROW))


class Outcome:
    def __init__(self, model: Model, optimum: Optimum, prices: Prices) -> None:
        market, program = model.market, model.program
        self._model, self._market, self._optimum, self._prices = model, market, optimum, prices
        self._values = values = np.where(np.abs(optimum.dispatch) > NO_MW, optimum.dispatch, 0.0)
        self._energy, self._bids = model.energy.mw.at(values), model.bids.mw.at(values)
        self._charge = sum_by(market.storage_nodes, values[model.storage.charge], len(market.nodes))
        self._generation = sum_by(
            np.append(market.offers.node, market.storage_nodes),
            np.append(self._energy, values[model.storage.discharge]),
            len(market.nodes),
        )
        self._shed_by_block = model.shortage.at(values)
        self._shed = sum_by(market.shortage_blocks.node, self._shed_by_block, len(market.nodes))
        self._is_dead = prices.dead & (market.nodes.load > 0)
        deficits = model.covers.deficits.items()
        self._deficits = {key: float(values[program.column(mw)]) for key, mw in deficits}
        pools = model.island_reserve
        self._cleared = {key: float(values[pool.blocks].sum()) for key, pool in pools.items()}
        self._received = {key: program.value(model.shared.received(*key), values) for key in pools}

    def cleared(self, label: str, timing: Timing) -> tables.ClearedMarket:
        market = self._market
        hvdc = link_result(self._model, self._optimum, self._values, self._cleared)
        risks, groups = risk_results(self._model, self._values, hvdc, self._held)
        breaches = tuple(self._breaches())
        branches = cleared_branches(self._model, self._values)
        settled = settled_prices(market, self._prices, breaches)
        nodes = self._nodes(breaches, branches.flow, settled.nodes)
        outline = r.PeriodResult(
            period=label,
            start=timing.iso_start,
            minutes=round_mw(timing.minutes),
            cost=self._cost(bool(breaches)),
            islands={name: self._island(name, risks, nodes, settled) for name in market.islands},
            offers={},
            bids=self._bid_results(),
            hvdc=hvdc,
            risks=risks,
            constraints=constraint_results(self._model, self._values) or None,
            breaches=breaches or None,
            cvp=applied_penalties(market),
            rules=market.rules,
            violation_groups=groups or None,
            batteries={b.name: self._battery(b) for b in market.batteries} or None,
            storage=storage_results(self._model, self._values, self._prices) or None,
        )
        return tables.ClearedMarket(
            outline=outline,
            is_network=market.is_network,
            offers=self._offers(),
            blocks=self._blocks(),
            nodes=nodes,
            branches=branches,
        )

    def _cost(self, has_breach: bool) -> r.Cost:
        dollars = sum_by(self._model.kinds, self._model.matrix.cost * self._values, Kind.ROW)
        # A battery pays only its cycle cost: its value stands for other periods' costs.
        cycle_costs = [battery.cycle_cost for battery in self._market.storage]
        dollars[Kind.ENERGY] += (self._values[self._model.storage.discharge] * cycle_costs).sum()
        cost = {kind: round_money(dollars[kind]) for kind in _COUNTED_IN_COST}
        return r.Cost(
            total=round_money(sum(cost.values())),
            energy=cost[Kind.ENERGY],
            reserve=cost[Kind.RESERVE],
            bids=cost[Kind.BID],
            shortage=cost[Kind.SHORTAGE],
            deficit=cost[Kind.DEFICIT],
            violation=cost[Kind.VIOLATION],
            breach=cost[Kind.BREACH] if has_breach else None,
        )

    def _island(
        self,
        name: IslandName,
        risks: Sequence[r.RiskResult],
        nodes: tables.ClearedNodes,
        settled: SettledPrices,
    ) -> r.IslandResult:
        market, at_node = self._market, self._market.shortage_blocks.node
        is_here = market.nodes.island == name
        own = is_here[at_node]
        blocks = sum_by(place_in_group(at_node)[own], self._shed_by_block[own], 0).tolist()
        price = self._prices.islands[name, "energy"]
        if settled.is_replaced[market.islands[name].reference]:
            price = Price(0.0, price.valid_range and (0.0, 0.0))
        energy = r.IslandEnergy(
            **_price(price),
            demand=round_mw(market.nodes.load[is_here].sum()),
            generation=round_mw(self._generation[is_here].sum()),
            shortage=round_mw(sum(blocks)),
            shortage_blocks=tuple(map(round_mw, blocks)),
            shortage_at_dead_nodes=round_mw(self._shed[is_here & self._is_dead].sum()) or None,
            unsupplied=round_mw(nodes.unsupplied[is_here].sum()) or None,
            disconnected=round_mw(nodes.disconnected[is_here].sum()) or None,
        )
        reserves = {key: self._island_reserve(name, key, risks) for key in market.reserve_classes}
        return r.IslandResult(energy=energy, **reserves)

    def _island_reserve(
        self, island: IslandName, reserve_class: ReserveClass, risks: Sequence[r.RiskResult]
    ) -> r.IslandReserve:
        where = island, reserve_class
        ce, ece = (self._deficits.get((*where, is_extended), 0.0) for is_extended in (False, True))
        risks = [risk for risk in risks if (risk.island, risk.reserve) == where]
        effectiveness = self._market.islands[island].effectiveness[reserve_class]
        return r.IslandReserve(
            **_price(self._prices.islands[where]),
            cleared=round_mw(self._cleared.get(where, 0.0)),
            deficit=round_mw(ce + ece),
            ece_deficit=round_mw(ece),
            violation=round_mw(sum(risk.violation for risk in risks)),
            shared_in=round_mw(effectiveness * self._received.get(where, 0.0)),
            uncovered=most_uncovered(risks),
        )

    def _held(self, risk: Risk) -> Held:
        where = (risk.island, risk.reserve_class)
        is_own = self._market.penalties.has_own_deficit(risk.risk_class, risk.reserve_class)
        shared = risk.effectiveness * self._received[where]
        return Held(self._cleared[where], shared, self._deficits[*where, is_own])

    def _offers(self) -> tables.ClearedOffers:
        offers, blocks = self._market.offers, self._market.reserve_blocks
        held = self._values[self._model.reserve_blocks]
        fir, sir = (
            sum_by(blocks.offer, held * (blocks.reserve_class == reserve_class), len(offers))
            for reserve_class in RESERVE_CLASSES
        )
        energy, fir, sir, limit = round_mws(np.array([self._energy, fir, sir, offers.energy_limit]))
        return tables.ClearedOffers(
            name=offers.name,
            island=offers.island,
            node=self._market.nodes.name[offers.node],
            trader=offers.trader,
            energy=energy,
            fir=fir,
            sir=sir,
            energy_limit=limit,
            at_ramp_limit=self._ramp_limits(),
        )

    def _ramp_limits(self) -> Texts:
        offers = self._market.offers
        limits = np.full(len(offers), None)
        if offers.has_ramp.any():
            mw, most = offers.by_unit(self._energy), offers.by_unit(self._market.most_energy)
            is_at_most = mw >= offers.highest - MW_TOLERANCE
            limits[is_at_most & (offers.highest < most - MW_TOLERANCE)] = "up"
            limits[(offers.lowest > MW_TOLERANCE) & (mw <= offers.lowest + MW_TOLERANCE)] = "down"
        return limits

    def _blocks(self) -> tables.ClearedBlocks:
        energy, reserve = self._market.energy_blocks, self._market.reserve_blocks
        columns = np.concatenate([self._model.energy.blocks, self._model.reserve_blocks])
        products = np.full(len(columns), "energy", object)
        products[len(energy.mw) :] = reserve.reserve_class
        return tables.ClearedBlocks(
            offer=np.concatenate([energy.offer, reserve.offer]),
            product=products,
            mw=np.concatenate([energy.mw, reserve.mw]),
            price=np.concatenate([energy.price, reserve.price]),
            cleared=round_mws(self._values[columns]),
        )

    def _bid_results(self) -> dict[str, r.BidResult]:
        market, used = self._market, iter(self._values[self._model.bids.blocks].tolist())
        return {
            name: r.BidResult(
                island=bid.island,
                node=market.nodes.name[bid.node] if market.is_network else None,
                energy=round_mw(energy),
                blocks=tuple(map(_bid_block, bid.blocks, used)),
                trader=bid.trader,
            )
            for (name, bid), energy in zip(market.bids.items(), self._bids.tolist(), strict=True)
        }

    def _battery(self, battery: Battery) -> r.BatteryResult:
        offers, blocks = self._market.offers, self._market.reserve_blocks
        bids = zip(self._market.bids, self._bids.tolist(), strict=True)
        load = round_mw(sum(mw for name, mw in bids if name in battery.bids))
        generation = round_mw(self._energy[offers.rows_of(battery.generation)].sum())
        interrupts = offers.are(battery.interruptible)
        columns = self._model.reserve_blocks[interrupts[blocks.offer] & ~blocks.is_spinning]
        is_charging = load or round_mw(self._values[columns].sum())
        mode = "discharging" if generation else "charging" if is_charging else "idle"
        return r.BatteryResult(mode=mode, load=load, generation=generation)

    def _nodes(
        self, breaches: Sequence[r.Breach], flows: Floats, prices: Floats
    ) -> tables.ClearedNodes:
        market, nodes = self._market, self._market.nodes
        load = nodes.load + sum_by(market.bid_nodes, self._bids, len(nodes)) + self._charge
        deficits = market.buses.column_of(broken_mw(breaches, "bus_deficit"))
        wanted = np.where(self._prices.dead, 0.0, np.maximum(load - self._shed, 0.0))
        unsupplied = unsupplied_load(market, deficits, wanted, flows)
        surpluses = market.buses.column_of(broken_mw(breaches, "bus_surplus"))
        disconnected = self._disconnected(deficits, surpluses)
        figures = [load, self._generation, self._shed, disconnected, unsupplied]
        load, generation, shortage, disconnected, unsupplied = round_mws(np.array(figures))
        return tables.ClearedNodes(
            name=nodes.name,
            island=nodes.island,
            price=round_prices(prices),
            load=load,
            generation=generation,
            shortage=shortage,
            disconnected=disconnected,
            unsupplied=unsupplied,
        )

    def _disconnected(self, deficits: Floats, surpluses: Floats) -> Floats:
        """The demand at each dead node that no neighbour meets, or if it is negative, takes.

        What such a node does not shed is a deficit at its buses. Negative demand is a surplus.
        """
        market, shares, demand = self._market, self._market.shares, self._market.nodes.load
        if market.rules == "vspd-3":  # its price is then the penalty, which nobody paid
            return np.where(self._prices.dead, demand, 0.0)
        deficit, surplus = (
            sum_by(shares.node, at_buses[shares.bus] * (shares.share != 0), len(demand))
            for at_buses in (deficits, surpluses)
        )
        lost = np.maximum(np.minimum(self._shed + deficit, demand), self._shed)
        stranded = np.where(self._prices.dead & (demand < 0), np.maximum(-surplus, demand), 0.0)
        return np.where(self._is_dead, lost, stranded)

    def _breaches(self) -> Iterator[r.Breach]:
        model = self._model
        for column in ((self._values > 0) & (model.kinds == Kind.BREACH)).nonzero()[0].tolist():
            _, rule, (name, *_) = model.program.column_label(column)
            mw, price = round_mw(self._values[column]), float(model.matrix.cost[column])
            yield r.Breach(rule=rule, name=str(name), mw=mw, price=price)


def cleared_branches(model: Model, values: Floats) -> tables.ClearedBranches:
    branches, sent = model.market.branches, model.flows.net.at(values)
    capacity = branches.with_the_flow(branches.capacity, sent)
    return tables.ClearedBranches(
        name=branches.name,
        flow=round_mws(sent),
        loss=round_mws(model.flows.lost.at(values) + branches.fixed_loss),
        binding=np.abs(sent) >= np.maximum(capacity - MW_TOLERANCE, MW_TOLERANCE),
    )


def constraint_results(model: Model, values: Floats) -> dict[str, r.ConstraintResult]:
    results, sums = {}, model.constraints.at(values).tolist()
    for constraint, mw in zip(model.market.constraints, sums, strict=True):
        name, limit = constraint.name, constraint.limit
        binds = (limit - mw) * _SLACK_SIGNS[constraint.sense] <= MW_TOLERANCE
        results[name] = r.ConstraintResult(mw=round_mw(mw), limit=limit, binding=binds)
    return results


def _bid_block(block: PricedBlock, used: float) -> r.ClearedBlock:
    cleared = math.copysign(round_mw(used), block.mw) + 0.0
    return r.ClearedBlock(mw=block.mw, price=block.price, cleared=cleared)


def _price(price: Price) -> dict[str, Any]:
    ends = price.valid_range and round_range(*price.valid_range)
    return {"price": round_money(price.value), "price_range": ends}


#: The load that bus deficits leave unsupplied, in a market that has no shortage blocks.  There a
#: deficit is the only way to fall short, as it was before real-time pricing. To count it as served
#: would charge load for MW that never came, and hide the shortage from every comparison.
def unsupplied_load(market: Market, deficits: Floats, load: Floats, flows: Floats) -> Floats:
    """By node, of the `load` that each would otherwise be served. `deficits` are by bus.

    The load at a bus bears its deficit pro rata. The solver can also put one at a bus with less
    load than that, and the rest is then followed along the branches' `flows` to the load it feeds.
    """
    if market.penalties.shortage or not deficits.any():
        return np.zeros(len(market.nodes))
    shares, branches, count = market.shares, market.branches, len(market.buses)
    sender = np.where(flows > 0, branches.from_bus, branches.to_bus)
    receiver = np.where(flows > 0, branches.to_bus, branches.from_bus)
    part_of_outflow = _ratio(np.abs(flows), sum_by(sender, np.abs(flows), count)[sender])
    at_buses, borne, arriving = shares.at_buses(load, count), np.zeros(count), deficits
    for _ in range(count):  # no path is longer
        taken = np.minimum(arriving, at_buses - borne)
        borne += taken
        arriving = sum_by(receiver, (arriving - taken)[sender] * part_of_outflow, count)
        if arriving.max() <= NO_MW:
            break
    by_share = shares.share * _ratio(borne, at_buses)[shares.bus]
    return load * sum_by(shares.node, by_share, len(load))


def _ratio(parts: Floats, wholes: Floats) -> Floats:
    ratios: Floats = np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)
    return ratios


#: Reads what each battery did in a period.
def storage_results(model: Model, values: Floats, prices: Prices) -> dict[str, StorageResult]:
    market, columns, results = model.market, model.storage, {}
    reserve = {key: each(own).at(values) for key, own in columns.reserve.items()}
    for number, battery in enumerate(market.storage):
        fir, sir = (reserve[key][number] if key in reserve else 0.0 for key in ("fir", "sir"))
        results[battery.name] = StorageResult(
            island=battery.island,
            node=market.nodes.name[battery.node] if market.is_network else None,
            trader=battery.trader,
            charge=round_mw(values[columns.charge[number]]),
            discharge=round_mw(values[columns.discharge[number]]),
            fir=round_mw(fir),
            sir=round_mw(sir),
            state=round_mw(battery.state.after),
            value=round_money(_value(battery, model, number, prices)),
        )
    return results


def _value(battery: Storage, model: Model, number: int, prices: Prices) -> float:
    """The day's own. But at part load, where no valid price matches that, the nearest that does."""
    role, charge, discharge, value = battery.operation
    if role != "scheduled" or not 0 < charge + discharge < battery.mw:
        return value
    duals = prices.cones().duals
    if charge:
        return value + float(duals[model.storage.charge[number]]) / battery.efficiency
    return value - float(duals[model.storage.discharge[number]])


#: The penalties that applied, as a result holds them.
def applied_penalties(market: Market) -> r.AppliedPenalties:
    """So that a saved result can be read alone."""
    penalties = market.penalties
    applied: r.AppliedPenalties = {
        "energy": [{"percent": own.percent, "price": own.price} for own in penalties.shortage],
        "reserve_deficit": {str(key): price for key, price in penalties.reserve_deficit.items()},
        "ece_deficit": {str(key): price for key, price in penalties.ece_deficit.items()},
        "risk_violation": {island: _tranches(market, island) for island in market.islands},
    }
    _add_where_they_apply(applied, market)
    return applied


def _tranches(market: Market, island: IslandName) -> dict[str, list[dict[str, float]]]:
    offered = market.penalties.tranches
    return {key: [own._asdict() for own in offered[island, key]] for key in market.reserve_classes}


def _add_where_they_apply(found: r.LaterPenalties, market: Market) -> None:
    penalties = market.penalties
    if any(penalties.tranches.values()):
        found["risk_violation_classes"] = sorted(penalties.violable)
    if market.offers.has_ramp.any():
        found["ramp"] = penalties.ramp
    if penalties.bus_balance is not None:
        found["bus_balance"], found["branch_flow"] = penalties.bus_balance, penalties.branch_flow
    if any(constraint.flows for constraint in market.constraints):
        found["branch_constraint"] = penalties.branch_constraint
    if not all(constraint.flows for constraint in market.constraints):
        found["market_node_constraint"] = penalties.market_node_constraint
    own = penalties.node_shortage.items()
    if blocks := {name: [block._asdict() for block in blocks] for name, blocks in own}:
        found["node_shortage"] = blocks
