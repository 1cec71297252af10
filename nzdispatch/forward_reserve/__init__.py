"""ISO New England's forward reserve auction and settlement, as first proposed.

It shares the readers and the reports with the dispatch model, and nothing else. Money is held as
exact fractions of the decimals in the file, and rounded only in `outcome`.
"""
