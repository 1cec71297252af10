"""The schedule of a large market, by Dantzig-Wolfe decomposition.

A small program picks the best mix of each period's known points, and so values the energy in store.
Periods are sampled again at those values, until none could have a much better point to give.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.errors import InfeasibleError, SolveError
from nzdispatch.market.market import Market
from nzdispatch.market.storage import Operation, Storage
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import Cells, Matrix, VariableBounds
from nzdispatch.solve.backends.lp import Solution, Solver, unequal_weight
from nzdispatch.solve.clear import solve_market
from nzdispatch.solve.day.program import DayProgram, Part, Planned, ruled_duals, side_by_side
from nzdispatch.solve.search.branch_and_bound import link_flow
from nzdispatch.solve.tolerances import (
    AT_BOUND,
    DUAL_NOISE,
    NEAR_VALUE,
    NOISE,
    SAME_PERIOD_COST,
    cost_tolerance,
)
from nzdispatch.steps import LOG, step

# Work is counted in the columns of the periods sampled, so that a busy machine gives one result.
# Up to this much is spent on the exact schedule: about 600 samples of a real case.
_WORK_FOR_EXACT = 10_000_000
_ENOUGH = 0.004  # the gap that will then do, as a share of the saving
_MOST_ROUNDS = 40
_MOST_NUDGED_TOGETHER = 3  # batteries

# A longer day is first sketched from up to this many periods, to see where to sample the rest.
_PERIODS_IN_A_SKETCH = 52  # about one for each half-hour
_ENOUGH_FOR_A_SKETCH = 0.1

# How far each way a period is first sampled, as a share: of its price, or of a sketch's value.
_AROUND_A_PRICE = 0.5
_AROUND_A_VALUE = 0.005
_LEAST_SCALE = 10.0  # $/MWh, of which those are shares


#: What is known of one period's cost against its batteries' MW.  A sample clears the period with
#: each battery bidding and offering at some value. That gives a point on the curve. It also gives
#: a bound, which holds even where the curve is not convex: at those values, no MW at all cost
#: less.  A point's total, at given values, is its cost + value x the MWh an hour that it draws
#: from store.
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
            limits=VariableBounds(np.concatenate(lower), np.concatenate(upper)),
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
            limits=VariableBounds(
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


class _Mix(NamedTuple):
    """The best schedule of the points that are known."""

    day: DayProgram
    dispatch: Floats
    values: Floats  # by period and battery
    saving: float


def schedule_by_curves(periods: Sequence[CurvePeriod], solver: Solver) -> list[Planned]:
    curves, hours = list(map(Curve, periods)), np.array([period.hours for period in periods])
    with step("  first samples of each period"):
        _start(curves, hours, solver)
    day = _CurvesOfDay(curves, hours, solver)
    mix = day.one_way_at_a_time(day.refined(_ENOUGH, _WORK_FOR_EXACT))
    best = list(map(Curve.best_total, curves, mix.values))
    least = (best - doubts(curves, mix.values, solver)).tolist()
    operations = mix.day.operations(mix.dispatch, mix.values)
    return [Planned(own, least_cost=cost) for own, cost in zip(operations, least, strict=True)]


def _start(curves: Sequence[Curve], hours: Floats, solver: Solver) -> None:
    """In a sketch, one period stands for a run of its neighbours."""
    size = math.ceil(len(curves) / _PERIODS_IN_A_SKETCH)
    runs = [range(first, min(first + size, len(curves))) for first in range(0, len(curves), size)]
    sketched = [curves[run[len(run) // 2]] for run in runs]
    like = _like_batteries(curves)
    for curve in sketched:
        curve.sample(like.with_one_value(_around(curve.period.prices, _AROUND_A_PRICE)), solver)
    if size == 1:
        return
    run_hours = np.array([hours[run].sum() for run in runs])
    sketch = _CurvesOfDay(sketched, run_hours, solver).refined(_ENOUGH_FOR_A_SKETCH, 0)
    for run, values in zip(runs, sketch.values, strict=True):
        for curve in (curves[number] for number in run if not len(curves[number].sampled)):
            curve.sample(like.with_one_value(_around(values, _AROUND_A_VALUE)), solver)


#: Batteries at one node that differ only in scale.  Sampled at one value, the tie rule runs them
#: pro rata in every point, and so in any mix of points.
class LikeBatteries:
    def __init__(self, by_period: Sequence[Sequence[Storage]]) -> None:
        running = [max(own, key=lambda battery: battery.mw) for own in zip(*by_period, strict=True)]
        kinds, mw = list(map(_kind, running)), np.array([battery.mw or 1.0 for battery in running])
        is_like = np.array([[one == other for other in kinds] for one in kinds])
        # Row i has each battery's share of the MW of all those that are like battery i.
        self._shares = is_like * mw / (is_like * mw).sum(axis=1, keepdims=True)
        self._mw = mw

    def with_one_value(self, values: Floats) -> Floats:
        """In each row of figures by battery, like ones take their mean, weighted by MW."""
        return (values[:, None, :] * self._shares).sum(axis=2)

    def run_pro_rata(self, net_mw: Floats) -> bool:
        """They may not, where a negative price pays one to charge from another."""
        loading = net_mw / self._mw
        return bool((abs(self.with_one_value(loading) - loading) <= AT_BOUND).all())


def _like_batteries(curves: Sequence[Curve]) -> LikeBatteries:
    return LikeBatteries([curve.period.market.storage for curve in curves])


def _around(values: Floats, share: float) -> Floats:
    """The corners of a simplex about the values. For one battery, a value on each side."""
    reach, count = share * np.maximum(abs(values), _LEAST_SCALE), len(values)
    corners = values - reach + (count + 1) * reach * np.eye(count + 1, count, -1)
    # Below zero a battery would pay to run both ways at once, which takes a search to rule out.
    return np.where(values >= 0, np.maximum(corners, NEAR_VALUE), corners)


class _CurvesOfDay:
    def __init__(self, curves: Sequence[Curve], hours: Floats, solver: Solver) -> None:
        self._curves, self._hours, self._solver = curves, hours, solver
        self._like = _like_batteries(curves)
        # By period and battery: 1 where it may only discharge, and -1 where it may only charge.
        self._way = np.zeros((len(curves), len(curves[0].period.prices)))

    def refined(self, enough: float, work_for_exact: int) -> _Mix:
        """In this mix a battery may run both ways at once, where it is not held to one."""
        curves, solver = self._curves, self._solver
        for _ in range(_MOST_ROUNDS):
            mix = self._best_mix()
            dollars = self._hours * doubts(curves, mix.values, solver)
            LOG.info("  it saves $%.2f, within $%.2f of the best", mix.saving, dollars.sum())
            is_exact = sum(curve.work for curve in curves) < work_for_exact
            allowed = 0.0 if is_exact else enough * max(mix.saving, 0.0)
            if dollars.sum() > allowed:
                for number in _most_in_doubt(dollars, allowed / 2).nonzero()[0]:
                    curve = curves[number]
                    curve.sample([_a_little_beyond(curve.sampled, mix.values[number])], solver)
            elif not (is_exact and self._sample_ties(mix.values)):
                break
        return mix

    def _sample_ties(self, values: Floats) -> bool:
        """Points that only tie with the known ones show just beside the values. The tie rule and
        the value rule need them. False if there is none left to look for."""
        wanted: list[list[Floats]] = [[] for _ in self._curves]
        for beside in map(self._like.with_one_value, _beside(values)):
            for number in doubts(self._curves, beside, self._solver).nonzero()[0]:
                wanted[number].append(beside[number])
        for curve, own in zip(self._curves, wanted, strict=True):
            curve.sample(own, self._solver)
        return any(wanted)

    def one_way_at_a_time(self, mix: _Mix) -> _Mix:
        """A battery runs only the way that it mostly runs in a mix. As a rule that costs no more.

        Where it does, the battery was being paid to waste energy. It is held to that way, and the
        day is scheduled again.
        """
        while (is_both := mix.day.is_running_both_ways(mix.dispatch)).any():
            operations, costs = mix.day.operations(mix.dispatch, mix.values), mix.day.matrix.cost
            before = self._way.copy()
            for number in is_both.any(axis=1).nonzero()[0].tolist():
                curve, own = self._curves[number], mix.day.columns_of(number)
                in_mix = curve.period.cost + (costs * mix.dispatch)[own].sum() / self._hours[number]
                if curve.cost_at(operations[number], self._solver) > in_mix + SAME_PERIOD_COST:
                    ways = np.array([1 if own.discharge else -1 for own in operations[number]])
                    self._way[number, is_both[number]] = ways[is_both[number]]
            if (self._way == before).all():
                break
            mix = self.refined(_ENOUGH, _WORK_FOR_EXACT)
        return mix

    def _best_mix(self) -> _Mix:
        day = DayProgram(list(map(Curve.part, self._curves, self._hours.tolist())))
        loaded, limits = day.loaded(self._solver), day.matrix.limits.copy()
        limits.upper[np.append(day.charge[self._way > 0], day.discharge[self._way < 0])] = 0.0
        solution = loaded.solve(limits)
        assert solution is not None  # the batteries can always stand idle
        duals = ruled_duals(loaded, limits, solution, [day.value_push()])
        # A point's cost has the noise of its own solve, which must not break a tie.
        denoised = np.where(np.abs(solution.duals) <= DUAL_NOISE, 0.0, solution.duals)
        dispatch = day.settled(loaded, limits, solution._replace(duals=denoised)).values
        values = day.stored_values(duals)
        if self._like.run_pro_rata(dispatch[day.discharge] - dispatch[day.charge]):
            values = self._like.with_one_value(values)
        return _Mix(day, dispatch, values, -solution.cost)


def _most_in_doubt(dollars: Floats, left_out: float) -> Flags:
    """All the periods but those whose doubts are least, and add up to no more than `left_out`."""
    in_order = np.sort(dollars.round(6))
    return dollars.round(6) >= in_order[in_order.cumsum() > left_out].min(initial=math.inf)


def _a_little_beyond(sampled: Floats, values: Floats) -> Floats:
    """A value that has left its period's samples behind may go further, so the next overshoots."""
    beyond = values - values.clip(sampled.min(axis=0), sampled.max(axis=0))
    beyond[abs(beyond) < NEAR_VALUE / 2] = 0.0
    return values + np.sign(beyond) * np.maximum(abs(beyond) / 2, _AROUND_A_VALUE * abs(values))


def _beside(values: Floats) -> Iterator[Floats]:
    """Each battery's value a little up or down. For a few batteries, in every combination too."""
    count = values.shape[1]
    ways = [*np.eye(count), *-np.eye(count)]
    if 1 < count <= _MOST_NUDGED_TOGETHER:
        ways += [unequal_weight(np.arange(count)) * own for own in product((-1, 1), repeat=count)]
    return (values + NEAR_VALUE * way for way in ways)


def _kind(battery: Storage) -> Hashable:
    if not battery.mw:
        return battery.name
    sizes = battery.mwh, battery.start_mwh, battery.floor_mwh
    hours = tuple(round(mwh / battery.mw, 9) for mwh in sizes)
    prices = battery.cycle_cost, *battery.reserve_prices.items()
    return battery.node, battery.efficiency, hours, prices
