"""Our own branch and bound, for the HVDC flow and a few other choices.

Direction, loss segment and zone all depend on one number, the HVDC flow. A run of its ranges is
solved as one relaxed LP, and is split only if that could beat the best so far. That is a handful
of warm LPs, where a solver's MIP would start from nothing.
"""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, starmap
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.model.build import LINK_CHOICE
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.matrix import VariableBounds
from nzdispatch.model.program import Bounds, Choice
from nzdispatch.solve.backends.lp import Solution
from nzdispatch.solve.search.choices import (
    SearchNode,
    Span,
    held,
    is_line,
    obeys,
    options_holding,
    unphysical,
    whole,
    within,
)
from nzdispatch.solve.search.directions import ProvedDirections
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import AT_BOUND, CHEAP_PRICE, NEGATIVE_PRICE, cost_tolerance

# Up to this many discrete blocks are always branched on, so that every tie among them is found.
# Beyond that, and for flows, a choice is branched on only where a relaxed solution breaks it.
_MOST_ALWAYS_BRANCHED = 6
# An idle battery ties with itself, so each doubles the optima. Only a small market affords that.
_MOST_BATTERIES_ALWAYS_BRANCHED = 3
# With more flows than this that are paid to burn, a node is split before the tie rule is applied.
_MOST_BURNING_FOR_TIE_RULE = 5
# Flows cost nothing between buses at a price of zero, which makes the tie rule slow. This many such
# buses add the work of one ordinary split.
_FREE_BUSES_TO_A_SPLIT = 40
# What steers the search is rounded, so that its path does not turn on a solver's noise.
_POSITION_PLACES, _COST_PLACES = 6, 2

_Waiting = tuple[SearchNode, Solution | None]  # a node, and its parent's solution
_NodeKey = frozenset[tuple[ChoiceLabel, range]]


class Optimum(NamedTuple):
    """A least-cost solution with every choice made."""

    node: SearchNode
    limits: VariableBounds
    solution: Solution
    dispatch: Floats  # the columns, after the tie rule
    # For each choice that is kept to only for pricing, the options that hold this dispatch.
    held_for_pricing: Sequence[Sequence[Bounds]] = ()


class _Solved(NamedTuple):
    node: SearchNode
    limits: VariableBounds
    solution: Solution
    parent: Solution | None


class Found(NamedTuple):
    optima: list[Optimum]  # empty if none is feasible, or if the search gave up
    unsettled: list[Choice]  # if it gave up: the broken choices that it met


#: When our own search should stop splitting the choices that a relaxed solution breaks.
@dataclass(kw_only=True)
class BranchingBudget:
    """A search that is working splits each broken choice once, and each split raises its bound.

    So a split that comes back to a choice, or that follows one which raised nothing, is a setback.
    Setbacks are the evidence that the tree is doubling instead of closing.
    """

    setbacks: float = math.inf
    line_work: float = math.inf  # in ordinary splits, once it `has_lines` to keep physical
    first_dive_work: float = math.inf  # the part of that which may go on a first solution
    unproved_in_trap: float = math.inf  # the lines that probing may leave in a trapped surplus
    deadline: float = math.inf  # on the monotonic clock
    has_lines: bool = False
    has_solution: bool = False
    hit_deadline: bool = False  # the clock stopped it, where nothing else would have
    _work_done: float = 0.0
    _split_before: set[ChoiceLabel] = field(default_factory=set)

    def allows_split(
        self, split: Sequence[Span], broken: int, *, work: float, bound_rose: bool
    ) -> bool:
        """Of this many `broken` choices, those in `split` are to be split now, in one solve.

        That solve takes this much `work`, and so may each of the others.
        """
        names = {span.choice.name for span in split}
        if names & self._split_before or not bound_rose:
            self.setbacks -= 1
        self._split_before |= names
        work_now = work + max(len(split) - 1, 0)
        work_ahead = work_now + work * (broken - len(split))
        most = self.line_work if self.has_solution else self.first_dive_work
        is_too_long = self.has_lines and self._work_done + work_ahead > most
        self._work_done += work_now
        if self.setbacks < 0 or is_too_long:
            return False
        self.hit_deadline = time.monotonic() > self.deadline
        return not self.hit_deadline


class Search:
    def __init__(
        self,
        loaded: LoadedModel,
        *,
        likely_flow: float | None = None,
        patience: BranchingBudget | None = None,
        made: SearchNode | None = None,
    ) -> None:
        """Without `patience`, no broken choice is split. `made` has those that a MIP has made."""
        self._loaded, self._model, self._made = loaded, loaded.model, made or {}
        self._likely_flow, self._patience = likely_flow, patience
        open_choices = [choice for choice in self._model.choices if choice.name not in self._made]
        self._always = _always_branched(open_choices, loaded.is_large)
        self._lazy = [choice for choice in open_choices if choice.name not in self._always]
        self._root = {name: whole(choice) for name, choice in self._always.items()} | {**self._made}
        self._directions = ProvedDirections(loaded, self._root)
        self._unchecked: list[_Solved] = []  # with every choice made, unless it breaks one
        self._put_aside: list[_Solved] = []  # between dives, and still to be split
        self._found: list[Optimum] = []
        self._broken: dict[ChoiceLabel, Choice] = {}
        self._best = self._given_up_at = math.inf
        self._least_relaxed = math.inf  # where the search before this one gave up
        self._cheapest_flow: float | None = None  # in the cheapest range that was given up on
        # What a first search keeps for a second: its solutions, and its tie rule's dispatches.
        self._solutions: dict[_NodeKey, Solution] = {}
        self._settled: dict[_NodeKey, Floats] = {}

    def again(self, patience: BranchingBudget) -> "Search":
        """A search that starts in the cheapest range that this one gave up on."""
        search = Search(self._loaded, likely_flow=self._cheapest_flow, patience=patience)
        search._solutions, search._settled = self._solutions, self._settled
        search._least_relaxed = self._given_up_at
        return search

    @property
    def _tie(self) -> float:
        return cost_tolerance(self._best) if self._best < math.inf else 0.0

    def run(self) -> Found:
        """Each way of making the choices that gives the least cost."""
        waiting: list[_Waiting] = [(node, None) for node in self._first(self._root)]
        while waiting and self._given_up_at > -math.inf:
            if children := self._explore(*waiting.pop()):
                waiting += children
            elif self._patience and self._loaded.proves_directions:
                waiting = self._start_of_next_dive(waiting)
        self._check_the_cheapest()
        if self._given_up_at < self._best - self._tie or self._may_hide_a_tie():
            return Found([], list(self._broken.values()))
        found = [tied for tied in self._found if tied.solution.cost <= self._best + self._tie]
        found += [turned for optimum in found for turned in self._with_idle_spurs_turned(optimum)]
        found.sort(key=self._options_taken)
        return Found([self._for_pricing(optimum) for optimum in found], [])

    def _start_of_next_dive(self, waiting: Sequence[_Waiting]) -> list[_Waiting]:
        """Puts the nodes aside, and takes back the cheapest. A dive that has guessed one line's
        direction wrongly would otherwise spend the whole budget under that guess."""
        if self._given_up_at == -math.inf:
            return []
        self._put_aside += filter(None, starmap(self._solve_with_proofs, waiting))
        most = self._best + self._tie
        self._put_aside = [solved for solved in self._put_aside if solved.solution.cost <= most]
        if not self._put_aside:
            return []
        self._put_aside.sort(key=lambda solved: -round(solved.solution.cost, _COST_PLACES))
        node, _, solution, parent = self._put_aside.pop()
        self._solutions[_key(node)] = solution
        return [(node, parent)]

    def _check_the_cheapest(self) -> None:
        if not self._unchecked:
            return
        most, self._best = self._best + self._tie, math.inf
        for solved in self._unchecked:
            if solved.solution.cost <= most:
                self._accept_or_split(solved)

    def _with_idle_spurs_turned(self, optimum: Optimum) -> Iterator[Optimum]:
        node = self._directions.with_idle_spurs_turned(optimum.node, optimum.dispatch)
        if node and (solved := self._solve(node, None)):
            yield Optimum(node, solved.limits, solved.solution, optimum.dispatch)

    def _may_hide_a_tie(self) -> bool:
        """A node that was left unsplit at the least cost may hold what the tie rule prefers."""
        return not self._made and self._given_up_at <= self._best + self._tie and bool(self._broken)

    def _options_taken(self, optimum: Optimum) -> list[int]:
        """The tie rule's last step takes the later option, of the choices in their order."""
        node, dispatch = optimum.node, optimum.dispatch
        spans = [node.get(choice.name, whole(choice)) for choice in self._model.choices]
        flows = [node[name] for name in sorted(node) if name.rule == "physical_losses"]
        return [
            max((n for n in options if obeys(own.options[n].bounds, dispatch)), default=options[0])
            for own, options in (*spans, *flows)
        ]

    def _first(self, root: SearchNode) -> list[SearchNode]:
        """A large market skips the relaxation of the whole link, and tries the likely range."""
        flow, span = self._likely_flow, root.get(LINK_CHOICE)
        if flow is None or span is None or not self._loaded.is_large:
            return [root]
        return [{**root, LINK_CHOICE: part} for part in _split(span, flow)]

    def _explore(self, node: SearchNode, parent: Solution | None) -> list[_Waiting]:
        """Solves a node, and returns the nodes that it splits into, the most promising last."""
        if (solved := self._solve_with_proofs(node, parent)) is None:
            return []
        solution = solved.solution
        span = next((node[name] for name in self._always if len(node[name].options) > 1), None)
        if span and not self._is_held_up_by_lines(solved):
            values = solution.values
            if self._patience and not self._loaded.is_large:  # so each solver takes the same path
                values = self._loaded.settled(solved.limits, solution)
            return [(child, solution) for child in _children(solved.node, [span], values)]
        if self._patience is None and not self._made:
            # Broken or not, it rules out any dearer node. So only the cheapest need the tie rule.
            self._unchecked.append(solved)
            self._best = min(self._best, solution.cost)
            return []
        return self._accept_or_split(solved)

    def _is_held_up_by_lines(self, solved: _Solved) -> bool:
        """A surplus that is trapped in a region is there in every range of the link. So ranges
        that were dearer anyway have its lines split once, and not once for each range."""
        return solved.solution.cost >= self._least_relaxed and bool(self._split_together(solved))

    def _solve_with_proofs(self, node: SearchNode, parent: Solution | None) -> _Solved | None:
        narrowed = self._directions.added_to(node)
        return None if narrowed is None else self._solve(narrowed, parent)

    def _solve(self, node: SearchNode, parent: Solution | None) -> _Solved | None:
        limits = self._loaded.limits_of(node)
        if limits is None or (parent and self._is_not_worth_solving(node, limits, parent)):
            return None
        least = min(self._best, self._given_up_at)  # a dearer node cannot settle the search
        known = [leaf.solution for leaf in self._found or self._unchecked]
        start = parent or min(known, key=lambda solution: solution.cost, default=None)
        cutoff, key = least + cost_tolerance(least), _key(node)
        solution = self._solutions.get(key) or self._loaded.solve(limits, start, cutoff)
        if solution is None or solution.cost > cutoff:
            return None
        self._loaded.require_open_tranches(solution)
        if self._patience is None:
            self._solutions[key] = solution
        return _Solved(node, limits, solution, parent)

    def _accept_or_split(self, solved: _Solved) -> list[_Waiting]:
        """For a node that burns energy, or has made each choice that is always branched on."""
        node, limits, solution, _ = solved
        values, broken = self._checked(solved)
        if not broken:
            self._accept(Optimum(node, limits, solution, values))
            return []
        self._broken |= {span.choice.name: span.choice for span in broken}
        if self._patience is None:  # harmless, if another node proves cheaper
            if solution.cost < self._given_up_at:
                self._given_up_at, self._cheapest_flow = solution.cost, link_flow(node)
            return []
        market, split = self._model.market, broken[:1]
        self._patience.has_lines |= any(is_line(span.choice, market) for span in broken)
        if lines := self._split_together(solved):
            broken = split = self._directions.prove_spurs(lines)
        if not self._may_split(self._patience, split, len(broken), solved):
            self._given_up_at = -math.inf
            return []
        return [(child, solution) for child in _children(node, split, values)]

    def _checked(self, solved: _Solved) -> tuple[Floats, list[Span]]:
        """The dispatch, and the choices that it breaks."""
        node, limits, solution, _ = solved
        burning = self._paid_to_burn(solution, node)
        # The tie rule is slow in a deep surplus, and cannot mend these flows.
        must_be_quick = self._model.market.has_circulation or self._loaded.proves_directions
        if len(burning) > (0 if must_be_quick else _MOST_BURNING_FOR_TIE_RULE):
            return solution.values, burning
        if (values := self._settled.get(key := _key(node))) is None:
            values = self._loaded.settled(limits, solution)
        if self._patience is None:
            self._settled[key] = values
        return values, self._broken_by(values, solution, node)

    def _accept(self, optimum: Optimum) -> None:
        is_better = optimum.solution.cost < self._best - self._tie
        self._found.append(optimum)
        self._best = min(self._best, optimum.solution.cost)
        if self._patience is None:
            return
        self._patience.has_solution = True
        if is_better and self._loaded.proves_directions:
            cutoff, most = self._best + self._tie, self._patience.unproved_in_trap
            if not self._directions.prove_by_probing(optimum.node, optimum.solution, cutoff, most):
                self._given_up_at = -math.inf

    def _split_together(self, solved: _Solved) -> list[Span]:
        """The lines that burn energy. Nearly all of them flow the way that they will end."""
        if not self._loaded.proves_directions:
            return []
        burning = self._paid_to_burn(solved.solution, solved.node)
        return [span for span in burning if is_line(span.choice, self._model.market)]

    def _may_split(
        self, patience: BranchingBudget, split: Sequence[Span], broken: int, solved: _Solved
    ) -> bool:
        solution, parent = solved.solution, solved.parent
        bound_rose = parent is None or solution.cost > parent.cost + cost_tolerance(parent.cost)
        prices = self._loaded.bus_prices(solution.duals)
        free = np.count_nonzero((prices >= NEGATIVE_PRICE) & (prices < -NEGATIVE_PRICE))
        work = 1 + free / _FREE_BUSES_TO_A_SPLIT
        return patience.allows_split(split, broken, work=work, bound_rose=bound_rose)

    def _is_not_worth_solving(
        self, node: SearchNode, limits: VariableBounds, parent: Solution
    ) -> bool:
        """Prunes a node whose bound ties an optimum from which it differs only in its flows, unless
        it contains that optimum, which pricing needs. The tie rule needs every other tie."""
        if abs(parent.cost - self._best) > self._tie:
            return parent.cost > self._best
        compared = _key({name: node[name] for name in node if name.rule != "physical_losses"})
        tied = (found for found in self._found if found.solution.cost <= self._best + self._tie)
        if not (alike := [found for found in tied if compared <= _key(found.node)]):
            return False
        mw = alike[-1].dispatch
        lower, upper = (bounds[: len(mw)] for bounds in limits)
        return bool(((mw < lower - AT_BOUND) | (mw > upper + AT_BOUND)).any())

    def _broken_by(self, values: Floats, solution: Solution, node: SearchNode) -> list[Span]:
        """A line's losses cost something, and so are physical, while both its ends have a price."""
        choices = [choice for choice in self._lazy if not options_holding(choice, values)]
        branches = self._model.market.branches
        is_cheap = self._loaded.bus_prices(solution.duals) < CHEAP_PRICE
        suspects = (branches.from_bus == branches.to_bus) | branches.gains_energy
        if np.count_nonzero(~branches.is_ac) > 1:  # a lone pole is held in order by its range
            suspects |= ~branches.is_ac
        suspects |= is_cheap[branches.from_bus] | is_cheap[branches.to_bus]
        return _still_open([*choices, *unphysical(self._model, values, suspects)], node)

    def _paid_to_burn(self, solution: Solution, node: SearchNode) -> list[Span]:
        """The unphysical flows at a negative price: at both ends, or with proofs at either."""
        branches = self._model.market.branches
        is_negative = self._loaded.bus_prices(solution.duals) < NEGATIVE_PRICE
        ends = is_negative[[branches.from_bus, branches.to_bus]]
        between = ends.any(axis=0) if self._loaded.proves_directions else ends.all(axis=0)
        return _still_open(unphysical(self._model, solution.values, between), node)

    def _for_pricing(self, optimum: Optimum) -> Optimum:
        """Choices that were not searched are held where the dispatch puts them."""
        choices = [choice for choice in self._lazy if choice.name not in optimum.node]
        kept = [options_holding(choice, optimum.dispatch) for choice in choices]
        made = self._made.values()
        kept += [options_holding(span.choice, optimum.dispatch) or span.bounds for span in made]
        if not kept:
            return optimum
        searched = [span.bounds for name, span in optimum.node.items() if name not in self._made]
        limits = within(self._loaded.limits, [*searched, *kept])
        assert limits is not None  # the dispatch lies within them all
        return optimum._replace(limits=limits, held_for_pricing=kept)


def _key(node: SearchNode) -> _NodeKey:
    return frozenset((name, span.options) for name, span in node.items())


def link_flow(node: SearchNode) -> float | None:
    """The middle of the one range that the node leaves open."""
    if (span := node.get(LINK_CHOICE)) is None:
        return None
    option = span.choice.options[span.options[0]]
    return (option.low + option.high) / 2


def _still_open(choices: Iterable[Choice], node: SearchNode) -> list[Span]:
    spans = (node.get(choice.name, whole(choice)) for choice in choices)
    return [span for span in spans if len(span.options) > 1]


def _always_branched(choices: Sequence[Choice], is_large: bool) -> dict[ChoiceLabel, Choice]:
    counts = Counter(choice.name.rule for choice in choices)
    rules = {"hvdc"}
    if counts["discrete_bid"] <= _MOST_ALWAYS_BRANCHED:
        rules.add("discrete_bid")
    if counts["battery"] <= _MOST_BATTERIES_ALWAYS_BRANCHED and not is_large:
        rules.add("battery")
    return {choice.name: choice for choice in choices if choice.name.rule in rules}


def _children(node: SearchNode, spans: Sequence[Span], values: Floats) -> Iterator[SearchNode]:
    """Splits each span in turn. The last child keeps them all where `values` put them."""
    for span in spans:
        position = round(span.choice.position(values), _POSITION_PLACES)
        *others, nearest = _split(span, position)
        yield from ({**node, span.choice.name: part} for part in others)
        node = {**node, span.choice.name: nearest}
    yield node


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
