"""Limits on input. Each is far above real use; docs/scenario.md lists them."""

MEGABYTE = 1024 * 1024

YAML_BYTES = 10 * MEGABYTE
CSV_BYTES = 50 * MEGABYTE
WORKBOOK_BYTES = 100 * MEGABYTE  # unpacked
RESULT_BYTES = 500 * MEGABYTE
GDX_BYTES = 2000 * MEGABYTE

NESTING = 32
YAML_VALUES = 300_000  # an alias counts as everything that it stands for
CSV_ROWS = 200_000
EXPORT_ROWS = 2_000_000  # of a CSV file from which only some rows are kept, as by `where`
SHEET_CELLS = 2_000_000
EXTENDS_DEPTH = 32
SWEEP_POINTS = 100_000
VARIANTS = 100  # of a study

# Beyond these, a cent or a kilowatt is lost in the solvers' rounding.
LARGEST_MW = 10_000_000
LARGEST_PRICE = 100_000_000
LARGEST_FACTOR = 1_000_000
