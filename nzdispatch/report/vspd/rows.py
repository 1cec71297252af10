"""The rows of each of vSPD's reports, from a solved period."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, sum_by
from nzdispatch.market import terms
from nzdispatch.market.market import Market, Risk
from nzdispatch.market.storage import Storage
from nzdispatch.results.cleared import PeriodDetail
from nzdispatch.results.derived import (
    breach_mw_by_name,
    net_received,
    nodes_of,
    relief_of,
    reserve_shared_by,
    risk_key,
)
from nzdispatch.results.long_table import Row
from nzdispatch.results.period import PeriodResult, StorageResult
from nzdispatch.results.tables import BY_PERIOD

_IMBALANCES = "bus_deficit", "bus_surplus"
_SENSES = {"at_most": -1.0, "equal": 0.0, "at_least": 1.0}


class SolvedPeriod(NamedTuple):
    """A solved period, as the reports read it."""

    market: Market
    result: PeriodResult
    detail: PeriodDetail
    bus_prices: Floats

    def table(self, name: str) -> list[dict[str, Any]]:
        """The period's rows of one of the result's long tables, by column name."""
        fields, rows = BY_PERIOD[name]
        names = [field.name for field in fields]
        return [dict(zip(names, row, strict=True)) for row in rows(self.result, self.detail)]

    def breaches(self, rule: str) -> dict[str, float]:
        """The MW by which each limit of one rule is broken, by name."""
        return breach_mw_by_name(self.result.breaches, rule)


def summary(solved: SolvedPeriod) -> Iterator[Row]:
    market, result, cost = solved.market, solved.result, solved.result.cost
    movement = market.movement_charge * sum(abs(mw) for mw in _ramp_moves(solved).values())
    # vSPD maximises the value of the load that it serves, at its shortage prices, less the cost.
    blocks = market.shortage_blocks
    load_value = sum((blocks.sizes(market.nodes.load) * blocks.price).tolist())
    objective = load_value - cost.total - movement
    penalties = cost.deficit + (cost.breach or 0.0) + movement
    money = objective, cost.energy + cost.reserve, -cost.bids, penalties
    islands = result.islands.values()
    rules = "bus_deficit", "bus_surplus", "branch_flow"
    short, surplus, overload = (sum(solved.breaches(rule).values()) for rule in rules)
    short += sum(island.energy.shortage for island in islands)
    deficit = sum(held.deficit for island in islands for held in island.reserves.values())
    yield (1.0, *money, short, surplus, deficit, overload, *_ramp_and_constraint_violations(solved))


def _ramp_moves(solved: SolvedPeriod) -> dict[str, float]:
    """The MW by which each offer moved from where it started."""
    offers = solved.market.offers
    moved = offers.by_unit([offer.energy for offer in solved.result.offers.values()]) - offers.start
    return dict(zip(offers.name[offers.has_ramp], moved[offers.has_ramp].tolist(), strict=True))


def _ramp_and_constraint_violations(solved: SolvedPeriod) -> list[float]:
    """MW of deficit, then of surplus: on ramp rates, branch constraints and node constraints."""
    moves = _ramp_moves(solved)
    on_flows = {constraint.name for constraint in solved.market.constraints if constraint.flows}
    totals: dict[tuple[str, bool], float] = defaultdict(float)
    for name, mw in solved.breaches("ramp").items():
        key = "ramp", moves[name] < 0  # too fast a fall is vSPD's surplus
        totals[key] += mw
    for name, mw in solved.breaches("constraint").items():
        constraint = (solved.result.constraints or {})[name]
        key = "branch" if name in on_flows else "node", constraint.mw > constraint.limit
        totals[key] += mw
    kinds = ("ramp", "branch", "node")
    return [totals[kind, is_surplus] for kind in kinds for is_surplus in (False, True)]


def _by_class(row: dict[str, float | None], key: str) -> list[float]:
    return [row[f"{reserve_class}_{key}"] or 0.0 for reserve_class in terms.RESERVE_CLASSES]


def _required_reserve(solved: SolvedPeriod, island: str) -> list[float]:
    """The largest risk of each class, less its violation. Under SPD 16, vSPD gives it whole."""
    is_whole = solved.market.rules == "spd-16"
    required: dict[str, float] = dict.fromkeys(terms.RESERVE_CLASSES, 0.0)
    for risk in solved.result.risks:
        if risk.island == island:
            mw = risk.mw if is_whole else risk.mw - relief_of(risk)
            required[risk.reserve] = max(required[risk.reserve], mw)
    return list(required.values())


def islands(solved: SolvedPeriod) -> Iterator[Row]:
    for row in solved.table("islands"):
        name = row["island"]
        bid_mw = sum(bid.energy for bid in solved.result.bids.values() if bid.island == name)
        bid_mw += sum(cleared.charge for _, cleared in _storage(solved) if cleared.island == name)
        energy = row["generation"], row["demand"] + bid_mw, bid_mw, *_losses_and_flow(solved, name)
        prices = row["energy_price"], *_required_reserve(solved, name), *_by_class(row, "price")
        shared = [
            reserve_shared_by(solved.result.hvdc, name, reserve_class)
            for reserve_class in terms.RESERVE_CLASSES
        ]
        sent, received = zip(*shared, strict=True)
        effective = (
            _effective_shared(solved, name, reserve_class, extended)
            for extended in (False, True)
            for reserve_class in terms.RESERVE_CLASSES
        )
        yield (name, *energy, *prices, *_by_class(row, "cleared"), *sent, *received, *effective)


def _losses_and_flow(solved: SolvedPeriod, island: terms.IslandName) -> tuple[float, float, float]:
    """AC losses, HVDC sent, and HVDC losses: the variable ones fall on the receiving island."""
    market, link = solved.market, solved.result.hvdc
    branches, branch_results = market.branches, solved.result.branches or {}
    lines = branches.name[branches.is_ac & (market.buses.island[branches.to_bus] == island)]
    ac_loss = sum(branch_results[name].loss for name in lines)
    if link is None or market.link is None:
        return ac_loss, 0.0, 0.0
    fixed = float(branches.fixed_loss[~branches.is_ac].sum()) / 2
    if link.sender == island:
        return ac_loss, link.sent, fixed
    return ac_loss, 0.0, fixed + link.sent - link.received


def _effective_shared(
    solved: SolvedPeriod, island: str, reserve_class: str, extended: bool
) -> float:
    """The most shared reserve that any one risk needs."""
    needs = (
        risk.shared_reserve
        for risk in solved.result.risks
        if (risk.island, risk.reserve) == (island, reserve_class)
        and terms.is_extended(risk.risk_class) == extended
    )
    return max(needs, default=0.0)


def reserve(solved: SolvedPeriod) -> Iterator[Row]:
    for row in solved.table("islands"):
        required = _required_reserve(solved, row["island"])
        yield (row["island"], *required, *_by_class(row, "price"), *_by_class(row, "deficit"))


def offers(solved: SolvedPeriod) -> Iterator[Row]:
    for row in solved.table("offers"):
        yield row["offer"], row["trader"] or "", row["energy"], row["fir"], row["sir"]
    for battery, cleared in _storage(solved):
        yield battery.path, cleared.trader or "", cleared.discharge, cleared.fir, cleared.sir


def bids(solved: SolvedPeriod) -> Iterator[Row]:
    for row in solved.table("bids"):
        total = sum(block.mw for block in solved.result.bids[row["bid"]].blocks)
        yield row["bid"], row["trader"] or "", total, row["energy"]
    for battery, cleared in _storage(solved):
        yield battery.path, cleared.trader or "", battery.mw, cleared.charge


def _storage(solved: SolvedPeriod) -> Iterator[tuple[Storage, StorageResult]]:
    """Each battery with its result. vSPD knows a battery only as an offer and a bid."""
    return zip(solved.market.storage, (solved.result.storage or {}).values(), strict=True)


def risks(solved: SolvedPeriod) -> Iterator[Row]:
    """The binding risks. vSPD lists those with a dual, which its tiny penalties give to these."""
    rows = dict(zip(map(risk_key, solved.result.risks), solved.table("risks"), strict=True))
    for risk in solved.market.risks:
        if (row := rows.get(risk.name)) and (row["binding"] or row["price"]):
            held = solved.result.islands[risk.island].reserves[risk.reserve_class]
            received = reserve_shared_by(solved.result.hvdc, risk.island, risk.reserve_class)[1]
            event = "ECE" if terms.is_extended(risk.risk_class) else "CE"
            cover = held.cleared + risk.effectiveness * received, row["violation"], held.deficit
            names = risk.island, risk.reserve_class.upper(), event
            offset = risk.offset - solved.market.nfr_in(risk)
            yield (*names, *_risk_source(solved, risk), offset, *cover, held.price, row["price"])


def _risk_source(solved: SolvedPeriod, risk: Risk) -> tuple[str, str, float, float, float]:
    """The risk's type and setter, and the energy, reserve and band that would be lost."""
    result, band = solved.result, risk.band
    if risk.setter == terms.MINIMUM_SETTER:
        return "MANUAL", "MANUAL", risk.fixed + risk.offset - band, 0.0, 0.0
    if risk.setter == terms.LINK_SETTER and not risk.energy_of:
        return "HVDC", "HVDC", net_received(result.hvdc, risk.island), 0.0, band
    energy = sum(result.offers[name].energy for name in risk.reserve_of)
    held = sum(getattr(result.offers[name], risk.reserve_class) for name in risk.reserve_of)
    return "GEN" if risk.setter in result.offers else "RISKGROUP", risk.setter, energy, held, band


def _imbalances(solved: SolvedPeriod) -> list[Floats]:
    """Each bus's deficit, and its surplus."""
    return [solved.market.buses.column_of(solved.breaches(rule)) for rule in _IMBALANCES]


def buses(solved: SolvedPeriod) -> Iterator[Row]:
    market, nodes = solved.market, nodes_of(solved.result).values()
    by_node = np.array([(node.generation, node.shortage) for node in nodes]).T
    generation, shed, load = (
        market.shares.at_buses(mw, len(market.buses)) for mw in (*by_node, market.nodes.load)
    )
    for name, bid in market.bids.items():  # vSPD counts the whole bid at each of its buses
        for bus, _ in market.shares.of(bid.node):
            load[bus] += solved.result.bids[name].energy
    deficit, surplus = _imbalances(solved)
    figures = np.array([generation, load, solved.bus_prices, shed + deficit, surplus])
    return zip(market.buses.names, *figures.tolist(), strict=True)


def nodes(solved: SolvedPeriod) -> Iterator[Row]:
    """A bus's imbalance is shared among its nodes."""
    market = solved.market
    shares = market.shares.where(market.shares.share != 0)
    fraction = shares.share / sum_by(shares.bus, shares.share, len(market.buses))[shares.bus]
    at_nodes = (
        sum_by(shares.node, mw[shares.bus] * fraction, len(market.nodes)).tolist()
        for mw in _imbalances(solved)
    )
    cleared = nodes_of(solved.result).items()
    for (name, node), deficit, surplus in zip(cleared, *at_nodes, strict=True):
        yield name, node.generation, node.load, node.price, node.shortage + deficit, surplus


def branches(solved: SolvedPeriod) -> Iterator[Row]:
    fixed_losses = solved.market.branches.by_name(solved.market.branches.fixed_loss)
    for row in solved.table("branches"):
        fixed = fixed_losses[row["branch"]]
        flow_cells = (row[key] for key in ("branch", "from", "to", "flow", "capacity"))
        price_cells = (row[key] for key in ("from_price", "to_price", "price", "rental"))
        yield (*flow_cells, row["loss"] - fixed, fixed, *price_cells)
    for name, ends in solved.market.open_branches.items():
        yield (name, *ends, *[0.0] * 8)


def constraints(solved: SolvedPeriod, on_flows: bool) -> Iterator[Row]:
    """The branch constraints if `on_flows`, and otherwise the market node constraints."""
    wanted = {
        constraint.name
        for constraint in solved.market.constraints
        if bool(constraint.flows) == on_flows
    }
    for row in solved.table("constraints"):
        if row["constraint"] in wanted:
            name = row["constraint"].removesuffix(" (market node)")
            yield name, row["mw"], _SENSES[row["sense"]], row["limit"], row["price"]
