"""Schedules storage over a day. Each period is then cleared as usual, with its batteries' MW held.

- `program` joins periods into one LP by the energy in store. It has the day's tie rule, and the
  rule that values stored energy. The other two files both build on it.
- `whole` puts each period's full LP into that program. It is exact, and is for a small market.
- `curves` puts in only samples of each period's cost against the batteries' MW (Dantzig-Wolfe
  decomposition). It is for a market that is too large for `whole`.

docs/storage.md says when each is used.
"""
