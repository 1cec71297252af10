"""Every tolerance of the search, the tie rule and the price rule."""

# A value this near a bound is at it, in MW.
AT_BOUND = 1e-7
# Less than this is reported as none: a trace of an $850,000 penalty would show in the cost.
NO_MW = 1e-8
# As AT_BOUND, for a rate of change in MW per MW.
STEP_AT_BOUND = 1e-9
# A smaller rate of change is the solver's rounding.
NOISE = 1e-11

# A dual this small is zero, in $/MWh; and so is one this small a share of the largest.
ZERO_DUAL = 1e-8
ZERO_DUAL_SHARE = 1e-13
# Below this, the loss on a line can cost less than ZERO_DUAL, so it must be checked for physics.
CHEAP_PRICE = 1.0
# Below this, a bus pays for energy to be burnt.
NEGATIVE_PRICE = -1e-6

# From here a program is large: NumPy, presolve and the last period's basis repay their cost.
LARGE_COLUMNS = 2000


def cost_tolerance(cost: float) -> float:
    """Costs this close to `cost` are equal to it, in $/h."""
    return 1e-6 + 1e-12 * abs(cost)


def clearly_above(cost: float) -> float:
    """A bound on a cost is looser than a solved cost, so a near tie must be solved to the end."""
    return cost + 0.01 + 1e-7 * abs(cost)
