"""Limits with another just behind them, so that an upgrade gains less than their price says."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nzdispatch.arrays import Floats
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.rounding import round_money
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.outcome.cleared import cleared_branches, constraint_results
from nzdispatch.solve.pricing.shadow_prices import Bound, grid_limits
from nzdispatch.solve.tolerances import SAME_PRICE

_EASED_BY = 1.0  # MW
_LEAST_PRICE = 0.01  # $/MWh
_MOST_KEPT = 0.5  # of its shadow price, that the last part of the MW may be worth


@dataclass(frozen=True, kw_only=True)
class Twinned:
    kind: str
    name: str
    price: float  # its shadow price
    saving: float  # $/h, from a whole MW more room
    twins: tuple[str, ...]  # the limits that then hold the flow


def twinned_limits(clearing: Clearing) -> Iterator[Twinned]:
    """Each priced branch and constraint is eased by a MW, and the market is solved again."""
    for limit, price in clearing.shadow_prices.items():
        if limit.kind != "risk" and abs(price) >= _LEAST_PRICE:
            yield from _twinned(clearing, limit, price)


def _twinned(clearing: Clearing, limit: LimitName, price: float) -> Iterator[Twinned]:
    model, chosen, bounds = clearing.loaded.model, clearing.chosen, clearing.binding[limit]
    eased = chosen.limits.copy()
    for index, eased_by, raised_by in bounds:
        way = eased_by if price * eased_by * raised_by > 0 else -eased_by  # an equality has two
        (eased.upper if way > 0 else eased.lower)[index] += way * _EASED_BY
    after = clearing.loaded.solve(eased, chosen.solution)
    if after is None or _worth(bounds, after.duals) > _MOST_KEPT * abs(price):
        return
    columns = after.values[: model.matrix.columns]
    binding = grid_limits(
        model, cleared_branches(model, columns), constraint_results(model, columns)
    )
    twins = tuple(
        other.name
        for other, own in binding.items()
        if not clearing.shadow_prices.get(other) and _worth(own, after.duals) > SAME_PRICE
    )
    if twins:
        saving = round_money(chosen.solution.cost - after.cost)
        yield Twinned(kind=limit.kind, name=limit.name, price=price, saving=saving, twins=twins)


def _worth(bounds: Sequence[Bound], duals: Floats) -> float:
    return abs(sum(bound.raised_by * duals[bound.index_in_matrix] for bound in bounds))
