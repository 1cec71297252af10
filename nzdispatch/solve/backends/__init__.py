"""The LP and MIP solvers, behind one interface.

`lp` is that interface, which `cbc` and `highs` implement. `live` keeps one LP in HiGHS from period
to period, and answers what it can from that LP's optimal basis, without another solve.
"""

from contextlib import closing

from nzdispatch.errors import SolveError
from nzdispatch.solve.backends.lp import Solver, time_limit


def open_solver(name: str) -> "closing[Solver]":
    """Opens CBC or HiGHS, for a `with` block. A back end is imported only when it is used."""
    if name == "cbc":
        from nzdispatch.solve.backends.cbc import Cbc

        return closing(Cbc(time_limit()))
    try:
        from nzdispatch.solve.backends.highs import Highs
    except ImportError as error:
        fix = "Install highspy, or use --solver cbc"
        raise SolveError(f"HiGHS is missing ({error}). {fix}") from None
    return closing(Highs(time_limit()))
