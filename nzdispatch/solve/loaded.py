"""A model in a solver, and what a search asks of each solution."""

import math
from collections.abc import Iterable

from nzdispatch.errors import SolveError
from nzdispatch.model.build import Model
from nzdispatch.solve.choices import Node, within
from nzdispatch.solve.face import Face
from nzdispatch.solve.lp import Limits, Solution, Solver, Stop
from nzdispatch.solve.ties import settle_ties
from nzdispatch.solve.tolerances import LARGE_COLUMNS, NEGATIVE_PRICE, clearly_above
from nzdispatch.steps import step


class ClosedTrancheError(Exception):
    """At a negative price, these lines need their last loss tranche open. Build the model again."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = frozenset(lines)


class Loaded:
    def __init__(self, model: Model, solver: Solver) -> None:
        self.model, self.solver = model, solver
        self.matrix = model.program.matrix()
        self.limits = Limits(self.matrix.lower, self.matrix.upper)
        self.lp = solver.load(self.matrix)
        self.is_large = len(self.matrix.cost) >= LARGE_COLUMNS
        self._closed_lines = model.market.closed_lines()

    def solve(
        self, limits: Limits, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | None:
        """None if it is infeasible, or costs more than `cutoff`."""
        with step("  LP of %d columns and %d rows", len(self.matrix.cost), len(self.matrix.rows)):
            outcome = self.lp.solve(limits, start, clearly_above(cutoff))
        if outcome is Stop.UNBOUNDED:
            raise SolveError("the solver found no lower limit to the cost. Try the other solver")
        return outcome if isinstance(outcome, Solution) and outcome.cost <= cutoff else None

    def settled(self, limits: Limits, solution: Solution) -> list[float]:
        """The columns, after the tie rule."""
        return settle_ties(self.model, Face(self.solver, self.lp, self.matrix, limits, solution))

    def buses_below(self, price: float, solution: Solution) -> set[str]:
        first_row, duals = len(self.matrix.cost), solution.duals
        return {bus for bus, row in self.model.balances.items() if duals[first_row + row] < price}

    def require_open_tranches(self, solution: Solution) -> None:
        """A closed tranche changes the optimum only where it is full, at a negative price."""
        negative = self.buses_below(NEGATIVE_PRICE, solution)
        near = [
            line.name
            for line in self._closed_lines
            if line.gains_energy or not negative.isdisjoint(line.ends)
        ]
        if any(self.model.flows[name].fills_last_tranche(solution.values) for name in near):
            raise ClosedTrancheError(near)

    def limits_of(self, node: Node) -> Limits | None:
        return within(self.limits, (span.bounds for span in node.values()))
