"""The CBC program that comes with PuLP.

PuLP's own driver rounds the model to 12 digits and the solution to 8, which loses cents beside a
$100,000 penalty. This one writes every digit and reads CBC's binary solution.
"""

import math
import os
import re
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pulp

from nzdispatch.arrays import Flags, Floats
from nzdispatch.errors import SolveError
from nzdispatch.model.matrix import Matrix, RhsPerturbation, VariableBounds
from nzdispatch.solve.backends.lp import (
    MipLimits,
    Solution,
    SolverMissingError,
    Stop,
    log_last_resort,
    timed_out,
)
from nzdispatch.solve.tolerances import CBC_NOISE_MW

_OPTIONS = ("-presolve", "off", "-dualTolerance", "1e-9", "-primalTolerance", "1e-8")
# The dual simplex boxes unbounded variables in at 1e10, which leaves noise in the sixth decimal.
_DUAL_SIMPLEX = ("-dualBound", "1e5", "-dualSimplex")
_PRIMAL_SIMPLEX = ("-primalSimplex",)
_DEFAULT_METHOD = ("-initialSolve",)
_MIP_OPTIONS = ("-ratioGap", "0", "-allowableGap", "1e-7", "-increment", "1e-7")
_MIP_FALLBACK = ("-preprocess", "off")
_STOPS = {"PrimalInfeasible": Stop.INFEASIBLE, "DualInfeasible": Stop.UNBOUNDED}
_STATUS = re.compile(r"^(\w[\w ]*) objective \S+ - \d+ iterations", re.MULTILINE)
_HEADER = struct.Struct("iid")  # rows, columns, objective
_OTHER_SOLVER = "Try --solver highs"
# A shell's "cannot execute" and "not found", SIGILL, and Windows' missing or foreign library.
_DID_NOT_START = (126, 127, -4, 0xC0000135, 0xC000007B)
_WARM_FROM_COLUMNS = 500  # below this, reading a basis costs more than it saves


class _TimedOutError(SolveError):
    pass


def _files_failed(error: OSError) -> str:
    return f"CBC's temporary files failed: {error.strerror}. {_OTHER_SOLVER}"


def _program() -> str:
    """CBC runs in a folder of its own, so a relative path is made absolute first."""
    if not (named := os.environ.get("NZDISPATCH_CBC")):
        return str(getattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", None) or "cbc")
    path = Path(named)
    return str(path.absolute()) if path.is_file() or path.name != named else named


class Cbc:
    """Each market starts afresh."""

    is_warm = False

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._program = _program()
        try:
            self._folder = tempfile.TemporaryDirectory(prefix="nzdispatch-")
        except OSError as error:
            raise SolveError(f"CBC needs a temporary folder: {error}. {_OTHER_SOLVER}") from None
        self.folder = Path(self._folder.name)

    def start_afresh(self) -> None:
        pass

    def bookmark(self, solution: Solution) -> None:
        return None

    def resume_from(self, bookmark: object) -> None:
        pass

    def load(self, matrix: Matrix) -> "CbcLp":
        return CbcLp(self, matrix)

    load_side_problem = load

    def solve_mip(self, matrix: Matrix, binaries: range, limits: MipLimits) -> Floats | Stop:
        deadline = time.monotonic() + limits.seconds
        nodes = () if limits.nodes is None else ("-maxNodes", str(limits.nodes))
        options = (*_OPTIONS, *_MIP_OPTIONS, *nodes)
        for fallback in ((), _MIP_FALLBACK):
            try:
                (self.folder / "mip.mps").write_text("\n".join(_mip_text(matrix, binaries)))
                commands = ["-import", "mip.mps", *options, *fallback, "-branchAndCut"]
                left = max(deadline - time.monotonic(), 0.0)
                output = self.run([*commands, "-saveSolution", "mip.bin"], left)
                if "Result - Optimal solution found" in output:
                    data = (self.folder / "mip.bin").read_bytes()
                    first = _HEADER.size + 16 * matrix.rows
                    return np.frombuffer(data, float, matrix.columns, first)
                if "Result - Stopped on node limit" in output:
                    return Stop.CUT_OFF
            except _TimedOutError:
                return Stop.CUT_OFF
            except OSError as error:
                raise SolveError(_files_failed(error)) from None
        if "infeasible" in output:
            return Stop.INFEASIBLE
        raise SolveError(f"CBC stopped without an answer. {_OTHER_SOLVER}")

    def close(self) -> None:
        self._folder.cleanup()

    def run(self, commands: list[str], seconds: float | None = None) -> str:
        """Runs in the temporary folder, so that CBC sees no path that could hold a space."""
        try:
            cbc = subprocess.Popen(
                [self._program, *commands],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            cause = f"CBC is missing or cannot run ({self._program}: {error.strerror})"
            raise SolverMissingError(f"{cause}. {_OTHER_SOLVER}") from None
        with cbc:
            try:
                output, _ = cbc.communicate(timeout=self._seconds if seconds is None else seconds)
            except subprocess.TimeoutExpired:
                raise _TimedOutError(timed_out("CBC", self._seconds)) from None
            finally:
                cbc.kill()  # after an interrupt, too
                cbc.wait()
        if cbc.returncode in _DID_NOT_START:
            raise SolverMissingError(f"CBC cannot run on this machine. {_OTHER_SOLVER}")
        if cbc.returncode:
            raise SolveError(f"CBC crashed, with exit status {cbc.returncode}. {_OTHER_SOLVER}")
        return output.decode(errors="replace")


class CbcLp:
    def __init__(self, cbc: Cbc, matrix: Matrix) -> None:
        self._cbc, self._matrix = cbc, matrix
        self._columns, self._rows = matrix.columns, matrix.rows
        self._coefficients = _coefficients(matrix)
        self._basis: object = None

    def solve(
        self, limits: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        return self._solve_all([limits], start.basis if start else self._basis)[0]

    def solve_steps(
        self, limits: VariableBounds, pushes: Sequence[RhsPerturbation], start: Solution
    ) -> list[Solution | Stop]:
        many = list(map(limits.perturbed, pushes))
        if self._is_large:  # CBC can crash on reading a second basis
            return [self.solve(limits, start) for limits in many]
        return self._solve_all(many, None)

    def moved_by(self, solution: Solution, free: Flags) -> None:
        return None

    def _solve_all(self, many: Sequence[VariableBounds], basis: object) -> list[Solution | Stop]:
        """Starting CBC takes longer than a small solve, so one run does them all."""
        method = _DUAL_SIMPLEX if self._is_large else _PRIMAL_SIMPLEX
        try:
            outcomes = self._run(many, basis, _OPTIONS, method)
        except (SolverMissingError, _TimedOutError):
            raise
        except SolveError as error:
            reason = str(error).removesuffix(f". {_OTHER_SOLVER}")
            return [self._last_resort(limits, reason) for limits in many]
        return list(map(self._confirmed, outcomes, many))

    def _confirmed(self, outcome: Solution | Stop, limits: VariableBounds) -> Solution | Stop:
        """CBC gives no proof. A small LP had no warm start, so it is believed where it can be."""
        if isinstance(outcome, Solution):
            return outcome
        allows_zero = ((limits.lower <= 0) & (limits.upper >= 0)).all()
        if self._is_large or (outcome is Stop.INFEASIBLE and allows_zero):
            reason = f"the first try ended '{outcome.name.lower()}', with no proof"
            return self._last_resort(limits, reason)
        return outcome

    def _last_resort(self, limits: VariableBounds, reason: str) -> Solution | Stop:
        log_last_resort("CBC", self._matrix, reason)
        return self._run([limits], None, (), _DEFAULT_METHOD)[0]

    def _run(
        self,
        many: Sequence[VariableBounds],
        basis: object,
        options: Sequence[str],
        method: Sequence[str],
    ) -> list[Solution | Stop]:
        try:
            output = self._cbc.run([*options, *self._commands(many, basis, method)])
            if len(statuses := _STATUS.findall(output)) != len(many):
                raise SolveError(f"CBC stopped without an answer. {_OTHER_SOLVER}")
            return list(map(self._outcome, range(len(many)), statuses, many))
        except OSError as error:
            raise SolveError(_files_failed(error)) from None

    def _commands(
        self, many: Sequence[VariableBounds], basis: object, method: Sequence[str]
    ) -> Iterator[str]:
        folder = self._cbc.folder
        if isinstance(basis, bytes):
            (folder / "start.bas").write_bytes(basis)
        for number, limits in enumerate(many):
            (folder / f"{number}.mps").write_text("\n".join(self._mps(limits)))
            (folder / f"{number}.bin").unlink(missing_ok=True)
            yield from ("-import", f"{number}.mps")
            yield from ("-basisIn", "start.bas") if isinstance(basis, bytes) else ()
            yield from method
            yield from ("-saveSolution", f"{number}.bin")
            yield from ("-basisOut", f"{number}.bas") if self._is_large else ()

    @property
    def _is_large(self) -> bool:
        return self._columns >= _WARM_FROM_COLUMNS

    def _mps(self, limits: VariableBounds) -> Iterator[str]:
        """Each row is `terms - activity = 0`, so rows take their bounds just as columns do."""
        yield "NAME market FREE\nROWS\n N cost"
        yield self._coefficients
        yield "RHS"
        yield from _bounds(limits)

    def _outcome(self, number: int, status: str, limits: VariableBounds) -> Solution | Stop:
        if status in _STOPS:
            return _STOPS[status]
        if status != "Optimal":
            raise SolveError(f"CBC stopped before the optimum ({status}). {_OTHER_SOLVER}")
        data = (self._cbc.folder / f"{number}.bin").read_bytes()
        count, skipped = self._columns + self._rows, _HEADER.size + 16 * self._rows
        if len(data) != skipped + 16 * count:
            raise SolveError(f"CBC's solution is cut short. Is the disk full? {_OTHER_SOLVER}")
        numbers = np.frombuffer(data, float, offset=skipped)
        if self._is_large:
            self._basis = (self._cbc.folder / f"{number}.bas").read_bytes()
        # CBC's own figure counts noise of 1e-12 MW at a penalty's price, which would hide a tie.
        mw = numbers[: self._columns]
        counts = (limits.lower[: self._columns] != 0) | (np.abs(mw) > CBC_NOISE_MW)
        cost = math.fsum((self._matrix.cost * mw)[counts].tolist())
        return Solution(cost, numbers[:count], numbers[count:], self._basis)


def _columns(matrix: Matrix) -> list[list[str]]:
    columns = [[f" x{index} cost {price!r}"] for index, price in enumerate(matrix.cost.tolist())]
    for row, index, weight in zip(*(own.tolist() for own in matrix.cells.merged()), strict=True):
        columns[index].append(f" x{index} r{row} {weight!r}")
    return columns


def _coefficients(matrix: Matrix) -> str:
    columns = _columns(matrix)
    first = len(columns)
    columns += [[f" x{first + number} r{number} -1"] for number in range(matrix.rows)]
    rows = (f" E r{number}" for number in range(matrix.rows))
    return "\n".join([*rows, "COLUMNS", *(line for column in columns for line in column)])


def _bounds(limits: VariableBounds) -> Iterator[str]:
    yield "BOUNDS"
    for index, (low, high) in enumerate(np.transpose(limits).tolist()):
        if low == high:
            yield f" FX b x{index} {low!r}"
            continue
        if low:
            yield f" MI b x{index} 0" if low == -math.inf else f" LO b x{index} {low!r}"
        yield f" PL b x{index} 0" if high == math.inf else f" UP b x{index} {high!r}"
    yield "ENDATA\n"


def _mip_text(matrix: Matrix, binaries: range) -> Iterator[str]:
    """With plain rows, in which CBC's cuts can see a knapsack."""
    count = matrix.columns
    limits = np.transpose(matrix.limits)[count:].tolist()
    yield "NAME market FREE\nROWS\n N cost"
    for number, (low, high) in enumerate(limits):
        yield f" {'E' if low == high else 'L' if low == -math.inf else 'G'} r{number}"
    yield "COLUMNS"
    for index, lines in enumerate(_columns(matrix)):
        if index == binaries.start:
            yield " m 'MARKER' 'INTORG'"
        yield from lines
    yield " m 'MARKER' 'INTEND'\nRHS"
    for number, (low, high) in enumerate(limits):
        yield f" rhs r{number} {max(min(high if low == -math.inf else low, 1e30), -1e30)!r}"
    yield from _bounds(VariableBounds(*(own[:count] for own in matrix.limits)))
