"""A period's model with no shortfall allowed at any price, to find what its supply can meet.

None of this is in SPD. Each function adapts a `Model`, and so keeps every rule of the market.
"""

from collections.abc import Mapping
from copy import copy

import numpy as np

from nzdispatch.arrays import NO_ROW, Floats
from nzdispatch.model.build import Model
from nzdispatch.model.labels import UNPRICED, Kind, Label
from nzdispatch.model.matrix import Cells, Matrix, VariableBounds

AllowedBreaches = Mapping[Label, float]  # MW, by the label of each breach column

_PENALISED = Kind.BREACH | Kind.SHORTAGE | Kind.DEFICIT | Kind.VIOLATION
# Token prices keep the dispatch from wasting energy, and leave the tie rule little to do. Beside
# the price of what is sought, they move the answer by under a thousandth of a MW.
_TOKEN_PRICE = 0.01
_SOUGHT_PRICE = 100_000.0


def with_no_shortfall(model: Model, allowed: AllowedBreaches, *, covers_risks: bool) -> Model:
    """Forbids shedding, deficits, violation and broken limits, in place of charging for them.

    shortage = violation = 0
    deficit = 0, if it `covers_risks`
    breach <= the MW that are `allowed`, and otherwise 0
    """
    forbidden = _PENALISED if covers_risks else _PENALISED & ~Kind.DEFICIT
    lower, upper = model.matrix.bounds.copy()
    upper[(model.kinds & forbidden).nonzero()] = 0.0
    for column in (model.kinds == Kind.BREACH).nonzero()[0].tolist() if allowed else ():
        upper[column] = allowed.get(model.program.column_label(column), 0.0)
    return _with_matrix(model, model.matrix._replace(bounds=VariableBounds(lower, upper)))


def with_least_breach(model: Model) -> Model:
    """Seeks the fewest MW of broken limits, however much load or reserve that takes."""
    cost = np.where(model.kinds == Kind.BREACH, _SOUGHT_PRICE, _token_costs(model))
    return _with_matrix(model, model.matrix._replace(cost=cost))


def with_most_demand(model: Model, higher: VariableBounds, span: float) -> Model:
    """Adds a last column for more demand, and seeks as much of it as can be met.

        0 <= more demand <= span
        each row: its terms - slope * more demand, within the bounds that it had

    `higher` has the bounds of the same market with `span` MW more demand. They give each row's
    slope, so the column moves all that depends on the demand, whatever that is.
    """
    matrix = model.matrix
    lower, upper = (side[matrix.columns :] for side in matrix.bounds)
    higher_lower, higher_upper = (side[-matrix.rows :] for side in higher)
    has_upper = np.isfinite(upper)
    rise = np.where(has_upper, higher_upper, higher_lower) - np.where(has_upper, upper, lower)
    (rows,) = rise.nonzero()
    cells = Cells(rows, np.full(len(rows), matrix.columns), -rise[rows] / span)
    extended = matrix._replace(cells=matrix.cells.followed_by(cells)).extended(
        np.append(_token_costs(model), -_SOUGHT_PRICE),
        columns=VariableBounds(np.zeros(1), np.full(1, span)),
        rows=VariableBounds(np.zeros(0), np.zeros(0)),
        cells=cells.where(np.arange(0)),
    )
    assert matrix.hints is not None and extended.hints is not None
    assert matrix.hints.deferred_until is not None
    deferred_until = np.append(matrix.hints.deferred_until, NO_ROW)
    hints = matrix.hints._replace(keys=extended.hints.keys, deferred_until=deferred_until)
    adapted = _with_matrix(model, extended._replace(hints=hints))
    adapted.kinds = np.append(model.kinds, Kind.DERIVED)
    return adapted


def _token_costs(model: Model) -> Floats:
    """By column. Offers keep their merit order, and no penalty has any say."""
    cost = np.where(model.kinds & UNPRICED, 0.0, _TOKEN_PRICE)
    (offered,) = (model.kinds & (Kind.ENERGY | Kind.RESERVE | Kind.BID)).nonzero()
    cheapest_first = offered[model.matrix.cost[offered].argsort(kind="stable")]
    cost[cheapest_first] *= np.linspace(1.0, 2.0, len(offered))
    return cost


def _with_matrix(model: Model, matrix: Matrix) -> Model:
    adapted = copy(model)
    adapted.matrix = matrix
    return adapted
