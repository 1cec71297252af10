"""What each binding limit costs, from the same duals as the prices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from nzdispatch.model.build import Model
from nzdispatch.results.derived import risk_key
from nzdispatch.results.detail import PeriodDetail, RiskKey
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
    model: Model, dispatch: Sequence[float], prices: Prices, result: PeriodResult
) -> PeriodDetail:
    market = model.market
    branches = dict(_binding_branches(model, result))
    constraints = dict(_binding_constraints(model, result))
    risks = dict(_binding_risks(model, result))
    duals = _duals(prices, [*branches.values(), *constraints.values(), *risks.values()])

    def priced(limits: dict[_Name, _Limit]) -> dict[_Name, float]:
        return {
            name: round_money(-limit.raised_by * duals[limit.index_in_matrix])
            for name, limit in limits.items()
        }

    return PeriodDetail(
        node_islands={name: node.island for name, node in market.nodes.items()},
        branches=market.branches,
        senses={constraint.name: constraint.sense for constraint in market.constraints},
        covers=_covers(model, dispatch, result),
        bus_prices=prices.buses,
        branch_prices=priced(branches),
        constraint_prices=priced(constraints),
        risk_prices=priced(risks),
    )


def _duals(prices: Prices, limits: Sequence[_Limit]) -> Sequence[float]:
    """Limits that bind together can share a price in many ways. Easing them all picks one."""
    push = {
        limit.index_in_matrix: limit.eased_by * unequal_weight(n) for n, limit in enumerate(limits)
    }
    step = prices.margins().steps([push])[0] if push else None
    return prices.margins().tied[-1].start.duals if step is None else step.duals


def _binding_branches(model: Model, result: PeriodResult) -> Iterator[tuple[str, _Limit]]:
    """A capacity is the far bound of the last segment that the flow fills, or has its own row."""
    for name, branch in (result.branches or {}).items():
        if branch.binding:
            flow, way = model.flows[name], 1.0 if branch.flow > 0 else -1.0
            if flow.is_netted:
                yield name, _Limit(flow.pieces[0][0].index, way, way)
                continue
            if flow.rating_rows:
                yield name, _Limit(len(model.program.cost) + flow.rating_rows[way], 1.0)
                continue
            ends = ((end, c) for c, sign, _, end, _ in flow.pieces if sign == way)
            if segments := [column for end, column in ends if end < float("inf")]:
                yield name, _Limit(segments[-1].index, 1.0)


def _binding_constraints(model: Model, result: PeriodResult) -> Iterator[tuple[str, _Limit]]:
    for constraint in model.market.constraints:
        if (result.constraints or {})[constraint.name].binding:
            row = len(model.program.cost) + model.constraint_rows[constraint.name]
            yield constraint.name, _Limit(row, -1.0 if constraint.sense == "at_least" else 1.0)


def _binding_risks(model: Model, result: PeriodResult) -> Iterator[tuple[RiskKey, _Limit]]:
    """A risk that is held to zero has a price too, though it is not called binding."""
    tight = {risk_key(risk) for risk in result.risks if risk.binding or not risk.mw}
    for cover in model.covers:
        if cover.risk.name in tight:
            yield cover.risk.name, _Limit(len(model.program.cost) + cover.row, 1.0)


def _covers(model: Model, dispatch: Sequence[float], result: PeriodResult) -> dict[RiskKey, float]:
    program, sizes = model.program, {risk_key(risk): risk.mw for risk in result.risks}
    covers: dict[RiskKey, float] = {}
    for cover in model.covers:
        if (mw := sizes.get(cover.risk.name)) is not None:
            used = sum(
                dispatch[column] * weight for column, weight in program.rows[cover.row].items()
            )
            covers[cover.risk.name] = round_mw(mw + program.row_upper[cover.row] - used)
    return covers
