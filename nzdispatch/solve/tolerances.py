"""Every tolerance of the search, the tie rule, the price rule and the audit.

The solvers' own feasibility tolerances stand with their other options. They are a tenth of AT_BOUND
and of ZERO_DUAL, so that what a solver takes for zero, we do too.
"""

# A value this near a bound is at it, in MW.
AT_BOUND = 1e-7
# Less than this is reported as none: a trace of an $850,000 penalty would show in the cost.
NO_MW = 1e-8
# A row's reported value may be this far from the sum of its terms, in MW.
ROW_RESIDUAL = 1e-6
# As AT_BOUND, for a rate of change in MW per MW.
STEP_AT_BOUND = 1e-9
# A smaller rate of change is the solver's rounding.
NOISE = 1e-11
# In dense algebra on a small face, a figure is surely zero below the first of these, and surely not
# above the second. One that lies between is left for a solver to judge.
ROUNDING, CLEAR_OF_ZERO = 1e-13, 1e-3
# In a ray that proves an LP infeasible or unbounded, this share of the largest entry is rounding.
RAY_NOISE_SHARE = 1e-9

# A dual this small is zero, in $/MWh; and so is one this small a share of the largest cost.
ZERO_DUAL = 1e-8
ZERO_DUAL_SHARE = 1e-13
# Where the largest dual is more than this many times the largest cost, that share grows with it.
USUAL_DUAL_TO_COST = 4.0
# A dual may be out by this much after a solver's own defaults, or where costs come from solves.
DUAL_NOISE = 1e-6
# A deferred column is added to HiGHS if each MW of it would save more than this, in $/MWh.
ENTERING_REDUCED_COST = 1e-9
# Below this price, a line's loss can cost less than ZERO_DUAL, so it may not be physical. In $/MWh.
CHEAP_PRICE = 1.0
# A price below this is negative, and rewards wasting energy in losses. In $/MWh.
NEGATIVE_PRICE = -1e-6
# A move that saves less than this for each MW saves nothing that a solver would notice.
NO_GAIN = 1e-10
# Two duals this close are equal, in $/MWh.
SAME_DUAL = 1e-7
# In evening out, a column is fixed if its row's dual x its size is this share of the largest.
HOLDING_DUAL_SHARE = 1e-6
# Two sums of MW this close tie in the tie rule.
SAME_TOTAL = 1e-6
# The share of the cost by which a MIP's cost row is eased, so that rounding cuts off no optimum.
COST_ROW_SLACK = 1e-9
# CBC leaves noise of up to this many MW in a column that is at zero.
CBC_NOISE_MW = 1e-9

# A period of a day's program costs what it would alone if the two are this close, in $/h.
SAME_PERIOD_COST = 1e-4
# A period's curve is sampled this far to each side of a storage value, to show ties. In $/MWh.
NEAR_VALUE = 1e-3

# The parts of a price's breakdown must add up to the price within this, in $/MWh.
SAME_PRICE = 1e-3
# A price whose valid range is narrower than this is unique, in $/MWh.
UNIQUE_PRICE = 1e-4
# A penalty is off the margin if it is this far above what a MW of it is worth, in $/MWh.
OFF_THE_MARGIN = 1e-3
# A breakdown shows a part that is worth this many $/MWh, or that moves this many MW for each MW.
NOTABLE_PART = 1e-5
NOTABLE_MOVE = 1e-6
# Less non-physical loss than this gets no warning, in MW.
NOTABLE_MW = 1e-4

# Results are rounded to a millionth of a MW, and a check of the audit may add up hundreds of them.
AUDIT_MW = 2e-4
# A total cost may be out by AUDIT_MW x this share of itself, for the rounding in a large sum.
AUDIT_COST_SHARE = 1e-10

# A program with this many columns is large: back-solves and deferred columns repay their cost.
LARGE_COLUMNS = 2000


def cost_tolerance(cost: float) -> float:
    """Costs this close to `cost` are equal to it, in $/h."""
    return 1e-6 + 1e-12 * abs(cost)


def solver_cutoff(cost: float) -> float:
    """Enough above `cost` that the solver takes a near tie to the end.

    The bound by which a solver stops early is less exact than a solved cost.
    """
    return cost + 0.01 + 1e-9 * abs(cost)
