"""What every command runs on. Start at `driver.clear_jobs`.

driver        takes jobs, and gives back a `PeriodOutcome` for each of their periods, in order
scenarios     uses the driver to clear whole scenarios, and puts each one's `Result` together
tasks         cuts periods into tasks, and clears one task
workers       runs tasks here, in local processes or on a cluster
storage_days  schedules a day's storage, before its periods are cleared
session       clears one period after another, on solvers that stay open
"""
