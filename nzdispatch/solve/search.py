"""Our own branch and bound, for the HVDC flow and a few other choices.

Direction, loss segment and zone all depend on one number, the HVDC flow. A run of its ranges is
solved as one relaxed LP, and is split only if that could beat the best so far. That is a handful
of warm LPs, where a solver's MIP would start from nothing.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from nzdispatch.errors import SolveError
from nzdispatch.model.build import LINK_CHOICE, Model
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.program import Bounds, Choice, evaluate
from nzdispatch.solve.choices import Node, Span, held, options_holding, unphysical, whole, within
from nzdispatch.solve.face import Face
from nzdispatch.solve.lp import Limits, Solution, Solver, Stop
from nzdispatch.solve.ties import settle_ties
from nzdispatch.solve.tolerances import (
    AT_BOUND,
    CHEAP_PRICE,
    LARGE_COLUMNS,
    NEGATIVE_PRICE,
    clearly_above,
    cost_tolerance,
)
from nzdispatch.steps import step

# Up to this many discrete blocks are always branched on, so that every tie among them is found.
# Beyond that, and for flows, a choice is branched on only where a relaxed solution breaks it.
_MOST_ALWAYS_BRANCHED = 6
# An idle battery ties with itself, so each doubles the optima. Only a small market affords that.
_MOST_BATTERIES_ALWAYS_BRANCHED = 3
_MOST_BROKEN_AT_ONCE = 5  # each can double the search, so more are left to the solver's MIP
_MOST_SPLITS = 40  # on broken choices
_COLUMNS_TO_SPLIT = 160_000  # in all, which gives a real case ten splits


class Optimum(NamedTuple):
    """A least-cost solution with every choice made."""

    node: Node
    limits: Limits
    solution: Solution
    dispatch: Sequence[float]  # the columns, after the tie rule
    # For each choice that is kept to only for pricing, the options that hold this dispatch.
    held_for_pricing: Sequence[Sequence[Bounds]] = ()


class Found(NamedTuple):
    optima: list[Optimum]  # empty if none is feasible, or if the search gave up
    unsettled: list[Choice]  # if it gave up: the broken choices that it met


class Loaded:
    """A model in a solver."""

    def __init__(self, model: Model, solver: Solver, likely_flow: float | None = None) -> None:
        """`likely_flow` is the HVDC flow north of a like market. It changes only the speed."""
        self.model, self.solver, self.likely_flow = model, solver, likely_flow
        self.matrix = model.program.matrix()
        self.limits = Limits(self.matrix.lower, self.matrix.upper)
        self.lp = solver.load(self.matrix)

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

    def limits_of(self, node: Node) -> Limits | None:
        return within(self.limits, (span.bounds for span in node.values()))


class Search:
    def __init__(self, loaded: Loaded, made: Node | None = None) -> None:
        """`made` has choices that the solver's MIP has made. Only the link is then searched."""
        self._loaded, self._model, self._made = loaded, loaded.model, made or {}
        open_choices = [choice for choice in self._model.choices if choice.name not in self._made]
        self._always = _always_branched(open_choices, len(loaded.matrix.cost))
        self._lazy = [choice for choice in open_choices if choice.name not in self._always]
        self._is_large = len(loaded.matrix.cost) >= LARGE_COLUMNS
        self._found: list[Optimum] = []
        self._broken: dict[ChoiceLabel, Choice] = {}
        self._best = self._given_up_at = math.inf
        self._splits_left = (
            0 if made else min(_MOST_SPLITS, _COLUMNS_TO_SPLIT // len(loaded.matrix.cost))
        )

    @property
    def _tie(self) -> float:
        return cost_tolerance(self._best) if self._found else 0.0

    def run(self) -> Found:
        """Each way of making the choices that gives the least cost."""
        root = {name: whole(choice) for name, choice in self._always.items()} | dict(self._made)
        waiting: list[tuple[Node, Solution | None]] = [(node, None) for node in self._first(root)]
        while waiting:
            waiting += self._explore(*waiting.pop())
        if self._given_up_at < self._best - self._tie:
            return Found([], list(self._broken.values()))
        found = [tied for tied in self._found if tied.solution.cost <= self._best + self._tie]
        found.sort(key=lambda optimum: [span.options[0] for span in optimum.node.values()])
        return Found([self._for_pricing(optimum) for optimum in found], [])

    def _first(self, root: Node) -> list[Node]:
        """A large market skips the relaxation of the whole link, and tries the likely range."""
        flow, span = self._loaded.likely_flow, root.get(LINK_CHOICE)
        if flow is None or span is None or not self._is_large or self._made:
            return [root]
        return [{**root, LINK_CHOICE: part} for part in _split(span, flow)]

    def _explore(self, node: Node, parent: Solution | None) -> list[tuple[Node, Solution | None]]:
        """Solves a node, and returns the nodes that it splits into, the most promising last."""
        limits = self._loaded.limits_of(node)
        if limits is None or (parent and self._is_not_worth_solving(node, limits, parent)):
            return []
        cutoff = min(self._best, self._given_up_at)  # a dearer node cannot spare us the MIP
        best = min(self._found, key=lambda found: found.solution.cost, default=None)
        start = parent or (best.solution if best else None)
        if (solution := self._loaded.solve(limits, start, cutoff + cost_tolerance(cutoff))) is None:
            return []
        values = solution.values
        span = next((node[name] for name in self._always if len(node[name].options) > 1), None)
        if span is None:
            broken = self._paid_to_burn(solution, node)
            # The tie rule is slow in a deep surplus, and cannot mend these flows.
            if len(broken) <= (0 if self._model.market.has_circulation else _MOST_BROKEN_AT_ONCE):
                values = self._loaded.settled(limits, solution)
                broken = self._broken_by(values, solution, node)
            if not broken:
                self._found.append(Optimum(node, limits, solution, values))
                self._best = min(self._best, solution.cost)
                return []
            self._broken |= {span.choice.name: span.choice for span in broken}
            if not self._may_split(broken):  # harmless, if another node proves cheaper
                self._given_up_at = min(self._given_up_at, solution.cost)
                return []
            span = broken[0]
        parts = _split(span, evaluate(span.choice.position, values))
        return [({**node, part.choice.name: part}, solution) for part in parts]

    def _is_not_worth_solving(self, node: Node, limits: Limits, parent: Solution) -> bool:
        """Another way of mending a broken choice that can only tie matters just where it holds
        the dispatch already found: then the edge between the two is no limit on the prices."""
        if abs(parent.cost - self._best) > self._tie:
            return parent.cost > self._best
        alike = [
            found
            for found in self._found
            if found.solution.cost <= self._best + self._tie
            and all(found.node[name].options == node[name].options for name in self._always)
        ]
        bounded = zip(alike[-1].dispatch, *limits, strict=False) if alike else ()
        return any(not low - AT_BOUND <= mw <= high + AT_BOUND for mw, low, high in bounded)

    def _broken_by(self, values: Sequence[float], solution: Solution, node: Node) -> list[Span]:
        """A line's losses cost something, and so are physical, while both its ends have a price."""
        choices = [choice for choice in self._lazy if not options_holding(choice, values)]
        free = self._buses_below(CHEAP_PRICE, solution)
        flows = [
            flow
            for flow in self._model.flows.values()
            if flow.branch.reactance is None
            or flow.branch.from_bus == flow.branch.to_bus
            or not free.isdisjoint(flow.branch.ends)
        ]
        return _still_open([*choices, *unphysical(self._model, values, flows)], node)

    def _paid_to_burn(self, solution: Solution, node: Node) -> list[Span]:
        """The unphysical flows between buses at a negative price, which every tie has too."""
        if not (negative := self._buses_below(NEGATIVE_PRICE, solution)):
            return []
        flows = [f for f in self._model.flows.values() if negative.issuperset(f.branch.ends)]
        return _still_open(unphysical(self._model, solution.values, flows), node)

    def _buses_below(self, price: float, solution: Solution) -> set[str]:
        first_row, duals = len(self._loaded.matrix.cost), solution.duals
        return {bus for bus, row in self._model.balances.items() if duals[first_row + row] < price}

    def _may_split(self, broken: list[Span]) -> bool:
        self._splits_left -= 1
        is_knapsack = any(span.choice.name.rule == "discrete_bid" for span in broken)
        return self._splits_left >= 0 and len(broken) <= _MOST_BROKEN_AT_ONCE and not is_knapsack

    def _for_pricing(self, optimum: Optimum) -> Optimum:
        """Choices that were not searched are held where the dispatch puts them."""
        choices = [choice for choice in self._lazy if choice.name not in optimum.node]
        kept = [options_holding(choice, optimum.dispatch) for choice in choices]
        kept += [
            options_holding(span.choice, optimum.dispatch) or span.bounds
            for span in self._made.values()
        ]
        if not kept:
            return optimum
        searched = [span.bounds for name, span in optimum.node.items() if name not in self._made]
        limits = within(self._loaded.limits, [*searched, *kept])
        assert limits is not None  # the dispatch lies within them all
        return optimum._replace(limits=limits, held_for_pricing=kept)


def _still_open(choices: Iterable[Choice], node: Node) -> list[Span]:
    spans = (node.get(choice.name, whole(choice)) for choice in choices)
    return [span for span in spans if len(span.options) > 1]


def _always_branched(choices: Sequence[Choice], columns: int) -> dict[ChoiceLabel, Choice]:
    counts = Counter(choice.name.rule for choice in choices)
    rules = {"hvdc"}
    if counts["discrete_bid"] <= _MOST_ALWAYS_BRANCHED:
        rules.add("discrete_bid")
    if counts["battery"] <= _MOST_BATTERIES_ALWAYS_BRANCHED and columns < LARGE_COLUMNS:
        rules.add("battery")
    return {choice.name: choice for choice in choices if choice.name.rule in rules}


def _split(span: Span, position: float) -> Iterator[Span]:
    """The options on either side of a position, then the one that holds it."""
    choice, options = span

    def distance(index: int) -> float:
        return max(choice.options[index].low - position, position - choice.options[index].high)

    nearest = min(options, key=distance)
    for rest in (range(options.start, nearest), range(nearest + 1, options.stop)):
        for _, run in groupby(rest, key=lambda index: choice.options[index].side):
            indices = list(run)
            yield Span(choice, range(indices[0], indices[-1] + 1))
    yield held(choice, nearest)
