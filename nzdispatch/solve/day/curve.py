"""What is known of one period's cost against its batteries' MW.

A sample clears the period with each battery bidding and offering at some value. That gives a point
on the curve. It also gives a bound, which holds even where the curve is not convex: at those
values, no MW at all cost less.

A point's total, at given values, is its cost + value x the MWh an hour that it draws from store.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import InfeasibleError, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.storage import Operation
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import Cells, Limits, Matrix
from nzdispatch.solve.backends.lp import Solution, Solver
from nzdispatch.solve.clear import solve_market
from nzdispatch.solve.day.program import Part, side_by_side
from nzdispatch.solve.search.branch_and_bound import link_flow
from nzdispatch.solve.tolerances import AT_BOUND, NOISE, cost_tolerance


class CurvePeriod(NamedTuple):
    """As it cleared with no storage."""

    market: Market
    hours: float
    cost: float  # $/h, with any movement charge
    prices: Floats  # at each battery's node
    flow: float | None  # of the link, north


class Curve:
    """It starts with one point: the batteries idle, and holding no reserve."""

    def __init__(self, period: CurvePeriod) -> None:
        self.period, self._market = period, period.market
        batteries = period.market.storage
        self._mw, self._efficiency = np.transpose([(own.mw, own.efficiency) for own in batteries])
        self._cost, self._net = np.array([period.cost]), np.zeros((1, len(batteries)))  # by point
        self.sampled, self._least = np.zeros((0, len(batteries))), np.zeros(0)  # by sample
        # Its last sample is a far better start for the next than another period's is.
        self._bookmark: object = None
        self._flow = period.flow
        self.work = 0  # columns, summed over its samples

    def sample(self, at: Iterable[Floats], solver: Solver) -> None:
        model: Model | None = None  # not kept, because a day of them would fill memory
        for values in at:
            if (self.sampled == values).all(axis=1).any():
                continue
            free = (Operation("free", value=own) for own in values.tolist())
            market = self._market.with_operations(free)
            solver.resume_from(self._bookmark if model is None else None)
            loaded, optima = solve_market(market, solver, self._flow, model)
            self._bookmark = solver.bookmark(optima[0].solution)
            self._flow = link_flow(optima[0].node)
            model, total = loaded.model, optima[0].solution.cost
            self._market = replace(market, open_tranches=model.market.open_tranches)
            net = model.storage.net.at(optima[0].dispatch)
            self._add_point(net, total - (self._drawn(net) * values).sum())
            self.sampled = np.vstack([self.sampled, values])
            self._least = np.append(self._least, total)
            self.work += model.matrix.columns

    def cost_at(self, operations: Iterable[Operation], solver: Solver) -> float:
        """With each battery held at these MW. That is then a known point, unless it is infinite."""
        held = [Operation("held", own.charge, own.discharge) for own in operations]
        try:
            _, optima = solve_market(
                self._market.with_operations(held), solver, self.period.flow, None
            )
        except InfeasibleError:
            return math.inf
        self._add_point(
            np.array([own.discharge - own.charge for own in held]), cost := optima[0].solution.cost
        )
        return cost

    def _add_point(self, net: Floats, cost: float) -> None:
        is_same = (np.abs(self._net - net) <= AT_BOUND).all(axis=1)
        if is_same.any():
            self._cost[is_same] = np.minimum(self._cost[is_same], cost)
        else:
            self._cost, self._net = np.append(self._cost, cost), np.vstack([self._net, net])

    def _drawn(self, net: Floats) -> Floats:
        return np.where(net > 0, net, self._efficiency * net)

    def best_total(self, values: Floats) -> float:
        return float((self._cost + (self._drawn(self._net) * values).sum(axis=1)).min())

    def most_doubt(self, values: Floats) -> float:
        """A bound from any one sample: a total changes no faster than the batteries can run."""
        rise = values - self.sampled
        fastest = np.where(rise > 0, -self._efficiency, 1.0) * self._mw
        return self.best_total(values) - float((self._least + (fastest * rise).sum(axis=1)).max())

    def cuts(self, values: Floats) -> Matrix:
        """A program for the least total that its samples leave possible, less the best known.

        Its columns are that figure, and what each battery draws. Each sample gives a row:
        figure + (its values - these) x drawn >= its own total - the best known.
        """
        weights = np.hstack([np.ones((len(self._least), 1)), self.sampled - values])
        scale = np.abs(weights).max(axis=1)  # values can lie a cent apart, or a penalty apart
        weights, least = weights / scale[:, None], (self._least - self.best_total(values)) / scale
        row, column = (np.abs(weights) > NOISE).nonzero()
        lower = [[-self.most_doubt(values)], -self._efficiency * self._mw, least]
        upper = [[math.inf], self._mw, np.full(len(least), math.inf)]
        return Matrix(
            cost=np.append(1.0, 0 * values),
            limits=Limits(np.concatenate(lower), np.concatenate(upper)),
            cells=Cells(row, column, weights[row, column]),
        )

    def part(self, hours: float) -> Part:
        """The batteries' MW are a mix of its points, in shares that add up to 1."""
        (points, count), batteries = self._net.shape, self._market.storage
        weights = np.vstack([(-self._net).clip(0.0).T, self._net.clip(0.0).T, np.ones(points)])
        row, point = weights.nonzero()
        own = np.arange(2 * count)  # each battery's charge, then each one's discharge
        cells = Cells(row, 2 * count + point, weights[row, point])
        rows = np.append(np.zeros(2 * count), 1.0)
        matrix = Matrix(
            cost=np.append(np.zeros(2 * count), self._cost - self.period.cost),
            limits=Limits(
                np.concatenate([np.zeros(2 * count + points), rows]),
                np.concatenate([np.full(2 * count + points, math.inf), rows]),
            ),
            cells=cells.followed_by(Cells(own, own, -np.ones(2 * count))),
        )
        return Part(matrix, hours, batteries, own[:count], own[count:])


def doubts(curves: Sequence[Curve], values: Floats, solver: Solver) -> Floats:
    """By period: how far some MW might beat every known point at its values, in $/h."""
    matrix = side_by_side(list(map(Curve.cuts, curves, values)))
    doubt = -matrix.limits.lower[figures := matrix.cost.nonzero()]
    with suppress(SolveError):  # cuts can be too nearly parallel. The looser bound then stands
        if isinstance(solution := solver.load_side_problem(matrix).solve(matrix.limits), Solution):
            doubt = -solution.values[figures]
    return np.where(doubt > [cost_tolerance(curve.period.cost) for curve in curves], doubt, 0.0)
