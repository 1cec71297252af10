"""The long tables of `--table`: as a report, narrowed by `--only`, and laid out for a screen."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from nzdispatch.inputs.wanted import NameFilter, NamePattern
from nzdispatch.report.blocks import Block, Column, Paragraph, Report, SummarySheet, Table, advice
from nzdispatch.report.figures import NOTHING, dollars, mw, value_text
from nzdispatch.results.long_table import Field, LongTable, Row

# On a screen, a period's name says as much as these columns do.
_SAID_BY_PERIOD = ("date", "trading_period", "start", "case_id")

_EXTRAS = ("storage", "offer-half-hours")

_LEFT_OUT = "Columns that are all zero or empty are left out. CSV has them."
_VALUE_HOLDS = "value_per_mw holds only until another limit binds."
_NOTES = {"limits": [advice(f"{_VALUE_HOLDS} `explain` names one just behind.", _VALUE_HOLDS)]}


def tables_report(
    tables: Sequence[LongTable],
    opening: Callable[[], Iterable[Block]],
    summary: SummarySheet | None = None,
) -> Report:
    """JSON and CSV hold only the first of the tables."""

    def blocks() -> Iterator[Block]:
        yield from opening()
        yield from map(long_table_block, tables)

    first = tables[0]
    return Report(
        blocks=blocks,
        data=first.records,
        records=first.records,
        record_keys=first.headings,
        tables=tables,
        summary=summary,
    )


def without_empty_extras(tables: Sequence[LongTable], named: Collection[str]) -> list[LongTable]:
    """Drops each table that only some runs have rows for, if it has none and is not `named`."""
    return [
        table
        for table in tables
        if table.name not in _EXTRAS or table.name in named or table.names()
    ]


def narrowed(
    tables: Sequence[LongTable],
    only: NameFilter,
    *,
    is_workbook: bool,
    if_missing: Callable[[list[NamePattern]], None] | None = None,
) -> Sequence[LongTable]:
    """Keeps the rows that `only` names. In a workbook, a table with none of them stays whole.

    A name with no row is an error, unless `if_missing` is given to handle it.
    """
    if not only:
        return tables
    names_by_table = [table.names() for table in tables]
    names = {name: None for table_names in names_by_table for name in table_names}
    if if_missing is None:
        only.require_matches(names)
    else:
        if_missing(only.unmatched(names))
    is_wanted = only.matcher_for(names)
    return [
        table
        if is_workbook and not any(map(is_wanted, table_names))
        else table.filtered_by_name(is_wanted)
        for table, table_names in zip(tables, names_by_table, strict=True)
    ]


def long_table_block(table: LongTable) -> Block:
    """Formats a long table, without the columns that are redundant or empty."""
    if not (value_rows := list(table.rows())):
        return Paragraph(f"The {table.name} table has no rows.")
    hidden = _redundant_columns(table.headings, value_rows)
    wanted = {index: field for index, field in enumerate(table.fields) if field.name not in hidden}
    shown = {
        index: field
        for index, field in wanted.items()
        if not field.is_often_empty or any(row[index] for row in value_rows)
    }
    rows = [[_cell(row[index], field) for index, field in shown.items()] for row in value_rows]
    notes = [*_NOTES.get(table.name, ()), *([_LEFT_OUT] if shown != wanted else [])]
    fields = list(shown.values())
    columns = [Column(field.name, field.unit, field.kind in (int, float)) for field in fields]
    return Table(table.name.capitalize(), columns, rows, notes, key_columns=_key_columns(fields))


def _redundant_columns(headings: Sequence[str], rows: Sequence[Row]) -> Sequence[str]:
    """A half-hour with no time has its period's label as its start, and no other name."""
    if "period" in headings:
        return _SAID_BY_PERIOD
    if "trading_period" not in headings:
        return ()
    column = headings.index("trading_period")
    return () if any(row[column] is None for row in rows) else ("start",)


def _key_columns(fields: Sequence[Field]) -> int:
    """A row is identified by its columns up to the first name, and up to any trading period."""
    first_name = next((index for index, field in enumerate(fields) if field.is_name), 0)
    times = (index for index, field in enumerate(fields) if field.name == "trading_period")
    return 1 + max([first_name, *times])


def _cell(value: Any, field: Field) -> str:
    if value is None:
        return NOTHING
    if field.unit.startswith("$"):
        return dollars(value)
    return mw(value) if field.unit.startswith("MW") else value_text(value)
