"""Makes, checks and counts the changes to a scenario. Each comes down to one or more edits.

- `overrides` reads the options that change inputs: --set, --scale, --add, --cvp, --changes, --both.
- `rules` reads a `changes` list, whose items are rules (a path and a window) or profiles.
- `profiles` reads a table of values by time, and finds each period's row.
- `variants` reads a study's named sides, and `axes` the values that --vary runs through.
- `doubts` warns of a change that touches nothing, or does not do what it seems to.
- `counts` totals the values and the periods that each change touched, for reports.

`Edit` and `ChangeId` are in `inputs`, and `AppliedChange` is in `results`, because lower layers
need them.
"""
