"""Finds the true least cost across the model's non-convex choices.

Nearly all of them depend on one number, the HVDC flow. A run of its ranges is solved as one
relaxed LP, and is split only if that could beat the best so far. That is a handful of warm LPs.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from nzdispatch.errors import SolveError
from nzdispatch.model.build import Model
from nzdispatch.model.flows import physical_choice
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.program import Choice, evaluate
from nzdispatch.solve.face import Face
from nzdispatch.solve.lp import AT_BOUND, Limits, Solution, Solver, Stop
from nzdispatch.solve.ties import settle_ties
from nzdispatch.steps import step

_MOST_SOLVES = 5000
_MOST_UNPHYSICAL = 16  # branches at once. Each can double the search
_COLUMNS_TO_SPLIT = 500_000  # about 30 splits over unphysical flows, in a real case

_TOO_MANY_CHOICES = (
    f"no way of clearing the discrete bids was proved best in {_MOST_SOLVES:,} solves"
)
_TOO_MUCH_CIRCULATION = (
    "negative prices would draw circulating flows on many branches, and a rule for so many is not "
    "built. The usual cause is demand below what ramp rates and constraints make plant generate, "
    "or offers at negative prices"
)


class Span(NamedTuple):
    """The options of a choice that are still open."""

    choice: Choice
    options: range


Node = Mapping[ChoiceLabel, Span]


class Optimum(NamedTuple):
    """A least-cost solution with every choice made."""

    node: Node
    limits: Limits
    solution: Solution
    dispatch: Sequence[float]  # the columns, after the tie rule


class Search:
    def __init__(self, model: Model, solver: Solver) -> None:
        self.model, self.solver = model, solver
        self.matrix = model.program.matrix()
        self.lp = solver.load(self.matrix)
        self._found: list[Optimum] = []
        self._best = self._given_up_at = math.inf
        self._splits_left = min(_COLUMNS_TO_SPLIT // len(self.matrix.cost), _MOST_SOLVES // 5)

    @property
    def _tie(self) -> float:
        """Costs this close to the best are equal to it."""
        return 1e-6 + 1e-12 * abs(self._best) if self._found else 0.0

    def optima(self) -> list[Optimum]:
        """Each way of making the choices that gives the least cost. Empty if none is feasible."""
        root = {each.name: Span(each, range(len(each.options))) for each in self.model.choices}
        waiting: list[tuple[Node, Solution | None]] = [(root, None)]
        solves = 0
        while waiting and (solves := solves + 1) <= _MOST_SOLVES:
            waiting += self._explore(*waiting.pop())
        if waiting or self._given_up_at < self._best - self._tie:
            raise SolveError(_TOO_MANY_CHOICES if waiting else _TOO_MUCH_CIRCULATION)
        found = [each for each in self._found if each.solution.cost <= self._best + self._tie]
        return sorted(found, key=lambda each: [span.options[0] for span in each.node.values()])

    def _explore(self, node: Node, parent: Solution | None) -> list[tuple[Node, Solution | None]]:
        """Solves a node, and returns the nodes that it splits into, the most promising last."""
        limits = self._limits(node)
        if limits is None or (parent and self._is_not_worth_solving(node, limits, parent)):
            return []
        if (solution := self._solve(limits, parent, self._best + self._tie)) is None:
            return []
        spans, values = self._open_choices(node, limits, solution)
        if not spans:
            self._found.append(Optimum(node, limits, solution, values))
            self._best = min(self._best, solution.cost)
            return []
        if spans[0].choice.name.rule == "physical_losses":
            self._splits_left -= 1
            if self._splits_left < 0:
                raise SolveError(_TOO_MUCH_CIRCULATION)
            if len(spans) > _MOST_UNPHYSICAL:  # harmless, if another HVDC range proves cheaper
                self._given_up_at = min(self._given_up_at, solution.cost)
                return []
        return [({**node, part.choice.name: part}, solution) for part in _split(spans[0], values)]

    def _is_not_worth_solving(self, node: Node, limits: Limits, parent: Solution) -> bool:
        """Another way of keeping flows physical that can only tie matters just where it holds the
        dispatch already found: then the edge between the two is no limit on the prices."""
        if abs(parent.cost - self._best) > self._tie:
            return parent.cost > self._best
        if not any(name.rule == "physical_losses" for name in node):
            return False
        bounded = zip(self._found[-1].dispatch, *limits, strict=False)
        return any(not low - AT_BOUND <= mw <= high + AT_BOUND for mw, low, high in bounded)

    def _open_choices(
        self, node: Node, limits: Limits, solution: Solution
    ) -> tuple[list[Span], Sequence[float]]:
        """The model's next choice; or, with those made and ties settled, any unphysical flows."""
        for name, span in node.items():
            if name.rule != "physical_losses" and len(span.options) > 1:
                return [span], solution.values
        values = settle_ties(self.model, Face(self.solver, self.lp, self.matrix, limits, solution))
        return list(self._unphysical(node, values)), values

    def _solve(self, limits: Limits, start: Solution | None, cutoff: float) -> Solution | None:
        # The solver's own cut-off is loose: a near tie must be solved to the end.
        with step("  LP of %d columns and %d rows", len(self.matrix.cost), len(self.matrix.rows)):
            outcome = self.lp.solve(limits, start, cutoff + 0.01 + 1e-7 * abs(cutoff))
        if outcome is Stop.UNBOUNDED:
            raise SolveError("the solver found no lower limit to the cost. Try the other solver")
        return outcome if isinstance(outcome, Solution) and outcome.cost <= cutoff else None

    def _limits(self, node: Node) -> Limits | None:
        """The loosest bounds that any open option allows. None if two choices conflict."""
        lower, upper = list(self.matrix.lower), list(self.matrix.upper)
        for choice, options in node.values():
            bounds = [choice.options[index].bounds for index in options]
            for column in bounds[0]:
                lower[column] = max(lower[column], min([each[column][0] for each in bounds]))
                upper[column] = min(upper[column], max([each[column][1] for each in bounds]))
                if lower[column] > upper[column]:
                    return None
        return Limits(lower, upper)

    def _unphysical(self, node: Node, values: Sequence[float]) -> Iterator[Span]:
        """The branches that burn energy, as it pays to at a negative price."""
        for flow in self.model.flows.values():
            carried = flow.carried(values)
            in_order = self.model.market.fills_in_order(flow.branch)
            if carried.excess_loss > AT_BOUND and (in_order or carried.circulating > AT_BOUND):
                choice = physical_choice(flow, in_order)
                span = node.get(choice.name, Span(choice, range(len(choice.options))))
                if len(span.options) > 1:
                    yield span


def _split(span: Span, values: Sequence[float]) -> Iterator[Span]:
    """The options on either side of the relaxed solution, then the one that holds it."""
    choice, options = span
    position = evaluate(choice.position, values)

    def distance(index: int) -> float:
        return max(choice.options[index].low - position, position - choice.options[index].high)

    nearest = min(options, key=distance)
    for rest in (range(options.start, nearest), range(nearest + 1, options.stop)):
        for _, run in groupby(rest, key=lambda index: choice.options[index].side):
            indices = list(run)
            yield Span(choice, range(indices[0], indices[-1] + 1))
    yield Span(choice, range(nearest, nearest + 1))
