"""Long tables as a report."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from nzdispatch.errors import raise_any
from nzdispatch.inputs.wanted import Pattern, Wanted
from nzdispatch.report.blocks import Block, Column, Paragraph, Report, Summary, Table
from nzdispatch.report.figures import NOTHING, dollars, mw, value_text
from nzdispatch.results.long_table import Field, LongTable

# On a screen, a period's name says as much as these do.
_SAID_BY_PERIOD = ("date", "trading_period", "start", "case_id")


_LEFT_OUT = "Columns that are all zero or empty are left out. CSV has them."
_NOTES = {
    "limits": [
        "value_per_mw holds only until another limit binds. `explain` names one just behind."
    ]
}


def tables_report(
    tables: Sequence[LongTable],
    opening: Callable[[], Iterable[Block]],
    summary: Summary | None = None,
) -> Report:
    def blocks() -> Iterator[Block]:
        yield from opening()
        yield from map(long_table_block, tables)

    first = tables[0]
    forms = blocks, first.records, first.records
    return Report(*forms, record_keys=first.headings, tables=tables, summary=summary)


def with_storage_if_any(tables: Sequence[LongTable], named: Collection[str]) -> list[LongTable]:
    """A workbook has that sheet only if there is a battery, or it is asked for by name."""
    return [own for own in tables if own.name != "storage" or own.name in named or own.names()]


def narrowed(
    tables: Sequence[LongTable],
    only: Wanted,
    *,
    is_workbook: bool,
    if_missing: Callable[[list[Pattern]], None] | None = None,
) -> Sequence[LongTable]:
    """In a workbook, a table that has none of the names stays whole.

    A name with no row is an error, unless there is something to do `if_missing`.
    """
    if not only:
        return tables
    by_table = [table.names() for table in tables]
    names = {name: None for own in by_table for name in own}
    if if_missing is None:
        raise_any([pattern.not_in(names) for pattern in only.missing(names)])
    else:
        if_missing(only.missing(names))
    is_wanted = only.among(names)
    return [
        table if is_workbook and not any(map(is_wanted, own)) else table.keeping(is_wanted)
        for table, own in zip(tables, by_table, strict=True)
    ]


def long_table_block(table: LongTable) -> Block:
    hidden = _SAID_BY_PERIOD if "period" in table.headings else ("start",)
    if not (values := list(table.rows())):
        return Paragraph(f"The {table.name} table has no rows.")
    wanted = [(n, field) for n, field in enumerate(table.fields) if field.name not in hidden]
    kept = [(n, own) for n, own in wanted if not own.is_often_empty or any(v[n] for v in values)]
    rows = [[_cell(row[index], field) for index, field in kept] for row in values]
    notes = [*_NOTES.get(table.name, ()), *([_LEFT_OUT] if kept != wanted else [])]
    columns = [Column(field.name, field.unit, field.kind in (int, float)) for _, field in kept]
    named = next((n for n, (_, field) in enumerate(kept) if field.is_name), 0)
    keys = 1 + max([named, *(n for n, (_, f) in enumerate(kept) if f.name == "trading_period")])
    return Table(table.name.capitalize(), columns, rows, notes, key_columns=keys)


def _cell(value: Any, field: Field) -> str:
    if value is None:
        return NOTHING
    if field.unit.startswith("$"):
        return dollars(value)
    return mw(value) if field.unit.startswith("MW") else value_text(value)
