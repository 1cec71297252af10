"""Prices a solved model, and picks one price where several are valid.

A price is a dual of the LP, and it is not unique where the optimum is degenerate: the dispatch sits
exactly on a breakpoint, as when demand just fills an offer block. One MW less then saves less than
one MW more costs. Every price between the two is valid, and a solver may return any of them. The
price rule picks the lowest reserve prices, and then the highest energy prices that go with those.

- `prices` has that rule, with an example. It is the place to start.
- `margin` finds the exact cost of one MW more or less, which gives the ends of a price's range.
- `shadow_prices` finds the limits that bind, and prices them from the same duals.

A result has the ranges only if they were asked for, which by default they are not for a network.
`non_unique_range`, in results/derived.py, decides whether a report marks a price as not unique.
"""
