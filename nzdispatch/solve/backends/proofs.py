"""What a solver's values, rays and duals prove about a whole LP, deferred columns included."""

import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.model.matrix import Limits, Matrix
from nzdispatch.solve.tolerances import RAY_NOISE_SHARE, ROW_RESIDUAL, WORTH_BRINGING_IN


def proves_infeasible(matrix: Matrix, limits: Limits, row_weights: Floats) -> bool:
    """Farkas' lemma: with these weights the rows add up to 0, but within the limits they cannot."""
    weights = np.concatenate([matrix.by_column(row_weights), -row_weights])
    is_used = _is_more_than_noise(weights)
    ends = weights[is_used] * np.array(limits)[:, is_used]
    return bool(ends.min(axis=0).sum() > 0 or ends.max(axis=0).sum() < 0)


def proves_unbounded(matrix: Matrix, limits: Limits, column_changes: Floats) -> bool:
    """A move that lowers the cost, and meets no limit however far it goes."""
    changes = matrix.with_rows(column_changes)
    limit_ahead = np.where(changes > 0, limits.upper, limits.lower)[_is_more_than_noise(changes)]
    return bool(np.isinf(limit_ahead).all() and (matrix.cost * column_changes).sum() < 0)


def rows_add_up(matrix: Matrix, values: Floats) -> bool:
    """Whether the columns' values give the rows' values that came with them."""
    return bool(np.abs(matrix.with_rows(values[: matrix.columns]) - values).max() <= ROW_RESIDUAL)


def cost_bound(limits: Limits, duals: Floats) -> float:
    """Weak duality: nothing costs less than with each variable at the limit its dual favours."""
    (priced,) = (np.abs(duals) > WORTH_BRINGING_IN).nonzero()
    favoured = np.where(duals[priced] > 0, limits.lower[priced], limits.upper[priced])
    return float((duals[priced] * favoured).sum())


def _is_more_than_noise(ray: Floats) -> Flags:
    return np.abs(ray) > RAY_NOISE_SHARE * np.abs(ray).max(initial=0.0)
