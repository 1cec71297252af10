"""Finds the limits that bind, and their shadow prices, from the same duals as the prices.

A limit is one of the market's: a branch's capacity, a constraint, or the cover of a risk. It sets
one or more bounds in the matrix. The detail that is reported beside the shadow prices is here too:
rentals, each risk's cover, and names for buses.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats, Texts, texts
from nzdispatch.market.market import Market
from nzdispatch.market.network import Branches, Buses, Shares
from nzdispatch.market.terms import LINK_SETTER, MW_TOLERANCE
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import (
    BindingLimit,
    BranchDetail,
    ClearedBranches,
    ClearedMarket,
    LimitName,
    PeriodDetail,
    RiskKey,
)
from nzdispatch.results.derived import binds_in_use, relief_of, risk_key, risk_limit
from nzdispatch.results.period import ConstraintResult, HvdcResult, PeriodResult
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.reuse import reused
from nzdispatch.solve.backends.lp import unequal_weight
from nzdispatch.solve.pricing.prices import Prices

_LIMIT_KIND_OF_BREACH = {"branch_flow": "branch", "constraint": "constraint"}

_TRANSFORMER = re.compile(r"([A-Z]{3})_T\d")  # as in BEN_T2.T2, at the Benmore substation


class MatrixBound(NamedTuple):
    """A bound on a column or a row, which one of the market's limits sets."""

    index_in_matrix: int
    eased_by: float = 1.0  # +1 if raising the bound eases the limit, or -1 if lowering it does
    raised_by: float = 1.0  # how the bound moves as the limit rises: -1 for a backward capacity


BoundsByLimit = dict[LimitName, list[MatrixBound]]


def binding_limits(model: Model, values: Floats, cleared: ClearedMarket) -> BoundsByLimit:
    """Each limit that binds, with the bounds that it sets. `values` has the columns, then rows."""
    result = cleared.outline
    limits = binding_grid_limits(model, cleared.branches, result.constraints or {})
    limits |= _binding_risk_limits(model, result)
    if link_bounds := list(_link_maximum_bounds(model, result.hvdc, values)):
        limits.setdefault(LimitName("branch", LINK_SETTER), []).extend(link_bounds)
    return limits


def binding_grid_limits(
    model: Model, branches: ClearedBranches, constraints: Mapping[str, ConstraintResult]
) -> BoundsByLimit:
    """The branches and the constraints that bind."""
    names = sorted(branches.name[branches.binding])
    limits = {LimitName("branch", name): _capacity_bounds(model, branches, name) for name in names}
    rows = (model.matrix.columns + model.constraint_rows).tolist()
    for constraint, row in zip(model.market.constraints, rows, strict=True):
        if constraints[constraint.name].binding:
            eased_by = -1.0 if constraint.sense == "at_least" else 1.0
            limits[LimitName("constraint", constraint.name)] = [MatrixBound(row, eased_by)]
    return limits


def _capacity_bounds(model: Model, branches: ClearedBranches, name: str) -> list[MatrixBound]:
    """A branch's capacity is the far bound of the last segment that it fills, or has a row."""
    row = model.market.branches.row_of[name]
    pieces = model.flows.pieces(row)
    sign = 1.0 if branches.flow[row] > 0 else -1.0
    if pieces[0].start < 0:  # one column of either sign carries the flow
        return [MatrixBound(pieces[0].column, eased_by=sign, raised_by=sign)]
    if name in model.market.open_tranches:
        return [MatrixBound(model.matrix.columns + int(model.network.rating_rows[sign][row]))]
    segments = [piece for piece in pieces if piece.sign == sign and piece.end < math.inf]
    return [MatrixBound(piece.column) for piece in segments[-1:]]


def _binding_risk_limits(model: Model, result: PeriodResult) -> BoundsByLimit:
    """A risk that is held to zero has a price too, though the result does not call it binding."""
    tight_risks = {risk_key(risk) for risk in result.risks if risk.binding or not risk.mw}
    rows = (model.matrix.columns + model.risk_cover.rows).tolist()
    return {
        risk_limit(risk.name): [MatrixBound(row)]
        for risk, row in zip(model.market.risks, rows, strict=True)
        if risk.name in tight_risks
    }


def _link_maximum_bounds(
    model: Model, hvdc: HvdcResult | None, values: Floats
) -> Iterator[MatrixBound]:
    """The active bounds that the link's maximum sets on the poles' total, and on shared reserve.

    A lone pole's own capacity is not among them. `values` has the columns, then the rows.
    """
    if hvdc is None or model.link is None or model.market.link is None:
        return
    sender, shared = hvdc.sender, model.shared
    rows = [row for (island, _), row in shared.ceiling_rows.items() if island == sender]
    if sender in model.link.maximum_rows:
        rows.append(model.link.maximum_rows[sender])
    for index in (model.matrix.columns + row for row in rows):
        if values[index] >= max(model.matrix.bounds.upper[index] - MW_TOLERANCE, MW_TOLERANCE):
            yield MatrixBound(index)
    maximum = model.market.link.directions[sender].maximum
    sign = 1.0 if sender == "SI" else -1.0
    if LINK_SETTER in model.market.branches and hvdc.sent >= maximum - MW_TOLERANCE:
        for piece in shared.pieces:
            if piece.start < maximum <= piece.end and piece.sign == sign:
                yield MatrixBound(piece.column)


def shadow_prices(prices: Prices, limits: BoundsByLimit) -> dict[LimitName, float]:
    """For each limit, the fall in cost for one MW more of it."""
    duals = _duals_when_eased(prices, limits.values())
    return {
        name: round_money(-sum(bound.raised_by * duals[bound.index_in_matrix] for bound in bounds))
        for name, bounds in limits.items()
    }


def _duals_when_eased(prices: Prices, limits: Iterable[list[MatrixBound]]) -> Floats:
    """Limits that bind together can share a price in many ways. Easing them all picks one way."""
    with_bounds = [bounds for bounds in limits if bounds]
    weights = unequal_weight(np.arange(len(with_bounds)))
    easing = {
        bound.index_in_matrix: bound.eased_by * weights[number]
        for number, bounds in enumerate(with_bounds)
        for bound in bounds
    }
    cones = prices.cones()
    derivative = cones.derivative(easing) if easing else None
    return cones.duals if derivative is None else derivative.duals


def reported_limits(
    market: Market, result: PeriodResult, price_by_limit: Mapping[LimitName, float]
) -> Iterator[BindingLimit]:
    """The limits that bind or are broken, for a report.

    A limit that only holds something at zero is left out, unless it has a price or is broken.
    """
    broken = {
        LimitName(_LIMIT_KIND_OF_BREACH[breach.rule], breach.name)
        for breach in result.breaches or ()
        if breach.rule in _LIMIT_KIND_OF_BREACH
    }
    broken |= {
        risk_limit(risk_key(risk)) for risk in result.risks if relief_of(risk) or risk.deficit
    }
    idle = {risk_limit(risk_key(risk)) for risk in result.risks if not risk.binding}
    for name, constraint in (result.constraints or {}).items():
        if not binds_in_use(constraint):
            idle.add(LimitName("constraint", name))
    for limit in dict.fromkeys([*price_by_limit, *sorted(broken)]):
        price = price_by_limit.get(limit, 0.0)
        if price or limit in broken or limit not in idle:
            ends = _branch_ends(market, limit.name) if limit.kind == "branch" else (None, None)
            yield BindingLimit(*limit, price, limit in broken, *ends)


def _branch_ends(market: Market, branch: str) -> tuple[str | None, str | None]:
    """The names of a branch's two buses. A link of several poles is no branch, and has none."""
    if (row := market.branches.row_of.get(branch)) is None:
        return None, None
    names = _stable_bus_names(market)
    return names[market.branches.from_bus[row]], names[market.branches.to_bus[row]]


def branch_rentals(market: Market, bus_prices: Floats, cleared: ClearedMarket) -> Floats:
    """Each branch's rental in $/h. As in vSPD, the whole loss is priced at the receiving end."""
    flow, loss = cleared.branches.flow, cleared.branches.loss
    end_prices = bus_prices[market.branches.from_bus], bus_prices[market.branches.to_bus]
    sending_price, receiving_price = np.where(flow >= 0, end_prices, end_prices[::-1])
    rentals: Floats = receiving_price * (np.abs(flow) - loss) - sending_price * np.abs(flow)
    return rentals


def period_detail(
    model: Model,
    values: Floats,
    bus_prices: Floats,
    cleared: ClearedMarket,
    price_by_limit: Mapping[LimitName, float],
    hours: float,
) -> PeriodDetail:
    """`values` has the columns, then the rows. Rentals are for these `hours`."""
    market, branches = model.market, model.market.branches
    bus_names = _stable_bus_names(market)
    return PeriodDetail(
        node_islands=market.nodes.island,
        branches=BranchDetail(
            name=branches.name,
            from_bus=market.buses.name[branches.from_bus],
            to_bus=market.buses.name[branches.to_bus],
            from_node=bus_names[branches.from_bus],
            to_node=bus_names[branches.to_bus],
            capacity=branches.in_flow_direction(branches.capacity, cleared.branches.flow),
            from_price=bus_prices[branches.from_bus],
            to_price=bus_prices[branches.to_bus],
            rental=branch_rentals(market, bus_prices, cleared) * hours,
        ),
        senses={constraint.name: constraint.sense for constraint in market.constraints},
        cover_limits=_cover_by_risk(model, values, cleared.outline),
        shadow_prices=price_by_limit,
    )


def _cover_by_risk(model: Model, values: Floats, result: PeriodResult) -> dict[RiskKey, float]:
    """The MW of cover that each risk has: its own size, and the slack in its row."""
    rows = model.matrix.columns + model.risk_cover.rows
    names = [risk.name for risk in model.market.risks]
    row_slack = model.matrix.bounds.upper[rows] - values[rows]
    slack: dict[RiskKey, float] = dict(zip(names, row_slack.tolist(), strict=True))
    return {risk_key(risk): round_mw(risk.mw + slack[risk_key(risk)]) for risk in result.risks}


def _stable_bus_names(market: Market) -> Texts:
    """A name for each bus that holds from case to case, as a case's bus numbers do not.

    It is the bus's first node by name. A bus with no node keeps its own name, if that is not a
    number. Otherwise it is named for its transformer's substation, or for a bus next to it.
    """
    return _name_buses(market.buses, market.branches, market.shares, market.nodes.names)


@reused
def _name_buses(buses: Buses, branches: Branches, shares: Shares, nodes: list[str]) -> Texts:
    first_nodes: dict[int, str] = {}
    for node, bus in sorted((nodes[node], bus) for node, bus, _ in shares.records()):
        first_nodes.setdefault(bus, node)
    names = {bus: name for bus, name in enumerate(buses.names) if not name.isdigit()} | first_nodes
    ends = branches.from_bus.tolist(), branches.to_bus.tolist()
    sorted_branches = sorted(zip(branches.names, *ends, strict=True))
    for branch, from_bus, to_bus in sorted_branches:
        if transformer := _TRANSFORMER.match(branch):
            names.setdefault(from_bus, transformer[1])
            names.setdefault(to_bus, transformer[1])
    by_neighbour: dict[int, str] = {}
    for _, from_bus, to_bus in sorted_branches:
        for bus, neighbour in ((from_bus, to_bus), (to_bus, from_bus)):
            if neighbour in names:
                by_neighbour.setdefault(bus, f"next to {names[neighbour]}")
    return texts(
        [names.get(bus) or by_neighbour.get(bus, name) for bus, name in enumerate(buses.names)]
    )
