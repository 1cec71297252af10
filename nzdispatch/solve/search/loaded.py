"""A model in a solver, and what a search asks of each solution."""

import math
from collections.abc import Iterable

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import Matrix, VariableBounds
from nzdispatch.solve.backends.lp import Lp, Solution, Solver, Stop
from nzdispatch.solve.search.choices import SearchNode, within
from nzdispatch.solve.ties import Face, apply_tie_rule
from nzdispatch.solve.tolerances import LARGE_COLUMNS, NEGATIVE_PRICE, clearly_above
from nzdispatch.steps import step


class ClosedTrancheError(Exception):
    """At a negative price, these lines need their last loss tranche open. Build the model again."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = frozenset(lines)


class Loaded:
    """A program in a solver: a period's, or a day's."""

    def __init__(self, matrix: Matrix, solver: Solver, lp: Lp) -> None:
        self.matrix, self.limits, self.solver, self.lp = matrix, matrix.limits, solver, lp

    def solve(
        self, limits: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | None:
        """None if it is infeasible, or costs more than `cutoff`."""
        with step("  LP of %d columns and %d rows", self.matrix.columns, self.matrix.rows):
            outcome = self.lp.solve(limits, start, clearly_above(cutoff))
        if outcome is Stop.UNBOUNDED:
            raise SolveError("the solver found no lower limit to the cost. Try the other solver")
        return outcome if isinstance(outcome, Solution) and outcome.cost <= cutoff else None

    def limits_of(self, node: SearchNode) -> VariableBounds | None:
        return within(self.limits, (span.bounds for span in node.values()))


class LoadedModel(Loaded):
    def __init__(self, model: Model, solver: Solver) -> None:
        super().__init__(model.matrix, solver, solver.load(model.matrix))
        self.model, self.is_large = model, self.matrix.columns >= LARGE_COLUMNS

    @property
    def proves_directions(self) -> bool:
        """Whether the search has the short cuts of `directions`, which know nothing of tranches."""
        return self.is_large and not self.model.market.physical_ac_losses

    def settled(self, limits: VariableBounds, solution: Solution) -> Floats:
        """The columns, after the tie rule."""
        dispatch = apply_tie_rule(
            self.model, Face(self.solver, self.lp, self.matrix, limits, solution)
        )
        # Which tranches were opened depends on the search's path. At a price of zero that changes
        # no cost, but it must not change the tie that is taken either.
        if self.model.market.open_tranches:
            self._require_open(dispatch, self.bus_prices(solution.duals) < -NEGATIVE_PRICE)
        return dispatch

    def bus_prices(self, duals: Floats) -> Floats:
        """Not given for a bus with nothing on it."""
        rows = self.model.balance_rows
        return np.where(rows == NO_ROW, math.nan, duals[self.matrix.columns + rows])

    def require_open_tranches(self, solution: Solution) -> None:
        """A closed tranche changes the optimum only where it is full, at a negative price."""
        self._require_open(solution.values, self.bus_prices(solution.duals) < NEGATIVE_PRICE)

    def _require_open(self, values: Floats, buses: Flags) -> None:
        """If a line to any of these buses has filled its closed tranche, all of them must open."""
        market, branches = self.model.market, self.model.market.branches
        if market.physical_ac_losses:
            return
        near = branches.gains_energy | buses[branches.from_bus] | buses[branches.to_bus]
        if near.any():
            near &= market.is_closed
            if self.model.flows.fill_last_tranche(values, branches.capacity)[near].any():
                raise ClosedTrancheError(branches.name[near])
