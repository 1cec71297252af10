"""One period of the market, frozen and typed. No input, output or solver here.

Quantities are MW and prices $/MWh. Buses, nodes, branches, offers and blocks are tables, which
point to each other by row. All are in name order, so the order of a file cannot reach the solver.
"""
