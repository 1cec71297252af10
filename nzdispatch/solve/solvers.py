"""Opens a solver by its name. Each is imported only when it is used."""

from collections.abc import Iterator
from contextlib import contextmanager

from nzdispatch.solve.lp import Solver, time_limit


@contextmanager
def open_solver(name: str) -> Iterator[Solver]:
    solver: Solver
    if name == "highs":
        from nzdispatch.solve.highs import Highs

        solver = Highs(time_limit())
    else:
        from nzdispatch.solve.cbc import Cbc

        solver = Cbc(time_limit())
    try:
        yield solver
    finally:
        solver.close()
