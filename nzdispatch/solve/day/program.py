"""A day as one linear program: its periods side by side, tied together by the energy in store."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints
from nzdispatch.market.storage import LookAhead, Operation, Storage
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.matrix import Cells, Matrix, RhsPerturbation, VariableBounds
from nzdispatch.model.program import Choice
from nzdispatch.model.storage import way_choice
from nzdispatch.solve.backends.lp import Solution, Solver, unequal_weight
from nzdispatch.solve.pricing.margin import TangentCone, TangentCones, active_bounds
from nzdispatch.solve.pricing.prices import opposite
from nzdispatch.solve.search.loaded import Loaded
from nzdispatch.solve.ties import Face
from nzdispatch.solve.tolerances import NO_MW

NO_CELLS = Cells(np.arange(0), np.arange(0), np.zeros(0))


class Part(NamedTuple):
    """One period of a day's program. Its costs are in $/h."""

    matrix: Matrix
    hours: float
    batteries: Sequence[Storage]
    charge: Ints  # the column of each battery
    discharge: Ints
    carried: Cells = NO_CELLS  # in its own rows, and the columns of the period before


class Planned(NamedTuple):
    """One period of a day's schedule."""

    operations: tuple[Operation, ...]
    look_ahead: tuple[LookAhead, ...] = ()
    least_cost: float | None = None  # as in a Schedule


def side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    """One program, with no row that ties any two of these together."""
    cells, row, column = [], 0, 0
    for own in matrices:
        cells.append(Cells(own.cells.row + row, own.cells.column + column, own.cells.weight))
        row, column = row + own.rows, column + own.columns
    limits = [np.array(own.limits)[:, : own.columns] for own in matrices]
    limits += [np.array(own.limits)[:, own.columns :] for own in matrices]
    cost = np.concatenate([own.cost for own in matrices])
    return Matrix(cost, VariableBounds(*np.hstack(limits)), Cells.followed_by(*cells))


class DayProgram:
    """state = the state before + (efficiency x charge - discharge) x hours, for each battery.

    floor <= state <= mwh, and the last state is the first: the next day starts afresh, so any more
    would be paid for at a negative price, and then vanish. Costs are in dollars.
    Its arrays are by period, and then by battery.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.first_column = np.cumsum([0, *(part.matrix.columns for part in parts)])
        self._first_row = np.cumsum([0, *(part.matrix.rows for part in parts)])
        self.hours = np.array([part.hours for part in parts])[:, None]
        self.charge = np.array([part.charge for part in parts]) + self.first_column[:-1, None]
        self.discharge = np.array([part.discharge for part in parts]) + self.first_column[:-1, None]
        self._mw = np.array([[own.mw for own in part.batteries] for part in parts])
        self.matrix = self._with_states(self._periods())
        self._balances = self.rows_of(len(parts), np.arange(self._mw.size)).reshape(self._mw.shape)

    def _periods(self) -> Matrix:
        periods = side_by_side(
            [own.matrix._replace(cost=own.hours * own.matrix.cost) for own in self.parts]
        )
        carried = (
            part.carried._replace(row=part.carried.row + row, column=part.carried.column + column)
            for part, row, column in zip(
                self.parts[1:], self._first_row[1:], self.first_column, strict=False
            )
        )
        return periods._replace(cells=periods.cells.followed_by(*carried))

    def _with_states(self, periods: Matrix) -> Matrix:
        batteries, ones = self.parts[0].batteries, np.ones(self._mw.shape)
        efficiency, floor, size, start = np.transpose(
            [(own.efficiency, own.floor_mwh, own.mwh, own.start_mwh) for own in batteries]
        )
        rows = np.arange(ones.size).reshape(ones.shape)
        states, least, most, given = periods.columns + rows, floor * ones, size * ones, 0 * ones
        least[-1] = most[-1] = given[0] = start
        terms = (
            (rows, states, ones),
            (rows[1:], states[:-1], -ones[1:]),
            (rows, self.charge, -efficiency * self.hours),
            (rows, self.discharge, ones * self.hours),
        )
        return periods.extended(
            np.append(periods.cost, 0 * ones),
            columns=VariableBounds(least.ravel(), most.ravel()),
            rows=VariableBounds(given.ravel(), given.ravel()),
            cells=Cells.followed_by(*(Cells(*map(np.ravel, own)) for own in terms)),
        )

    def columns_of(self, period: int) -> slice:
        return slice(*self.first_column[period : period + 2])

    def rows_of(self, period: int, rows: Ints) -> Ints:
        """Their places in the day's matrix, which lists its columns first."""
        return self.matrix.columns + self._first_row[period] + rows

    def shifted(self, period: int, choice: Choice) -> Choice:
        """One of a period's own choices, as a choice of the day."""
        first, (rule, owner) = int(self.first_column[period]), choice.name
        options = (
            option._replace(bounds={first + column: ends for column, ends in option.bounds.items()})
            for option in choice.options
        )
        weights = {first + column: weight for column, weight in choice.weights.items()}
        return Choice(ChoiceLabel(rule, (period, *owner)), weights, tuple(options))

    def is_running_both_ways(self, values: Floats) -> Flags:
        return np.minimum(values[self.charge], values[self.discharge]) > NO_MW

    def way_choices_broken(self, values: Floats) -> Iterator[Choice]:
        """A choice for each battery and period in which it charges and discharges at once."""
        for period, number in np.argwhere(self.is_running_both_ways(values)).tolist():
            part = self.parts[period]
            columns = int(part.charge[number]), int(part.discharge[number])
            yield self.shifted(period, way_choice(part.batteries[number], *columns))

    def loaded(self, solver: Solver) -> Loaded:
        """It lasts until the solver is given another side problem, as the tie rule does."""
        return Loaded(self.matrix, solver, solver.load_side_problem(self.matrix))

    def tie_objectives(self) -> Iterator[Floats]:
        """The sums to make least, in order: MWh discharged, MWh charged, and how late both are."""
        lateness = self.hours * np.arange(1, len(self.parts) + 1)[:, None]
        yield self._weights(self.discharge, self.hours)
        yield self._weights(self.charge, self.hours)
        yield self._weights(np.array([self.charge, self.discharge]), lateness)

    def settled(self, loaded: Loaded, limits: VariableBounds, solution: Solution) -> Face:
        """The tie rule, for the batteries. Those that still tie share their work pro rata."""
        face = Face(loaded.solver, loaded.lp, self.matrix, limits, solution)
        for weights in self.tie_objectives():
            face.minimise(weights)
        face.even_out(self._weights(np.array([self.charge, self.discharge]), self._mw))
        return face

    def _weights(self, columns: Ints, weights: Floats) -> Floats:
        every = np.zeros(self.matrix.columns)
        every[columns] = weights
        return every

    def value_push(self) -> RhsPerturbation:
        """A MWh less in every store. The duals that make this dearest give the highest values."""
        rows = self._balances[self._mw > 0]
        return dict(
            zip(rows.tolist(), (-unequal_weight(np.arange(len(rows)))).tolist(), strict=True)
        )

    def stored_values(self, duals: Floats) -> Floats:
        """While a battery is cut off, it keeps the value from when it last ran, or first runs."""
        can_run = self._mw > 0
        periods = np.where(can_run, np.arange(len(can_run))[:, None], can_run.argmax(axis=0))
        values = np.where(can_run, -duals[self._balances], 0.0)
        return np.take_along_axis(values, np.maximum.accumulate(periods), axis=0)

    def operations(self, values: Floats, stored_values: Floats) -> list[tuple[Operation, ...]]:
        """Each battery runs one way, and stores as much as in `values`. Noise is taken off."""
        efficiency = np.array([battery.efficiency for battery in self.parts[0].batteries])
        drawn = values[self.discharge] - efficiency * values[self.charge]
        net = np.where(drawn > 0, drawn, drawn / efficiency)
        mw = np.where(abs(net) <= NO_MW, 0.0, abs(net))
        mw = np.where(mw >= self._mw - NO_MW, self._mw, mw)
        figures = np.stack([mw * (net < 0), mw * (net > 0), stored_values], axis=2).tolist()
        return [tuple(Operation("scheduled", *own) for own in period) for period in figures]


def ruled_duals(
    loaded: Loaded,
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
