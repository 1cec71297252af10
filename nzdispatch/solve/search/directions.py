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
from nzdispatch.solve.search.choices import SearchNode, Span, branch_of, fixed_span, is_ac_line
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.tolerances import AT_BOUND, NOISE

_OPTION_OF_DIRECTION = {BACKWARD: 0, FORWARD: 1}  # a choice's options are in rising order of flow
_NOT_A_SPUR = -1  # in place of a direction
_TRAPPED_PRICE = -10_000.0  # $/MWh: far below any offer, so the surplus cannot be curtailed


class ProvedDirections:
    """The lines' directions that every node under `root` can fix, at no loss of optimality."""

    def __init__(self, loaded: LoadedModel, root: SearchNode) -> None:
        self._loaded, self._market, self._root = loaded, loaded.model.market, root
        self._proved: dict[ChoiceLabel, Span] = {}
        self._probe_costs: dict[tuple[ChoiceLabel, range], float] = {}  # by line and direction
        self._root_solution: Solution | None = None

    def added_to(self, node: SearchNode) -> SearchNode | None:
        """The node with each proved direction fixed. None if it has a line the other way."""
        if any(node.get(name, span).options != span.options for name, span in self._proved.items()):
            return None
        return {**node, **self._proved}

    def prove_spurs(self, lines: Iterable[Span]) -> list[Span]:
        """Fixes each spur's direction towards its load, and returns the other lines."""
        other_lines = []
        for line in lines:
            if (direction := self._spur_direction(line)) == _NOT_A_SPUR:
                other_lines.append(line)
            else:
                option = _OPTION_OF_DIRECTION[direction]
                self._proved[line.choice.name] = fixed_span(line.choice, option)
        return other_lines

    def prove_by_probing(
        self, incumbent: SearchNode, solution: Solution, cutoff: float, most_unproved_in_trap: float
    ) -> bool:
        """Proves each of the incumbent's lines whose reversal takes the root's cost over `cutoff`.

        Returns False as soon as too many lines in a trapped surplus are left unproved. Such a
        surplus can be spilt at any bus, so the search would have too many ways to try.
        """
        lines = [
            span
            for name, span in incumbent.items()
            if name not in self._proved and is_ac_line(span.choice, self._market)
        ]
        unprobed = [line for line in lines if _key(_reversed(line)) not in self._probe_costs]
        if unprobed:
            self._root_solution = self._solve_root({}, self._root_solution or solution, math.inf)
        is_in_trap = self._lines_in_trap(solution)
        unproved_in_trap = 0
        for line in lines:
            name, reversal = line.choice.name, _reversed(line)
            if line in unprobed:
                probe = self._solve_root({name: reversal}, self._root_solution, cutoff)
                self._probe_costs[_key(reversal)] = math.inf if probe is None else probe.cost
            if self._probe_costs[_key(reversal)] > cutoff:
                self._proved[name] = line
            elif is_in_trap[branch_of(line.choice, self._market)]:
                unproved_in_trap += 1
                if unproved_in_trap > most_unproved_in_trap:
                    return False
        return True

    def with_idle_spurs_reversed(self, node: SearchNode, dispatch: Floats) -> SearchNode | None:
        """Another node that contains this dispatch, or None if no proved spur is idle.

        Pricing needs it, because one MW less of load at the end of an idle spur flows back out.
        """
        reversals = {
            name: _reversed(span)
            for name, span in self._proved.items()
            if self._spur_direction(span) != _NOT_A_SPUR
            and abs(span.choice.position(dispatch)) <= AT_BOUND
        }
        return {**node, **reversals} if reversals else None

    def _solve_root(
        self, extra_spans: SearchNode, start: Solution | None, cutoff: float
    ) -> Solution | None:
        """Solves the root's relaxation, with the proved directions and these spans too."""
        bounds = self._loaded.bounds_of({**self._root, **self._proved, **extra_spans})
        return None if bounds is None else self._loaded.solve(bounds, start, cutoff)

    def _lines_in_trap(self, solution: Solution) -> Flags:
        """By branch: whether the penalty on a surplus sets the price at both its ends.

        A wrong guess at a direction can cause that too, so the root must also have such a price.
        """
        branches = self._market.branches
        if self._root_solution is None or not self._buses_in_trap(self._root_solution).any():
            return np.zeros(len(branches), bool)
        is_in_trap = self._buses_in_trap(solution)
        return is_in_trap[branches.from_bus] & is_in_trap[branches.to_bus]

    def _buses_in_trap(self, solution: Solution) -> Flags:
        return self._loaded.bus_prices(solution.duals) < _TRAPPED_PRICE

    def _spur_direction(self, line: Span) -> int:
        return int(self._spur_directions[branch_of(line.choice, self._market)])

    @cached_property
    def _spur_directions(self) -> Ints:
        return _find_spur_directions(self._loaded.model)


def _reversed(line: Span) -> Span:
    return fixed_span(line.choice, 1 - line.options[0])


def _key(line: Span) -> tuple[ChoiceLabel, range]:
    return line.choice.name, line.options


def _find_spur_directions(model: Model) -> Ints:
    """By branch, the direction of its load if it is a spur: it leads only to buses with no supply.

    Power could flow back along a spur only from a bus deficit. It costs no more to have that
    deficit at the spur's root.
    """
    branches, bus_count = model.market.branches, len(model.market.buses)
    directions = np.full(len(branches), _NOT_A_SPUR)
    ends = np.sort([branches.from_bus, branches.to_bus], axis=0)
    # Lines in parallel flow one way, so they count as one, unless a reactance is negative.
    bus_pairs, pair_of_branch = np.unique(ends, axis=1, return_inverse=True)
    is_parallel = np.bincount(pair_of_branch)[pair_of_branch] > 1
    may_counterflow = is_parallel & (branches.reactance < 0)
    is_excluded = _is_monitored(model) | branches.gains_energy | may_counterflow
    can_be_leaf = ~_has_supply(model) & ~flagged(ends[:, is_excluded].ravel(), bus_count)
    while True:  # each round takes the leaves off the network
        is_remaining = directions == _NOT_A_SPUR
        remaining_pairs = bus_pairs[:, flagged(pair_of_branch[is_remaining], bus_pairs.shape[1])]
        degree = np.bincount(remaining_pairs.ravel(), minlength=bus_count)
        is_leaf = can_be_leaf & (degree == 1)
        flows_forward = is_remaining & is_leaf[branches.to_bus]
        flows_backward = is_remaining & is_leaf[branches.from_bus]
        if not (flows_forward | flows_backward).any():
            return directions
        directions[flows_backward], directions[flows_forward] = BACKWARD, FORWARD


def _has_supply(model: Model) -> Flags:
    """By bus: whether anything but an AC line or a bus deficit could more than meet its demand."""
    matrix, market = model.matrix, model.market
    lower, upper = matrix.bounds
    may_supply = model.kinds != Kind.BREACH
    may_supply[: len(model.flows.branch)] = ~market.branches.is_ac[model.flows.branch]
    row, column, weight = matrix.cells.where(may_supply[matrix.cells.column]).merged()
    largest_terms = weight * np.where(weight > 0, upper[column], lower[column])
    spare_mw = sum_by(row, largest_terms, matrix.rows) - upper[matrix.columns :]
    has_spare: Flags = (model.balance_rows != NO_ROW) & (spare_mw[model.balance_rows] > NOISE)
    # A battery counts even if its MW are fixed, because pricing frees them.
    is_storage_node = flagged(market.storage_nodes, len(market.nodes))
    return has_spare | (market.shares.at_buses(is_storage_node, len(market.buses)) > 0)


def _is_monitored(model: Model) -> Flags:
    """By branch: whether a security constraint or a risk counts its flow."""
    matrix, flows = model.matrix, model.flows
    is_security_row = flagged(np.append(model.constraint_rows, model.risk_cover.rows), matrix.rows)
    columns = matrix.cells.column[is_security_row[matrix.cells.row]]
    return flagged(flows.branch[columns[columns < len(flows.branch)]], flows.branch_count)
