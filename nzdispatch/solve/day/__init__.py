"""Schedules storage over a day. Each period is then cleared as usual, with its batteries' MW held.

`program` ties any periods together by the energy in store, and has the day's tie rule and value
rule. `whole` gives it each period's own program, and is exact. `curves` gives it each period's cost
against the batteries' MW, for a market that is too large for that.
"""
