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
from nzdispatch.model.flows import PHYSICAL_CHOICE, physical_choice
from nzdispatch.model.program import Choice, Label, evaluate
from nzdispatch.solve.face import Face
from nzdispatch.solve.lp import AT_BOUND, Limits, Solution, Solver, Stop
from nzdispatch.solve.ties import settle_ties

_MOST_SOLVES = 3000


class Span(NamedTuple):
    """The options of a choice that are still open."""

    choice: Choice
    options: range


Node = Mapping[Label, Span]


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

    def optima(self) -> list[Optimum]:
        """Each way of making the choices that gives the least cost. Empty if none is feasible."""
        root = {each.name: Span(each, range(len(each.options))) for each in self.model.choices}
        waiting: list[tuple[Node, Solution | None]] = [(root, None)]
        found: list[Optimum] = []
        cutoff = math.inf
        for _ in range(_MOST_SOLVES):
            if not waiting:
                found = [each for each in found if each.solution.cost <= cutoff]
                return sorted(found, key=lambda each: [s.options[0] for s in each.node.values()])
            node, parent = waiting.pop()
            limits = self._limits(node)
            if limits is None or (parent and parent.cost > cutoff):
                continue
            if (solution := self._solve(limits, parent, cutoff)) is None:
                continue
            span, values = _undecided(node), solution.values
            if span is None:
                face = Face(self.solver, self.lp, self.matrix, limits, solution)
                values = settle_ties(self.model, face)
                span = self._unphysical(node, values)
            if span is None:
                found.append(Optimum(node, limits, solution, values))
                cutoff = min(cutoff, solution.cost + 1e-6 + 1e-12 * abs(solution.cost))
            else:
                waiting += [({**node, span.choice.name: p}, solution) for p in _split(span, values)]
        raise SolveError(
            f"no physical dispatch was proved best within {_MOST_SOLVES} solves. Too many branches "
            "would carry circulating flows at negative prices, or too many discrete bids tie"
        )

    def _solve(self, limits: Limits, start: Solution | None, cutoff: float) -> Solution | None:
        # The solver's own cut-off is loose: a near tie must be solved to the end.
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

    def _unphysical(self, node: Node, values: Sequence[float]) -> Span | None:
        """A branch that burns energy, as it pays to at a negative price."""
        for flow in self.model.flows.values():
            carried = flow.carried(values)
            in_order = self.model.market.fills_in_order(flow.branch)
            if carried.excess_loss > AT_BOUND and (in_order or carried.circulating > AT_BOUND):
                choice = physical_choice(flow, in_order)
                span = node.get(choice.name, Span(choice, range(len(choice.options))))
                if len(span.options) > 1:
                    return span
        return None


def _undecided(node: Node) -> Span | None:
    """The first of the model's own choices that is still open."""
    open_spans = (s for name, s in node.items() if name[0] != PHYSICAL_CHOICE)
    return next((span for span in open_spans if len(span.options) > 1), None)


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
