"""The schedule of a large market, by Dantzig-Wolfe decomposition.

A small program picks the best mix of each period's known points, and so values the energy in store.
Periods are sampled again around those values, until none has a better point to give.
"""

from collections.abc import Sequence
from typing import NamedTuple

from nzdispatch.arrays import Floats
from nzdispatch.model.matrix import Limits
from nzdispatch.solve.choices import within
from nzdispatch.solve.day.curve import Curve, CurvePeriod
from nzdispatch.solve.day.program import DayProgram, ruled_duals
from nzdispatch.solve.day.whole import Planned
from nzdispatch.solve.lp import Solver
from nzdispatch.solve.tolerances import NEAR_VALUE
from nzdispatch.steps import LOG, step

_MOST_ROUNDS = 12
_SAMPLES_TO_A_ROUND = 4  # for each battery, in each period that needs any
_FIRST_REACH = 0.1  # of a value


class _Mix(NamedTuple):
    """The best schedule of the points that are known."""

    dispatch: Floats
    values: Floats  # by period and battery
    day: DayProgram


def schedule_by_curves(periods: Sequence[CurvePeriod], solver: Solver) -> list[Planned]:
    curves = list(map(Curve, periods))
    with step("  first samples of each period"):
        for curve in curves:
            curve.start(solver)
    mix = _best_mix(curves, solver)
    reach, most = _FIRST_REACH * abs(mix.values), _SAMPLES_TO_A_ROUND * mix.values.shape[1]
    for _ in range(_MOST_ROUNDS):
        with step("  a round of samples"):
            wanted = zip(curves, mix.values, reach + NEAR_VALUE, strict=True)
            refined = sum(curve.refine(values, own, most, solver) for curve, values, own in wanted)
        LOG.info("  %d periods were sampled again", refined)
        if not refined:
            break
        mix, before = _best_mix(curves, solver), mix.values
        reach = abs(mix.values - before)
    for curve, values in zip(curves, mix.values, strict=True):
        if curve.doubt(values):  # the rounds ran out, so only the bound can be bettered
            curve.sample(values, solver)
    operations = mix.day.operations(mix.dispatch, mix.values)
    least = map(Curve.least, curves, mix.values)
    return [Planned(own, least_cost=cost) for own, cost in zip(operations, least, strict=True)]


def _best_mix(curves: Sequence[Curve], solver: Solver) -> _Mix:
    """A battery that would run both ways at once is held to the way that it mostly runs."""
    day = DayProgram([curve.part() for curve in curves])
    limits: Limits | None = day.matrix.limits
    while True:
        loaded = day.loaded(solver)
        solution = limits and loaded.solve(limits)
        assert limits is not None
        assert solution is not None  # the batteries can always stand idle
        duals = ruled_duals(loaded, limits, solution, [day.value_push()])
        dispatch = day.settled(loaded, limits, solution).values
        if not (broken := list(day.running_both_ways(dispatch))):
            return _Mix(dispatch, day.stored_values(duals), day)
        ways = (choice.options[choice.position(dispatch) > 0].bounds for choice in broken)
        limits = within(limits, ([way] for way in ways))
