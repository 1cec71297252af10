"""A day as one linear program: its periods side by side, tied together by the energy in store."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints
from nzdispatch.market.storage import LookAhead, Operation, Storage
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.matrix import Cells, Matrix, RhsPerturbation, VariableBounds
from nzdispatch.model.program import Choice
from nzdispatch.model.storage import charge_or_discharge_choice
from nzdispatch.solve.backends.lp import Solution, Solver, unequal_weight
from nzdispatch.solve.pricing.margin import TangentCone, TangentCones, active_bounds
from nzdispatch.solve.pricing.prices import opposite
from nzdispatch.solve.search.loaded import LoadedProgram
from nzdispatch.solve.ties import OptimalFace
from nzdispatch.solve.tolerances import NO_MW

_NO_CELLS = Cells(np.arange(0), np.arange(0), np.zeros(0))


class PeriodProgram(NamedTuple):
    """One period of a day's program. Its costs are in $/h."""

    matrix: Matrix
    hours: float
    batteries: Sequence[Storage]
    charge: Ints  # the column of each battery
    discharge: Ints
    ramp_cells: Cells = _NO_CELLS  # in this period's rows, and the columns of the period before


class PeriodPlan(NamedTuple):
    """One period of a day's schedule."""

    operations: tuple[Operation, ...]  # by battery
    look_ahead: tuple[LookAhead, ...] = ()
    # On a sampled day: a lower bound on the period's cost with each battery free at its value.
    least_cost: float | None = None


class DayProgram:
    """The periods' programs, with a column and a row for each battery's state in each period.

        state = the state before + (efficiency x charge - discharge) x hours
        floor <= state <= mwh

    The day must end at the state in which it starts. The next day starts afresh, so a battery could
    otherwise be paid at a negative price for energy that then vanishes.

    Costs are in dollars. Arrays are by period, and then by battery.
    """

    def __init__(self, periods: Sequence[PeriodProgram]) -> None:
        self._periods = periods
        self._first_column = np.cumsum([0, *(period.matrix.columns for period in periods)])
        self._first_row = np.cumsum([0, *(period.matrix.rows for period in periods)])
        self._hours = np.array([period.hours for period in periods])[:, None]
        self._mw = np.array([[battery.mw for battery in period.batteries] for period in periods])
        offsets = self._first_column[:-1, None]
        self.charge: Ints = np.array([period.charge for period in periods]) + offsets
        self.discharge: Ints = np.array([period.discharge for period in periods]) + offsets
        self.matrix = self._with_states(self._joined_periods())
        first_state_row = self.first_row_of(len(periods))
        self._state_rows = first_state_row + np.arange(self._mw.size).reshape(self._mw.shape)

    def _joined_periods(self) -> Matrix:
        """The periods side by side, with their costs in dollars and their ramps linked."""
        joined = block_diagonal(
            [
                period.matrix._replace(cost=period.hours * period.matrix.cost)
                for period in self._periods
            ]
        )
        ramp_cells = []
        for number, period in enumerate(self._periods[1:], start=1):
            row, column, weight = period.ramp_cells
            first_row, first_column = self._first_row[number], self._first_column[number - 1]
            ramp_cells.append(Cells(row + first_row, column + first_column, weight))
        return joined._replace(cells=joined.cells.followed_by(*ramp_cells))

    def _with_states(self, joined: Matrix) -> Matrix:
        efficiency, floor_mwh, mwh, start_mwh = np.transpose(
            [
                (battery.efficiency, battery.floor_mwh, battery.mwh, battery.start_mwh)
                for battery in self._periods[0].batteries
            ]
        )
        ones = np.ones(self._mw.shape)
        rows = np.arange(ones.size).reshape(ones.shape)
        state_columns = joined.columns + rows
        lower, upper = floor_mwh * ones, mwh * ones
        lower[-1] = upper[-1] = start_mwh
        right_hand_side = np.zeros(ones.shape)
        right_hand_side[0] = start_mwh
        terms = (
            (rows, state_columns, ones),
            (rows[1:], state_columns[:-1], -ones[1:]),
            (rows, self.charge, -efficiency * self._hours),
            (rows, self.discharge, ones * self._hours),
        )
        cells = (
            Cells(row.ravel(), column.ravel(), weight.ravel()) for row, column, weight in terms
        )
        return joined.extended(
            np.append(joined.cost, np.zeros(ones.size)),
            columns=VariableBounds(lower.ravel(), upper.ravel()),
            rows=VariableBounds(right_hand_side.ravel(), right_hand_side.ravel()),
            cells=Cells.followed_by(*cells),
        )

    def columns_of(self, period: int) -> slice:
        return slice(*self._first_column[period : period + 2])

    def first_row_of(self, period: int) -> int:
        """Where a period's rows start in the day's bounds and duals, which list columns first."""
        return self.matrix.columns + int(self._first_row[period])

    def as_day_choice(self, period: int, choice: Choice) -> Choice:
        """One of a period's discrete choices, on the day's columns."""
        first = int(self._first_column[period])
        rule, owner = choice.name
        options = (
            option._replace(bounds={first + column: ends for column, ends in option.bounds.items()})
            for option in choice.options
        )
        weights = {first + column: weight for column, weight in choice.weights.items()}
        return Choice(ChoiceLabel(rule, (period, *owner)), weights, tuple(options))

    def is_running_both_ways(self, values: Floats) -> Flags:
        """Whether each battery charges and discharges at once."""
        both_ways_mw: Floats = np.minimum(values[self.charge], values[self.discharge])
        return both_ways_mw > NO_MW

    def broken_mode_choices(self, values: Floats) -> Iterator[Choice]:
        """A choice for each battery and period in which it charges and discharges at once."""
        for number, battery in np.argwhere(self.is_running_both_ways(values)).tolist():
            period = self._periods[number]
            columns = int(period.charge[battery]), int(period.discharge[battery])
            yield self.as_day_choice(
                number, charge_or_discharge_choice(period.batteries[battery], *columns)
            )

    def load(self, solver: Solver) -> LoadedProgram:
        """It stays loaded until the solver is given another side problem, as by the tie rule."""
        return LoadedProgram(self.matrix, solver, solver.load_side_problem(self.matrix))

    def tie_objectives(self) -> Iterator[Floats]:
        """The sums to minimise, in order: MWh discharged, MWh charged, and how late both are."""
        lateness = self._hours * np.arange(1, len(self._periods) + 1)[:, None]
        yield self._weights(self.discharge, self._hours)
        yield self._weights(self.charge, self._hours)
        yield self._weights(np.array([self.charge, self.discharge]), lateness)

    def settle_ties(
        self, loaded: LoadedProgram, bounds: VariableBounds, solution: Solution
    ) -> OptimalFace:
        """The tie rule, for the batteries. Those that still tie share their work pro rata."""
        face = OptimalFace(loaded.solver, loaded.lp, self.matrix, bounds, solution)
        for weights in self.tie_objectives():
            face.minimise(weights)
        face.even_out(self._weights(np.array([self.charge, self.discharge]), self._mw))
        return face

    def _weights(self, columns: Ints, weights: Floats) -> Floats:
        """A weight for every column of the day: zero, but for these."""
        all_weights = np.zeros(self.matrix.columns)
        all_weights[columns] = weights
        return all_weights

    def value_perturbation(self) -> RhsPerturbation:
        """A MWh less in every store. The duals that make this dearest give the highest values."""
        rows = self._state_rows[self._mw > 0]
        mwh = -unequal_weight(np.arange(len(rows)))
        return dict(zip(rows.tolist(), mwh.tolist(), strict=True))

    def stored_values(self, duals: Floats) -> Floats:
        """The value of a MWh in each store, from the duals of the state rows.

        While a battery is cut off, it keeps the value from when it last ran, or first runs.
        """
        can_run = self._mw > 0
        first_running = can_run.argmax(axis=0)
        periods = np.where(can_run, np.arange(len(can_run))[:, None], first_running)
        values = np.where(can_run, -duals[self._state_rows], 0.0)
        return np.take_along_axis(values, np.maximum.accumulate(periods), axis=0)

    def operations(self, dispatch: Floats, stored_values: Floats) -> list[tuple[Operation, ...]]:
        """Each battery's MW, one way only, such that it stores as much as it does in `dispatch`.

        MW within the solver's noise of zero, or of full power, are rounded to that.
        """
        efficiency = np.array([battery.efficiency for battery in self._periods[0].batteries])
        from_store = dispatch[self.discharge] - efficiency * dispatch[self.charge]
        net_mw = np.where(from_store > 0, from_store, from_store / efficiency)
        mw = np.where(abs(net_mw) <= NO_MW, 0.0, abs(net_mw))
        mw = np.where(mw >= self._mw - NO_MW, self._mw, mw)
        figures = np.stack([mw * (net_mw < 0), mw * (net_mw > 0), stored_values], axis=2).tolist()
        return [
            tuple(
                Operation("scheduled", charge, discharge, value)
                for charge, discharge, value in period
            )
            for period in figures
        ]


def block_diagonal(matrices: Sequence[Matrix]) -> Matrix:
    """These programs side by side in one, with no row that ties any two of them together."""
    cells, column_bounds, row_bounds = [], [], []
    first_row = first_column = 0
    for matrix in matrices:
        row, column, weight = matrix.cells
        cells.append(Cells(row + first_row, column + first_column, weight))
        lower_and_upper = np.array(matrix.bounds)
        column_bounds.append(lower_and_upper[:, : matrix.columns])
        row_bounds.append(lower_and_upper[:, matrix.columns :])
        first_row += matrix.rows
        first_column += matrix.columns
    cost = np.concatenate([matrix.cost for matrix in matrices])
    bounds = VariableBounds(*np.hstack(column_bounds + row_bounds))
    return Matrix(cost, bounds, Cells.followed_by(*cells))


def lexicographic_duals(
    loaded: LoadedProgram,
    bounds: VariableBounds,
    solution: Solution,
    perturbations: Iterable[RhsPerturbation],
) -> Floats:
    """Of all the optimal duals, those that make each perturbation dearest in turn.

    This is the price rule's method. A perturbation that cannot be met at any price is reversed.
    """
    cone = TangentCone(loaded, active_bounds(bounds, solution.values), solution)
    cones, duals = TangentCones((cone,)), solution.duals
    for perturbation in filter(None, perturbations):
        if derivative := cones.derivative(perturbation) or cones.derivative(opposite(perturbation)):
            cones, duals = derivative.narrowed_cones(), derivative.duals
    return duals
