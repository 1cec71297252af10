"""`study`: many days cleared as given and with a change, and the difference in dollars.

`run` is the place to start. It takes these steps:

1. `survey` reads the timelines of the `files`, and `options` checks what is asked, with `names`.
2. For each file, `planning` takes what it can from the `store`, and makes `tasks` of the rest.
3. Their periods fill the file's `sides`, which `tally` adds to a ledger for each side.
4. The `outcome` gives its `totals`, its long `tables`, and the `nodes` that were picked.
"""
