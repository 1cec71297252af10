"""What is known of one period's cost against its batteries' MW.

A sample clears the period with each battery bidding and offering at some value. That gives a point
on the curve. It also gives a bound, which holds even where the curve is not convex: at those
values, no MW at all cost less.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.market.market import Market
from nzdispatch.market.storage import Operation
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import Cells, Limits, Matrix
from nzdispatch.solve.clear import solve_market
from nzdispatch.solve.day.program import Part
from nzdispatch.solve.lp import Solver
from nzdispatch.solve.tolerances import AT_BOUND, NEAR_VALUE, cost_tolerance


class CurvePeriod(NamedTuple):
    """As it cleared with no storage."""

    market: Market
    hours: float
    cost: float  # $/h, with any movement charge
    prices: Floats  # at each battery's node
    flow: float | None  # of the link, north


class Curve:
    """A point's total, at given values, is its cost + value x the MWh an hour that it draws."""

    def __init__(self, period: CurvePeriod) -> None:
        self._period, self._market = period, period.market
        batteries = period.market.storage
        self._mw, self._efficiency = np.transpose([(own.mw, own.efficiency) for own in batteries])
        self._cost, self._net = np.zeros(0), np.zeros((0, len(batteries)))  # by point
        self._sampled, self._least = np.zeros((0, len(batteries))), np.zeros(0)  # by sample
        self._model: Model | None = None

    def start(self, solver: Solver) -> None:
        """The batteries idle; and then at values well below and well above their prices."""
        batteries, prices = self._market.storage, self._period.prices
        if any(battery.reserve_prices for battery in batteries):
            self._add_point([Operation() for _ in batteries], solver)
        else:
            self._cost, self._net = np.array([self._period.cost]), np.zeros((1, len(batteries)))
        self.sample(np.maximum(prices / 2, NEAR_VALUE), solver)
        self.sample(np.maximum(prices * 2, 10.0), solver)
        self._model = None

    def sample(self, values: Floats, solver: Solver) -> None:
        total = self._add_point([Operation("free", value=own) for own in values.tolist()], solver)
        self._sampled, self._least = (
            np.vstack([self._sampled, values]),
            np.append(self._least, total),
        )

    def _add_point(self, operations: list[Operation], solver: Solver) -> float:
        market = self._market.with_operations(operations)
        loaded, optima = solve_market(market, solver, self._period.flow, self._model)
        model = self._model = loaded.model
        self._market = replace(self._market, open_tranches=model.market.open_tranches)
        net, total = model.storage.net.at(optima[0].dispatch), optima[0].solution.cost
        if not (np.abs(self._net - net) <= AT_BOUND).all(axis=1).any():
            cost = total - (self._drawn(net) * [own.value for own in operations]).sum()
            self._cost, self._net = np.append(self._cost, cost), np.vstack([self._net, net])
        return total

    def _drawn(self, net: Floats) -> Floats:
        return np.where(net > 0, net, self._efficiency * net)

    def _totals(self, values: Floats) -> Floats:
        return self._cost + (self._drawn(self._net) * values).sum(axis=1)

    def least(self, values: Floats) -> float:
        """A total that no MW can beat.

        The least total is concave in the values, so it lies above the line between two samples.
        And it changes no faster than the batteries can charge or discharge.
        """
        rise = values - self._sampled
        fastest = np.where(rise > 0, -self._efficiency, 1.0) * self._mw
        bounds = [(self._least + (fastest * rise).sum(axis=1)).max()]
        for number, value in enumerate(values):
            (in_line,) = (~np.delete(rise, number, axis=1).any(axis=1)).nonzero()
            if len(in_line):
                in_line = in_line[self._sampled[in_line, number].argsort()]
                known = self._sampled[in_line, number], self._least[in_line]
                bounds.append(np.interp(value, *known, left=-math.inf, right=-math.inf))
        return float(max(bounds))

    def doubt(self, values: Floats) -> float:
        """By how much some MW might beat every known point at these values, in $/h."""
        best = float(self._totals(values).min())
        doubt = best - self.least(values)
        return doubt if doubt > cost_tolerance(best) else 0.0

    def refine(self, values: Floats, reach: Floats, most: int, solver: Solver) -> bool:
        """Takes up to `most` samples within `reach` of the values, if any are needed there."""
        if not any(
            self.doubt(own) for own in (values, *self._around(values, NEAR_VALUE + 0 * reach))
        ):
            return False
        for _ in range(most):
            wanted = [*self._around(values, reach), values]
            if not self.doubt(worst := max(wanted, key=self.doubt)):
                break
            self.sample(worst, solver)
        self._model = None  # a day of models would fill memory
        return True

    def _around(self, values: Floats, reach: Floats) -> list[Floats]:
        """Each way for each battery: as far as its reach, or to where another point takes over."""
        found, drawn = [], self._drawn(self._net)
        for number in self._mw.nonzero()[0]:
            for way in (-1.0, 1.0):
                moved = values.copy()
                moved[number] += way * NEAR_VALUE
                totals, slopes = self._totals(moved), way * drawn[:, number]
                best = totals.argmin()
                (gaining,) = (slopes < slopes[best] - AT_BOUND).nonzero()
                distances = (totals[gaining] - totals[best]) / (slopes[best] - slopes[gaining])
                moved[number] += way * distances.min(initial=reach[number] - NEAR_VALUE)
                found.append(moved)
        return found

    def part(self) -> Part:
        """The batteries' MW are a mix of its points, in shares that add up to 1."""
        (points, count), batteries = self._net.shape, self._market.storage
        weights = np.vstack([(-self._net).clip(0.0).T, self._net.clip(0.0).T, np.ones(points)])
        row, point = weights.nonzero()
        own = np.arange(2 * count)  # each battery's charge, then each one's discharge
        cells = Cells(row, 2 * count + point, weights[row, point])
        rows = np.append(np.zeros(2 * count), 1.0)
        matrix = Matrix(
            cost=np.append(np.zeros(2 * count), self._cost - self._cost[0]),
            limits=Limits(
                np.concatenate([np.zeros(2 * count + points), rows]),
                np.concatenate([np.full(2 * count + points, math.inf), rows]),
            ),
            cells=cells.followed_by(Cells(own, own, -np.ones(2 * count))),
        )
        return Part(matrix, self._period.hours, batteries, own[:count], own[count:])
