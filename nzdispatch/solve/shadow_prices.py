"""What each binding limit costs, from the same duals as the prices."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from nzdispatch.arrays import Floats
from nzdispatch.model.build import Model
from nzdispatch.results.cleared import BranchDetail, ClearedMarket, PeriodDetail, RiskKey
from nzdispatch.results.derived import risk_key
from nzdispatch.results.period import PeriodResult
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.lp import unequal_weight
from nzdispatch.solve.prices import Prices

_Name = TypeVar("_Name")


class _Limit(NamedTuple):
    index_in_matrix: int
    eased_by: float  # +1 if raising its bound eases it, or -1
    raised_by: float = 1.0  # how that bound moves with the limit: -1 for a backward capacity


def period_detail(
    model: Model, dispatch: Floats, prices: Prices, cleared: ClearedMarket
) -> PeriodDetail:
    market, result, grid = model.market, cleared.outline, model.market.branches
    branches = dict(_binding_branches(model, cleared) if market.is_network else ())
    constraints = dict(_binding_constraints(model, result))
    risks = dict(_binding_risks(model, result))
    duals = _duals(prices, [*branches.values(), *constraints.values(), *risks.values()])

    def priced(limits: dict[_Name, _Limit]) -> dict[_Name, float]:
        return {name: round_money(-sign * duals[at]) for name, (at, _, sign) in limits.items()}

    return PeriodDetail(
        node_islands=market.nodes.island,
        branches=BranchDetail(
            name=grid.name,
            from_bus=market.buses.name[grid.from_bus],
            to_bus=market.buses.name[grid.to_bus],
            capacity=grid.with_the_flow(grid.capacity, cleared.branches.flow),
            from_price=prices.buses[grid.from_bus],
            to_price=prices.buses[grid.to_bus],
        ),
        senses={constraint.name: constraint.sense for constraint in market.constraints},
        covers=_covers(model, dispatch, result),
        branch_prices=priced(branches),
        constraint_prices=priced(constraints),
        risk_prices=priced(risks),
    )


def _duals(prices: Prices, limits: Sequence[_Limit]) -> Floats:
    """Limits that bind together can share a price in many ways. Easing them all picks one."""
    push = {at: eased_by * unequal_weight(n) for n, (at, eased_by, _) in enumerate(limits)}
    step = prices.margins().steps([push])[0] if push else None
    return prices.margins().tied[-1].start.duals if step is None else step.duals


def _binding_branches(model: Model, cleared: ClearedMarket) -> Iterator[tuple[str, _Limit]]:
    """A capacity is the far bound of the last segment that the flow fills, or has its own row."""
    carried = cleared.branches
    for name in sorted(carried.name[carried.binding]):
        row = model.market.branches.row_of[name]
        pieces, way = model.flows.pieces(row), 1.0 if carried.flow[row] > 0 else -1.0
        segments = [piece for piece in pieces if piece.sign == way and piece.end < math.inf]
        if pieces[0].start < 0:  # one column of either sign carries the flow
            yield name, _Limit(pieces[0].column, way, way)
        elif name in model.market.open_tranches:
            yield name, _Limit(model.matrix.columns + int(model.wires.rating_rows[way][row]), 1.0)
        elif segments:
            yield name, _Limit(segments[-1].column, 1.0)


def _binding_constraints(model: Model, result: PeriodResult) -> Iterator[tuple[str, _Limit]]:
    rows = (model.matrix.columns + model.constraint_rows).tolist()
    for constraint, row in zip(model.market.constraints, rows, strict=True):
        if (result.constraints or {})[constraint.name].binding:
            yield constraint.name, _Limit(row, -1.0 if constraint.sense == "at_least" else 1.0)


def _binding_risks(model: Model, result: PeriodResult) -> Iterator[tuple[RiskKey, _Limit]]:
    """A risk that is held to zero has a price too, though it is not called binding."""
    tight = {risk_key(risk) for risk in result.risks if risk.binding or not risk.mw}
    rows = (model.matrix.columns + model.covers.rows).tolist()
    for risk, row in zip(model.market.risks, rows, strict=True):
        if risk.name in tight:
            yield risk.name, _Limit(row, 1.0)


def _covers(model: Model, dispatch: Floats, result: PeriodResult) -> dict[RiskKey, float]:
    rows = model.matrix.columns + model.covers.rows
    names = [risk.name for risk in model.market.risks]
    spare = model.matrix.limits.upper[rows] - model.matrix.with_rows(dispatch)[rows]
    by_risk: dict[RiskKey, float] = dict(zip(names, spare.tolist(), strict=True))
    return {risk_key(own): round_mw(own.mw + by_risk[risk_key(own)]) for own in result.risks}
