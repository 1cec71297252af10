"""HiGHS, in process. The market's LP stays in it (`live`), and the tie rule's are passed anew."""

import math
import time
from collections.abc import Sequence
from itertools import count
from typing import Any

import highspy
import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Limits, Matrix, Push
from nzdispatch.solve.basis import Factored
from nzdispatch.solve.live import KnownBasis, LiveLp, pass_model, rebuilt
from nzdispatch.solve.lp import MipLimits, Solution, Stop, timed_out
from nzdispatch.solve.tolerances import LARGE_COLUMNS, NOISE, WORTH_BRINGING_IN

_STATUS = highspy.HighsModelStatus
_STOPS = {
    _STATUS.kInfeasible: Stop.INFEASIBLE,
    _STATUS.kUnbounded: Stop.UNBOUNDED,
    _STATUS.kObjectiveBound: Stop.CUT_OFF,
}
_SCALING = "simplex_scale_strategy"
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "dual_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-8,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh with each basis
    _SCALING: 2,
    "presolve": "off",
}
_LARGE_OPTIONS = {
    "simplex_dual_edge_weight_strategy": 0,  # Dantzig: the largest breach, in MW
    _SCALING: 0,  # a grid in per unit is well scaled, and more triples the pivots
    "presolve": "on",
}
_FALLBACK = {
    _SCALING: 2,
    "simplex_dual_edge_weight_strategy": 1,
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
_SOLVES = count()


class Highs:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._market: HighsLp | None = None
        self._side_highs: Any = None
        self._large_side: HighsLp | None = None  # the last side problem, if it was large

    def load(self, matrix: Matrix) -> "HighsLp":
        last, self._large_side = self._market, None
        if last is None:
            live = rebuilt(matrix, _new_highs(_OPTIONS), "it is the first")
        else:
            live = last.at_last_optimum().patched_to(matrix, may_wait=_is_large(matrix))
        self._market = HighsLp(live, self.seconds)
        return self._market

    def load_side_problem(self, matrix: Matrix) -> "HighsLp":
        self._side_highs = self._side_highs or _new_highs(_OPTIONS)
        start = self._like_basis() if _is_large(matrix) and matrix.hints else None
        live = LiveLp(matrix, self._side_highs, np.ones(matrix.columns, bool), start)
        lp = HighsLp(live, self.seconds)
        self._large_side = lp if start else None
        return lp

    def _like_basis(self) -> KnownBasis | None:
        """That of whichever was solved last: the market, or a large side problem of it."""
        known = [lp for lp in (self._market, self._large_side) if lp is not None]
        return max(known, key=lambda lp: lp.solved_at).at_last_optimum().known_basis()

    def solve_mip(self, matrix: Matrix, binaries: range, limits: MipLimits) -> Floats | Stop:
        deadline = time.monotonic() + limits.seconds
        options = _MIP_OPTIONS | ({} if limits.nodes is None else {"mip_max_nodes": limits.nodes})
        for fallback in ({}, _MIP_FALLBACK):
            left = max(deadline - time.monotonic(), 0.0)
            highs = _new_highs(options | fallback | {"time_limit": left})
            pass_model(highs, matrix, binaries)
            highs.run()
            if (status := highs.getModelStatus()) == _STATUS.kOptimal:
                return np.array(highs.getSolution().col_value)
            if status in _MIP_LIMITS:
                return Stop.CUT_OFF
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Stop.INFEASIBLE
        raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}")

    def close(self) -> None:
        self._market = self._side_highs = self._large_side = None


def _new_highs(options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs


def _is_large(matrix: Matrix) -> bool:
    return matrix.columns >= LARGE_COLUMNS


class HighsLp:
    """Each answer is that of the whole matrix, whichever of its columns are in HiGHS."""

    def __init__(self, live: LiveLp, seconds: float) -> None:
        self._live, self._highs, self._matrix = live, live.highs, live.matrix
        self._seconds = seconds
        self._current: object = None  # the basis that HiGHS holds, if a Solution has it too
        self._factors: Factored | None = None  # of that basis, once they are asked for
        self._latest: Solution | None = None
        self.solved_at = -1
        self._is_large = _is_large(live.matrix)
        self._options = _OPTIONS | (_LARGE_OPTIONS if self._is_large else {})
        if live.is_scaled:
            self._options[_SCALING] = _FALLBACK[_SCALING]
        for option in _LARGE_OPTIONS:
            self._highs.setOptionValue(option, self._options[option])

    def at_last_optimum(self) -> LiveLp:
        if self._latest is not None:
            self._return_to(self._latest)
        return self._live

    def solve(
        self, limits: Limits, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        factored = self._factored(start) if start and self._is_large and cutoff < math.inf else None
        if start and factored and factored.least_cost(start, limits, cutoff) > cutoff:
            return Stop.CUT_OFF
        if start is not None:
            self._return_to(start)
        outcome = self._with_columns_needed(limits, cutoff)
        if isinstance(outcome, Solution) and self._live.rows > self._matrix.rows:
            factored = self._factored(outcome)
            if factored is None or not factored.is_vertex:
                reason = "a row that is gone still holds the solution"
                self._live = self._live.rebuilt(self._matrix, ~self._live.is_outside, reason)
                return self._with_columns_needed(limits, cutoff)
        return outcome

    def _with_columns_needed(self, limits: Limits, cutoff: float) -> Solution | Stop:
        """Solves, brings in any column that waits and would lower the cost, and solves again."""
        live, (lower, upper) = self._live, (own[: self._matrix.columns] for own in limits)
        self._current = self._factors = None
        wanted = (lower > 0) | (upper < 0) if self._is_large else None
        while True:
            if wanted is not None:
                live.bring_in(wanted)
            live.set_limits(limits)
            status = self._run(cutoff)
            if status not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kObjectiveBound):
                status = self._run_again(cutoff)
            outcome = self._outcome(status)
            if outcome is Stop.UNBOUNDED or wanted is None or not live.is_outside.any():
                return outcome
            rises, falls = self._gains(outcome)
            wanted = live.is_outside & ((rises & (upper > 0)) | (falls & (lower < 0)))
            if not wanted.any():
                return outcome

    def _gains(self, outcome: Solution | Stop) -> tuple[Flags, Flags]:
        """The columns that could better the outcome by rising, and by falling."""
        matrix, live = self._matrix, self._live
        if outcome is Stop.INFEASIBLE:
            _, has_proof, proof = self._highs.getDualRay()
            of_rows = proof[live.row_numbers] if has_proof else np.full(matrix.rows, math.nan)
            in_the_proof = ~(np.abs(matrix.by_column(of_rows)) <= NOISE)
            return in_the_proof, in_the_proof
        if isinstance(outcome, Solution):
            duals = outcome.duals[: matrix.columns]
        elif (found := self._highs.getSolution()).dual_valid:
            duals = live.duals(found)[: matrix.columns]
        else:
            duals = matrix.cost * math.nan
        return ~(duals >= -WORTH_BRINGING_IN), ~(duals <= WORTH_BRINGING_IN)

    def solve_steps(
        self, limits: Limits, pushes: Sequence[Push], start: Solution
    ) -> list[Solution | Stop]:
        factored = self._factored(start)
        steps = [factored.step(start, limits, push) if factored else None for push in pushes]
        tried = zip(steps, pushes, strict=True)
        return [step or self.solve(limits.pushed(push), start) for step, push in tried]

    def moved_by(self, solution: Solution, free: Flags) -> Flags | None:
        factored = self._factored(solution)
        return None if factored is None else factored.moved_by(free)

    def _factored(self, solution: Solution) -> Factored | None:
        self._return_to(solution)
        if self._factors is None and (basic := self._live.basic_slots()) is not None:
            self._factors = Factored(self._live, basic)
        return self._factors

    def _return_to(self, solution: Solution) -> None:
        basis: Any = solution.basis
        if basis is not self._current:
            if self._highs.setBasis(basis) == highspy.HighsStatus.kError:  # columns have come in
                added = self._live.columns - len(statuses := basis.col_status)
                basis.col_status = statuses + [highspy.HighsBasisStatus.kNonbasic] * added
                self._highs.setBasis(basis)
            self._current, self._factors = basis, None

    def _run(self, cutoff: float) -> Any:
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._seconds)
        self._live.is_scaled |= bool(self._options[_SCALING])
        highs.run()
        if highs.getModelStatus() == _STATUS.kNotset:
            # It refuses any other number of threads, once a notebook has set its own up.
            highs.setOptionValue("threads", 0)
            highs.run()
        if (status := highs.getModelStatus()) == _STATUS.kTimeLimit:
            raise SolveError(timed_out("HiGHS", self._seconds))
        return status

    def _run_again(self, cutoff: float) -> Any:
        """Cold, and with HiGHS's own settings: doubt a warm start or ours before the model."""
        self._highs.clearSolver()
        self._options[_SCALING] = _FALLBACK[_SCALING]
        for option, value in _FALLBACK.items():
            self._highs.setOptionValue(option, value)
        status = self._run(cutoff)
        for option in _FALLBACK:
            self._highs.setOptionValue(option, self._options[option])
        return status

    def _outcome(self, status: Any) -> Solution | Stop:
        self._current = None
        if status in _STOPS:
            return _STOPS[status]
        if status != _STATUS.kOptimal:
            raise SolveError(f"HiGHS failed: {self._highs.modelStatusToString(status)}")
        found = self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            raise SolveError("HiGHS gave a solution without duals, so there are no prices")
        self._current, self.solved_at = self._highs.getBasis(), next(_SOLVES)
        values, duals = self._live.values(found), self._live.duals(found)
        self._latest = Solution(self._highs.getObjectiveValue(), values, duals, self._current)
        return self._latest
