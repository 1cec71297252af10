"""`pivotal`: how much of each trader's energy the market cannot do without.

`choice` picks the traders and islands to test. `run` makes a study of each, with its offers priced
out as `market/traders.py` says, and sums what still clears.
"""
