"""The schedule of a large market, by Dantzig-Wolfe decomposition.

A period's curve is its cost against its batteries' MW. A sample clears the period with each battery
bidding and offering at some value of stored energy, and so finds one point on the curve.

A small master program picks the best mix of each period's known points, and its duals value the
energy in store. Periods are sampled again at those values (the pricing step), until none could have
a much better point to give. How much better that point could be is the period's gap.

Throughout, `values` are values of stored energy in $/MWh: by battery, or by period and battery.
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
from nzdispatch.solve.day.program import (
    DayProgram,
    PeriodPlan,
    PeriodProgram,
    block_diagonal,
    lexicographic_duals,
)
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
_GAP_SHARE = 0.004  # after that, the gap may be this share of the saving
_MOST_ROUNDS = 40
_MOST_NUDGED_TOGETHER = 3  # batteries

# A longer day is first sketched from up to this many periods, to see where to sample the rest.
_PERIODS_IN_A_SKETCH = 52  # about one for each half-hour
_SKETCH_GAP_SHARE = 0.1

# How far each way a period is first sampled, as a share: of its price, or of a sketch's value.
_SPREAD_AROUND_PRICE = 0.5
_SPREAD_AROUND_VALUE = 0.005
_LEAST_SCALE = 10.0  # $/MWh: the spread about a smaller price or value is a share of this


class CurvePeriod(NamedTuple):
    """One period of the day to be scheduled, as it cleared with no storage."""

    market: Market
    hours: float
    cost: float  # $/h, with any movement charge
    prices: Floats  # at each battery's node
    flow: float | None  # of the link, north


def schedule_by_curves(periods: Sequence[CurvePeriod], solver: Solver) -> list[PeriodPlan]:
    """Each period's schedule, with the lower bound on its cost that gives the day's gap."""
    curves = list(map(_Curve, periods))
    hours = np.array([period.hours for period in periods])
    with step("  first samples of each period"):
        _take_first_samples(curves, hours, solver)
    master = _MasterProblem(curves, hours, solver)
    mix = master.one_way_at_a_time(master.refine(_GAP_SHARE, _WORK_FOR_EXACT))
    best_totals = list(map(_Curve.best_total, curves, mix.values))
    lower_bounds = (best_totals - _gaps(curves, mix.values, solver)).tolist()
    operations_by_period = mix.day.operations(mix.dispatch, mix.values)
    return [
        PeriodPlan(operations, least_cost=lower_bound)
        for operations, lower_bound in zip(operations_by_period, lower_bounds, strict=True)
    ]


class _Curve:
    """What is known of one period's cost against its batteries' MW.

    A point's total, at given values, is its cost + value x the MW that it draws from store. Each
    sample gives a point. It also gives a bound, which holds even where the curve is not convex: at
    the sample's values, no other MW have a lower total.

    It starts with one point: the batteries idle, and holding no reserve.
    """

    def __init__(self, period: CurvePeriod) -> None:
        self.period, self._market = period, period.market
        batteries = period.market.storage
        self._mw, self._efficiency = np.transpose(
            [(battery.mw, battery.efficiency) for battery in batteries]
        )
        self._point_costs = np.array([period.cost])
        self._point_net_mw = np.zeros((1, len(batteries)))  # discharge less charge
        self.sampled_values = np.zeros((0, len(batteries)))
        self._sampled_totals = np.zeros(0)
        # This period's last sample is a far better warm start than another period's is.
        self._saved_basis: object = None
        self._likely_flow = period.flow
        self.work = 0  # columns, summed over the samples

    def sample(self, values_to_try: Iterable[Floats], solver: Solver) -> None:
        """Clears the period at each set of values that it has not yet been sampled at."""
        model: Model | None = None  # not kept, because a day of them would fill memory
        for values in values_to_try:
            if (self.sampled_values == values).all(axis=1).any():
                continue
            operations = (Operation("free", value=value) for value in values.tolist())
            market = self._market.with_operations(operations)
            solver.resume_from(self._saved_basis if model is None else None)
            loaded, optima = solve_market(market, solver, self._likely_flow, model)
            model, optimum = loaded.model, optima[0]
            self._saved_basis = solver.save_basis(optimum.solution)
            self._likely_flow = link_flow(optimum.node)
            self._market = replace(market, open_tranches=model.market.open_tranches)
            total = optimum.solution.cost
            net_mw = model.storage.net.at(optimum.dispatch)
            self._add_point(net_mw, total - (self._from_store(net_mw) * values).sum())
            self.sampled_values = np.vstack([self.sampled_values, values])
            self._sampled_totals = np.append(self._sampled_totals, total)
            self.work += model.matrix.columns

    def cost_at(self, operations: Iterable[Operation], solver: Solver) -> float:
        """The cost with each battery held at these MW, which then become a known point.

        If the period cannot clear that way, the cost is infinite and no point is added.
        """
        held = [
            Operation("held", operation.charge, operation.discharge) for operation in operations
        ]
        market = self._market.with_operations(held)
        try:
            _, optima = solve_market(market, solver, self.period.flow, None)
        except InfeasibleError:
            return math.inf
        cost = optima[0].solution.cost
        net_mw = np.array([operation.discharge - operation.charge for operation in held])
        self._add_point(net_mw, cost)
        return cost

    def _add_point(self, net_mw: Floats, cost: float) -> None:
        is_same = (np.abs(self._point_net_mw - net_mw) <= AT_BOUND).all(axis=1)
        if is_same.any():
            self._point_costs[is_same] = np.minimum(self._point_costs[is_same], cost)
        else:
            self._point_costs = np.append(self._point_costs, cost)
            self._point_net_mw = np.vstack([self._point_net_mw, net_mw])

    def _from_store(self, net_mw: Floats) -> Floats:
        return np.where(net_mw > 0, net_mw, self._efficiency * net_mw)

    def best_total(self, values: Floats) -> float:
        """The least total of any known point, at these values."""
        store_costs = (self._from_store(self._point_net_mw) * values).sum(axis=1)
        return float((self._point_costs + store_costs).min())

    def _loose_gap(self, values: Floats) -> float:
        """A gap from single samples: a total changes no faster than the batteries can run."""
        rise = values - self.sampled_values
        steepest_slope = np.where(rise > 0, -self._efficiency, 1.0) * self._mw
        lower_bounds = self._sampled_totals + (steepest_slope * rise).sum(axis=1)
        return self.best_total(values) - float(lower_bounds.max())

    def gap_program(self, values: Floats) -> Matrix:
        """An LP whose least cost is minus the gap at `values`, by all the samples together.

        Its first column, z, is a point's total less the best known total. The others are the MW
        that the point draws from each store. Each sample gives a cut:

            z + (the sample's values - `values`) x drawn >= the sample's total - the best known
        """
        sample_count = len(self._sampled_totals)
        weights = np.hstack([np.ones((sample_count, 1)), self.sampled_values - values])
        scale = np.abs(weights).max(axis=1)  # values can lie a cent apart, or a penalty apart
        weights = weights / scale[:, None]
        right_hand_side = (self._sampled_totals - self.best_total(values)) / scale
        row, column = (np.abs(weights) > NOISE).nonzero()
        lower = [[-self._loose_gap(values)], -self._efficiency * self._mw, right_hand_side]
        upper = [[math.inf], self._mw, np.full(sample_count, math.inf)]
        return Matrix(
            cost=np.append(1.0, 0 * values),
            bounds=VariableBounds(np.concatenate(lower), np.concatenate(upper)),
            cells=Cells(row, column, weights[row, column]),
        )

    def period_program(self, hours: float) -> PeriodProgram:
        """The period's part of the master program, in which the MW are a mix of the known points.

        The columns are each battery's charge, each one's discharge, and then each point's share.
        A row sets each of those MW to the points' mix, and the last makes the shares add up to 1.
        """
        net_mw = self._point_net_mw
        point_count, battery_count = net_mw.shape
        mw_count = 2 * battery_count
        mw_columns = np.arange(mw_count)
        weights = np.vstack([(-net_mw).clip(0.0).T, net_mw.clip(0.0).T, np.ones(point_count)])
        row, point = weights.nonzero()
        share_cells = Cells(row, mw_count + point, weights[row, point])
        right_hand_side = np.append(np.zeros(mw_count), 1.0)
        matrix = Matrix(
            cost=np.append(np.zeros(mw_count), self._point_costs - self.period.cost),
            bounds=VariableBounds(
                np.concatenate([np.zeros(mw_count + point_count), right_hand_side]),
                np.concatenate([np.full(mw_count + point_count, math.inf), right_hand_side]),
            ),
            cells=share_cells.followed_by(Cells(mw_columns, mw_columns, -np.ones(mw_count))),
        )
        charge, discharge = mw_columns[:battery_count], mw_columns[battery_count:]
        return PeriodProgram(matrix, hours, self._market.storage, charge, discharge)


def _gaps(curves: Sequence[_Curve], values: Floats, solver: Solver) -> Floats:
    """By period: how far an unknown point might beat every known one at `values`, in $/h."""
    matrix = block_diagonal(list(map(_Curve.gap_program, curves, values)))
    z_columns = matrix.cost.nonzero()
    gaps = -matrix.bounds.lower[z_columns]
    with suppress(SolveError):  # cuts can be too nearly parallel. The looser bound then stands
        if isinstance(solution := solver.load_side_problem(matrix).solve(matrix.bounds), Solution):
            gaps = -solution.values[z_columns]
    return np.where(gaps > [cost_tolerance(curve.period.cost) for curve in curves], gaps, 0.0)


class _Mix(NamedTuple):
    """A solution of the master program: the best schedule that mixes the known points."""

    day: DayProgram
    dispatch: Floats  # the columns of `day`
    values: Floats  # by period and battery
    saving: float  # in dollars, against no storage


class _MasterProblem:
    """Solves the master program, and samples the periods again to improve it."""

    def __init__(self, curves: Sequence[_Curve], hours: Floats, solver: Solver) -> None:
        self._curves, self._hours, self._solver = curves, hours, solver
        self._like_batteries = _LikeBatteries(curves)
        # By period and battery: 1 where it may only discharge, and -1 where it may only charge.
        self._fixed_modes = np.zeros((len(curves), len(curves[0].period.prices)))

    def refine(self, gap_share: float, work_for_exact: int) -> _Mix:
        """Samples until the gap is zero or the rounds run out, and returns the last mix.

        Once `work_for_exact` is spent, a gap within `gap_share` of the saving will do. In the mix,
        a battery may run both ways at once wherever its mode is not fixed.
        """
        curves, solver = self._curves, self._solver
        for _ in range(_MOST_ROUNDS):
            mix = self._best_mix()
            gap_dollars = self._hours * _gaps(curves, mix.values, solver)
            LOG.info("  it saves $%.2f, within $%.2f of the best", mix.saving, gap_dollars.sum())
            wants_exact = sum(curve.work for curve in curves) < work_for_exact
            allowed_gap = 0.0 if wants_exact else gap_share * max(mix.saving, 0.0)
            if gap_dollars.sum() > allowed_gap:
                for number in _largest_gaps(gap_dollars, allowed_gap / 2).nonzero()[0].tolist():
                    curve = curves[number]
                    curve.sample([_overshoot(curve.sampled_values, mix.values[number])], solver)
            elif not (wants_exact and self._sample_ties(mix.values)):
                break
        return mix

    def _sample_ties(self, values: Floats) -> bool:
        """Samples just beside `values`, wherever there is a gap. False if there is none.

        That finds the points which only tie with the known ones. The day's tie rule needs those,
        and so does the rule that picks the highest values.
        """
        to_sample: list[list[Floats]] = [[] for _ in self._curves]
        for nudged in map(self._like_batteries.averaged, _nudges(values)):
            for number in _gaps(self._curves, nudged, self._solver).nonzero()[0]:
                to_sample[number].append(nudged[number])
        for curve, values_to_try in zip(self._curves, to_sample, strict=True):
            curve.sample(values_to_try, self._solver)
        return any(to_sample)

    def one_way_at_a_time(self, mix: _Mix) -> _Mix:
        """Makes sure that no battery gains in `mix` by charging and discharging at once.

        The schedule runs such a battery only the way that it mostly runs, and as a rule that costs
        no more. Where it does, the battery was being paid to waste energy. Its mode is then fixed,
        and the day is scheduled again.
        """
        while (runs_both_ways := mix.day.is_running_both_ways(mix.dispatch)).any():
            operations = mix.day.operations(mix.dispatch, mix.values)
            dollars_by_column = mix.day.matrix.cost * mix.dispatch
            modes_before = self._fixed_modes.copy()
            for number in np.flatnonzero(runs_both_ways.any(axis=1)).tolist():
                curve = self._curves[number]
                extra_dollars = dollars_by_column[mix.day.columns_of(number)].sum()
                cost_in_mix = curve.period.cost + extra_dollars / self._hours[number]
                if curve.cost_at(operations[number], self._solver) > cost_in_mix + SAME_PERIOD_COST:
                    modes = np.array(
                        [1 if operation.discharge else -1 for operation in operations[number]]
                    )
                    must_fix = runs_both_ways[number]
                    self._fixed_modes[number, must_fix] = modes[must_fix]
            if (self._fixed_modes == modes_before).all():
                break
            mix = self.refine(_GAP_SHARE, _WORK_FOR_EXACT)
        return mix

    def _best_mix(self) -> _Mix:
        day = DayProgram(list(map(_Curve.period_program, self._curves, self._hours.tolist())))
        loaded = day.load(self._solver)
        bounds = day.matrix.bounds.copy()
        bounds.upper[day.charge[self._fixed_modes > 0]] = 0.0
        bounds.upper[day.discharge[self._fixed_modes < 0]] = 0.0
        solution = loaded.solve(bounds)
        assert solution is not None  # the batteries can always stand idle
        duals = lexicographic_duals(loaded, bounds, solution, [day.value_perturbation()])
        # A point's cost has the noise of its own solve, which must not break a tie.
        denoised = np.where(np.abs(solution.duals) <= DUAL_NOISE, 0.0, solution.duals)
        dispatch = day.settle_ties(loaded, bounds, solution._replace(duals=denoised)).values
        values = day.stored_values(duals)
        if self._like_batteries.run_pro_rata(dispatch[day.discharge] - dispatch[day.charge]):
            values = self._like_batteries.averaged(values)
        return _Mix(day, dispatch, values, -solution.cost)


class _LikeBatteries:
    """The groups of batteries at one node that differ only in scale.

    If a group is sampled at one value, the tie rule runs it pro rata in every point, and so in any
    mix of points.
    """

    def __init__(self, curves: Sequence[_Curve]) -> None:
        by_period = [curve.period.market.storage for curve in curves]
        # A battery has no MW while it is out, so each is taken from the period where it has most.
        batteries = [
            max(through_day, key=lambda battery: battery.mw)
            for through_day in zip(*by_period, strict=True)
        ]
        keys = list(map(_likeness_key, batteries))
        is_like = np.array([[key == other for other in keys] for key in keys])
        self._mw = np.array([battery.mw or 1.0 for battery in batteries])
        # Row i has each battery's share of the MW of all those that are like battery i.
        self._shares = is_like * self._mw / (is_like * self._mw).sum(axis=1, keepdims=True)

    def averaged(self, figures: Floats) -> Floats:
        """In each row of figures by battery, like batteries take their mean, weighted by MW."""
        means: Floats = (figures[:, None, :] * self._shares).sum(axis=2)
        return means

    def run_pro_rata(self, net_mw: Floats) -> bool:
        """Whether they do. They may not where a negative price pays one to charge from another."""
        loading = net_mw / self._mw
        return bool((abs(self.averaged(loading) - loading) <= AT_BOUND).all())


def _likeness_key(battery: Storage) -> Hashable:
    """The same for batteries that differ only in scale. One with no MW is like no other."""
    if not battery.mw:
        return battery.name
    sizes = battery.mwh, battery.start_mwh, battery.floor_mwh
    hours = tuple(round(mwh / battery.mw, 9) for mwh in sizes)
    prices = battery.cycle_cost, *battery.reserve_prices.items()
    return battery.node, battery.efficiency, hours, prices


def _take_first_samples(curves: Sequence[_Curve], hours: Floats, solver: Solver) -> None:
    """Samples each period around its prices; or on a long day, around a sketch's values.

    The sketch is a rough schedule, in which one period stands for a run of its neighbours.
    """
    run_length = math.ceil(len(curves) / _PERIODS_IN_A_SKETCH)
    runs = [
        range(first, min(first + run_length, len(curves)))
        for first in range(0, len(curves), run_length)
    ]
    middle_curves = [curves[run[len(run) // 2]] for run in runs]
    like_batteries = _LikeBatteries(curves)
    for curve in middle_curves:
        corners = _simplex_around(curve.period.prices, _SPREAD_AROUND_PRICE)
        curve.sample(like_batteries.averaged(corners), solver)
    if run_length == 1:
        return
    run_hours = np.array([hours[run].sum() for run in runs])
    sketch = _MasterProblem(middle_curves, run_hours, solver).refine(_SKETCH_GAP_SHARE, 0)
    for run, values in zip(runs, sketch.values, strict=True):
        corners = _simplex_around(values, _SPREAD_AROUND_VALUE)
        for number in run:
            if not len(curves[number].sampled_values):
                curves[number].sample(like_batteries.averaged(corners), solver)


def _simplex_around(values: Floats, share: float) -> Floats:
    """The corners of a simplex about the values. For one battery, a value on each side."""
    count = len(values)
    spread = share * np.maximum(abs(values), _LEAST_SCALE)
    corners = values - spread + (count + 1) * spread * np.eye(count + 1, count, -1)
    # Below zero, running both ways at once would pay, and it takes a search to rule that out.
    return np.where(values >= 0, np.maximum(corners, NEAR_VALUE), corners)


def _largest_gaps(gap_dollars: Floats, dollars_left_out: float) -> Flags:
    """Flags all but the smallest gaps, which add up to no more than `dollars_left_out`."""
    rounded = gap_dollars.round(6)
    ascending = np.sort(rounded)
    threshold: float = ascending[ascending.cumsum() > dollars_left_out].min(initial=math.inf)
    return rounded >= threshold


def _overshoot(sampled_values: Floats, values: Floats) -> Floats:
    """Where to sample next: at `values`, but a little past any that is outside the sampled range.

    A value that has left its period's samples behind may well go further.
    """
    outside = values - values.clip(sampled_values.min(axis=0), sampled_values.max(axis=0))
    outside[abs(outside) < NEAR_VALUE / 2] = 0.0
    distance = np.maximum(abs(outside) / 2, _SPREAD_AROUND_VALUE * abs(values))
    next_values: Floats = values + np.sign(outside) * distance
    return next_values


def _nudges(values: Floats) -> Iterator[Floats]:
    """Each battery's value a little up or down. For a few batteries, in every combination too."""
    count = values.shape[1]
    directions = [*np.eye(count), *-np.eye(count)]
    if 1 < count <= _MOST_NUDGED_TOGETHER:
        weights = unequal_weight(np.arange(count))
        directions += [weights * signs for signs in product((-1, 1), repeat=count)]
    return (values + NEAR_VALUE * direction for direction in directions)
