"""Opens a solver by its name. Each is imported only when it is used."""

from collections.abc import Iterator
from contextlib import contextmanager

from nzdispatch.errors import SolveError
from nzdispatch.solve.lp import Solver, time_limit


@contextmanager
def open_solver(name: str) -> Iterator[Solver]:
    solver: Solver
    if name == "highs":
        try:
            from nzdispatch.solve.highs import Highs
        except ImportError as missing:
            fix = "Install highspy, or use --solver cbc"
            raise SolveError(f"HiGHS is missing ({missing}). {fix}") from None

        solver = Highs(time_limit())
    else:
        from nzdispatch.solve.cbc import Cbc

        solver = Cbc(time_limit())
    try:
        yield solver
    finally:
        solver.close()
