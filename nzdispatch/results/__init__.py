"""Frozen results, their JSON form (result format 1) and their dotted paths.

- `period` and `result` are the public classes. `cleared` has the arrays behind a period.
- `headline` and `derived` give what follows from a result, such as whether a price is unique.
- `paths` gives a result as JSON data or by path, and `meaning` says what each of its fields is.
- `saved` writes and reads the JSON. `tables` has the long tables, each a `long_table`.
- `rounding` makes the digits the same on any solver.
"""
