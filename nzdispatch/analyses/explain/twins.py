"""Finds each binding limit that has another just behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nzdispatch.arrays import Floats
from nzdispatch.results.cleared import LimitName
from nzdispatch.results.rounding import round_money
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.outcome.cleared import cleared_branches, constraint_results
from nzdispatch.solve.pricing.shadow_prices import MatrixBound, binding_grid_limits
from nzdispatch.solve.tolerances import SAME_PRICE

_EASED_BY = 1.0  # MW
_LEAST_SHADOW_PRICE = 0.01  # $/MWh, of a limit that is tested for twins
_MOST_PRICE_KEPT = 0.5  # a limit that keeps more of its shadow price when eased has no twin


@dataclass(frozen=True, kw_only=True)
class TwinnedLimit:
    """A limit with another just behind it, so that an upgrade gains less than its price says."""

    kind: str
    name: str
    price: float  # its shadow price
    saving: float  # $/h, from a whole MW more room
    twins: tuple[str, ...]  # the limits that then hold the flow


def twinned_limits(clearing: Clearing) -> Iterator[TwinnedLimit]:
    """Tests each branch and constraint that has a shadow price."""
    for limit, price in clearing.shadow_prices.items():
        is_tested = limit.kind != "risk" and abs(price) >= _LEAST_SHADOW_PRICE
        if is_tested and (twinned := _find_twins(clearing, limit, price)) is not None:
            yield twinned


def _find_twins(clearing: Clearing, limit: LimitName, price: float) -> TwinnedLimit | None:
    """Eases a limit by a MW and solves again. Its twins are the limits that take over its price."""
    model, chosen, bounds = clearing.loaded.model, clearing.chosen, clearing.binding_limits[limit]
    eased = chosen.bounds.copy()
    for index, eased_by, raised_by in bounds:
        # An equality could be eased either way, so the sign of its price decides.
        direction = eased_by if price * eased_by * raised_by > 0 else -eased_by
        (eased.upper if direction > 0 else eased.lower)[index] += direction * _EASED_BY
    after = clearing.loaded.solve(eased, chosen.solution)
    if after is None or _abs_shadow_price(bounds, after.duals) > _MOST_PRICE_KEPT * abs(price):
        return None
    columns = after.values[: model.matrix.columns]
    binding_after = binding_grid_limits(
        model, cleared_branches(model, columns), constraint_results(model, columns)
    )
    twins = tuple(
        other.name
        for other, other_bounds in binding_after.items()
        if not clearing.shadow_prices.get(other)
        and _abs_shadow_price(other_bounds, after.duals) > SAME_PRICE
    )
    if not twins:
        return None
    saving = round_money(chosen.solution.cost - after.cost)
    return TwinnedLimit(kind=limit.kind, name=limit.name, price=price, saving=saving, twins=twins)


def _abs_shadow_price(bounds: Sequence[MatrixBound], duals: Floats) -> float:
    return abs(sum(bound.raised_by * duals[bound.index_in_matrix] for bound in bounds))
