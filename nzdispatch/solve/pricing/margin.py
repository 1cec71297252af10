"""Directional derivatives of the least cost: what one more MW, or one less, costs exactly.

Near an optimum only the bounds that it touches (the active set) matter. Keep those, as bounds of
zero on a change; drop the rest; and push one row by a MW. The same matrix is then an LP whose cost
is the rate of change. By duality, that is the highest dual of the row that any solver could return.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from nzdispatch.arrays import Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import RhsPerturbation, VariableBounds
from nzdispatch.model.program import Bounds
from nzdispatch.solve.backends.lp import MipLimits, Solution, Stop, time_limit, timed_out
from nzdispatch.solve.search.branch_and_bound import Optimum
from nzdispatch.solve.search.choices import obeys, within
from nzdispatch.solve.search.loaded import Loaded, LoadedModel
from nzdispatch.solve.search.mip import Mip
from nzdispatch.solve.tolerances import (
    AT_BOUND,
    DUAL_NOISE,
    NO_GAIN,
    NOISE,
    SAME_DUAL,
    STEP_AT_BOUND,
)

_MOST_MOVED = 100.0  # MW that any column moves, for each MW of a push
_LOST_IN_PRICING = "the solver's optimum did not hold up in pricing. Try the other solver"


class Response(NamedTuple):
    """The cheapest way to meet a push."""

    push: RhsPerturbation
    slope: float
    limits: VariableBounds  # before the push
    solution: Solution

    def is_as_cheap_as(self, slope: float) -> bool:
        return self.slope <= slope + SAME_DUAL + NOISE * abs(slope)


class Margin(NamedTuple):
    """The moves that are open at one optimum."""

    loaded: Loaded
    limits: VariableBounds
    start: Solution
    # Where the dispatch lies on the edge between options of a choice: a move keeps to one of them.
    edges: Sequence[Sequence[Bounds]] = ()

    def respond(self, pushes: Sequence[RhsPerturbation]) -> list[Response | None]:
        """None for a push that cannot be met at any price."""
        outcomes = self.loaded.lp.solve_steps(self.limits, pushes, self.start) if pushes else []
        return list(map(self._response, pushes, outcomes))

    def _response(self, push: RhsPerturbation, outcome: Solution | Stop) -> Response | None:
        limits = self.limits
        if self.edges and outcome is not Stop.INFEASIBLE and not self._keeps_to_edges(outcome):
            if (picked := self._best_sides(push)) is None:
                return None
            limits, outcome = picked, self.loaded.lp.solve(picked.perturbed(push), self.start)
        if outcome is Stop.UNBOUNDED:
            outcome = self.loaded.lp.solve(self._without_noise(limits, push), self.start)
        if outcome is Stop.UNBOUNDED:
            raise SolveError(_LOST_IN_PRICING)
        if not isinstance(outcome, Solution):
            return None
        slope = sum(map(mul, push.values(), outcome.duals[list(push)].tolist()))
        return Response(push, slope, limits, outcome)

    def _without_noise(self, limits: VariableBounds, push: RhsPerturbation) -> VariableBounds:
        """A solver's optimum may leave a move that gains less than its tolerance. With no end to
        the move there is none to the gain, so it is given one."""
        duals, most = self.start.duals, _most_moved(push)
        is_noise = np.abs(duals) <= DUAL_NOISE
        lower = np.where(is_noise & (duals > 0), np.maximum(limits.lower, -most), limits.lower)
        upper = np.where(is_noise & (duals < 0), np.minimum(limits.upper, most), limits.upper)
        return VariableBounds(lower, upper).perturbed(push)

    def _keeps_to_edges(self, outcome: Solution | Stop) -> bool:
        return isinstance(outcome, Solution) and all(
            any(obeys(side, outcome.values) for side in edge) for edge in self.edges
        )

    def _best_sides(self, push: RhsPerturbation) -> VariableBounds | None:
        matrix, limits = self.loaded.matrix, self.limits
        mip = Mip(matrix, limits.perturbed(push), self.edges, _most_moved(push))
        picks = mip.solve(
            mip.over_columns(matrix.cost), self.loaded.solver, MipLimits(time_limit())
        )
        if picks is Stop.CUT_OFF:
            raise SolveError(timed_out("pricing", time_limit()))
        if isinstance(picks, Stop):
            return None
        return within(limits, ([edge[pick]] for edge, pick in zip(self.edges, picks, strict=True)))

    def releasing(self, moves: Bounds) -> tuple[float, "Margin"]:
        """With columns that are held free to move these ways, so that they can set prices.

        No valid price may match their own, and a move then pays. So each first gets a MW of room,
        and one that uses it all can go no further: that keeps the duals nearest to their prices.
        Also gives what those moves gain, in $/h.
        """
        columns, room = np.array(list(moves)), np.array(list(moves.values())).T
        boxed = self._replace(limits=self.limits.copy())
        boxed.limits.lower[columns], boxed.limits.upper[columns] = room
        response = boxed._response({}, self.loaded.lp.solve(boxed.limits, self.start))
        if response is None:
            raise SolveError(_LOST_IN_PRICING)
        if (gain := -response.solution.cost) > NO_GAIN:
            released, moved = boxed.after(response), response.solution.values[columns]
        else:
            edges = self.edges if response.limits is boxed.limits else ()
            released, moved = Margin(self.loaded, response.limits, response.solution, edges), 0.0
        for bounds, end, no_end in zip(released.limits, room, (-math.inf, math.inf), strict=True):
            bounds[columns] = np.where(np.abs(moved - end) < STEP_AT_BOUND, 0.0, no_end)
        return gain, released

    def after(self, response: Response) -> "Margin":
        """The moves that are open once a tiny step of `response` has been taken.

        Bounds that it left no longer hold, which keeps only the duals that gave its slope.
        """
        values = response.solution.values
        edges = [[side for side in edge if obeys(side, values)] or edge for edge in self.edges]
        limits = within(self.limits, edges) if edges else self.limits
        assert limits is not None  # no change at all lies within every side
        (lower, upper), beyond = limits.copy(), values.copy()
        beyond[list(response.push)] -= list(response.push.values())
        (left,) = ((np.abs(beyond) >= STEP_AT_BOUND) & (lower != upper)).nonzero()
        lower[left[beyond[left] > 0]], upper[left[beyond[left] < 0]] = -math.inf, math.inf
        return Margin(
            self.loaded, VariableBounds(lower, upper), response.solution, _true_edges(edges)
        )


def _most_moved(push: RhsPerturbation) -> float:
    return _MOST_MOVED * max(sum(map(abs, push.values())), 1.0)


def margins_at(
    loaded: LoadedModel, optima: Sequence[Optimum], at_dispatch: bool = False
) -> "Margins":
    margins = [_margin_at(loaded, optimum, at_dispatch) for optimum in optima]
    if moves := loaded.model.price_setting_moves:
        released = [margin.releasing(moves) for margin in margins]
        least = min(gain for gain, _ in released)
        margins = [margin for gain, margin in released if gain <= least + SAME_DUAL]
    return Margins(tuple(margins))


def _margin_at(loaded: LoadedModel, optimum: Optimum, at_dispatch: bool) -> Margin:
    """At the solver's own vertex, or at the dispatch that the tie rule took.

    A bound that is touched there stays, as zero change. Any other is too far off to matter.
    """
    values = optimum.solution.values
    if at_dispatch or optimum.held_for_pricing:  # the vertex need not keep to those choices
        values = loaded.matrix.with_rows(optimum.dispatch)
    held = _true_edges(optimum.held_for_pricing)
    edges = [[_touched(side, values) for side in edge] for edge in held]
    return Margin(loaded, open_moves(optimum.limits, values), optimum.solution, edges)


def open_moves(limits: VariableBounds, values: Floats) -> VariableBounds:
    lower, upper = limits
    is_fixed = lower == upper
    return VariableBounds(
        np.where(is_fixed | (values - lower <= AT_BOUND), 0.0, -math.inf),
        np.where(is_fixed | (upper - values <= AT_BOUND), 0.0, math.inf),
    )


def _true_edges(choices: Sequence[Sequence[Bounds]]) -> list[Sequence[Bounds]]:
    return [sides for sides in choices if len(sides) > 1]


def _touched(bounds: Bounds, values: Floats) -> Bounds:
    return {
        column: (
            0.0 if values[column] - low <= AT_BOUND else -math.inf,
            0.0 if high - values[column] <= AT_BOUND else math.inf,
        )
        for column, (low, high) in bounds.items()
    }


class Margins(NamedTuple):
    """The margins of every optimum that ties. The edge between two HVDC ranges is no real limit,
    so a push is met in whichever range does it cheapest."""

    tied: tuple[Margin, ...]

    def steps(self, pushes: Sequence[RhsPerturbation]) -> list["Step | None"]:
        responses = [margin.respond(pushes) for margin in self.tied]
        return [self._cheapest(push, ways) for push, *ways in zip(pushes, *responses, strict=True)]

    def _cheapest(
        self, push: RhsPerturbation, responses: Sequence[Response | None]
    ) -> "Step | None":
        met = [(m, way) for m, way in zip(self.tied, responses, strict=True) if way is not None]
        if not met:
            return None
        slope = min(response.slope for _, response in met)
        return Step(push, slope, tuple(pair for pair in met if pair[1].is_as_cheap_as(slope)))


class Step(NamedTuple):
    """A push, its least cost for each MW, and the response of each optimum that gives that cost."""

    push: RhsPerturbation
    slope: float
    ways: tuple[tuple[Margin, Response], ...]

    @property
    def duals(self) -> Floats:
        return self.ways[-1][1].solution.duals

    def after(self) -> Margins:
        return Margins(tuple(margin.after(response) for margin, response in self.ways))
