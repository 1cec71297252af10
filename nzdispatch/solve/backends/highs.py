"""HiGHS, in process. The market's LP stays in it (`live`), and the tie rule's are passed anew.

Each LP is first solved the quick way: from a like basis, with our own options, and without its
deferred columns. If that gives neither an optimum nor a proof that there is none, the last resort
solves the whole program in a new HiGHS, with its own defaults.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import highspy
import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Matrix, RhsPerturbation, VariableBounds
from nzdispatch.solve.backends.live import Factored, KnownBasis, LiveLp, pass_model, rebuilt
from nzdispatch.solve.backends.lp import MipLimits, Solution, Stop, log_last_resort, timed_out
from nzdispatch.solve.tolerances import (
    LARGE_COLUMNS,
    RAY_NOISE_SHARE,
    ROW_RESIDUAL,
    WORTH_BRINGING_IN,
    ZERO_DUAL,
)

_STATUS = highspy.HighsModelStatus
_STOPS = {_STATUS.kInfeasible: Stop.INFEASIBLE, _STATUS.kUnbounded: Stop.UNBOUNDED}
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_SCALING = "simplex_scale_strategy"
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_TOLERANCES = {"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-8}
_OPTIONS = {"output_flag": False, "threads": 1, "solver": "simplex", **_TOLERANCES}
_SMALL_OPTIONS: dict[str, object] = {
    "simplex_strategy": _DUAL_SIMPLEX,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh with each basis
    _SCALING: 2,
    _PERTURBATION: 1.0,
    "presolve": "off",
}
_LARGE_OPTIONS = _SMALL_OPTIONS | {
    "simplex_dual_edge_weight_strategy": 0,  # Dantzig: the largest breach, in MW
    _SCALING: 0,  # a grid in per unit is well scaled, and more triples the pivots
    # It grows with the largest penalty, and in full it swamps the cost of losses at a low price.
    _PERTURBATION: 0.1,
    "presolve": "on",
}
# Its start is feasible already. The dual simplex would leave that, on rows that nearly repeat.
_TIE_RULE_OPTIONS = _LARGE_OPTIONS | {"simplex_strategy": _PRIMAL_SIMPLEX}
_WARM_FROM_COLUMNS = 100  # a smaller side problem is solved in less time than a basis is found
_QUICK_SHARE_OF_TIME = 0.1  # of the limit, so that a start which goes badly is cut short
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
        self._resumed: KnownBasis | None = None  # for the next market to start from
        self._side_highs: Any = None
        self._warm_side: HighsLp | None = None  # the last side problem, if it began from a basis

    @property
    def is_warm(self) -> bool:
        return self._market is not None

    def load(self, matrix: Matrix) -> "HighsLp":
        last, self._warm_side = self._market, None
        if last is None:
            live = rebuilt(matrix, _new_highs(_OPTIONS), "it is the first")
        else:
            live = last.at_last_optimum().patched_to(matrix, may_wait=_is_large(matrix))
        if self._resumed is not None:
            live.resume_from(self._resumed)
        self._market, self._resumed = HighsLp(live, self.seconds, _options_for(matrix)), None
        return self._market

    def bookmark(self, solution: Solution) -> KnownBasis | None:
        assert self._market is not None
        return self._market.basis_of(solution) if self._market.is_large else None

    def resume_from(self, bookmark: Any) -> None:
        self._resumed = bookmark

    def load_side_problem(self, matrix: Matrix) -> "HighsLp":
        self._side_highs = self._side_highs or _new_highs(_OPTIONS)
        is_warm = matrix.hints and self._market and self._market.is_large
        start = self._like_basis() if is_warm and matrix.columns >= _WARM_FROM_COLUMNS else None
        live = LiveLp(matrix, self._side_highs, np.ones(matrix.columns, bool), start)
        lp = HighsLp(live, self.seconds, _TIE_RULE_OPTIONS if start else _options_for(matrix))
        self._warm_side = lp if start else None
        return lp

    def _like_basis(self) -> KnownBasis | None:
        """That of whichever was solved last: the market, or a side problem of it."""
        known = [lp for lp in (self._market, self._warm_side) if lp is not None]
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

    def start_afresh(self) -> None:
        self._market = self._resumed = self._side_highs = self._warm_side = None

    close = start_afresh


def _new_highs(options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    _set_options(highs, options)
    return highs


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def _is_large(matrix: Matrix) -> bool:
    return matrix.columns >= LARGE_COLUMNS


def _options_for(matrix: Matrix) -> dict[str, object]:
    return _LARGE_OPTIONS if _is_large(matrix) else _SMALL_OPTIONS


def _run(highs: Any, seconds: float) -> Any:
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    if highs.getModelStatus() == _STATUS.kNotset:
        # It refuses any other number of threads, once a notebook has set its own up.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


class _NoAnswerError(Exception):
    """The quick way gave neither an optimum nor a proof that there is none."""


class HighsLp:
    """Each answer is that of the whole matrix, whichever of its columns are in HiGHS."""

    def __init__(self, live: LiveLp, seconds: float, options: dict[str, object]) -> None:
        self._live, self._highs, self._matrix = live, live.highs, live.matrix
        self._seconds = seconds
        self._current: object = None  # the basis that HiGHS holds, if a Solution has it too
        self._factors: Factored | None = None  # of that basis, once they are asked for
        self._latest: Solution | None = None
        self.solved_at = -1
        self.is_large = _is_large(live.matrix)
        if live.is_scaled:
            options = options | {_SCALING: _SMALL_OPTIONS[_SCALING]}
        live.is_scaled = self._is_scaled = bool(options[_SCALING])
        _set_options(self._highs, options)

    def at_last_optimum(self) -> LiveLp:
        if self._latest is not None:
            self._return_to(self._latest)
        return self._live

    def basis_of(self, solution: Solution) -> KnownBasis | None:
        self._return_to(solution)
        return self._live.known_basis()

    def solve(
        self, limits: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        factored = self._factored(start) if start and self.is_large and cutoff < math.inf else None
        if start and factored and factored.least_cost(start, limits, cutoff) > cutoff:
            return Stop.CUT_OFF
        if start is not None:
            self._return_to(start)
        try:
            return self._solve_quickly(limits, cutoff)
        except _NoAnswerError as error:
            return self._last_resort(limits, str(error))

    def _solve_quickly(self, limits: VariableBounds, cutoff: float) -> Solution | Stop:
        outcome = self._with_columns_needed(limits, cutoff)
        if isinstance(outcome, Solution) and self._live.rows > self._matrix.rows:
            factored = self._factored(outcome)
            if factored is None or not factored.is_vertex:
                reason = "a row that is gone still holds the solution"
                self._live = self._live.rebuilt(self._matrix, ~self._live.is_outside, reason)
                self._live.is_scaled = self._is_scaled
                return self._with_columns_needed(limits, cutoff)
        return outcome

    def _with_columns_needed(self, limits: VariableBounds, cutoff: float) -> Solution | Stop:
        """Solves, brings in any deferred column that would lower the cost, and solves again."""
        live, (lower, upper) = self._live, (bounds[: self._matrix.columns] for bounds in limits)
        wanted = (lower > 0) | (upper < 0) if self.is_large else None
        while True:
            if wanted is not None:
                live.bring_in(wanted)
            outcome = self._solve_as_loaded(limits, cutoff)
            if outcome in (Stop.INFEASIBLE, Stop.UNBOUNDED) or not live.is_outside.any():
                return outcome
            if (duals := self._duals(outcome)) is None:
                wanted = live.is_outside
                continue
            gains = duals[: self._matrix.columns]
            rises, falls = gains < -WORTH_BRINGING_IN, gains > WORTH_BRINGING_IN
            wanted = live.is_outside & ((rises & (upper > 0)) | (falls & (lower < 0)))
            if not wanted.any():
                return outcome
            if cutoff < math.inf and cost_bound(limits, duals) > cutoff:
                return Stop.CUT_OFF

    def _duals(self, outcome: Solution | Stop) -> Floats | None:
        if isinstance(outcome, Solution):
            return outcome.duals
        found = self._highs.getSolution()
        return self._live.duals(found) if found.dual_valid else None

    def _solve_as_loaded(self, limits: VariableBounds, cutoff: float) -> Solution | Stop:
        """Unscaled, HiGHS's factors can drift, and it may then call a wrong answer optimal."""
        self._live.set_limits(limits)
        outcome = self._run_once(limits, cutoff)
        if self._is_scaled or not isinstance(outcome, Solution):
            return outcome
        has_wrong_dual = self._highs.getInfo().max_dual_infeasibility > ZERO_DUAL
        if has_wrong_dual or not rows_add_up(self._matrix, outcome.values):
            self._highs.setBasis(outcome.basis)  # so that it is factored afresh
            outcome = self._run_once(limits, cutoff)
            if isinstance(outcome, Solution) and not rows_add_up(self._matrix, outcome.values):
                raise _NoAnswerError("the rows of the first try's optimum did not add up")
        return outcome

    def _run_once(self, limits: VariableBounds, cutoff: float) -> Solution | Stop:
        self._current = self._factors = None
        self._highs.setOptionValue("objective_bound", cutoff)
        status = _run(self._highs, self._seconds * _QUICK_SHARE_OF_TIME)
        if status == _STATUS.kObjectiveBound:
            return Stop.CUT_OFF
        if status == _STATUS.kOptimal:
            return self._solution(self._live, self._highs.getBasis())
        if status in _STOPS and self._is_proved(_STOPS[status], limits):
            return _STOPS[status]
        ending = self._highs.modelStatusToString(status)
        unproved = ", with no proof" if status in _STOPS else ""
        raise _NoAnswerError(f"the first try ended '{ending}'{unproved}")

    def _is_proved(self, stop: Stop, limits: VariableBounds) -> bool:
        """For the whole matrix: the ray must hold with the deferred columns too."""
        live, matrix = self._live, self._matrix
        if stop is Stop.INFEASIBLE:
            _, has_ray, ray = self._highs.getDualRay()
            return has_ray and proves_infeasible(matrix, limits, ray[live.row_numbers])
        _, has_ray, ray = self._highs.getPrimalRay()
        changes = np.append(ray, 0.0)[live.slots[: matrix.columns]] if has_ray else None
        return has_ray and proves_unbounded(matrix, limits, changes)

    def _last_resort(self, limits: VariableBounds, reason: str) -> Solution | Stop:
        log_last_resort("HiGHS", self._matrix, reason)
        matrix = self._matrix._replace(limits=limits)
        highs = _new_highs({"output_flag": False})
        whole = LiveLp(matrix, highs, np.ones(matrix.columns, bool), None)
        status = _run(highs, self._seconds)
        self._highs.clearSolver()
        self._current = self._factors = self._latest = None
        if status in _STOPS:
            return _STOPS[status]
        if status == _STATUS.kTimeLimit:
            raise SolveError(timed_out("HiGHS", self._seconds))
        if status != _STATUS.kOptimal:
            raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        basis = self._live.basis_like(whole)
        solution = self._solution(whole, basis)
        # Its default tolerances are looser than the tie rule's and the price rule's.
        self._highs.setBasis(basis)
        with suppress(_NoAnswerError):
            if isinstance(tightened := self._solve_as_loaded(limits, math.inf), Solution):
                return tightened
        self._highs.clearSolver()
        self._current, self._latest = None, solution
        return solution

    def _solution(self, solved: LiveLp, basis: object) -> Solution:
        found = solved.highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            raise SolveError("HiGHS gave a solution without duals, so there are no prices")
        self._current, self.solved_at = basis, next(_SOLVES)
        cost = solved.highs.getObjectiveValue()
        self._latest = Solution(cost, solved.values(found), solved.duals(found), basis)
        return self._latest

    def solve_steps(
        self, limits: VariableBounds, pushes: Sequence[RhsPerturbation], start: Solution
    ) -> list[Solution | Stop]:
        factored = self._factored(start)
        steps = [factored.step(start, limits, push) if factored else None for push in pushes]
        tried = zip(steps, pushes, strict=True)
        return [step or self.solve(limits.perturbed(push), start) for step, push in tried]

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
        self._latest, self.solved_at = solution, next(_SOLVES)


#: What a solver's values, rays and duals prove about a whole LP, deferred columns included.
def proves_infeasible(matrix: Matrix, limits: VariableBounds, row_weights: Floats) -> bool:
    """Farkas' lemma: with these weights the rows add up to 0, but within the limits they cannot."""
    weights = np.concatenate([matrix.by_column(row_weights), -row_weights])
    is_used = _is_more_than_noise(weights)
    ends = weights[is_used] * np.array(limits)[:, is_used]
    return bool(ends.min(axis=0).sum() > 0 or ends.max(axis=0).sum() < 0)


def proves_unbounded(matrix: Matrix, limits: VariableBounds, column_changes: Floats) -> bool:
    """A move that lowers the cost, and meets no limit however far it goes."""
    changes = matrix.with_rows(column_changes)
    limit_ahead = np.where(changes > 0, limits.upper, limits.lower)[_is_more_than_noise(changes)]
    return bool(np.isinf(limit_ahead).all() and (matrix.cost * column_changes).sum() < 0)


def rows_add_up(matrix: Matrix, values: Floats) -> bool:
    """Whether the columns' values give the rows' values that came with them."""
    return bool(np.abs(matrix.with_rows(values[: matrix.columns]) - values).max() <= ROW_RESIDUAL)


def cost_bound(limits: VariableBounds, duals: Floats) -> float:
    """Weak duality: nothing costs less than with each variable at the limit its dual favours."""
    (priced,) = (np.abs(duals) > WORTH_BRINGING_IN).nonzero()
    favoured = np.where(duals[priced] > 0, limits.lower[priced], limits.upper[priced])
    return float((duals[priced] * favoured).sum())


def _is_more_than_noise(ray: Floats) -> Flags:
    return np.abs(ray) > RAY_NOISE_SHARE * np.abs(ray).max(initial=0.0)
