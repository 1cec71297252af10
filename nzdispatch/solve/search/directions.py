"""Proves which way lines must flow, so that the search for circulating flows need not try both.

In a region with a surplus, dozens of lines circulate. For nearly all of them, one way costs a
penalty. Without these proofs, the search would find that out again under every other branch.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged, sum_by
from nzdispatch.market.network import BACKWARD, FORWARD
from nzdispatch.model.build import Model
from nzdispatch.model.labels import ChoiceLabel, Kind
from nzdispatch.solve.backends.lp import Solution
from nzdispatch.solve.search.choices import SearchNode, Span, held, is_line, line_of
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import AT_BOUND, NOISE

_OPTION_OF_WAY = {BACKWARD: 0, FORWARD: 1}  # a choice's options are in rising order of flow
_EITHER_WAY = -1
_TRAPPED_PRICE = -10_000.0  # $/MWh: far below any offer, so the surplus cannot be curtailed


class ProvedDirections:
    """Each holds in every optimum under `root`, or in one that is as cheap."""

    def __init__(self, loaded: LoadedModel, root: SearchNode) -> None:
        self._loaded, self._market, self._root = loaded, loaded.model.market, root
        self._proved: dict[ChoiceLabel, Span] = {}
        self._least_cost: dict[tuple[ChoiceLabel, range], float] = {}  # with a line held that way
        self._relaxed: Solution | None = None  # of the root

    def added_to(self, node: SearchNode) -> SearchNode | None:
        """None if it holds a line the other way."""
        if any(node.get(name, span).options != span.options for name, span in self._proved.items()):
            return None
        return {**node, **self._proved}

    def prove_spurs(self, lines: Iterable[Span]) -> list[Span]:
        """Holds each spur towards its load, and returns the other lines."""
        others = []
        for line in lines:
            if (way := self._way_of_spur(line)) == _EITHER_WAY:
                others.append(line)
            else:
                self._proved[line.choice.name] = held(line.choice, _OPTION_OF_WAY[way])
        return others

    def prove_by_probing(
        self, best: SearchNode, solution: Solution, cutoff: float, most_in_trap: float
    ) -> bool:
        """Turns each of the best node's lines round. If even the root then costs more than
        `cutoff`, that line is proved. False, at once, if over `most_in_trap` lines in a trapped
        surplus are not: its MW can be spilt at any bus, so there are too many ways to try."""
        lines = [
            span
            for name, span in best.items()
            if name not in self._proved and is_line(span.choice, self._market)
        ]
        untried = [line for line in lines if _key(_turned(line)) not in self._least_cost]
        if untried:
            self._relaxed = self._solve({}, self._relaxed or solution, math.inf)
        is_in_trap, unproved_in_trap = self._lines_in_trap(solution), 0
        for line in lines:
            turned, name = _turned(line), line.choice.name
            if line in untried:
                probed = self._solve({name: turned}, self._relaxed, cutoff)
                self._least_cost[_key(turned)] = math.inf if probed is None else probed.cost
            if self._least_cost[_key(turned)] > cutoff:
                self._proved[name] = line
            elif is_in_trap[line_of(line.choice, self._market)]:
                unproved_in_trap += 1
                if unproved_in_trap > most_in_trap:
                    return False
        return True

    def with_idle_spurs_turned(self, node: SearchNode, dispatch: Floats) -> SearchNode | None:
        """Another node that holds this dispatch, if there is one. Pricing needs it, because one
        MW less of load at the end of an idle spur flows back out."""
        turned = {
            name: _turned(span)
            for name, span in self._proved.items()
            if self._way_of_spur(span) != _EITHER_WAY
            and abs(span.choice.position(dispatch)) <= AT_BOUND
        }
        return {**node, **turned} if turned else None

    def _solve(self, more: SearchNode, start: Solution | None, cutoff: float) -> Solution | None:
        limits = self._loaded.limits_of({**self._root, **self._proved, **more})
        return None if limits is None else self._loaded.solve(limits, start, cutoff)

    def _lines_in_trap(self, solution: Solution) -> Flags:
        """By branch: whether the penalty on a surplus sets the price at both its ends. A wrong
        guess at a direction can cause that too, so the relaxed solution must have such a price."""
        branches = self._market.branches
        if self._relaxed is None or not self._buses_in_trap(self._relaxed).any():
            return np.zeros(len(branches), bool)
        is_in_trap = self._buses_in_trap(solution)
        return is_in_trap[branches.from_bus] & is_in_trap[branches.to_bus]

    def _buses_in_trap(self, solution: Solution) -> Flags:
        return self._loaded.bus_prices(solution.duals) < _TRAPPED_PRICE

    def _way_of_spur(self, line: Span) -> int:
        return int(self._spur_ways[line_of(line.choice, self._market)])

    @cached_property
    def _spur_ways(self) -> Ints:
        return _spur_ways(self._loaded.model)


def _turned(line: Span) -> Span:
    return held(line.choice, 1 - line.options[0])


def _key(line: Span) -> tuple[ChoiceLabel, range]:
    return line.choice.name, line.options


def _spur_ways(model: Model) -> Ints:
    """By branch, the way towards its load if it is a spur: it leads only to buses with no supply.

    Power could flow back along a spur only from a bus deficit. It costs no more to have that
    deficit at the spur's root.
    """
    branches, bus_count = model.market.branches, len(model.market.buses)
    ways = np.full(len(branches), _EITHER_WAY)
    ends = np.sort([branches.from_bus, branches.to_bus], axis=0)
    # Lines in parallel flow one way, so they count as one.
    pairs, pair_of_branch = np.unique(ends, axis=1, return_inverse=True)
    is_parallel = np.bincount(pair_of_branch)[pair_of_branch] > 1
    is_odd = _is_watched(model) | branches.gains_energy | is_parallel & (branches.reactance < 0)
    can_end_a_spur = ~_has_supply(model) & ~flagged(ends[:, is_odd].ravel(), bus_count)
    while True:  # each round takes off the ends of the spurs
        is_left = ways == _EITHER_WAY
        left = pairs[:, flagged(pair_of_branch[is_left], pairs.shape[1])]
        is_end = can_end_a_spur & (np.bincount(left.ravel(), minlength=bus_count) == 1)
        forward, backward = (is_left & is_end[bus] for bus in (branches.to_bus, branches.from_bus))
        if not (forward | backward).any():
            return ways
        ways[backward], ways[forward] = BACKWARD, FORWARD


def _has_supply(model: Model) -> Flags:
    """By bus: whether anything but an AC line or a bus deficit could more than meet its demand."""
    matrix, market = model.matrix, model.market
    is_other = model.kinds != Kind.BREACH
    is_other[: len(model.flows.branch)] = ~market.branches.is_ac[model.flows.branch]
    row, column, weight = matrix.cells.where(is_other[matrix.cells.column]).merged()
    most = weight * np.where(weight > 0, matrix.limits.upper[column], matrix.limits.lower[column])
    spare = sum_by(row, most, matrix.rows) - matrix.limits.upper[matrix.columns :]
    has_supply = (model.balance_rows != NO_ROW) & (spare[model.balance_rows] > NOISE)
    has_storage = flagged(market.storage_nodes, len(market.nodes))  # pricing frees its held MW
    return has_supply | (market.shares.at_buses(1.0 * has_storage, len(market.buses)) > 0)


def _is_watched(model: Model) -> Flags:
    """By branch: whether a security constraint or a risk counts its flow."""
    matrix, flows = model.matrix, model.flows
    is_limit = flagged(np.append(model.constraint_rows, model.covers.rows), matrix.rows)
    columns = matrix.cells.column[is_limit[matrix.cells.row]]
    return flagged(flows.branch[columns[columns < len(flows.branch)]], flows.count)
