"""The solvers: what the rest of the package needs of one (`lp`), CBC and HiGHS."""
