"""Finds the least cost of a model that has non-convex choices. Start at `least_cost`.

`least_cost` decides between our own search (`branch_and_bound`) and the solver's (`mip`), and says
why a market is infeasible. `choices` defines a node of the search, and `loaded` solves its LP.
`directions` proves which way lines flow, to shorten the search that removes circulating flows.
`budget` says when our own search gives up.
"""
