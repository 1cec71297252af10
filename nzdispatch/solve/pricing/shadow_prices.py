"""What each binding limit costs, from the same duals as the prices."""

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
    BoundLimit,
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

_BROKEN_BY = {"branch_flow": "branch", "constraint": "constraint"}

_TRANSFORMER = re.compile(r"([A-Z]{3})_T\d")  # as in BEN_T2.T2, at the Benmore substation


#: Which limits bind, and the bounds in the matrix that each of them sets.
class Bound(NamedTuple):
    index_in_matrix: int
    eased_by: float = 1.0  # +1 if raising it eases the limit, or -1
    raised_by: float = 1.0  # how it moves with the limit: -1 for a backward capacity


BoundsByLimit = dict[LimitName, list[Bound]]


def grid_limits(
    model: Model, branches: ClearedBranches, constraints: Mapping[str, ConstraintResult]
) -> BoundsByLimit:
    names = sorted(branches.name[branches.binding])
    found = {LimitName("branch", name): _rating(model, branches, name) for name in names}
    rows = (model.matrix.columns + model.constraint_rows).tolist()
    for constraint, row in zip(model.market.constraints, rows, strict=True):
        if constraints[constraint.name].binding:
            eased_by = -1.0 if constraint.sense == "at_least" else 1.0
            found[LimitName("constraint", constraint.name)] = [Bound(row, eased_by)]
    return found


def _rating(model: Model, branches: ClearedBranches, name: str) -> list[Bound]:
    """A capacity is the far bound of the last segment that the flow fills, or has its own row."""
    row = model.market.branches.row_of[name]
    pieces, way = model.flows.pieces(row), 1.0 if branches.flow[row] > 0 else -1.0
    if pieces[0].start < 0:  # one column of either sign carries the flow
        return [Bound(pieces[0].column, way, way)]
    if name in model.market.open_tranches:
        return [Bound(model.matrix.columns + int(model.wires.rating_rows[way][row]))]
    segments = [piece for piece in pieces if piece.sign == way and piece.end < math.inf]
    return [Bound(piece.column) for piece in segments[-1:]]


def risk_limits(model: Model, result: PeriodResult) -> BoundsByLimit:
    """A risk that is held to zero has a price too, though it is not called binding."""
    tight = {risk_key(risk) for risk in result.risks if risk.binding or not risk.mw}
    rows = (model.matrix.columns + model.covers.rows).tolist()
    risks = zip(model.market.risks, rows, strict=True)
    return {risk_limit(risk.name): [Bound(row)] for risk, row in risks if risk.name in tight}


def link_maximum(model: Model, hvdc: HvdcResult | None, values: Floats) -> Iterator[Bound]:
    """What else the link's maximum holds, beside a lone pole: the poles' total, and sharing.

    `values` has the columns, then the rows.
    """
    if hvdc is None or model.link is None or model.market.link is None:
        return
    sender, shared = hvdc.sender, model.shared
    rows = [row for (island, _), row in shared.ceiling_rows.items() if island == sender]
    if sender in model.link.maximum_rows:
        rows.append(model.link.maximum_rows[sender])
    for index in (model.matrix.columns + row for row in rows):
        if values[index] >= max(model.matrix.limits.upper[index] - MW_TOLERANCE, MW_TOLERANCE):
            yield Bound(index)
    maximum, way = model.market.link.directions[sender].maximum, 1.0 if sender == "SI" else -1.0
    if LINK_SETTER in model.market.branches and hvdc.sent >= maximum - MW_TOLERANCE:
        filled = (piece for piece in shared.pieces if piece.start < maximum <= piece.end)
        yield from (Bound(piece.column) for piece in filled if piece.sign == way)


def binding_limits(model: Model, values: Floats, cleared: ClearedMarket) -> BoundsByLimit:
    """`values` has the columns, then the rows."""
    result = cleared.outline
    found = grid_limits(model, cleared.branches, result.constraints or {})
    found |= risk_limits(model, result)
    if of_link := list(link_maximum(model, result.hvdc, values)):
        found.setdefault(LimitName("branch", LINK_SETTER), []).extend(of_link)
    return found


def shadow_prices(prices: Prices, limits: BoundsByLimit) -> dict[LimitName, float]:
    """The fall in cost for each MW more of limit."""
    duals = _duals(prices, limits.values())
    return {
        name: round_money(-sum(own.raised_by * duals[own.index_in_matrix] for own in bounds))
        for name, bounds in limits.items()
    }


def _duals(prices: Prices, limits: Iterable[list[Bound]]) -> Floats:
    """Limits that bind together can share a price in many ways. Easing them all picks one."""
    push = {
        bound.index_in_matrix: bound.eased_by * unequal_weight(number)
        for number, bounds in enumerate(filter(None, limits))
        for bound in bounds
    }
    step = prices.margins().steps([push])[0] if push else None
    return prices.margins().tied[-1].start.duals if step is None else step.duals


def bound_limits(
    market: Market, result: PeriodResult, priced: Mapping[LimitName, float]
) -> Iterator[BoundLimit]:
    """Those that bind or are broken. One that holds nothing at no price is left out."""
    breaches = (own for own in result.breaches or () if own.rule in _BROKEN_BY)
    broken = {LimitName(_BROKEN_BY[breach.rule], breach.name) for breach in breaches}
    broken |= {risk_limit(risk_key(own)) for own in result.risks if relief_of(own) or own.deficit}
    idle = {risk_limit(risk_key(risk)) for risk in result.risks if not risk.binding}
    constraints = (result.constraints or {}).items()
    idle |= {LimitName("constraint", name) for name, own in constraints if not binds_in_use(own)}
    for limit in dict.fromkeys([*priced, *sorted(broken)]):
        if (price := priced.get(limit, 0.0)) or limit in broken or limit not in idle:
            ends = _ends(market, limit.name) if limit.kind == "branch" else (None, None)
            yield BoundLimit(*limit, price, limit in broken, *ends)


def _ends(market: Market, branch: str) -> tuple[str | None, str | None]:
    """A link of several poles has none of its own."""
    if (row := market.branches.row_of.get(branch)) is None:
        return None, None
    names = lasting_names(market)
    return names[market.branches.from_bus[row]], names[market.branches.to_bus[row]]


def branch_rentals(market: Market, bus_prices: Floats, cleared: ClearedMarket) -> Floats:
    """In $/h. As in vSPD, the whole loss is priced at the receiving end."""
    flow, loss = cleared.branches.flow, cleared.branches.loss
    ends = bus_prices[market.branches.from_bus], bus_prices[market.branches.to_bus]
    sending, receiving = np.where(flow >= 0, ends, ends[::-1])
    return receiving * (np.abs(flow) - loss) - sending * np.abs(flow)


def period_detail(
    model: Model,
    values: Floats,
    bus_prices: Floats,
    cleared: ClearedMarket,
    priced: Mapping[LimitName, float],
    hours: float,
) -> PeriodDetail:
    market, grid, places = model.market, model.market.branches, lasting_names(model.market)
    return PeriodDetail(
        node_islands=market.nodes.island,
        branches=BranchDetail(
            name=grid.name,
            from_bus=market.buses.name[grid.from_bus],
            to_bus=market.buses.name[grid.to_bus],
            from_node=places[grid.from_bus],
            to_node=places[grid.to_bus],
            capacity=grid.with_the_flow(grid.capacity, cleared.branches.flow),
            from_price=bus_prices[grid.from_bus],
            to_price=bus_prices[grid.to_bus],
            rental=branch_rentals(market, bus_prices, cleared) * hours,
        ),
        senses={constraint.name: constraint.sense for constraint in market.constraints},
        covers=_covers(model, values, cleared.outline),
        shadow_prices=priced,
    )


def _covers(model: Model, values: Floats, result: PeriodResult) -> dict[RiskKey, float]:
    rows = model.matrix.columns + model.covers.rows
    names = [risk.name for risk in model.market.risks]
    spare = model.matrix.limits.upper[rows] - values[rows]
    by_risk: dict[RiskKey, float] = dict(zip(names, spare.tolist(), strict=True))
    return {risk_key(own): round_mw(own.mw + by_risk[risk_key(own)]) for own in result.risks}


#: Names for buses that hold from case to case, as a case's bus numbers do not.
def lasting_names(market: Market) -> Texts:
    """By bus: its first node; or else its substation, or the place that it is next to."""
    return _names(market.buses, market.branches, market.shares, market.nodes.names)


@reused
def _names(buses: Buses, branches: Branches, shares: Shares, nodes: list[str]) -> Texts:
    named: dict[int, str] = {}
    for node, bus in sorted((nodes[node], bus) for node, bus, _ in shares.records()):
        named.setdefault(bus, node)
    named = {bus: name for bus, name in enumerate(buses.names) if not name.isdigit()} | named
    ends = branches.from_bus.tolist(), branches.to_bus.tolist()
    joins = sorted(zip(branches.names, *ends, strict=True))
    for name, one, other in joins:
        if transformer := _TRANSFORMER.match(name):
            named.setdefault(one, transformer[1])
            named.setdefault(other, transformer[1])
    beside: dict[int, str] = {}
    for _, one, other in joins:
        for bus, neighbour in ((one, other), (other, one)):
            if neighbour in named:
                beside.setdefault(bus, f"next to {named[neighbour]}")
    return texts([named.get(bus) or beside.get(bus, own) for bus, own in enumerate(buses.names)])
