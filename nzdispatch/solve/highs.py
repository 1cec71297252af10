"""HiGHS, in process. It takes each matrix once, and after that only the bounds that change."""

import math
import time
from collections.abc import Collection, Sequence
from itertools import accumulate, chain, count
from typing import Any

import numpy as np

from nzdispatch.errors import SolveError
from nzdispatch.model.labels import Label
from nzdispatch.model.program import Matrix
from nzdispatch.solve.lp import Limits, Solution, Stop, timed_out, unequal_weight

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
}
_FALLBACK = {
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
_LARGE_COLUMNS = 2000  # from here, presolve and the last program's basis repay their cost
_NOISE = 1e-11
_SOLVES = count()


class Highs:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._instances: dict[bool, Any] = {}
        self._last: HighsLp | None = None  # the last large market
        self._last_of_any: HighsLp | None = None  # or a large side problem since

    def load(self, matrix: Matrix) -> "HighsLp":
        """Replaces the last market's program, or the last side problem."""
        is_market = not matrix.is_side_problem
        if is_market not in self._instances:
            self._instances[is_market] = highs = highspy.Highs()
            for option, value in _OPTIONS.items():
                highs.setOptionValue(option, value)
        lp = HighsLp(self._instances[is_market], matrix, self.seconds)
        if is_market and lp.is_large:
            lp.start_like(self._last)
            self._last = self._last_of_any = lp
        elif lp.is_large and matrix.labels:
            side_is_newer = self._last is not None and self._last.is_older_than(self._last_of_any)
            lp.start_like(self._last_of_any if side_is_newer else self._last)
            self._last_of_any = lp
        return lp

    def solve_mip(self, matrix: Matrix, binaries: range, seconds: float) -> Sequence[float] | Stop:
        bounds = np.array(matrix.lower, float), np.array(matrix.upper, float)
        deadline = time.monotonic() + seconds
        for fallback in ({}, _MIP_FALLBACK):
            highs, left = highspy.Highs(), max(deadline - time.monotonic(), 0.0)
            for option, value in (_MIP_OPTIONS | fallback | {"time_limit": left}).items():
                highs.setOptionValue(option, value)
            _pass_model(highs, matrix, *bounds, binaries)
            highs.run()
            if (status := highs.getModelStatus()) == _STATUS.kOptimal:
                return list(highs.getSolution().col_value)
            if status == _STATUS.kTimeLimit:
                return Stop.CUT_OFF
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Stop.INFEASIBLE
        raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}")

    def close(self) -> None:
        self._instances.clear()
        self._last = self._last_of_any = None


def _pass_model(
    highs: Any, matrix: Matrix, lower: Any, upper: Any, binaries: range = range(0)
) -> None:
    columns, starts = len(matrix.cost), [0, *accumulate(map(len, matrix.rows))]
    is_integer = np.zeros(columns, np.int32)
    is_integer[binaries.start : binaries.stop] = 1
    status = highs.passModel(
        columns,
        len(matrix.rows),
        starts[-1],
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        np.array(matrix.cost, float),
        lower[:columns],
        upper[:columns],
        lower[columns:],
        upper[columns:],
        np.array(starts, np.int32),
        np.fromiter(chain.from_iterable(matrix.rows), np.int32, starts[-1]),
        np.fromiter(chain.from_iterable(r.values() for r in matrix.rows), float, starts[-1]),
        is_integer,
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model. Check for very large or very small numbers")


class HighsLp:
    def __init__(self, highs: Any, matrix: Matrix, seconds: float) -> None:
        self._highs, self._seconds = highs, seconds
        self._columns = columns = len(matrix.cost)
        self._matrix = matrix
        self._lower, self._upper = np.array(matrix.lower, float), np.array(matrix.upper, float)
        self._current: object = None  # the basis that HiGHS holds, if a Solution has it too
        self._latest: Any = None
        self._solved_at = -1
        self.is_large = columns >= _LARGE_COLUMNS
        highs.setOptionValue("presolve", "on" if self.is_large else "off")
        _pass_model(highs, matrix, self._lower, self._upper)

    def is_older_than(self, other: "HighsLp | None") -> bool:
        return other is not None and self._solved_at < other._solved_at

    def start_like(self, other: "HighsLp | None") -> None:
        """Starts from the last basis of a program with much the same rows and columns."""
        labels, columns = self._matrix.labels, self._columns
        at_bound, basic = highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic
        known: dict[Label, Any]
        if other is None or other._latest is None:
            known = {labels[column]: basic for column in self._matrix.likely_basic}
            equalities = (self._lower[columns:] == self._upper[columns:]).nonzero()[0].tolist()
            known |= {labels[columns + row]: at_bound for row in equalities}
        elif other._matrix.labels == labels:
            self._highs.setBasis(other._latest)
            return
        else:
            statuses = [*other._latest.col_status, *other._latest.row_status]
            known = dict(zip(other._matrix.labels, statuses, strict=True))
        basis = highspy.HighsBasis()
        basis.col_status = [known.get(label, at_bound) for label in labels[:columns]]
        basis.row_status = [known.get(label, basic) for label in labels[columns:]]
        basis.alien = True  # HiGHS repairs it where it is not square
        self._highs.setBasis(basis)

    def solve(
        self, limits: Limits, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        self._change_bounds(limits)
        if start is not None:
            self._return_to(start)
        self._current = None
        status = self._run(cutoff)
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kObjectiveBound):
            status = self._run_again(cutoff)
        if status in _STOPS:
            return _STOPS[status]
        if status != _STATUS.kOptimal:
            raise SolveError(f"HiGHS failed: {self._highs.modelStatusToString(status)}")
        return self._solution()

    def solve_each(self, many: Sequence[Limits], start: Solution) -> list[Solution | Stop]:
        return [self.solve(limits, start) for limits in many]

    def moved_by(self, solution: Solution, free: Collection[int]) -> Collection[int] | None:
        """One back-solve, with a different push on each nonbasic variable so that none cancel."""
        self._return_to(solution)
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk or not self._matrix.rows:
            return None
        basic = np.where(basic >= 0, basic, self._columns - 1 - basic)
        nonbasic = sorted(set(free).difference(basic.tolist()))
        if not nonbasic:
            return ()
        push = np.zeros(len(self._matrix.rows))
        for number, index in enumerate(nonbasic):
            size = unequal_weight(number)
            if index >= self._columns:
                push[index - self._columns] += size
            else:
                _, rows, weights = self._highs.getColEntries(index)
                push[rows] += size * weights
        status, change = self._highs.getBasisSolve(push)
        if status != highspy.HighsStatus.kOk:
            return None
        return {*nonbasic, *basic[np.abs(change) > _NOISE].tolist()}

    def _return_to(self, solution: Solution) -> None:
        if solution.basis is not self._current:
            self._highs.setBasis(solution.basis)
            self._current = solution.basis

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
            self._highs.setOptionValue(option, _OPTIONS[option])
        return status

    def _solution(self) -> Solution:
        found = self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            raise SolveError("HiGHS gave a solution without duals, so there are no prices")
        self._current = self._latest = self._highs.getBasis()
        self._solved_at = next(_SOLVES)
        return Solution(
            self._highs.getObjectiveValue(),
            found.col_value + found.row_value,
            found.col_dual + found.row_dual,
            self._current,
        )
