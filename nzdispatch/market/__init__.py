"""One period of the market, frozen and typed. No input, output or solver here.

Quantities are MW and prices $/MWh. Every collection is in name order, so the order of keys in a
file cannot reach the solver.
"""
