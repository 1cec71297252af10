"""From a scenario file or a market case to a Market for each of its periods.

A `Source` holds a file that has been read. Under a set of changes it gives a `ScenarioPlan`, and
from that a `Scenario`, with a `PeriodInput` for each period. A `PeriodInput` applies its edits, has
the result validated against `schema`, and has `assemble` turn that into a `Market`.
"""
