"""Runs the CBC program that comes with PuLP, through MPS files in a temporary folder.

PuLP's own driver rounds the model to 12 digits and the solution to 8, which loses cents beside a
$100,000 penalty. This driver writes every digit and reads CBC's binary solution.
"""

import math
import os
import re
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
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
# A solution file has a header, the rows' values and duals, then the columns' values and duals.
_HEADER = struct.Struct("iid")  # rows, columns, objective
_VALUE_AND_DUAL_BYTES = 16
_OTHER_SOLVER = "Try --solver highs"
# A shell's "cannot execute" and "not found", SIGILL, and Windows' missing or foreign library.
_DID_NOT_START = (126, 127, -4, 0xC0000135, 0xC000007B)
_WARM_FROM_COLUMNS = 500  # below this, reading a basis costs more than it saves


class _TimedOutError(SolveError):
    pass


class Cbc:
    """CBC as a `Solver`. It keeps no basis from one market to the next."""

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

    def save_basis(self, solution: Solution) -> None:
        return None

    def resume_from(self, saved_basis: object) -> None:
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
                (self.folder / "mip.mps").write_text("\n".join(_mip_mps(matrix, binaries)))
                commands = ["-import", "mip.mps", *options, *fallback, "-branchAndCut"]
                seconds_left = max(deadline - time.monotonic(), 0.0)
                output = self.run([*commands, "-saveSolution", "mip.bin"], seconds_left)
                if "Result - Optimal solution found" in output:
                    data = (self.folder / "mip.bin").read_bytes()
                    offset = _HEADER.size + _VALUE_AND_DUAL_BYTES * matrix.rows
                    return np.frombuffer(data, float, matrix.columns, offset)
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
        """Runs CBC and returns what it printed.

        It runs in the temporary folder, so that it sees no path that could hold a space.
        """
        timeout = self._seconds if seconds is None else seconds
        try:
            process = subprocess.Popen(
                [self._program, *commands],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            cause = f"CBC is missing or cannot run ({self._program}: {error.strerror})"
            raise SolverMissingError(f"{cause}. {_OTHER_SOLVER}") from None
        with process:
            try:
                output, _ = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                raise _TimedOutError(timed_out("CBC", self._seconds)) from None
            finally:
                process.kill()  # after an interrupt, too
                process.wait()
        if process.returncode in _DID_NOT_START:
            raise SolverMissingError(f"CBC cannot run on this machine. {_OTHER_SOLVER}")
        if process.returncode:
            raise SolveError(f"CBC crashed, with exit status {process.returncode}. {_OTHER_SOLVER}")
        return output.decode(errors="replace")


class CbcLp:
    """One matrix, which is written out with new bounds for each solve.

    Each row is written as `terms - activity = 0`, so that rows take bounds just as columns do.
    """

    def __init__(self, cbc: Cbc, matrix: Matrix) -> None:
        self._cbc, self._matrix = cbc, matrix
        self._columns, self._rows = matrix.columns, matrix.rows
        self._is_large = matrix.columns >= _WARM_FROM_COLUMNS
        self._coefficients = _coefficients_text(matrix)
        self._last_basis: object = None
        self.largest_duals = np.zeros(matrix.rows)

    def solve(
        self, bounds: VariableBounds, start: Solution | None = None, cutoff: float = math.inf
    ) -> Solution | Stop:
        return self._solve_batch([bounds], start.basis if start else self._last_basis)[0]

    def solve_perturbations(
        self, bounds: VariableBounds, perturbations: Sequence[RhsPerturbation], start: Solution
    ) -> list[Solution | Stop]:
        batch = list(map(bounds.perturbed, perturbations))
        if self._is_large:  # CBC can crash on reading a second basis
            return [self.solve(perturbed_bounds, start) for perturbed_bounds in batch]
        return self._solve_batch(batch, None)

    def detour(self) -> AbstractContextManager[None]:
        return nullcontext()

    def moving_variables(self, solution: Solution, is_free: Flags) -> None:
        return None

    def _solve_batch(self, batch: Sequence[VariableBounds], basis: object) -> list[Solution | Stop]:
        """Solves under each set of bounds in one run: CBC takes longer to start than a small LP."""
        method = _DUAL_SIMPLEX if self._is_large else _PRIMAL_SIMPLEX
        try:
            outcomes = self._run(batch, basis, _OPTIONS, method)
        except (SolverMissingError, _TimedOutError):
            raise
        except SolveError as error:
            reason = str(error).removesuffix(f". {_OTHER_SOLVER}")
            return [self._last_resort(bounds, reason) for bounds in batch]
        return list(map(self._confirmed, outcomes, batch))

    def _confirmed(self, outcome: Solution | Stop, bounds: VariableBounds) -> Solution | Stop:
        """Checks a claim of no optimum by the last resort, because CBC gives no ray to prove it.

        A small LP had no warm start, so it is believed, unless it is called infeasible though zero
        is within all its bounds.
        """
        if isinstance(outcome, Solution):
            return outcome
        allows_zero = ((bounds.lower <= 0) & (bounds.upper >= 0)).all()
        if self._is_large or (outcome is Stop.INFEASIBLE and allows_zero):
            reason = f"the first try ended '{outcome.name.lower()}', with no proof"
            return self._last_resort(bounds, reason)
        return outcome

    def _last_resort(self, bounds: VariableBounds, reason: str) -> Solution | Stop:
        """Solves from no basis, with CBC's default options."""
        log_last_resort("CBC", self._matrix, reason)
        return self._run([bounds], None, (), _DEFAULT_METHOD)[0]

    def _run(
        self,
        batch: Sequence[VariableBounds],
        basis: object,
        options: Sequence[str],
        method: Sequence[str],
    ) -> list[Solution | Stop]:
        try:
            output = self._cbc.run([*options, *self._commands(batch, basis, method)])
            if len(statuses := _STATUS.findall(output)) != len(batch):
                raise SolveError(f"CBC stopped without an answer. {_OTHER_SOLVER}")
            outcomes = list(map(self._read_outcome, range(len(batch)), statuses, batch))
        except OSError as error:
            raise SolveError(_files_failed(error)) from None
        for outcome in outcomes:
            duals = outcome.duals[self._columns :] if isinstance(outcome, Solution) else math.inf
            self.largest_duals = np.maximum(self.largest_duals, np.abs(duals))
        return outcomes

    def _commands(
        self, batch: Sequence[VariableBounds], basis: object, method: Sequence[str]
    ) -> Iterator[str]:
        """Writes each LP's input files, and yields the arguments that make CBC solve it."""
        folder = self._cbc.folder
        if isinstance(basis, bytes):
            (folder / "start.bas").write_bytes(basis)
        for number, bounds in enumerate(batch):
            (folder / f"{number}.mps").write_text("\n".join(self._mps(bounds)))
            (folder / f"{number}.bin").unlink(missing_ok=True)
            yield from ("-import", f"{number}.mps")
            yield from ("-basisIn", "start.bas") if isinstance(basis, bytes) else ()
            yield from method
            yield from ("-saveSolution", f"{number}.bin")
            yield from ("-basisOut", f"{number}.bas") if self._is_large else ()

    def _mps(self, bounds: VariableBounds) -> Iterator[str]:
        yield "NAME market FREE\nROWS\n N cost"
        yield self._coefficients
        yield "RHS"
        yield from _bounds_section(bounds)

    def _read_outcome(self, number: int, status: str, bounds: VariableBounds) -> Solution | Stop:
        if status in _STOPS:
            return _STOPS[status]
        if status != "Optimal":
            raise SolveError(f"CBC stopped before the optimum ({status}). {_OTHER_SOLVER}")
        data = (self._cbc.folder / f"{number}.bin").read_bytes()
        variable_count = self._columns + self._rows  # to CBC, each is a column
        offset = _HEADER.size + _VALUE_AND_DUAL_BYTES * self._rows
        if len(data) != offset + _VALUE_AND_DUAL_BYTES * variable_count:
            raise SolveError(f"CBC's solution is cut short. Is the disk full? {_OTHER_SOLVER}")
        numbers = np.frombuffer(data, float, offset=offset)
        values, duals = numbers[:variable_count], numbers[variable_count:]
        if self._is_large:
            self._last_basis = (self._cbc.folder / f"{number}.bas").read_bytes()
        # CBC's objective counts noise of 1e-12 MW at a penalty's price, which would hide a tie.
        mw = values[: self._columns]
        is_counted = (bounds.lower[: self._columns] != 0) | (np.abs(mw) > CBC_NOISE_MW)
        cost = math.fsum((self._matrix.cost * mw)[is_counted].tolist())
        return Solution(cost, values, duals, self._last_basis)


def _program() -> str:
    """The CBC executable. It runs in another folder, so a relative path is made absolute."""
    if not (setting := os.environ.get("NZDISPATCH_CBC")):
        return str(getattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", None) or "cbc")
    path = Path(setting)
    return str(path.absolute()) if path.is_file() or path.name != setting else setting


def _files_failed(error: OSError) -> str:
    return f"CBC's temporary files failed: {error.strerror}. {_OTHER_SOLVER}"


def _lines_by_column(matrix: Matrix) -> list[list[str]]:
    """Each column's lines of the COLUMNS section: its cost, then its coefficients."""
    lines = [[f" x{column} cost {price!r}"] for column, price in enumerate(matrix.cost.tolist())]
    rows, columns, weights = (array.tolist() for array in matrix.cells.merged())
    for row, column, weight in zip(rows, columns, weights, strict=True):
        lines[column].append(f" x{column} r{row} {weight!r}")
    return lines


def _coefficients_text(matrix: Matrix) -> str:
    """An LP's rows and its COLUMNS section, with one more column for each row's activity."""
    columns = _lines_by_column(matrix)
    first_activity = len(columns)
    columns += [[f" x{first_activity + row} r{row} -1"] for row in range(matrix.rows)]
    rows = (f" E r{row}" for row in range(matrix.rows))
    return "\n".join([*rows, "COLUMNS", *(line for column in columns for line in column)])


def _bounds_section(bounds: VariableBounds) -> Iterator[str]:
    yield "BOUNDS"
    for column, (low, high) in enumerate(np.transpose(bounds).tolist()):
        if low == high:
            yield f" FX b x{column} {low!r}"
            continue
        if low:
            yield f" MI b x{column} 0" if low == -math.inf else f" LO b x{column} {low!r}"
        yield f" PL b x{column} 0" if high == math.inf else f" UP b x{column} {high!r}"
    yield "ENDATA\n"


def _mip_mps(matrix: Matrix, binaries: range) -> Iterator[str]:
    """A MIP's file. Its rows have no activity columns, so that CBC's cuts can see a knapsack."""
    (lower, upper), columns = matrix.bounds, matrix.columns
    row_bounds = np.transpose([lower, upper])[columns:].tolist()
    yield "NAME market FREE\nROWS\n N cost"
    for row, (low, high) in enumerate(row_bounds):
        sense = "E" if low == high else "L" if low == -math.inf else "G"
        yield f" {sense} r{row}"
    yield "COLUMNS"
    for column, lines in enumerate(_lines_by_column(matrix)):
        if column == binaries.start:
            yield " m 'MARKER' 'INTORG'"
        yield from lines
    yield " m 'MARKER' 'INTEND'\nRHS"
    for row, (low, high) in enumerate(row_bounds):
        rhs = high if low == -math.inf else low
        yield f" rhs r{row} {max(min(rhs, 1e30), -1e30)!r}"
    yield from _bounds_section(VariableBounds(lower[:columns], upper[:columns]))
