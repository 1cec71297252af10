"""HiGHS, in process. It takes each matrix once, and after that only the bounds that change."""

import math
import time
from array import array
from collections.abc import Collection, Sequence
from itertools import count
from typing import Any

import numpy as np

from nzdispatch.errors import SolveError
from nzdispatch.model.program import Matrix
from nzdispatch.solve.basis import Basis, Entries, Factored, entries_of, like_basis
from nzdispatch.solve.lp import Limits, MipLimits, Solution, Solver, Stop, timed_out
from nzdispatch.solve.tolerances import LARGE_COLUMNS

try:
    import highspy
except ImportError as missing:
    raise SolveError(
        f"HiGHS is missing ({missing}). Install highspy, or use --solver cbc"
    ) from None

_STATUS = highspy.HighsModelStatus
_STOPS = {
    _STATUS.kInfeasible: Stop.INFEASIBLE,
    _STATUS.kUnbounded: Stop.UNBOUNDED,
    _STATUS.kObjectiveBound: Stop.CUT_OFF,
}
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "dual_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-8,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh with each basis
    "simplex_scale_strategy": 2,
    "presolve": "off",
}
_LARGE_OPTIONS = {
    "simplex_dual_edge_weight_strategy": 0,  # Dantzig: the largest breach, in MW
    "simplex_scale_strategy": 0,  # a grid in per unit is well scaled, and more triples the pivots
    "presolve": "on",
}
_FALLBACK = {
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": 1,
    "threads": 0,  # HiGHS refuses any other number once a notebook has set its threads up
    "dual_feasibility_tolerance": 1e-7,
    "primal_feasibility_tolerance": 1e-7,
}
_MIP_OPTIONS: dict[str, object] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
}
_MIP_FALLBACK = {"threads": 0, "presolve": "off", "mip_feasibility_tolerance": 1e-6}
_MIP_LIMITS = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kIterationLimit)
_STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)
_SOLVES = count()


class Highs:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._instances: dict[bool, Any] = {}
        self._loaded: dict[bool, HighsLp] = {}
        self._last: HighsLp | None = None  # the last large market
        self._last_of_any: HighsLp | None = None  # or a large side problem since

    def load(self, matrix: Matrix) -> "HighsLp":
        """Replaces the last market's program, or the last side problem."""
        is_market = not matrix.is_side_problem
        if is_market not in self._instances:
            self._instances[is_market] = highs = highspy.Highs()
            for option, value in _OPTIONS.items():
                highs.setOptionValue(option, value)
        basis = self._basis_for(matrix)
        if (replaced := self._loaded.get(is_market)) is not None and replaced.is_large:
            replaced.last_basis()
        lp = self._loaded[is_market] = HighsLp(self._instances[is_market], matrix, self.seconds)
        if lp.is_large and matrix.labels:
            lp.start_from(basis)
            self._last = lp if is_market else self._last
            self._last_of_any = lp
        return lp

    def _basis_for(self, matrix: Matrix) -> "Basis | None":
        like = self._last
        if matrix.is_side_problem and like and like.is_older_than(self._last_of_any):
            like = self._last_of_any
        return like.last_basis() if like and len(matrix.cost) >= LARGE_COLUMNS else None

    def follow(self, other: Solver) -> None:
        if isinstance(other, Highs) and other._last is not None:
            self._last = other._last

    def solve_mip(
        self, matrix: Matrix, binaries: range, limits: MipLimits
    ) -> Sequence[float] | Stop:
        bounds = np.array(matrix.lower, float), np.array(matrix.upper, float)
        deadline = time.monotonic() + limits.seconds
        options = _MIP_OPTIONS | ({} if limits.nodes is None else {"mip_max_nodes": limits.nodes})
        for fallback in ({}, _MIP_FALLBACK):
            highs, left = highspy.Highs(), max(deadline - time.monotonic(), 0.0)
            for option, value in (options | fallback | {"time_limit": left}).items():
                highs.setOptionValue(option, value)
            _pass_model(highs, matrix, *bounds, binaries)
            highs.run()
            if (status := highs.getModelStatus()) == _STATUS.kOptimal:
                return list(highs.getSolution().col_value)
            if status in _MIP_LIMITS:
                return Stop.CUT_OFF
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Stop.INFEASIBLE
        raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}")

    def close(self) -> None:
        self._instances.clear()
        self._loaded.clear()
        self._last = self._last_of_any = None


def _pass_model(
    highs: Any, matrix: Matrix, lower: Any, upper: Any, binaries: range = range(0)
) -> Entries:
    columns, entries = len(matrix.cost), entries_of(matrix.rows)
    is_integer = np.zeros(columns, np.int32)
    is_integer[binaries.start : binaries.stop] = 1
    status = highs.passModel(
        columns,
        len(matrix.rows),
        len(entries.weights),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        np.fromiter(matrix.cost, float, columns),
        lower[:columns],
        upper[:columns],
        lower[columns:],
        upper[columns:],
        np.concatenate([[0], entries.counts.cumsum()]).astype(np.int32),
        entries.columns,
        entries.weights,
        is_integer,
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model. Check for very large or very small numbers")
    return entries


class HighsLp:
    def __init__(self, highs: Any, matrix: Matrix, seconds: float) -> None:
        self._highs, self._seconds = highs, seconds
        self._columns = columns = len(matrix.cost)
        self._matrix = matrix
        self._lower, self._upper = np.array(matrix.lower, float), np.array(matrix.upper, float)
        self._current: object = None  # the basis that HiGHS holds, if a Solution has it too
        self._held: Any = None  # that basis's variables, once they are asked for
        self._latest: Solution | None = None
        self._kept: Basis | None = None
        self._solved_at = -1
        self.is_large = columns >= LARGE_COLUMNS
        self._options = _OPTIONS | (_LARGE_OPTIONS if self.is_large else {})
        for option in _LARGE_OPTIONS:
            highs.setOptionValue(option, self._options[option])
        self._entries = _pass_model(highs, matrix, self._lower, self._upper)

    def is_older_than(self, other: "HighsLp | None") -> bool:
        return other is not None and self._solved_at < other._solved_at

    def last_basis(self) -> "Basis | None":
        """That of its last optimum. Ask before its HiGHS instance is given another program."""
        if self._latest is not None and self._kept is None:
            basic = self._basic(self._latest)
            self._kept = None if basic is None else Basis(self._matrix.labels, basic)
        return self._kept

    def start_from(self, known: "Basis | None") -> None:
        """Starts from the basis of a program with much the same rows and columns."""
        columns, is_basic = self._columns, like_basis(self._matrix, known)
        statuses = _STATUSES[is_basic.astype(int)].tolist()
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[:columns], statuses[columns:]
        basis.alien = int(is_basic.sum()) != len(self._matrix.rows)  # HiGHS then repairs it
        self._highs.setBasis(basis)

    def solve(
        self, limits: Limits, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        factored = self._factored(start) if start and self.is_large and cutoff < math.inf else None
        if factored and factored.least_cost(limits, cutoff) > cutoff:
            return Stop.CUT_OFF
        self._change_bounds(limits)
        if start is not None:
            self._return_to(start)
        self._current = self._held = None
        status = self._run(cutoff)
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kObjectiveBound):
            status = self._run_again(cutoff)
        if status in _STOPS:
            return _STOPS[status]
        if status != _STATUS.kOptimal:
            raise SolveError(f"HiGHS failed: {self._highs.modelStatusToString(status)}")
        return self._solution()

    def solve_steps(self, many: Sequence[Limits], start: Solution) -> list[Solution | Stop]:
        factored = self._factored(start) if self.is_large else None
        steps = [factored.step(limits) if factored else None for limits in many]
        return [step or self.solve(limits, start) for step, limits in zip(steps, many, strict=True)]

    def _basic(self, solution: Solution) -> Any:
        """The columns and rows in its basis, in the order of a back-solve's answer."""
        if solution.basis is not self._current or self._held is None:
            self._return_to(solution)
            status, basic = self._highs.getBasicVariables()
            if status == highspy.HighsStatus.kOk and self._matrix.rows:
                self._held = np.where(basic >= 0, basic, self._columns - 1 - basic)
        return self._held

    def _factored(self, solution: Solution) -> Factored | None:
        basic = self._basic(solution)
        return (
            None
            if basic is None
            else Factored(self._highs, self._entries, self._columns, basic, solution)
        )

    def moved_by(self, solution: Solution, free: Collection[int]) -> Collection[int] | None:
        factored = self._factored(solution)
        return None if factored is None else factored.moved_by(free)

    def _return_to(self, solution: Solution) -> None:
        if solution.basis is not self._current:
            self._highs.setBasis(solution.basis)
            self._current, self._held = solution.basis, None

    def _change_bounds(self, limits: Limits) -> None:
        lower, upper = np.array(limits.lower, float), np.array(limits.upper, float)
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0].astype(np.int32)
        self._lower, self._upper = lower, upper
        split = changed.searchsorted(self._columns)
        if len(columns := changed[:split]):
            self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        if len(rows := changed[split:]):
            self._highs.changeRowsBounds(len(rows), rows - self._columns, lower[rows], upper[rows])

    def _run(self, cutoff: float) -> Any:
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._seconds)
        highs.run()
        if (status := highs.getModelStatus()) == _STATUS.kTimeLimit:
            raise SolveError(timed_out("HiGHS", self._seconds))
        return status

    def _run_again(self, cutoff: float) -> Any:
        """Cold, and with HiGHS's own settings: doubt a warm start or ours before the model."""
        self._highs.clearSolver()
        for option, value in _FALLBACK.items():
            self._highs.setOptionValue(option, value)
        status = self._run(cutoff)
        for option in _FALLBACK.keys() - {"threads"}:
            self._highs.setOptionValue(option, self._options[option])
        return status

    def _solution(self) -> Solution:
        found = self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            raise SolveError("HiGHS gave a solution without duals, so there are no prices")
        self._current, self._kept, self._solved_at = self._highs.getBasis(), None, next(_SOLVES)
        self._latest = Solution(
            self._highs.getObjectiveValue(),
            array("d", found.col_value + found.row_value),
            array("d", found.col_dual + found.row_dual),
            self._current,
        )
        return self._latest
