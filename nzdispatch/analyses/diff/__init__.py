"""`diff`: two scenarios or saved results, side by side.

`run` clears each side that is a scenario, and finds every result that moved, by `compare`. `inputs`
finds the inputs that differ, and `figures` pairs the main figures for the report's summary.
"""
