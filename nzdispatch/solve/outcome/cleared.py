"""Reads a solved model as a cleared period: its costs, MW and prices, and its penalties."""

import math
from collections.abc import Iterator, Sequence
from typing import TypedDict

import numpy as np

from nzdispatch.arrays import Floats, Texts, place_in_group, sum_by
from nzdispatch.market.market import Market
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
from nzdispatch.model.sums import as_sums
from nzdispatch.results.cleared import (
    ClearedBlocks,
    ClearedBranches,
    ClearedMarket,
    ClearedNodes,
    ClearedOffers,
)
from nzdispatch.results.derived import breach_mw_by_name, largest_uncovered_mw
from nzdispatch.results.period import (
    AppliedPenalties,
    BatteryResult,
    BidResult,
    Breach,
    ClearedBlock,
    ConstraintResult,
    Cost,
    IslandEnergy,
    IslandReserve,
    IslandResult,
    LaterPenalties,
    PeriodResult,
    RiskResult,
    StorageResult,
)
from nzdispatch.results.rounding import round_money, round_mw, round_mws, round_prices, round_range
from nzdispatch.solve.outcome.reserve import link_result, reserve_totals, risk_results
from nzdispatch.solve.pricing.prices import Price, Prices, SettledPrices, settled_prices
from nzdispatch.solve.search.branch_and_bound import Optimum
from nzdispatch.solve.tolerances import NO_MW

_SLACK_SIGNS = {"at_most": 1.0, "at_least": -1.0, "equal": 0.0}
# The movement charge is left out: it only steers real-time dispatch between near ties.
_COUNTED_IN_COST = list(~(UNPRICED | Kind.MOVEMENT | Kind.LOOK_AHEAD | Kind.STORAGE | Kind.ROW))


class _PriceFields(TypedDict):
    price: float
    price_range: tuple[float | None, float | None] | None


def read_outcome(
    model: Model, optimum: Optimum, prices: Prices, label: str, timing: Timing
) -> tuple[ClearedMarket, SettledPrices]:
    """The cleared period, and its settled prices before they are rounded."""
    return _OutcomeReader(model, optimum, prices).read(label, timing)


def counted_dollars(model: Model, values: Floats) -> dict[Kind, float]:
    """The parts of `cost.total`, given the value of every column."""
    dollars = sum_by(model.kinds, model.matrix.cost * values, Kind.ROW)
    # A battery pays only its cycle cost: its value stands for other periods' costs.
    cycle_costs = [battery.cycle_cost for battery in model.market.storage]
    dollars[Kind.ENERGY] += (values[model.storage.discharge] * cycle_costs).sum()
    return {kind: dollars[kind] for kind in _COUNTED_IN_COST}


class _OutcomeReader:
    """Holds the sums that several parts of the result share."""

    def __init__(self, model: Model, optimum: Optimum, prices: Prices) -> None:
        market = model.market
        self._model, self._market, self._optimum, self._prices = model, market, optimum, prices
        self._values = values = np.where(np.abs(optimum.dispatch) > NO_MW, optimum.dispatch, 0.0)
        self._offer_mw = model.energy.mw.at(values)
        self._bid_mw = model.bids.mw.at(values)
        self._shed_by_block = model.shortage.at(values)
        # By node.
        self._charge = sum_by(market.storage_nodes, values[model.storage.charge], len(market.nodes))
        self._generation = sum_by(
            np.append(market.offers.node, market.storage_nodes),
            np.append(self._offer_mw, values[model.storage.discharge]),
            len(market.nodes),
        )
        self._shed = sum_by(market.shortage_blocks.node, self._shed_by_block, len(market.nodes))
        self._is_dead_with_load = prices.is_node_dead & (market.nodes.load > 0)
        self._reserve = reserve_totals(model, values)

    def read(self, label: str, timing: Timing) -> tuple[ClearedMarket, SettledPrices]:
        market = self._market
        hvdc = link_result(self._model, self._optimum, self._values, self._reserve.cleared)
        risks, groups = risk_results(self._model, self._values, hvdc, self._reserve)
        breaches = tuple(self._breaches())
        branches = cleared_branches(self._model, self._values)
        settled = settled_prices(market, self._prices, breaches)
        nodes = self._nodes(breaches, branches.flow, settled.nodes)
        batteries = {battery.name: self._battery_result(battery) for battery in market.batteries}
        outline = PeriodResult(
            period=label,
            start=timing.iso_start,
            minutes=round_mw(timing.minutes),
            cost=self._cost(bool(breaches)),
            islands={
                name: self._island_result(name, risks, nodes, settled) for name in market.islands
            },
            offers={},
            bids=self._bid_results(),
            hvdc=hvdc,
            risks=risks,
            constraints=constraint_results(self._model, self._values) or None,
            breaches=breaches or None,
            cvp=_applied_penalties(market),
            rules=market.rules,
            violation_groups=groups or None,
            batteries=batteries or None,
            storage=_storage_results(self._model, self._values, self._prices) or None,
        )
        cleared = ClearedMarket(
            outline=outline,
            is_network=market.is_network,
            offers=self._offers(),
            blocks=self._blocks(),
            nodes=nodes,
            branches=branches,
        )
        return cleared, settled

    def _cost(self, has_breach: bool) -> Cost:
        dollars = counted_dollars(self._model, self._values)
        cost = {kind: round_money(amount) for kind, amount in dollars.items()}
        return Cost(
            total=round_money(sum(cost.values())),
            energy=cost[Kind.ENERGY],
            reserve=cost[Kind.RESERVE],
            bids=cost[Kind.BID],
            shortage=cost[Kind.SHORTAGE],
            deficit=cost[Kind.DEFICIT],
            violation=cost[Kind.VIOLATION],
            breach=cost[Kind.BREACH] if has_breach else None,
        )

    def _island_result(
        self,
        name: IslandName,
        risks: Sequence[RiskResult],
        nodes: ClearedNodes,
        settled: SettledPrices,
    ) -> IslandResult:
        market, block_node = self._market, self._market.shortage_blocks.node
        is_here = market.nodes.island == name
        is_block_here = is_here[block_node]
        # The MW shed from the first block of every node in the island, then the second, and so on.
        shed_by_rank = sum_by(
            place_in_group(block_node)[is_block_here], self._shed_by_block[is_block_here], 0
        ).tolist()
        shed_at_dead_nodes = self._shed[is_here & self._is_dead_with_load].sum()
        price = self._prices.islands[name, "energy"]
        if settled.is_replaced[market.islands[name].reference]:
            price = Price(0.0, price.valid_range and (0.0, 0.0))
        energy = IslandEnergy(
            **_price_fields(price),
            demand=round_mw(market.nodes.load[is_here].sum()),
            generation=round_mw(self._generation[is_here].sum()),
            shortage=round_mw(sum(shed_by_rank)),
            shortage_blocks=tuple(map(round_mw, shed_by_rank)),
            shortage_at_dead_nodes=round_mw(shed_at_dead_nodes) or None,
            unsupplied=round_mw(nodes.unsupplied[is_here].sum()) or None,
            disconnected=round_mw(nodes.disconnected[is_here].sum()) or None,
        )
        reserves = {
            reserve_class: self._island_reserve(name, reserve_class, risks)
            for reserve_class in market.reserve_classes
        }
        return IslandResult(energy=energy, **reserves)

    def _island_reserve(
        self, island: IslandName, reserve_class: ReserveClass, risks: Sequence[RiskResult]
    ) -> IslandReserve:
        product = island, reserve_class
        ce_deficit = self._reserve.deficits.get((*product, False), 0.0)
        ece_deficit = self._reserve.deficits.get((*product, True), 0.0)
        risks = [risk for risk in risks if (risk.island, risk.reserve) == product]
        effectiveness = self._market.islands[island].effectiveness[reserve_class]
        return IslandReserve(
            **_price_fields(self._prices.islands[product]),
            cleared=round_mw(self._reserve.cleared.get(product, 0.0)),
            deficit=round_mw(ce_deficit + ece_deficit),
            ece_deficit=round_mw(ece_deficit),
            violation=round_mw(sum(risk.violation for risk in risks)),
            shared_in=round_mw(effectiveness * self._reserve.received.get(product, 0.0)),
            uncovered=largest_uncovered_mw(risks),
        )

    def _offers(self) -> ClearedOffers:
        offers, blocks = self._market.offers, self._market.reserve_blocks
        block_mw = self._values[self._model.reserve_blocks]
        fir, sir = (
            sum_by(blocks.offer, block_mw * (blocks.reserve_class == reserve_class), len(offers))
            for reserve_class in RESERVE_CLASSES
        )
        figures = [self._offer_mw, fir, sir, offers.energy_limit]
        energy, fir, sir, limit = round_mws(np.array(figures))
        return ClearedOffers(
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
        """By offer, the ramp limit that holds it: "up", "down" or None."""
        offers = self._market.offers
        limits = np.full(len(offers), None)
        if offers.has_ramp.any():
            mw = offers.by_unit(self._offer_mw)
            most_without_ramp = offers.by_unit(self._market.most_energy)
            is_at_highest = mw >= offers.highest - MW_TOLERANCE
            limits[is_at_highest & (offers.highest < most_without_ramp - MW_TOLERANCE)] = "up"
            limits[(offers.lowest > MW_TOLERANCE) & (mw <= offers.lowest + MW_TOLERANCE)] = "down"
        return limits

    def _blocks(self) -> ClearedBlocks:
        energy, reserve = self._market.energy_blocks, self._market.reserve_blocks
        columns = np.concatenate([self._model.energy.blocks, self._model.reserve_blocks])
        products = np.full(len(columns), "energy", object)
        products[len(energy.mw) :] = reserve.reserve_class
        return ClearedBlocks(
            offer=np.concatenate([energy.offer, reserve.offer]),
            product=products,
            mw=np.concatenate([energy.mw, reserve.mw]),
            price=np.concatenate([energy.price, reserve.price]),
            cleared=round_mws(self._values[columns]),
        )

    def _bid_results(self) -> dict[str, BidResult]:
        market = self._market
        block_mw = iter(self._values[self._model.bids.blocks].tolist())  # consumed bid by bid
        return {
            name: BidResult(
                island=bid.island,
                node=market.nodes.name[bid.node] if market.is_network else None,
                energy=round_mw(energy),
                blocks=tuple(map(_bid_block, bid.blocks, block_mw)),
                trader=bid.trader,
            )
            for (name, bid), energy in zip(market.bids.items(), self._bid_mw.tolist(), strict=True)
        }

    def _battery_result(self, battery: Battery) -> BatteryResult:
        offers, blocks = self._market.offers, self._market.reserve_blocks
        bids = zip(self._market.bids, self._bid_mw.tolist(), strict=True)
        load = round_mw(sum(mw for name, mw in bids if name in battery.bids))
        generation = round_mw(self._offer_mw[offers.rows_of(battery.generation)].sum())
        is_interruptible = offers.are(battery.interruptible)
        columns = self._model.reserve_blocks[is_interruptible[blocks.offer] & ~blocks.is_spinning]
        is_charging = load or round_mw(self._values[columns].sum())
        mode = "discharging" if generation else "charging" if is_charging else "idle"
        return BatteryResult(mode=mode, load=load, generation=generation)

    def _nodes(self, breaches: Sequence[Breach], flows: Floats, prices: Floats) -> ClearedNodes:
        market, nodes = self._market, self._market.nodes
        load = nodes.load + sum_by(market.bid_nodes, self._bid_mw, len(nodes)) + self._charge
        deficits = market.buses.column_of(breach_mw_by_name(breaches, "bus_deficit"))
        load_to_serve = np.where(self._prices.is_node_dead, 0.0, np.maximum(load - self._shed, 0.0))
        unsupplied = _unsupplied_load(market, deficits, load_to_serve, flows)
        disconnected = self._disconnected(deficits, breaches)
        figures = [load, self._generation, self._shed, disconnected, unsupplied]
        load, generation, shortage, disconnected, unsupplied = round_mws(np.array(figures))
        return ClearedNodes(
            name=nodes.name,
            island=nodes.island,
            price=round_prices(prices),
            load=load,
            generation=generation,
            shortage=shortage,
            disconnected=disconnected,
            unsupplied=unsupplied,
        )

    def _disconnected(self, deficits: Floats, breaches: Sequence[Breach]) -> Floats:
        """By dead node, the demand that no neighbour meets, or the negative demand that none takes.

        What such a node does not shed is a deficit at its buses. Negative demand is a surplus.
        """
        market, shares, demand = self._market, self._market.shares, self._market.nodes.load
        if not demand[self._prices.is_node_dead].any():
            return np.zeros(len(demand))
        if market.rules == "vspd-3":  # the node's price is then the penalty, which nobody paid
            return np.where(self._prices.is_node_dead, demand, 0.0)
        surpluses = market.buses.column_of(breach_mw_by_name(breaches, "bus_surplus"))
        deficit, surplus = (
            sum_by(shares.node, at_buses[shares.bus] * (shares.share != 0), len(demand))
            for at_buses in (deficits, surpluses)
        )
        lost = np.maximum(np.minimum(self._shed + deficit, demand), self._shed)
        stranded = np.where(
            self._prices.is_node_dead & (demand < 0), np.maximum(-surplus, demand), 0.0
        )
        return np.where(self._is_dead_with_load, lost, stranded)

    def _breaches(self) -> Iterator[Breach]:
        model = self._model
        is_breach = model.kinds == Kind.BREACH.value  # NumPy is slow to take an enum
        for column in ((self._values > 0) & is_breach).nonzero()[0].tolist():
            _, rule, (name, *_) = model.program.column_label(column)
            mw, price = round_mw(self._values[column]), float(model.matrix.cost[column])
            yield Breach(rule=rule, name=str(name), mw=mw, price=price)


def cleared_branches(model: Model, values: Floats) -> ClearedBranches:
    branches, sent = model.market.branches, model.flows.net.at(values)
    capacity = branches.in_flow_direction(branches.capacity, sent)
    return ClearedBranches(
        name=branches.name,
        flow=round_mws(sent),
        loss=round_mws(model.flows.loss.at(values) + branches.fixed_loss),
        binding=np.abs(sent) >= np.maximum(capacity - MW_TOLERANCE, MW_TOLERANCE),
    )


def constraint_results(model: Model, values: Floats) -> dict[str, ConstraintResult]:
    results = {}
    totals = model.constraint_mw.at(values).tolist()
    for constraint, mw in zip(model.market.constraints, totals, strict=True):
        name, limit = constraint.name, constraint.limit
        binds = (limit - mw) * _SLACK_SIGNS[constraint.sense] <= MW_TOLERANCE
        results[name] = ConstraintResult(mw=round_mw(mw), limit=limit, binding=binds)
    return results


def _bid_block(block: PricedBlock, mw: float) -> ClearedBlock:
    cleared = math.copysign(round_mw(mw), block.mw) + 0.0  # adding zero turns -0.0 into 0.0
    return ClearedBlock(mw=block.mw, price=block.price, cleared=cleared)


def _price_fields(price: Price) -> _PriceFields:
    valid_range = price.valid_range and round_range(*price.valid_range)
    return {"price": round_money(price.value), "price_range": valid_range}


def _unsupplied_load(market: Market, deficits: Floats, load: Floats, flows: Floats) -> Floats:
    """By node, how much of `load` the buses' `deficits` leave unsupplied.

    It is only for a market with no shortage blocks. There a deficit is the only way to fall short,
    as it was before real-time pricing. To count it as served would charge load for MW that never
    came, and hide the shortage from every comparison.

    The load at a bus bears its deficit pro rata. The solver can also put one at a bus with less
    load than that, and the rest is then followed along the branches' `flows` to the load it feeds.
    """
    if market.penalties.shortage or not deficits.any():
        return np.zeros(len(market.nodes))
    shares, branches, bus_count = market.shares, market.branches, len(market.buses)
    sender = np.where(flows > 0, branches.from_bus, branches.to_bus)
    receiver = np.where(flows > 0, branches.to_bus, branches.from_bus)
    share_of_outflow = _ratio(np.abs(flows), sum_by(sender, np.abs(flows), bus_count)[sender])
    bus_load = shares.at_buses(load, bus_count)
    bus_unsupplied = np.zeros(bus_count)
    arriving = deficits
    for _ in range(bus_count):  # no path is longer
        absorbed = np.minimum(arriving, bus_load - bus_unsupplied)
        bus_unsupplied += absorbed
        arriving = sum_by(receiver, (arriving - absorbed)[sender] * share_of_outflow, bus_count)
        if arriving.max() <= NO_MW:
            break
    unsupplied_share = shares.share * _ratio(bus_unsupplied, bus_load)[shares.bus]
    return load * sum_by(shares.node, unsupplied_share, len(load))


def _ratio(parts: Floats, wholes: Floats) -> Floats:
    ratios: Floats = np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)
    return ratios


def _storage_results(model: Model, values: Floats, prices: Prices) -> dict[str, StorageResult]:
    """What each battery with a state of charge did in the period."""
    market, columns = model.market, model.storage
    reserve_mw = {
        reserve_class: as_sums(reserve_columns).at(values)
        for reserve_class, reserve_columns in columns.reserve.items()
    }
    results = {}
    for number, battery in enumerate(market.storage):
        fir = reserve_mw["fir"][number] if "fir" in reserve_mw else 0.0
        sir = reserve_mw["sir"][number] if "sir" in reserve_mw else 0.0
        results[battery.name] = StorageResult(
            island=battery.island,
            node=market.nodes.name[battery.node] if market.is_network else None,
            trader=battery.trader,
            charge=round_mw(values[columns.charge[number]]),
            discharge=round_mw(values[columns.discharge[number]]),
            fir=round_mw(fir),
            sir=round_mw(sir),
            state=round_mw(battery.state.after),
            value=round_money(_stored_energy_value(battery, model, number, prices)),
        )
    return results


def _stored_energy_value(battery: Storage, model: Model, number: int, prices: Prices) -> float:
    """The value that the day's schedule gave the battery's energy, in $/MWh.

    If the battery is at part load and no valid price agrees with that, the nearest value that does.
    """
    role, charge, discharge, value = battery.operation
    if role != "scheduled" or not 0 < charge + discharge < battery.mw:
        return value
    duals = prices.cones().duals
    if charge:
        return value + float(duals[model.storage.charge[number]]) / battery.efficiency
    return value - float(duals[model.storage.discharge[number]])


def _applied_penalties(market: Market) -> AppliedPenalties:
    """The penalties that applied, so that a saved result can be read alone."""
    penalties = market.penalties
    applied: AppliedPenalties = {
        "energy": [
            {"percent": block.percent, "price": block.price} for block in penalties.shortage
        ],
        "reserve_deficit": {str(key): price for key, price in penalties.reserve_deficit.items()},
        "ece_deficit": {str(key): price for key, price in penalties.ece_deficit.items()},
        "risk_violation": {
            island: _violation_tranches(market, island) for island in market.islands
        },
    }
    _add_optional_penalties(applied, market)
    return applied


def _violation_tranches(market: Market, island: IslandName) -> dict[str, list[dict[str, float]]]:
    tranches = market.penalties.tranches
    return {
        reserve_class: [tranche._asdict() for tranche in tranches[island, reserve_class]]
        for reserve_class in market.reserve_classes
    }


def _add_optional_penalties(applied: LaterPenalties, market: Market) -> None:
    """Adds each of the other penalties only if this market can incur it."""
    penalties = market.penalties
    if any(penalties.tranches.values()):
        applied["risk_violation_classes"] = sorted(penalties.violable)
    if market.offers.has_ramp.any():
        applied["ramp"] = penalties.ramp
    if penalties.bus_balance is not None:
        applied["bus_balance"] = penalties.bus_balance
        applied["branch_flow"] = penalties.branch_flow
    if any(constraint.flows for constraint in market.constraints):
        applied["branch_constraint"] = penalties.branch_constraint
    if not all(constraint.flows for constraint in market.constraints):
        applied["market_node_constraint"] = penalties.market_node_constraint
    if penalties.node_shortage:
        applied["node_shortage"] = {
            node: [block._asdict() for block in blocks]
            for node, blocks in penalties.node_shortage.items()
        }
