"""The solvers: what the rest of the package needs of one (`lp`), CBC and HiGHS."""

from contextlib import closing

from nzdispatch.errors import SolveError
from nzdispatch.solve.backends.lp import Solver, time_limit


#: Opens a solver by its name. Each is imported only when it is used.
def open_solver(name: str) -> "closing[Solver]":
    if name == "cbc":
        from nzdispatch.solve.backends.cbc import Cbc

        return closing(Cbc(time_limit()))
    try:
        from nzdispatch.solve.backends.highs import Highs
    except ImportError as missing:
        fix = "Install highspy, or use --solver cbc"
        raise SolveError(f"HiGHS is missing ({missing}). {fix}") from None
    return closing(Highs(time_limit()))
