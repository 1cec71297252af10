"""Every tolerance of the search, the tie rule, the price rule and the audit.

The solvers' own feasibility tolerances stand with their other options. They are a tenth of AT_BOUND
and of ZERO_DUAL, so that what a solver takes for zero, we do too.
"""

# A value this near a bound is at it, in MW.
AT_BOUND = 1e-7
# Less than this is reported as none: a trace of an $850,000 penalty would show in the cost.
NO_MW = 1e-8
# A row whose columns add up to further than this from its value was not solved, in MW.
ROW_RESIDUAL = 1e-6
# As AT_BOUND, for a rate of change in MW per MW.
STEP_AT_BOUND = 1e-9
# A smaller rate of change is the solver's rounding.
NOISE = 1e-11
# In a ray that proves an LP infeasible or unbounded, so is this share of its largest entry.
RAY_NOISE_SHARE = 1e-9

# A dual this small is zero, in $/MWh; and so is one this small a share of the largest.
ZERO_DUAL = 1e-8
ZERO_DUAL_SHARE = 1e-13
# A dual may be out by this much after a solver's own defaults, or where costs come from solves.
DUAL_NOISE = 1e-6
# A column that waits outside HiGHS comes in if each MW of it would save this much, in $/MWh.
WORTH_BRINGING_IN = 1e-9
# Below this, the loss on a line can cost less than ZERO_DUAL, so it must be checked for physics.
CHEAP_PRICE = 1.0
# Below this, a bus pays for energy to be burnt.
NEGATIVE_PRICE = -1e-6
# A move that gains less for each MW is one that a solver would not take for a gain.
NO_GAIN = 1e-10
# Two duals this close are one, in $/MWh.
SAME_DUAL = 1e-7
# In evening out, a row holds its column if its dual is at least this share of the largest.
HOLDING_DUAL_SHARE = 1e-6
# Two sums of MW this close tie in the tie rule.
SAME_TOTAL = 1e-6
# The share of the cost by which a MIP's cost row is eased, so that rounding cuts off no optimum.
COST_ROW_SLACK = 1e-9
# CBC leaves noise of up to this many MW in a column that is at zero.
CBC_NOISE_MW = 1e-9

# A period of a day's program costs what it would alone if the two are this close, in $/h.
SAME_PERIOD_COST = 1e-4
# A period's curve is made sure of this far each way from a value, so that ties show. In $/MWh.
NEAR_VALUE = 1e-3

# In taking a price apart, in $/MWh: the parts must add up to it this nearly, a range this narrow
# is unique, and a smaller part is left out unless it moves this many MW for each MW.
SAME_PRICE = 1e-3
UNIQUE_PRICE = 1e-4
NOTABLE_PART = 1e-5
NOTABLE_MOVE = 1e-6
# Less non-physical loss than this gets no warning, in MW.
NOTABLE_MW = 1e-4

# Results are rounded to a millionth of a MW, and a check of the audit may add up hundreds of them.
AUDIT_MW = 2e-4
# A total cost may be out by AUDIT_MW x this share of itself, for the rounding in a large sum.
AUDIT_COST_SHARE = 1e-10

# From here a program is large: back-solves, and columns that wait outside, repay their cost.
LARGE_COLUMNS = 2000


def cost_tolerance(cost: float) -> float:
    """Costs this close to `cost` are equal to it, in $/h."""
    return 1e-6 + 1e-12 * abs(cost)


def clearly_above(cost: float) -> float:
    """A bound on a cost is looser than a solved cost, so a near tie must be solved to the end."""
    return cost + 0.01 + 1e-9 * abs(cost)
