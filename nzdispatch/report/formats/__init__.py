"""A writer for each format. Each takes a report of `blocks`, whichever command made it."""
