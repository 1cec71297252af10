"""The interface that each solver implements, and the limits on a solver's time and work.

A variable is a column or a row. Arrays of values, duals and bounds hold the columns, then the rows.
"""

import math
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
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
    duals: Floats  # the change in cost as a variable's active bound rises: a column's reduced cost
    basis: object = None  # in the back end's format, for a warm start


class Stop(Enum):
    """Why a solve gave no optimum."""

    INFEASIBLE = auto()
    UNBOUNDED = auto()
    CUT_OFF = auto()  # an LP's cost passed the cutoff, or a MIP reached one of its MipLimits


class MipLimits(NamedTuple):
    seconds: float
    nodes: int | None = None  # of the solver's branch and bound


class Lp(Protocol):
    """One matrix in a solver, to be solved under changing bounds."""

    # By row: the largest size of its dual, among the duals that proved each answer so far. A new
    # column that costs more than these could value it at would have changed none of the answers.
    # It is infinite where an answer rests on a ray, or on no proof that the back end gave.
    largest_duals: Floats

    def solve(
        self, bounds: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        """May stop early once the cost is known to pass `cutoff`. Raises SolveError."""

    def solve_perturbations(
        self, bounds: VariableBounds, perturbations: Sequence[RhsPerturbation], start: Solution
    ) -> list[Solution | Stop]:
        """The cheapest change from `start` that meets each perturbation.

        `bounds` are on the change, so each is zero or infinite.
        """

    def moving_variables(self, solution: Solution, is_free: Flags) -> Flags | None:
        """The variables that change as the free nonbasic ones leave their bounds.

        None if the back end cannot tell.
        """

    def detour(self) -> AbstractContextManager[None]:
        """The next market starts from the solution before this block, not from one within it."""


class Solver(Protocol):
    """Holds one market's LP at a time, and one side problem beside it."""

    @property
    def is_warm(self) -> bool:
        """Whether the next market would start from an earlier one's basis."""

    def start_afresh(self) -> None:
        """Forgets every earlier market."""

    def save_basis(self, solution: Solution) -> object:
        """The basis of a solution of the loaded market, in a compact form for `resume_from`."""

    def resume_from(self, saved_basis: object) -> None:
        """Starts the next market from this basis instead of the last. None changes nothing."""

    def load(self, matrix: Matrix) -> Lp:
        """Loads a market's LP in place of the last market's, whose solution it may start from."""

    def load_side_problem(self, matrix: Matrix) -> Lp:
        """Loads another LP, such as a step of the tie rule, in place of the last side problem.

        The market's LP stays loaded.
        """

    def solve_mip(self, matrix: Matrix, binaries: range, limits: MipLimits) -> Floats | Stop:
        """The columns of a proved optimum, or CUT_OFF if the solver reaches a limit first."""

    def close(self) -> None: ...


def unequal_weight(number: Ints | int) -> Floats:
    """A weight from 1 to 2 for each number, such that no sum of some equals a sum of others."""
    weight: Floats = 1 + np.sqrt(number + math.pi) * 100 % 1
    return weight


def circulation_effort() -> float:
    """How much work may go on removing circulating flows. A unit takes well under a second.

    The default is small, because a period still has a result if they stay. The effort grows with
    a time limit that the user sets.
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
    """The message for a solve that reached its time limit."""
    return f"{solver} timed out after {seconds:g} s. To allow longer, set {_TIME_LIMIT_VARIABLE}"


def log_last_resort(solver: str, matrix: Matrix, reason: str) -> None:
    LOG.info(
        "  last resort: an LP of %d columns goes to a new %s with its own defaults, because %s",
        matrix.columns,
        solver,
        reason,
    )
