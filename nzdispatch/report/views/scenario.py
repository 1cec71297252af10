"""A scenario's inputs, as a notebook shows them."""

from collections.abc import Iterator

from nzdispatch.analyses.show import outline
from nzdispatch.report.blocks import Block, Table
from nzdispatch.report.formats.notebook import first_rows
from nzdispatch.report.views.long_tables import shown_table
from nzdispatch.report.views.show import outline_report
from nzdispatch.results.long_table import PERIOD_FIELDS, SECONDS, LongTable
from nzdispatch.scenario.input_tables import input_tables
from nzdispatch.scenario.scenario import Scenario, wanted_periods

_MOST_ROWS = 20  # of each table


def scenario_blocks(scenario: Scenario) -> Iterator[Block]:
    """The outline, and the top of each table of inputs for the same period."""
    found = outline(scenario)
    yield from outline_report(scenario, found).blocks()
    period = next(own for own in wanted_periods(scenario) if own.label == found.period)
    for table in input_tables(period).values():
        if isinstance(block := shown_table(_of_one_period(table)), Table):
            yield first_rows(block, _MOST_ROWS)


def _of_one_period(table: LongTable) -> LongTable:
    """Without the columns that give the time, or that are empty."""
    rows = list(table.rows())
    kept = [
        (column, field)
        for column, field in enumerate(table.fields)
        if field not in (*PERIOD_FIELDS, SECONDS) and any(row[column] is not None for row in rows)
    ]
    cells = [tuple(row[column] for column, _ in kept) for row in rows]
    return LongTable(table.name, [field for _, field in kept], lambda: cells)
