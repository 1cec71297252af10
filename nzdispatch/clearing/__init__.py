"""What every command runs on. Start at `driver.clear_jobs`.

driver        takes jobs, and gives back a `PeriodOutcome` for each of their periods, in order
scenarios     uses the driver to clear whole scenarios, and puts each one's `Result` together
tasks         cuts periods into tasks, and clears one task
workers       runs tasks here, in local processes or on a cluster
storage_days  schedules a day's storage, before its periods are cleared
session       clears one period after another, on solvers that stay open

`study` calls the driver itself, and `pivotal` and `verify` are built on a study. `verify` then
calls it again, for the range of each price that differs. The other commands go through `scenarios`.

`sweep --thresholds`, and `show` of a period that ramps from another, need one answer before they
can ask for the next, so they use a `StorageSession` directly. `event`, `scarcity` and
`reserve-cost --supply-curve` also solve markets of their own making, which are no scenario's
periods. `scarcity` does that in its `extract`, on the solver that has just cleared the period.
"""
