"""Runs HiGHS in process. The market's LP stays in it (`live`), and a side problem is passed anew.

The first try at an LP is the quick one: from a similar LP's basis, with our own options, and
without its deferred columns. HiGHS's answer is then checked against the whole matrix. If it is
neither an optimum nor a ray that proves there is none, the last resort solves the whole matrix in a
new HiGHS, with HiGHS's default options.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count, zip_longest
from typing import Any

import highspy
import numpy as np

from nzdispatch.arrays import Flags, Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Matrix, RhsPerturbation, VariableBounds
from nzdispatch.solve.backends.live import (
    FactoredBasis,
    KeyedBasis,
    LiveLp,
    new_live_lp,
    pass_model,
)
from nzdispatch.solve.backends.lp import MipLimits, Solution, Stop, log_last_resort, timed_out
from nzdispatch.solve.tolerances import (
    ENTERING_REDUCED_COST,
    LARGE_COLUMNS,
    RAY_NOISE_SHARE,
    ROW_RESIDUAL,
    ZERO_DUAL,
)

_STATUS = highspy.HighsModelStatus
_STOPS = {_STATUS.kInfeasible: Stop.INFEASIBLE, _STATUS.kUnbounded: Stop.UNBOUNDED}
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_SCALING = "simplex_scale_strategy"
_COST_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_TOLERANCES = {"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-8}
_OPTIONS = {"output_flag": False, "threads": 1, "solver": "simplex", **_TOLERANCES}
_SMALL_OPTIONS: dict[str, object] = {
    "simplex_strategy": _DUAL_SIMPLEX,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh with each basis
    _SCALING: 2,
    _COST_PERTURBATION: 1.0,
    "presolve": "off",
}
_LARGE_OPTIONS = _SMALL_OPTIONS | {
    "simplex_dual_edge_weight_strategy": 0,  # Dantzig: the largest infeasibility, in MW
    _SCALING: 0,  # a grid in per unit is well scaled, and more scaling triples the pivots
    # This grows with the largest penalty. At 1.0 it swamps the cost of losses at a low price.
    _COST_PERTURBATION: 0.1,
    "presolve": "on",
}
# A step of the tie rule starts feasible. The dual simplex would lose that, on near-duplicate rows.
_TIE_RULE_OPTIONS = _LARGE_OPTIONS | {"simplex_strategy": _PRIMAL_SIMPLEX}
_WARM_FROM_COLUMNS = 100  # a smaller side problem is solved in less time than a basis is found
_FIRST_TRY_TIME_SHARE = 0.1  # of the time limit, so that a start which goes badly is cut short
_MIP_OPTIONS: dict[str, object] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
}
_MIP_FALLBACK = {"threads": 0, "presolve": "off", "mip_feasibility_tolerance": 1e-6}
_MIP_LIMIT_STATUSES = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kIterationLimit)
_SOLVE_COUNTER = count()  # tells which of two LPs was at an optimum last


class _NoAnswerError(Exception):
    """The first try gave neither an optimum nor a proof that there is none."""


class Highs:
    """HiGHS as a `Solver`: one instance holds the market's LP, and another the side problems."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._market_lp: HighsLp | None = None
        self._next_start: KeyedBasis | None = None  # for the next market, from `resume_from`
        self._side_highs: Any = None
        self._warm_side_lp: HighsLp | None = None  # the last side problem, if it began from a basis

    @property
    def is_warm(self) -> bool:
        return self._market_lp is not None

    def load(self, matrix: Matrix) -> "HighsLp":
        self._warm_side_lp = None
        if self._market_lp is None:
            live = new_live_lp(matrix, _new_highs(_OPTIONS), "it is the first")
        else:
            live = self._market_lp.at_last_optimum().patched_to(matrix, may_defer=_is_large(matrix))
        if self._next_start is not None:
            live.resume_from(self._next_start)
        self._market_lp = HighsLp(live, self.seconds, _options_for(matrix))
        self._next_start = None
        return self._market_lp

    def save_basis(self, solution: Solution) -> KeyedBasis | None:
        assert self._market_lp is not None
        return self._market_lp.basis_of(solution) if self._market_lp.is_large else None

    def resume_from(self, saved_basis: Any) -> None:
        self._next_start = saved_basis

    def load_side_problem(self, matrix: Matrix) -> "HighsLp":
        self._side_highs = self._side_highs or _new_highs(_OPTIONS)
        can_start_warm = matrix.hints and self._market_lp and self._market_lp.is_large
        repays_warm_start = matrix.columns >= _WARM_FROM_COLUMNS
        start = self._latest_basis() if can_start_warm and repays_warm_start else None
        live = LiveLp(matrix, self._side_highs, np.ones(matrix.columns, bool), start)
        lp = HighsLp(live, self.seconds, _TIE_RULE_OPTIONS if start else _options_for(matrix))
        self._warm_side_lp = lp if start else None
        return lp

    def _latest_basis(self) -> KeyedBasis | None:
        """The basis of whichever was solved last: the market, or its last warm side problem."""
        lps = [lp for lp in (self._market_lp, self._warm_side_lp) if lp is not None]
        return max(lps, key=lambda lp: lp.solved_at).at_last_optimum().keyed_basis()

    def solve_mip(self, matrix: Matrix, binaries: range, limits: MipLimits) -> Floats | Stop:
        deadline = time.monotonic() + limits.seconds
        options = _MIP_OPTIONS | ({} if limits.nodes is None else {"mip_max_nodes": limits.nodes})
        for fallback in ({}, _MIP_FALLBACK):
            seconds_left = max(deadline - time.monotonic(), 0.0)
            highs = _new_highs(options | fallback | {"time_limit": seconds_left})
            pass_model(highs, matrix, binaries)
            highs.run()
            if (status := highs.getModelStatus()) == _STATUS.kOptimal:
                return np.array(highs.getSolution().col_value)
            if status in _MIP_LIMIT_STATUSES:
                return Stop.CUT_OFF
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Stop.INFEASIBLE
        raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}")

    def start_afresh(self) -> None:
        self._market_lp = self._next_start = self._side_highs = self._warm_side_lp = None

    close = start_afresh


class HighsLp:
    """One matrix in HiGHS. Each answer holds for the whole matrix, deferred columns included."""

    def __init__(self, live: LiveLp, seconds: float, options: dict[str, object]) -> None:
        self._live, self._highs, self._matrix = live, live.highs, live.matrix
        self._seconds = seconds
        self._current_basis: object = None  # the one that HiGHS holds, if a Solution has it too
        self._current_factors: FactoredBasis | None = None  # of that basis, once they are needed
        self._last_optimum: Solution | None = None
        self.solved_at = -1  # on _SOLVE_COUNTER
        self.is_large = _is_large(live.matrix)
        self.largest_duals = np.zeros(live.matrix.rows)
        if live.is_scaled:
            options = options | {_SCALING: _SMALL_OPTIONS[_SCALING]}
        live.is_scaled = self._is_scaled = bool(options[_SCALING])
        _set_options(self._highs, options)

    def solve(
        self, bounds: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        if start is not None:
            if self._is_cut_off_without_solving(bounds, start, cutoff):
                return Stop.CUT_OFF
            self._restore_basis(start)
        try:
            return self._first_try(bounds, cutoff)
        except _NoAnswerError as error:
            self._record_proof(None)
            return self._last_resort(bounds, str(error))

    def solve_perturbations(
        self, bounds: VariableBounds, perturbations: Sequence[RhsPerturbation], start: Solution
    ) -> list[Solution | Stop]:
        # Every back-solve comes first, because a solve changes the basis that they rely on.
        factors = self._factors_of(start)
        steps = list(factors.steps(start, bounds, perturbations)) if factors else []
        return [
            step or self.solve(bounds.perturbed(perturbation), start)
            for step, perturbation in zip_longest(steps, perturbations)
        ]

    def moving_variables(self, solution: Solution, is_free: Flags) -> Flags | None:
        factors = self._factors_of(solution)
        return None if factors is None else factors.moving_variables(is_free)

    @contextmanager
    def detour(self) -> Iterator[None]:
        before = self._last_optimum
        yield
        self._last_optimum = before

    def at_last_optimum(self) -> LiveLp:
        """The live LP, put back at its last optimal basis, which a pruned node may have left."""
        if self._last_optimum is not None:
            self._restore_basis(self._last_optimum)
        return self._live

    def basis_of(self, solution: Solution) -> KeyedBasis | None:
        self._restore_basis(solution)
        return self._live.keyed_basis()

    def _is_cut_off_without_solving(
        self, bounds: VariableBounds, start: Solution, cutoff: float
    ) -> bool:
        factors = self._factors_of(start) if self.is_large and cutoff < math.inf else None
        if factors is None or (duals := factors.duals_above(cutoff, start, bounds)) is None:
            return False
        self._record_proof(duals)
        return True

    def _record_proof(self, duals: Floats | None) -> None:
        """Keeps `largest_duals` up to date. None is for an answer that came with no duals."""
        row_duals = math.inf if duals is None else np.abs(duals[self._matrix.columns :])
        self.largest_duals = np.maximum(self.largest_duals, row_duals)

    def _first_try(self, bounds: VariableBounds, cutoff: float) -> Solution | Stop:
        """Solves the live LP, and rebuilds it if a row left from an earlier matrix is nonbasic."""
        outcome = self._solve_by_column_generation(bounds, cutoff)
        if isinstance(outcome, Solution) and self._live.rows > self._matrix.rows:
            factors = self._factors_of(outcome)
            if factors is None or not factors.is_vertex:
                reason = "a row that is gone still holds the solution"
                self._live = self._live.rebuilt(self._matrix, ~self._live.is_deferred, reason)
                self._live.is_scaled = self._is_scaled
                return self._solve_by_column_generation(bounds, cutoff)
        return outcome

    def _solve_by_column_generation(self, bounds: VariableBounds, cutoff: float) -> Solution | Stop:
        """Solves, adds any deferred column that would lower the cost, and solves again."""
        live, columns = self._live, self._matrix.columns
        lower, upper = bounds.lower[:columns], bounds.upper[:columns]
        if self.is_large:
            live.add_columns((lower > 0) | (upper < 0))  # a deferred column could only be zero
        while True:
            outcome = self._solve_restricted(bounds, cutoff)
            if outcome in (Stop.INFEASIBLE, Stop.UNBOUNDED):
                self._record_proof(None)
                return outcome
            duals = self._duals(outcome)
            if not live.has_deferred:
                break
            if duals is None:
                live.add_columns(live.is_deferred)
                continue
            reduced_costs = duals[:columns]
            would_rise = (reduced_costs < -ENTERING_REDUCED_COST) & (upper > 0)
            would_fall = (reduced_costs > ENTERING_REDUCED_COST) & (lower < 0)
            is_entering = live.is_deferred & (would_rise | would_fall)
            if not is_entering.any():
                break
            if cutoff < math.inf and _dual_bound(bounds, duals) > cutoff:
                outcome = Stop.CUT_OFF
                break
            live.add_columns(is_entering)
        self._record_proof(duals)
        return outcome

    def _duals(self, outcome: Solution | Stop) -> Floats | None:
        """The duals of an optimum, or those that HiGHS had reached when it was cut off, if any."""
        if isinstance(outcome, Solution):
            return outcome.duals
        highs_solution = self._highs.getSolution()
        return self._live.duals(highs_solution) if highs_solution.dual_valid else None

    def _solve_restricted(self, bounds: VariableBounds, cutoff: float) -> Solution | Stop:
        """Solves with only the columns that are in HiGHS.

        Without scaling, HiGHS's factors can drift, and it may then call a wrong answer optimal. So
        an unscaled optimum is checked.
        """
        self._live.set_bounds(bounds)
        outcome = self._run_once(bounds, cutoff)
        if self._is_scaled or not isinstance(outcome, Solution):
            return outcome
        has_wrong_dual = self._highs.getInfo().max_dual_infeasibility > ZERO_DUAL
        if has_wrong_dual or not _rows_add_up(self._matrix, outcome.values):
            self._highs.setBasis(outcome.basis)  # so that it is factored afresh
            outcome = self._run_once(bounds, cutoff)
            if isinstance(outcome, Solution) and not _rows_add_up(self._matrix, outcome.values):
                raise _NoAnswerError("the rows of the first try's optimum did not add up")
        return outcome

    def _run_once(self, bounds: VariableBounds, cutoff: float) -> Solution | Stop:
        self._current_basis = self._current_factors = None
        self._highs.setOptionValue("objective_bound", cutoff)
        status = _run(self._highs, self._seconds * _FIRST_TRY_TIME_SHARE)
        if status == _STATUS.kObjectiveBound:
            return Stop.CUT_OFF
        if status == _STATUS.kOptimal:
            return self._read_optimum(self._live, self._highs.getBasis())
        if status in _STOPS and self._ray_proves(_STOPS[status], bounds):
            return _STOPS[status]
        status_text = self._highs.modelStatusToString(status)
        no_proof = ", with no proof" if status in _STOPS else ""
        raise _NoAnswerError(f"the first try ended '{status_text}'{no_proof}")

    def _ray_proves(self, stop: Stop, bounds: VariableBounds) -> bool:
        """Whether HiGHS's ray proves its claim for the whole matrix, deferred columns included."""
        live, matrix = self._live, self._matrix
        if stop is Stop.INFEASIBLE:
            _, has_ray, ray = self._highs.getDualRay()
            return has_ray and _proves_infeasible(matrix, bounds, ray[live.row_numbers])
        _, has_ray, ray = self._highs.getPrimalRay()
        if not has_ray:
            return False
        column_changes = np.append(ray, 0.0)[live.slots[: matrix.columns]]  # 0 if it is deferred
        return _proves_unbounded(matrix, bounds, column_changes)

    def _last_resort(self, bounds: VariableBounds, reason: str) -> Solution | Stop:
        """Solves the whole matrix from no basis, in a new HiGHS with its default options."""
        log_last_resort("HiGHS", self._matrix, reason)
        matrix = self._matrix._replace(bounds=bounds)
        highs = _new_highs({"output_flag": False})
        whole_lp = LiveLp(matrix, highs, np.ones(matrix.columns, bool), None)
        status = _run(highs, self._seconds)
        self._highs.clearSolver()
        self._current_basis = self._current_factors = self._last_optimum = None
        if status in _STOPS:
            return _STOPS[status]
        if status == _STATUS.kTimeLimit:
            raise SolveError(timed_out("HiGHS", self._seconds))
        if status != _STATUS.kOptimal:
            raise SolveError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        basis = self._live.basis_copied_from(whole_lp)
        solution = self._read_optimum(whole_lp, basis)
        # HiGHS's default tolerances are looser than the tie rule and the price rule need.
        self._highs.setBasis(basis)
        with suppress(_NoAnswerError):
            if isinstance(tightened := self._solve_restricted(bounds, math.inf), Solution):
                return tightened
        self._highs.clearSolver()
        self._current_basis, self._last_optimum = None, solution
        return solution

    def _read_optimum(self, solved_lp: LiveLp, basis: object) -> Solution:
        """Reads the solution from HiGHS, and records it as the last optimum."""
        highs_solution = solved_lp.highs.getSolution()
        if not (highs_solution.value_valid and highs_solution.dual_valid):
            raise SolveError("HiGHS gave a solution without duals, so there are no prices")
        self._current_basis = basis
        self.solved_at = next(_SOLVE_COUNTER)
        cost = solved_lp.highs.getObjectiveValue()
        values, duals = solved_lp.values(highs_solution), solved_lp.duals(highs_solution)
        self._last_optimum = Solution(cost, values, duals, basis)
        return self._last_optimum

    def _factors_of(self, solution: Solution) -> FactoredBasis | None:
        self._restore_basis(solution)
        if self._current_factors is None and (basic_slots := self._live.basic_slots()) is not None:
            self._current_factors = FactoredBasis(self._live, basic_slots)
        return self._current_factors

    def _restore_basis(self, solution: Solution) -> None:
        basis: Any = solution.basis
        if basis is not self._current_basis:
            if self._highs.setBasis(basis) == highspy.HighsStatus.kError:
                # Columns have been added since that solve. They start nonbasic.
                statuses = basis.col_status
                added_count = self._live.columns - len(statuses)
                basis.col_status = statuses + [highspy.HighsBasisStatus.kNonbasic] * added_count
                self._highs.setBasis(basis)
            self._current_basis, self._current_factors = basis, None
        self._last_optimum = solution
        self.solved_at = next(_SOLVE_COUNTER)


def _new_highs(options: Mapping[str, object]) -> Any:
    highs = highspy.Highs()
    _set_options(highs, options)
    return highs


def _set_options(highs: Any, options: Mapping[str, object]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def _is_large(matrix: Matrix) -> bool:
    return matrix.columns >= LARGE_COLUMNS


def _options_for(matrix: Matrix) -> dict[str, object]:
    return _LARGE_OPTIONS if _is_large(matrix) else _SMALL_OPTIONS


def _run(highs: Any, seconds: float) -> Any:
    """Runs HiGHS for up to this much longer, and returns the model's status."""
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    if highs.getModelStatus() == _STATUS.kNotset:
        # Once other code in this process has set up HiGHS's threads, it refuses any other number.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def _proves_infeasible(matrix: Matrix, bounds: VariableBounds, dual_ray: Floats) -> bool:
    """Farkas' lemma: weighted by the ray, the rows add up to 0, but the bounds do not allow 0."""
    weights = np.concatenate([matrix.transpose_times(dual_ray), -dual_ray])
    is_used = _is_more_than_noise(weights)
    terms_at_bounds = weights[is_used] * np.array(bounds)[:, is_used]
    return bool(terms_at_bounds.min(axis=0).sum() > 0 or terms_at_bounds.max(axis=0).sum() < 0)


def _proves_unbounded(matrix: Matrix, bounds: VariableBounds, primal_ray: Floats) -> bool:
    """Whether a move along the ray lowers the cost, and meets no bound however far it goes."""
    changes = matrix.with_row_values(primal_ray)
    bound_ahead = np.where(changes > 0, bounds.upper, bounds.lower)[_is_more_than_noise(changes)]
    return bool(np.isinf(bound_ahead).all() and (matrix.cost * primal_ray).sum() < 0)


def _is_more_than_noise(ray: Floats) -> Flags:
    largest: float = np.abs(ray).max(initial=0.0)
    return np.abs(ray) > RAY_NOISE_SHARE * largest


def _rows_add_up(matrix: Matrix, values: Floats) -> bool:
    """Whether the columns' values give the rows' values that came with them."""
    return bool(
        np.abs(matrix.with_row_values(values[: matrix.columns]) - values).max() <= ROW_RESIDUAL
    )


def _dual_bound(bounds: VariableBounds, duals: Floats) -> float:
    """Weak duality: nothing costs less than with each variable at the bound its dual favours."""
    (with_dual,) = (np.abs(duals) > ENTERING_REDUCED_COST).nonzero()
    favoured = np.where(duals[with_dual] > 0, bounds.lower[with_dual], bounds.upper[with_dual])
    return float((duals[with_dual] * favoured).sum())
