"""How the least cost changes at the margin, worked out exactly.

Near an optimum only the bounds that it touches matter. Keep those, drop the rest, move a row by
one MW, and the same matrix gives the rate at which the cost changes. That rate is the highest
dual of the row that any solver could have returned.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import compress, count
from typing import NamedTuple

from nzdispatch.errors import SolveError
from nzdispatch.solve.lp import AT_BOUND, Limits, Lp, Solution, Stop

Push = Mapping[int, float]  # MW added to the bounds of rows, by their place in the matrix


class Response(NamedTuple):
    """The cheapest way to meet a push."""

    push: Push
    slope: float
    limits: Limits
    solution: Solution


class Margin(NamedTuple):
    """The moves that are open at one optimum."""

    lp: Lp
    limits: Limits
    start: Solution

    def respond(self, pushes: Sequence[Push]) -> list[Response | None]:
        """None for a push that cannot be met at any price."""
        many = [self._pushed(push) for push in pushes]
        outcomes = self.lp.solve_each(many, self.start) if many else []
        if Stop.UNBOUNDED in outcomes:
            raise SolveError(
                "the solver's optimum did not hold up in pricing. Try the other solver"
            )
        return [
            Response(push, sum(mw * each.duals[row] for row, mw in push.items()), limits, each)
            if isinstance(each, Solution)
            else None
            for push, limits, each in zip(pushes, many, outcomes, strict=True)
        ]

    def after(self, response: Response) -> "Margin":
        """The moves that are open once a tiny step of `response` has been taken.

        Bounds that it left no longer hold, which keeps only the duals that gave its slope.
        """
        lower, upper = list(self.limits.lower), list(self.limits.upper)
        values, (pushed_lower, pushed_upper) = response.solution.values, response.limits
        for index in (*compress(count(), values), *response.push):
            if lower[index] != upper[index]:
                lower[index] = (
                    lower[index] if values[index] - pushed_lower[index] < 1e-9 else -math.inf
                )
                upper[index] = (
                    upper[index] if pushed_upper[index] - values[index] < 1e-9 else math.inf
                )
        return Margin(self.lp, Limits(lower, upper), response.solution)

    def _pushed(self, push: Push) -> Limits:
        lower, upper = list(self.limits.lower), list(self.limits.upper)
        for row, mw in push.items():
            lower[row] += mw
            upper[row] += mw
        return Limits(lower, upper)


def margin_at(lp: Lp, limits: Limits, values: Sequence[float], start: Solution) -> Margin:
    """A bound that `values` touches stays, as zero change. Any other is too far off to matter."""
    down, up, near = -math.inf, math.inf, AT_BOUND
    lower = [
        0.0 if x - low <= near or low == high else down
        for x, low, high in zip(values, *limits, strict=True)
    ]
    upper = [
        0.0 if high - x <= near or low == high else up
        for x, low, high in zip(values, *limits, strict=True)
    ]
    return Margin(lp, Limits(lower, upper), start)


class Margins(NamedTuple):
    """The margins of every optimum that ties. The edge between two HVDC ranges is no real limit,
    so a push is met in whichever range does it cheapest."""

    each: tuple[Margin, ...]

    def steps(self, pushes: Sequence[Push]) -> list["Step | None"]:
        responses = [margin.respond(pushes) for margin in self.each]
        return [self._cheapest(push, each) for push, *each in zip(pushes, *responses, strict=True)]

    def _cheapest(self, push: Push, responses: Sequence[Response | None]) -> "Step | None":
        met = [(m, each) for m, each in zip(self.each, responses, strict=True) if each is not None]
        if not met:
            return None
        slope = min(response.slope for _, response in met)
        near = slope + 1e-7 + 1e-11 * abs(slope)
        return Step(push, slope, tuple(pair for pair in met if pair[1].slope <= near))


class Step(NamedTuple):
    push: Push
    slope: float
    ways: tuple[tuple[Margin, Response], ...]

    def after(self) -> Margins:
        return Margins(tuple(margin.after(response) for margin, response in self.ways))
