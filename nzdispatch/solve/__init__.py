"""From a market to a result. `clear.clear_market` takes these steps, and is the place to start.

1. `least_cost` finds the optimum: by branch and bound (`search`), or by the solver's MIP (`mip`).
   `directions` shortens the search for circulating flows.
2. `ties` picks one dispatch from the optimal face (`face`).
   If a shortfall must be transferred to another node, these two steps are taken again.
3. `prices` picks one set of duals, by the cost of one more or one less MW (`margin`).
4. `outcome` reads the result, and `audit` rechecks it against the market's rules.

`lp` is what these need of a solver, which `cbc` and `highs` give. `live` keeps one LP in HiGHS from
period to period, and `proofs` checks what HiGHS claims of it. docs/solving.md has an example.
"""
