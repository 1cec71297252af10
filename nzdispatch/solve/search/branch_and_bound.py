"""Our own branch and bound, for the HVDC flow and a few other choices.

Direction, loss segment and zone all depend on one number, the HVDC flow. A span of its ranges is
solved as one relaxed LP, and is split only if that bound could beat or tie the incumbent. That is a
handful of warm LPs, where a solver's MIP would start from nothing.

An eager choice is branched on at every node that leaves it open. A lazy choice, such as a line's
direction, is branched on only where a relaxed solution violates it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, starmap
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.model.build import LINK_CHOICE
from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.model.matrix import VariableBounds
from nzdispatch.model.program import Bounds, Choice
from nzdispatch.solve.backends.lp import Solution
from nzdispatch.solve.search.budget import BranchingBudget
from nzdispatch.solve.search.choices import (
    SearchNode,
    Span,
    fixed_span,
    full_span,
    is_ac_line,
    is_within_bounds,
    options_containing,
    tightened_bounds,
    unphysical_flow_choices,
)
from nzdispatch.solve.search.directions import ProvedDirections
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import AT_BOUND, CHEAP_PRICE, NEGATIVE_PRICE, cost_tolerance

# Up to this many discrete blocks are eager choices, so that every tie among them is found.
_MOST_EAGER_DISCRETE_BLOCKS = 6
# An idle battery ties with itself, so each doubles the optima. Only a small market affords that.
_MOST_EAGER_BATTERIES = 3
# With more unphysical flows than this at negative prices, a node is split without the tie rule.
_MOST_UNPHYSICAL_FOR_TIE_RULE = 5
# Flows cost nothing between buses at a price of zero, which makes the tie rule slow. This many such
# buses add the work of one ordinary split.
_ZERO_PRICE_BUSES_PER_SPLIT = 40
# What steers the search is rounded, so that its path does not turn on a solver's noise.
_POSITION_DECIMALS, _COST_DECIMALS = 6, 2

_NodeKey = frozenset[tuple[ChoiceLabel, range]]


class Optimum(NamedTuple):
    """A least-cost solution that violates no choice."""

    node: SearchNode
    bounds: VariableBounds
    solution: Solution
    dispatch: Floats  # the columns, after the tie rule
    # For each choice that the search did not branch on, the options that contain this dispatch.
    held_for_pricing: Sequence[Sequence[Bounds]] = ()


class SearchResult(NamedTuple):
    optima: list[Optimum]  # empty if none is feasible, or if the search gave up
    unresolved: list[Choice]  # if it gave up: the violated choices that it met


class _OpenNode(NamedTuple):
    node: SearchNode
    parent_solution: Solution | None


class _SolvedNode(NamedTuple):
    node: SearchNode
    bounds: VariableBounds
    solution: Solution
    parent_solution: Solution | None


class Search:
    """One run of branch and bound, which finds every optimum that ties, or gives up.

    With no `budget`, it branches only on eager choices, and leaves a node that violates a lazy one
    unsplit. `fixed_by_mip` has the choices that a MIP has already made.
    """

    def __init__(
        self,
        loaded: LoadedModel,
        *,
        likely_flow: float | None = None,
        budget: BranchingBudget | None = None,
        fixed_by_mip: SearchNode | None = None,
    ) -> None:
        self._loaded, self._model = loaded, loaded.model
        self._likely_flow, self._budget = likely_flow, budget
        self._fixed_by_mip = fixed_by_mip or {}
        choices = [
            choice for choice in self._model.choices if choice.name not in self._fixed_by_mip
        ]
        self._eager = _eager_choices(choices, loaded.is_large)
        self._lazy = [choice for choice in choices if choice.name not in self._eager]
        self._root = {name: full_span(choice) for name, choice in self._eager.items()}
        self._root.update(self._fixed_by_mip)
        self._directions = ProvedDirections(loaded, self._root)
        self._unchecked_leaves: list[_SolvedNode] = []  # these may yet violate a lazy choice
        self._dive_candidates: list[_SolvedNode] = []  # left by earlier dives, and still to split
        self._accepted: list[Optimum] = []  # the incumbent, and every other valid solution so far
        self._violated: dict[ChoiceLabel, Choice] = {}
        self._incumbent_cost = math.inf
        # Of the cheapest node that was left unsplit: its cost, or -inf once the search gives up.
        self._unsplit_bound = math.inf
        self._unsplit_link_flow: float | None = None
        self._first_search_bound = math.inf  # in a restart, the first search's `_unsplit_bound`
        # A first search keeps these for its restarts.
        self._solution_cache: dict[_NodeKey, Solution] = {}
        self._dispatch_cache: dict[_NodeKey, Floats] = {}

    def restarted(self, budget: BranchingBudget) -> "Search":
        """A new search, which starts in the link's range of the cheapest node left unsplit here."""
        search = Search(self._loaded, likely_flow=self._unsplit_link_flow, budget=budget)
        search._solution_cache, search._dispatch_cache = self._solution_cache, self._dispatch_cache
        search._first_search_bound = self._unsplit_bound
        return search

    def run(self) -> SearchResult:
        """Each way of making the choices that gives the least cost, sorted by its options."""
        stack = [_OpenNode(node, None) for node in self._starting_nodes()]
        while stack and not self._has_given_up:
            if children := self._explore(*stack.pop()):
                stack += children
            elif self._budget and self._loaded.proves_directions:
                stack = self._start_next_dive(stack)
        self._check_cheapest_leaves()
        may_hide_better = self._unsplit_bound < self._incumbent_cost - self._tie_tolerance
        if may_hide_better or self._may_hide_a_tie():
            return SearchResult([], list(self._violated.values()))
        optima = self._tied_optima()
        optima += [twin for optimum in optima for twin in self._with_idle_spurs_reversed(optimum)]
        optima.sort(key=self._options_taken)
        return SearchResult([self._for_pricing(optimum) for optimum in optima], [])

    @property
    def _tie_tolerance(self) -> float:
        return cost_tolerance(self._incumbent_cost) if self._incumbent_cost < math.inf else 0.0

    @property
    def _cutoff(self) -> float:
        """The highest cost that ties with the incumbent."""
        return self._incumbent_cost + self._tie_tolerance

    @property
    def _has_given_up(self) -> bool:
        return self._unsplit_bound == -math.inf

    def _give_up(self) -> None:
        self._unsplit_bound = -math.inf

    def _starting_nodes(self) -> list[SearchNode]:
        """The root; but a large market skips its relaxation, and tries the link's likely range."""
        link = self._root.get(LINK_CHOICE)
        if self._likely_flow is None or link is None or not self._loaded.is_large:
            return [self._root]
        return [{**self._root, LINK_CHOICE: part} for part in _split(link, self._likely_flow)]

    def _explore(self, node: SearchNode, parent_solution: Solution | None) -> list[_OpenNode]:
        """Solves a node, and returns the nodes that it splits into, the most promising last."""
        if (solved := self._solve_with_proofs(node, parent_solution)) is None:
            return []
        solution = solved.solution
        span = next((node[name] for name in self._eager if len(node[name].options) > 1), None)
        if span and not self._splits_lines_first(solved):
            values = solution.values
            if self._budget and not self._loaded.is_large:  # so each solver takes the same path
                values = self._loaded.dispatch_after_tie_rule(solved.bounds, solution)
            return [_OpenNode(child, solution) for child in _children(solved.node, [span], values)]
        if self._budget is None and not self._fixed_by_mip:
            # Valid or not, a leaf prunes any dearer node. So only the cheapest need the tie rule.
            self._unchecked_leaves.append(solved)
            self._incumbent_cost = min(self._incumbent_cost, solution.cost)
            return []
        return self._accept_or_split(solved)

    def _splits_lines_first(self, solved: _SolvedNode) -> bool:
        """Whether to branch on a node's circulating lines before its eager choices.

        A surplus that is trapped in a region is there in every range of the link. So the ranges
        that the first search found no cheaper share one split of its lines.
        """
        is_no_cheaper = solved.solution.cost >= self._first_search_bound
        return is_no_cheaper and bool(self._lines_to_split_together(solved))

    def _start_next_dive(self, stack: Sequence[_OpenNode]) -> list[_OpenNode]:
        """Solves the nodes that a dive has left, and returns a stack of the cheapest open node.

        Depth first, a wrong guess at one line's direction could use up the whole budget.
        """
        if self._has_given_up:
            return []
        solved_nodes = filter(None, starmap(self._solve_with_proofs, stack))
        candidates = [*self._dive_candidates, *solved_nodes]
        cutoff = self._cutoff
        self._dive_candidates = [solved for solved in candidates if solved.solution.cost <= cutoff]
        if not self._dive_candidates:
            return []
        self._dive_candidates.sort(key=lambda solved: -round(solved.solution.cost, _COST_DECIMALS))
        cheapest = self._dive_candidates.pop()
        self._solution_cache[_key(cheapest.node)] = cheapest.solution
        return [_OpenNode(cheapest.node, cheapest.parent_solution)]

    def _solve_with_proofs(
        self, node: SearchNode, parent_solution: Solution | None
    ) -> _SolvedNode | None:
        narrowed_node = self._directions.added_to(node)
        return None if narrowed_node is None else self._solve(narrowed_node, parent_solution)

    def _solve(self, node: SearchNode, parent_solution: Solution | None) -> _SolvedNode | None:
        """Solves a node's relaxation. None if it is infeasible, or is pruned."""
        bounds = self._loaded.bounds_of(node)
        if bounds is None or (parent_solution and self._is_pruned(node, bounds, parent_solution)):
            return None
        # A node that is dearer than one left unsplit cannot decide the search either.
        cost_to_beat = min(self._incumbent_cost, self._unsplit_bound)
        cutoff = cost_to_beat + cost_tolerance(cost_to_beat)
        leaves = [leaf.solution for leaf in self._accepted or self._unchecked_leaves]
        start = parent_solution or min(leaves, key=lambda leaf: leaf.cost, default=None)
        key = _key(node)
        solution = self._solution_cache.get(key) or self._loaded.solve(bounds, start, cutoff)
        if solution is None or solution.cost > cutoff:
            return None
        self._loaded.require_open_tranches(solution)
        if self._budget is None:
            self._solution_cache[key] = solution
        return _SolvedNode(node, bounds, solution, parent_solution)

    def _is_pruned(
        self, node: SearchNode, bounds: VariableBounds, parent_solution: Solution
    ) -> bool:
        """Whether the parent's bound rules a node out, with no solve.

        The tie rule needs a node whose bound ties the incumbent, unless it differs from a known
        optimum only in its lines. Pricing needs even that node, if it contains the optimum.
        """
        if abs(parent_solution.cost - self._incumbent_cost) > self._tie_tolerance:
            return parent_solution.cost > self._incumbent_cost
        other_choices = _key({name: node[name] for name in node if name.rule != "physical_losses"})
        optima = self._tied_optima()
        if not (matches := [optimum for optimum in optima if other_choices <= _key(optimum.node)]):
            return False
        dispatch = matches[-1].dispatch
        lower, upper = bounds.lower[: len(dispatch)], bounds.upper[: len(dispatch)]
        return bool(((dispatch < lower - AT_BOUND) | (dispatch > upper + AT_BOUND)).any())

    def _check_cheapest_leaves(self) -> None:
        """Ends a first search: only those of its cheapest leaves that are valid are incumbents."""
        if not self._unchecked_leaves:
            return
        cutoff = self._cutoff
        self._incumbent_cost = math.inf
        for leaf in self._unchecked_leaves:
            if leaf.solution.cost <= cutoff:
                self._accept_or_split(leaf)

    def _accept_or_split(self, solved: _SolvedNode) -> list[_OpenNode]:
        """Accepts a node that violates no lazy choice, or else splits it if the budget allows."""
        node, bounds, solution, _ = solved
        values, violated = self._dispatch_and_violations(solved)
        if not violated:
            self._accept(Optimum(node, bounds, solution, values))
            return []
        self._violated |= {span.choice.name: span.choice for span in violated}
        if self._budget is None:  # leaving it unsplit is harmless, if another node proves cheaper
            if solution.cost < self._unsplit_bound:
                self._unsplit_bound, self._unsplit_link_flow = solution.cost, link_flow(node)
            return []
        market = self._model.market
        self._budget.has_lines |= any(is_ac_line(span.choice, market) for span in violated)
        to_split = violated[:1]
        if lines := self._lines_to_split_together(solved):
            violated = to_split = self._directions.prove_spurs(lines)
        if not self._spend_on_split(self._budget, to_split, len(violated), solved):
            self._give_up()
            return []
        return [_OpenNode(child, solution) for child in _children(node, to_split, values)]

    def _accept(self, optimum: Optimum) -> None:
        """Records a valid solution. If it is a new incumbent, probes its lines' directions."""
        is_better = optimum.solution.cost < self._incumbent_cost - self._tie_tolerance
        self._accepted.append(optimum)
        self._incumbent_cost = min(self._incumbent_cost, optimum.solution.cost)
        if self._budget is None:
            return
        self._budget.has_incumbent = True
        if is_better and self._loaded.proves_directions:
            may_go_on = self._directions.prove_by_probing(
                optimum.node, optimum.solution, self._cutoff, self._budget.unproved_in_trap
            )
            if not may_go_on:
                self._give_up()

    def _spend_on_split(
        self,
        budget: BranchingBudget,
        to_split: Sequence[Span],
        violated_count: int,
        solved: _SolvedNode,
    ) -> bool:
        solution, parent = solved.solution, solved.parent_solution
        bound_rose = parent is None or solution.cost > parent.cost + cost_tolerance(parent.cost)
        prices = self._loaded.bus_prices(solution.duals)
        is_zero_price = (prices >= NEGATIVE_PRICE) & (prices < -NEGATIVE_PRICE)
        work = 1 + np.count_nonzero(is_zero_price) / _ZERO_PRICE_BUSES_PER_SPLIT
        return budget.spend_on_split(to_split, violated_count, work=work, bound_rose=bound_rose)

    def _dispatch_and_violations(self, solved: _SolvedNode) -> tuple[Floats, list[Span]]:
        """A node's values, after the tie rule if that is worthwhile, and the choices violated."""
        node, bounds, solution, _ = solved
        # The tie rule is slow in a deep surplus, and cannot mend these flows.
        unphysical_flows = self._unphysical_at_negative_prices(solved)
        must_be_quick = self._model.market.has_circulation or self._loaded.proves_directions
        if len(unphysical_flows) > (0 if must_be_quick else _MOST_UNPHYSICAL_FOR_TIE_RULE):
            return solution.values, unphysical_flows
        key = _key(node)
        if (dispatch := self._dispatch_cache.get(key)) is None:
            dispatch = self._loaded.dispatch_after_tie_rule(bounds, solution)
        if self._budget is None:
            self._dispatch_cache[key] = dispatch
        return dispatch, self._violated_by(dispatch, solved)

    def _violated_by(self, dispatch: Floats, solved: _SolvedNode) -> list[Span]:
        """The open lazy choices that a dispatch violates, with its unphysical flows last."""
        choices = [choice for choice in self._lazy if not options_containing(choice, dispatch)]
        branches = self._model.market.branches
        is_suspect = (branches.from_bus == branches.to_bus) | branches.gains_energy
        if np.count_nonzero(~branches.is_ac) > 1:  # a lone pole is held in order by its range
            is_suspect |= ~branches.is_ac
        # Any other loss costs something, and so is physical, unless one end's price is low.
        is_cheap = self._loaded.bus_prices(solved.solution.duals) < CHEAP_PRICE
        is_suspect |= is_cheap[branches.from_bus] | is_cheap[branches.to_bus]
        return _open_spans(
            [*choices, *unphysical_flow_choices(self._model, dispatch, is_suspect)], solved.node
        )

    def _unphysical_at_negative_prices(self, solved: _SolvedNode) -> list[Span]:
        """The unphysical flows with a negative price at both ends, or with proofs at either end."""
        branches = self._model.market.branches
        is_negative = self._loaded.bus_prices(solved.solution.duals) < NEGATIVE_PRICE
        if not is_negative.any():
            return []
        at_from, at_to = is_negative[branches.from_bus], is_negative[branches.to_bus]
        is_suspect = at_from | at_to if self._loaded.proves_directions else at_from & at_to
        return _open_spans(
            unphysical_flow_choices(self._model, solved.solution.values, is_suspect), solved.node
        )

    def _lines_to_split_together(self, solved: _SolvedNode) -> list[Span]:
        """The AC lines that circulate at a negative price, if the search proves directions.

        One split serves for all, because nearly all of them already flow the way they will end.
        """
        if not self._loaded.proves_directions:
            return []
        unphysical_flows = self._unphysical_at_negative_prices(solved)
        return [span for span in unphysical_flows if is_ac_line(span.choice, self._model.market)]

    def _tied_optima(self) -> list[Optimum]:
        cutoff = self._cutoff
        return [optimum for optimum in self._accepted if optimum.solution.cost <= cutoff]

    def _may_hide_a_tie(self) -> bool:
        """A node that was left unsplit at the least cost may hold what the tie rule prefers."""
        is_tied = self._unsplit_bound <= self._cutoff
        return not self._fixed_by_mip and is_tied and bool(self._violated)

    def _with_idle_spurs_reversed(self, optimum: Optimum) -> Iterator[Optimum]:
        node = self._directions.with_idle_spurs_reversed(optimum.node, optimum.dispatch)
        if node and (solved := self._solve(node, None)):
            yield Optimum(node, solved.bounds, solved.solution, optimum.dispatch)

    def _options_taken(self, optimum: Optimum) -> list[int]:
        """The optima's sort key. The tie rule ends by preferring each choice's later option."""
        node = optimum.node
        spans = [node.get(choice.name, full_span(choice)) for choice in self._model.choices]
        spans += [node[name] for name in sorted(node) if name.rule == "physical_losses"]
        return [_last_option_containing(span, optimum.dispatch) for span in spans]

    def _for_pricing(self, optimum: Optimum) -> Optimum:
        """Holds each choice that was not branched on to the options that contain the dispatch."""
        node, dispatch = optimum.node, optimum.dispatch
        unbranched = [choice for choice in self._lazy if choice.name not in node]
        held = [options_containing(choice, dispatch) for choice in unbranched]
        for span in self._fixed_by_mip.values():
            held.append(options_containing(span.choice, dispatch) or span.option_bounds)
        if not held:
            return optimum
        branched = [
            span.option_bounds for name, span in node.items() if name not in self._fixed_by_mip
        ]
        bounds = tightened_bounds(self._loaded.bounds, [*branched, *held])
        assert bounds is not None  # the dispatch lies within them all
        return optimum._replace(bounds=bounds, held_for_pricing=held)


def link_flow(node: SearchNode) -> float | None:
    """The middle of the link's one open range of flow. None if the market has no link."""
    if (span := node.get(LINK_CHOICE)) is None:
        return None
    option = span.choice.options[span.options[0]]
    return (option.low + option.high) / 2


def _key(node: SearchNode) -> _NodeKey:
    return frozenset((name, span.options) for name, span in node.items())


def _eager_choices(choices: Sequence[Choice], is_large: bool) -> dict[ChoiceLabel, Choice]:
    counts = Counter(choice.name.rule for choice in choices)
    rules = {"hvdc"}
    if counts["discrete_bid"] <= _MOST_EAGER_DISCRETE_BLOCKS:
        rules.add("discrete_bid")
    if counts["battery"] <= _MOST_EAGER_BATTERIES and not is_large:
        rules.add("battery")
    return {choice.name: choice for choice in choices if choice.name.rule in rules}


def _open_spans(choices: Iterable[Choice], node: SearchNode) -> list[Span]:
    """The spans of those choices that the node has not fixed to one option."""
    spans = (node.get(choice.name, full_span(choice)) for choice in choices)
    return [span for span in spans if len(span.options) > 1]


def _last_option_containing(span: Span, values: Floats) -> int:
    """The span's last option that contains the values, or its first if none does."""
    choice, options = span
    containing = (
        index for index in options if is_within_bounds(choice.options[index].bounds, values)
    )
    return max(containing, default=options[0])


def _children(node: SearchNode, spans: Sequence[Span], values: Floats) -> Iterator[SearchNode]:
    """Splits each span in turn. The last child fixes them all at the options nearest `values`."""
    for span in spans:
        position = round(span.choice.position(values), _POSITION_DECIMALS)
        *other_parts, nearest = _split(span, position)
        yield from ({**node, span.choice.name: part} for part in other_parts)
        node = {**node, span.choice.name: nearest}
    yield node


def _split(span: Span, position: float) -> Iterator[Span]:
    """The runs of options below and above a position, then the one option nearest to it."""
    choice, options = span

    def distance(index: int) -> float:
        return max(choice.options[index].low - position, position - choice.options[index].high)

    nearest = min(options, key=distance)
    for remainder in (range(options.start, nearest), range(nearest + 1, options.stop)):
        for _, run in groupby(remainder, key=lambda index: choice.options[index].side):
            indices = list(run)
            yield Span(choice, range(indices[0], indices[-1] + 1))
    yield fixed_span(choice, nearest)
