"""From a market to a result. `clear.clear_market` takes these steps, and is the place to start.

1. `search` finds the least cost, by branch and bound or by the solver's MIP.
2. `ties` picks one dispatch of those that cost the least (the tie rule).
   If a shortfall must be transferred to another node, these two steps are taken again.
3. `pricing` picks one set of prices of those that are valid (the price rule).
4. `outcome` reads the result, and `audit` rechecks it against the market's rules.

Beside those steps:

- `backends` has what they need of an LP solver, and gives it with HiGHS or CBC;
- `tolerances` has their numerical tolerances;
- `day` schedules storage over a day, before its periods are cleared;
- `breakdown` takes a cleared price apart into the blocks that set it;
- `location` splits a node's price into its reference price, congestion and losses;
- `must_run` finds the energy that constraints make a trader run;
- `pulp_problem` gives a period's model to a user, with its choices as binaries;
- `unused_penalties` proves that other penalties would give the same result.

docs/solving.md follows an example through the steps.
"""
