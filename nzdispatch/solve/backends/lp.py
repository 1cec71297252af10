"""What the rest of the package needs of a linear-program solver."""

import math
import os
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from nzdispatch.arrays import Flags, Floats, Ints
from nzdispatch.errors import Place, SolveError
from nzdispatch.model.matrix import Matrix, RhsPerturbation, VariableBounds
from nzdispatch.steps import LOG

_TIME_LIMIT_VARIABLE = "NZDISPATCH_TIME_LIMIT"
_DEFAULT_SECONDS = 300.0
_CIRCULATION_EFFORT = 10.0


class SolverMissingError(SolveError):
    """The solver does not start: PuLP has no CBC for some processors."""


class Solution(NamedTuple):
    """An optimal vertex. Values and duals cover the columns, then the rows."""

    cost: float
    values: Floats
    duals: Floats  # the change in cost as the bound that holds each one rises
    basis: object = None  # the back end's own, for it to start from again


class Stop(Enum):
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    CUT_OFF = auto()


class MipLimits(NamedTuple):
    seconds: float
    nodes: int | None = None  # of its branch and bound


class Lp(Protocol):
    """One matrix in a solver, to be solved under changing bounds."""

    def solve(
        self, limits: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        """May stop early once the cost is known to pass `cutoff`. Raises SolveError."""

    def solve_steps(
        self, limits: VariableBounds, pushes: Sequence[RhsPerturbation], start: Solution
    ) -> list[Solution | Stop]:
        """The cheapest change from `start` for each push. Every limit is zero or infinite."""

    def moved_by(self, solution: Solution, free: Flags) -> Flags | None:
        """What changes as the nonbasic ones among `free` leave their bounds, if that is known."""


class Solver(Protocol):
    @property
    def is_warm(self) -> bool:
        """Whether the next market would start from an earlier one."""

    def start_afresh(self) -> None:
        """Forgets every earlier market."""

    def bookmark(self, solution: Solution) -> object:
        """Of a solution of the market that is loaded, for `resume_from`. It takes little memory."""

    def resume_from(self, bookmark: object) -> None:
        """The next market starts from there, and not from the last. None changes nothing."""

    def load(self, matrix: Matrix) -> Lp:
        """A market's program. It takes the place of the last, and may start from its solution."""

    def load_side_problem(self, matrix: Matrix) -> Lp:
        """One of the tie rule's. It takes the place of the last, and the market's stays loaded."""

    def solve_mip(self, matrix: Matrix, binaries: range, limits: MipLimits) -> Floats | Stop:
        """The columns of a proved optimum, or CUT_OFF if it reaches a limit first."""

    def close(self) -> None: ...


def unequal_weight(number: Ints | int) -> Floats:
    """From 1 to 2, and such that no sum of some of them equals a sum of others."""
    return 1 + np.sqrt(number + math.pi) * 100 % 1


def circulation_effort() -> float:
    """How much work may go on removing circulating flows. A unit takes well under a second.

    A period has a result without it, so it is small. It grows with a time limit that a user sets.
    """
    return time_limit(_CIRCULATION_EFFORT)


def time_limit(default: float = _DEFAULT_SECONDS) -> float:
    """The seconds that one solve may take."""
    text = os.environ.get(_TIME_LIMIT_VARIABLE) or str(default)
    try:
        seconds = float(text)
    except ValueError:
        seconds = 0.0
    if not 0 < seconds < 1e6:
        raise Place(_TIME_LIMIT_VARIABLE).error(f"'{text}' is not a number of seconds above zero")
    return seconds


def timed_out(solver: str, seconds: float) -> str:
    return f"{solver} timed out after {seconds:g} s. To allow longer, set {_TIME_LIMIT_VARIABLE}"


def log_last_resort(solver: str, matrix: Matrix, reason: str) -> None:
    LOG.info(
        "  last resort: an LP of %d columns goes to a new %s with its own defaults, because %s",
        matrix.columns,
        solver,
        reason,
    )
