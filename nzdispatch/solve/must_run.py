"""Finds the energy that a trader must run, whatever it offers, as for frequency keeping.

That is the least which meets every constraint on its own energy alone. It is the sum of their
minimums unless two share an offer, so it takes a small LP.
"""

import math
from collections.abc import Sequence

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.market.market import Market
from nzdispatch.market.network import Constraint
from nzdispatch.market.terms import TraderInIsland
from nzdispatch.market.traders import is_of_trader
from nzdispatch.model.matrix import Cells, Matrix, VariableBounds
from nzdispatch.solve.backends.lp import Solution, Solver

_BREACH_COST = 1e4  # against 1 for a MW, so that a limit is broken only if it cannot be met


def must_run_mw(market: Market, trader: TraderInIsland, solver: Solver) -> float:
    offers = market.offers
    theirs = set(offers.name[is_of_trader(offers, trader)])
    if not (limits := [limit for limit in market.constraints if _is_only_on(theirs, limit)]):
        return 0.0
    names = sorted({name for limit in limits for name, _ in limit.energy})
    matrix = _least_energy(limits, names, market.most_energy[offers.rows_of(names)])
    solution = solver.load_side_problem(matrix).solve(matrix.bounds)
    assert isinstance(solution, Solution)  # any limit may be broken, and nothing costs less than 0
    return float(solution.values[: len(names)].sum())


def _is_only_on(offers: set[str], limit: Constraint) -> bool:
    """Whether it is on the energy of these offers, and on nothing else."""
    has_other_terms = limit.flows or limit.bids or limit.reserve
    names = {name for name, _ in limit.energy}
    return bool(names) and names <= offers and not has_other_terms


def _least_energy(limits: Sequence[Constraint], offers: Sequence[str], most_mw: Floats) -> Matrix:
    """A column for each offer, and then two for each limit: its breach in each direction."""
    cells = []
    for row, limit in enumerate(limits):
        cells += [(row, offers.index(name), weight) for name, weight in limit.energy]
        cells += [(row, len(offers) + 2 * row, 1.0), (row, len(offers) + 2 * row + 1, -1.0)]
    rows, columns, weights = map(np.array, zip(*cells, strict=True))
    breaches = np.ones(2 * len(limits))
    floors = [-math.inf if limit.sense == "at_most" else limit.limit for limit in limits]
    ceilings = [math.inf if limit.sense == "at_least" else limit.limit for limit in limits]
    return Matrix(
        cost=np.concatenate([np.ones(len(offers)), _BREACH_COST * breaches]),
        bounds=VariableBounds(
            np.concatenate([np.zeros(len(offers) + len(breaches)), floors]),
            np.concatenate([most_mw, math.inf * breaches, ceilings]),
        ),
        cells=Cells(rows, columns, weights).merged(),
    )
