"""What each binding limit costs, from the same duals as the prices."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.market.bus_names import lasting_names
from nzdispatch.market.market import Market
from nzdispatch.market.terms import LINK_SETTER
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import (
    BoundLimit,
    BranchDetail,
    ClearedMarket,
    LimitName,
    PeriodDetail,
    RiskKey,
)
from nzdispatch.results.derived import binds_in_use, relief_of, risk_key, risk_limit
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.backends.lp import unequal_weight
from nzdispatch.solve.pricing.binding import (
    Bound,
    BoundsByLimit,
    grid_limits,
    link_maximum,
    risk_limits,
)
from nzdispatch.solve.pricing.prices import Prices

_BROKEN_BY = {"branch_flow": "branch", "constraint": "constraint"}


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
