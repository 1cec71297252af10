"""Directional derivatives of the least cost: what one more MW, or one less, costs exactly.

Near an optimum only the bounds that it touches (the active set) matter. Keep those, as bounds of
zero on a change in the solution, and drop the rest: that leaves the optimum's tangent cone. Perturb
one row's right-hand side by a MW, and the same matrix is an LP whose cost is the rate of change.
By duality, that is the highest dual of the row that any solver could return.

`cones_at` makes the cones of a period's optima, and `TangentCones.derivatives` solves those LPs.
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
from nzdispatch.solve.search.choices import is_within_bounds, tightened_bounds
from nzdispatch.solve.search.loaded import LoadedModel, LoadedProgram
from nzdispatch.solve.search.mip import Mip
from nzdispatch.solve.tolerances import (
    AT_BOUND,
    DUAL_NOISE,
    NO_GAIN,
    NOISE,
    SAME_DUAL,
    STEP_AT_BOUND,
)

_LARGEST_MOVE = 100.0  # MW that any column moves, for each MW of a perturbation
_LOST_IN_PRICING = "the solver's optimum did not hold up in pricing. Try the other solver"


class Response(NamedTuple):
    """The cheapest change from one optimum that meets a perturbation."""

    perturbation: RhsPerturbation
    slope: float  # the cost of the change, for each unit of the perturbation
    bounds: VariableBounds  # on the change, before the perturbation
    solution: Solution  # its values are changes, not levels

    def is_as_cheap_as(self, slope: float) -> bool:
        return self.slope <= slope + SAME_DUAL + NOISE * abs(slope)


class TangentCone(NamedTuple):
    """The directions in which the solution can move from one optimum."""

    loaded: LoadedProgram
    bounds: VariableBounds  # on a change: zero at an active bound, and else infinite
    start: Solution  # each solve starts from here
    # For each discrete choice whose options meet at this dispatch, the bounds of those options.
    # A move must keep to one side of each such boundary.
    boundaries: Sequence[Sequence[Bounds]] = ()

    def responses(self, perturbations: Sequence[RhsPerturbation]) -> list[Response | None]:
        """The response to each perturbation, or None if it cannot be met at any price."""
        if not perturbations:
            return []
        outcomes = self.loaded.lp.solve_perturbations(self.bounds, perturbations, self.start)
        return list(map(self._response, perturbations, outcomes))

    def _response(self, perturbation: RhsPerturbation, outcome: Solution | Stop) -> Response | None:
        """Solves again if the LP's `outcome` straddles a boundary, or is unbounded."""
        lp, bounds = self.loaded.lp, self.bounds
        if self.boundaries and outcome is not Stop.INFEASIBLE and not self._keeps_to_sides(outcome):
            if (on_best_sides := self._bounds_on_best_sides(perturbation)) is None:
                return None
            bounds = on_best_sides
            outcome = lp.solve(bounds.perturbed(perturbation), self.start)
        if outcome is Stop.UNBOUNDED:
            capped = self._with_noise_capped(bounds, perturbation)
            outcome = lp.solve(capped.perturbed(perturbation), self.start)
        if outcome is Stop.UNBOUNDED:
            raise SolveError(_LOST_IN_PRICING)
        if not isinstance(outcome, Solution):
            return None
        slope = sum(map(mul, perturbation.values(), outcome.duals[list(perturbation)].tolist()))
        return Response(perturbation, slope, bounds, outcome)

    def _with_noise_capped(
        self, bounds: VariableBounds, perturbation: RhsPerturbation
    ) -> VariableBounds:
        """Caps each move whose gain is only the solver's noise.

        A solver's optimum may leave a move that gains less than its tolerance. In a cone the move
        has no end, so even that gain makes the LP unbounded.
        """
        duals, cap = self.start.duals, _largest_move(perturbation)
        is_noise = np.abs(duals) <= DUAL_NOISE
        lower = np.where(is_noise & (duals > 0), np.maximum(bounds.lower, -cap), bounds.lower)
        upper = np.where(is_noise & (duals < 0), np.minimum(bounds.upper, cap), bounds.upper)
        return VariableBounds(lower, upper)

    def _keeps_to_sides(self, outcome: Solution | Stop) -> bool:
        return isinstance(outcome, Solution) and all(
            any(is_within_bounds(side, outcome.values) for side in sides)
            for sides in self.boundaries
        )

    def _bounds_on_best_sides(self, perturbation: RhsPerturbation) -> VariableBounds | None:
        """Picks the cheapest side of every boundary, by a MIP. None if no pick is feasible."""
        matrix, perturbed = self.loaded.matrix, self.bounds.perturbed(perturbation)
        mip = Mip(self.loaded, perturbed, self.boundaries, _largest_move(perturbation))
        picks = mip.solve(mip.padded_for_binaries(matrix.cost), MipLimits(time_limit()))
        if picks is Stop.CUT_OFF:
            raise SolveError(timed_out("pricing", time_limit()))
        if isinstance(picks, Stop):
            return None
        best_sides = ([sides[pick]] for sides, pick in zip(self.boundaries, picks, strict=True))
        return tightened_bounds(self.bounds, best_sides)

    def with_released(self, held_columns: Bounds) -> tuple[float, "TangentCone"]:
        """Frees the columns that the day's schedule holds, so that they can set prices.

        If no valid price matches a column's cost, then moving it pays, and the LP would be
        unbounded. So each column first gets only its room in `held_columns`, up to a MW each way.
        One that uses all its room may go no further that way, which keeps the duals nearest to
        the columns' costs. Returns what those moves gain, in $/h, and the cone that is left.
        """
        columns = np.array(list(held_columns))
        room_down, room_up = np.array(list(held_columns.values())).T
        boxed = self._replace(bounds=self.bounds.copy())
        boxed.bounds.lower[columns], boxed.bounds.upper[columns] = room_down, room_up
        response = boxed._response({}, self.loaded.lp.solve(boxed.bounds, self.start))
        if response is None:
            raise SolveError(_LOST_IN_PRICING)
        if (gain := -response.solution.cost) > NO_GAIN:
            released = boxed.after(response)
            moved = response.solution.values[columns]
        else:
            boundaries = self.boundaries if response.bounds is boxed.bounds else ()
            released = TangentCone(self.loaded, response.bounds, response.solution, boundaries)
            moved = np.zeros(len(columns))
        lower, upper = released.bounds
        lower[columns] = np.where(np.abs(moved - room_down) < STEP_AT_BOUND, 0.0, -math.inf)
        upper[columns] = np.where(np.abs(moved - room_up) < STEP_AT_BOUND, 0.0, math.inf)
        return gain, released

    def after(self, response: Response) -> "TangentCone":
        """The cone once a tiny step along `response` has been taken.

        A bound that the step leaves is no longer active. That keeps only the duals which give the
        response's slope.
        """
        change = response.solution.values
        sides_taken = [
            [side for side in sides if is_within_bounds(side, change)] or sides
            for sides in self.boundaries
        ]
        bounds = tightened_bounds(self.bounds, sides_taken) if sides_taken else self.bounds
        assert bounds is not None  # a change of zero lies within every side
        lower, upper = bounds.copy()
        off_bound = change.copy()
        off_bound[list(response.perturbation)] -= list(response.perturbation.values())
        (moved,) = ((np.abs(off_bound) >= STEP_AT_BOUND) & (lower != upper)).nonzero()
        lower[moved[off_bound[moved] > 0]] = -math.inf
        upper[moved[off_bound[moved] < 0]] = math.inf
        return TangentCone(
            self.loaded, VariableBounds(lower, upper), response.solution, _boundaries(sides_taken)
        )


class Derivative(NamedTuple):
    """The directional derivative of the least cost along one perturbation."""

    perturbation: RhsPerturbation
    slope: float  # the least cost of meeting it, for each unit
    cheapest: tuple[tuple[TangentCone, Response], ...]  # of each optimum that gives that cost

    @property
    def duals(self) -> Floats:
        """A set of optimal duals that gives this slope."""
        _, response = self.cheapest[-1]
        return response.solution.duals

    def narrowed_cones(self) -> "TangentCones":
        """The cones that allow only the duals which give this slope."""
        return TangentCones(tuple(cone.after(response) for cone, response in self.cheapest))


class TangentCones(NamedTuple):
    """The cone of each optimum that ties for the least cost.

    The edge between two ranges of HVDC flow is no real limit, so a perturbation is met in whichever
    range is cheapest.
    """

    tied: tuple[TangentCone, ...]

    @property
    def duals(self) -> Floats:
        """A set of optimal duals that the cones allow."""
        return self.tied[-1].start.duals

    def derivative(self, perturbation: RhsPerturbation) -> Derivative | None:
        """None if the perturbation cannot be met at any price."""
        return self.derivatives([perturbation])[0]

    def derivatives(self, perturbations: Sequence[RhsPerturbation]) -> list[Derivative | None]:
        by_cone = [cone.responses(perturbations) for cone in self.tied]
        return [
            self._cheapest(perturbation, responses)
            for perturbation, *responses in zip(perturbations, *by_cone, strict=True)
        ]

    def _cheapest(
        self, perturbation: RhsPerturbation, responses: Sequence[Response | None]
    ) -> Derivative | None:
        feasible = [
            (cone, response)
            for cone, response in zip(self.tied, responses, strict=True)
            if response is not None
        ]
        if not feasible:
            return None
        slope = min(response.slope for _, response in feasible)
        cheapest = tuple(
            (cone, response) for cone, response in feasible if response.is_as_cheap_as(slope)
        )
        return Derivative(perturbation, slope, cheapest)


def cones_at(
    loaded: LoadedModel, optima: Sequence[Optimum], at_dispatch: bool = False
) -> TangentCones:
    """The cones at the solver's vertices, or with `at_dispatch` at the tie rule's dispatches."""
    cones = [_cone_at(loaded, optimum, at_dispatch) for optimum in optima]
    if held_columns := loaded.model.price_setting_moves:
        released = [cone.with_released(held_columns) for cone in cones]
        least_gain = min(gain for gain, _ in released)
        cones = [cone for gain, cone in released if gain <= least_gain + SAME_DUAL]
    return TangentCones(tuple(cones))


def _cone_at(loaded: LoadedModel, optimum: Optimum, at_dispatch: bool) -> TangentCone:
    values = optimum.solution.values
    if at_dispatch or optimum.held_for_pricing:  # the solver's vertex may break those choices
        values = loaded.matrix.with_row_values(optimum.dispatch)
    boundaries = [
        [_active_option_bounds(side, values) for side in sides]
        for sides in _boundaries(optimum.held_for_pricing)
    ]
    return TangentCone(loaded, active_bounds(optimum.bounds, values), optimum.solution, boundaries)


def active_bounds(bounds: VariableBounds, values: Floats) -> VariableBounds:
    """The bounds on a small change from `values`.

    A bound that is touched allows no change that way. Any other is too far off to matter.
    """
    lower, upper = bounds
    is_fixed = lower == upper
    return VariableBounds(
        np.where(is_fixed | (values - lower <= AT_BOUND), 0.0, -math.inf),
        np.where(is_fixed | (upper - values <= AT_BOUND), 0.0, math.inf),
    )


def _active_option_bounds(bounds: Bounds, values: Floats) -> Bounds:
    """As `active_bounds`, for the few columns that one option of a choice bounds."""
    return {
        column: (
            0.0 if values[column] - low <= AT_BOUND else -math.inf,
            0.0 if high - values[column] <= AT_BOUND else math.inf,
        )
        for column, (low, high) in bounds.items()
    }


def _boundaries(options_by_choice: Sequence[Sequence[Bounds]]) -> list[Sequence[Bounds]]:
    """A choice makes a boundary only where more than one of its options holds the dispatch."""
    return [options for options in options_by_choice if len(options) > 1]


def _largest_move(perturbation: RhsPerturbation) -> float:
    return _LARGEST_MOVE * max(sum(map(abs, perturbation.values())), 1.0)
