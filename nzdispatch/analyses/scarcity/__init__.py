"""`scarcity`: the demands at which a setting gives way, judged against the market's aims.

A situation is one period of one file. `run` takes each setting and situation through the driver,
and in the worker `situation.examine` takes these steps:

1. `supply` finds how much demand can be met at any price;
2. `demand_search` finds where this setting gives way;
3. `findings` holds the figures, and judges the aims.

`passing` repeats that over a range of one number, for `--thresholds`.
"""
