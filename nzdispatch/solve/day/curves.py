"""The schedule of a large market, by Dantzig-Wolfe decomposition.

A small program picks the best mix of each period's known points, and so values the energy in store.
Periods are sampled again at those values, until none could have a much better point to give.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.solve.backends.lp import Solver, unequal_weight
from nzdispatch.solve.day.curve import Curve, CurvePeriod, doubts
from nzdispatch.solve.day.like_batteries import LikeBatteries
from nzdispatch.solve.day.program import DayProgram, Planned, ruled_duals
from nzdispatch.solve.tolerances import DUAL_NOISE, NEAR_VALUE, SAME_PERIOD_COST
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
