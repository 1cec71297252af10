"""`explain`: why each price is what it is, in one period or over days.

In a worker, `period` takes each price apart. `flags` and `twins` add what else a reader must know.
`run` takes the files through the driver, `over_time` weighs their periods by the timeline's
seconds, and `tables` gives those sums as long tables.
"""
