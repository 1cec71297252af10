"""A model loaded in a solver: solves a node's LP, and reads each solution for the search."""

import math
from collections.abc import Iterable

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.build import Model
from nzdispatch.model.matrix import Matrix, VariableBounds
from nzdispatch.solve.backends.lp import Lp, MipLimits, Solution, Solver, Stop
from nzdispatch.solve.search.choices import SearchNode, tightened_bounds
from nzdispatch.solve.ties import OptimalFace, apply_tie_rule, tie_rule_inputs
from nzdispatch.solve.tolerances import LARGE_COLUMNS, NEGATIVE_PRICE, solver_cutoff
from nzdispatch.steps import step

_MOST_KNOWN_TIES = 16


class ClosedTrancheError(Exception):
    """The model must be built again, with no upper end to these lines' last loss tranches."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = frozenset(lines)


class LoadedProgram:
    """A program in a solver: a period's, or a day's."""

    def __init__(self, matrix: Matrix, solver: Solver, lp: Lp) -> None:
        self.matrix, self.solver, self.lp = matrix, solver, lp
        self.bounds = matrix.bounds
        self.has_used_mip = False  # whose answers come with no duals to prove them

    def solve(
        self, bounds: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | None:
        """The optimum within these bounds. None if there is none, or it costs over `cutoff`."""
        with step("  LP of %d columns and %d rows", self.matrix.columns, self.matrix.rows):
            outcome = self.lp.solve(bounds, start, solver_cutoff(cutoff))
        if outcome is Stop.UNBOUNDED:
            raise SolveError("the solver found no lower limit to the cost. Try the other solver")
        return outcome if isinstance(outcome, Solution) and outcome.cost <= cutoff else None

    def solve_mip(self, matrix: Matrix, binaries: range, limits: MipLimits) -> Floats | Stop:
        """Solves an extension of this program that has binary columns."""
        self.has_used_mip = True
        return self.solver.solve_mip(matrix, binaries, limits)

    def bounds_of(self, node: SearchNode) -> VariableBounds | None:
        """The bounds of a node's relaxed LP. None if its choices conflict."""
        return tightened_bounds(self.bounds, (span.option_bounds for span in node.values()))


class LoadedModel(LoadedProgram):
    """One period's model in a solver."""

    def __init__(self, model: Model, solver: Solver) -> None:
        super().__init__(model.matrix, solver, solver.load(model.matrix))
        self.model = model
        self.is_large = self.matrix.columns >= LARGE_COLUMNS

    @property
    def proves_directions(self) -> bool:
        """Whether the search uses `directions`, whose proofs ignore the order of loss tranches."""
        return self.is_large and not self.model.market.physical_ac_losses

    def dispatch_after_tie_rule(self, bounds: VariableBounds, solution: Solution) -> Floats:
        break_ties = self._apply_tie_rule if self.is_large else self._apply_tie_rule_once
        dispatch = break_ties(bounds, solution)
        # Which tranches were opened depends on the search's path. At a price of zero that changes
        # no cost, but it must not change the tie that is taken either.
        if self.model.market.open_tranches:
            is_not_positive = self.bus_prices(solution.duals) < -NEGATIVE_PRICE
            self._require_open_tranches_at(is_not_positive, dispatch)
        return dispatch

    def _apply_tie_rule(self, bounds: VariableBounds, solution: Solution) -> Floats:
        face = OptimalFace(self.solver, self.lp, self.matrix, bounds, solution)
        return apply_tie_rule(self.model, face)

    def _apply_tie_rule_once(self, bounds: VariableBounds, solution: Solution) -> Floats:
        """In a sweep of one price, most points of a small market have the last point's ties."""
        known, inputs = self.model.known_ties, tie_rule_inputs(self.model, bounds, solution)
        if inputs not in known:
            if len(known) >= _MOST_KNOWN_TIES:
                known.clear()
            known[inputs] = self._apply_tie_rule(bounds, solution)
        return known[inputs]

    def bus_prices(self, duals: Floats) -> Floats:
        """By bus, the dual of its energy balance, or NaN if it has nothing on it."""
        rows = self.model.balance_rows
        return np.where(rows == NO_ROW, math.nan, duals[self.matrix.columns + rows])

    def require_open_tranches(self, solution: Solution) -> None:
        """Raises ClosedTrancheError if a closed last tranche is full at a negative price.

        Nowhere else does its upper end change the optimum.
        """
        is_negative = self.bus_prices(solution.duals) < NEGATIVE_PRICE
        self._require_open_tranches_at(is_negative, solution.values)

    def _require_open_tranches_at(self, buses: Flags, values: Floats) -> None:
        """If one line at these buses has filled its closed tranche, all such lines must open."""
        market, branches = self.model.market, self.model.market.branches
        if market.physical_ac_losses:
            return
        lines = branches.gains_energy | buses[branches.from_bus] | buses[branches.to_bus]
        if lines.any():
            lines &= market.has_closed_tranche
            if self.model.flows.is_last_tranche_full(values, branches.capacity)[lines].any():
                raise ClosedTrancheError(branches.name[lines])
