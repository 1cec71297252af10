"""A writer for each format. Each takes a report's blocks, records or long tables."""
