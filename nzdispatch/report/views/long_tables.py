"""Long tables as a report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from nzdispatch.errors import Place
from nzdispatch.inputs.fields import suggest
from nzdispatch.inputs.paths import matches
from nzdispatch.report.blocks import Block, Column, Paragraph, Report, Table
from nzdispatch.report.figures import NOTHING, anything, dollars, mw
from nzdispatch.results.long_table import Field, LongTable

# On a screen, a period's name says as much as these do.
_SAID_BY_PERIOD = ("date", "trading_period", "start", "case_id")


def tables_report(
    tables: Sequence[LongTable], only: Sequence[str], opening: Callable[[], Iterable[Block]]
) -> Report:
    tables = _matching(tables, only) if only else tables

    def blocks() -> Iterator[Block]:
        yield from opening()
        yield from map(_shown, tables)

    first = tables[0]
    return Report(blocks, first.records, first.records, record_keys=first.headings, tables=tables)


def _matching(tables: Sequence[LongTable], patterns: Sequence[str]) -> list[LongTable]:
    names = {name: None for table in tables for row in table.rows() for name in table.names_in(row)}
    for pattern in patterns:
        if not any(matches(pattern, name) for name in names) and pattern not in names:
            message = f"no name matches '{pattern}'. {suggest(pattern.strip('*?'), names)}"
            raise Place("--only").error(message)

    @cache
    def is_wanted(name: str) -> bool:
        return any(p == name if p in names else matches(p, name) for p in patterns)

    return [table.keeping(is_wanted) for table in tables]


def _shown(table: LongTable) -> Block:
    hidden = _SAID_BY_PERIOD if "period" in table.headings else ("start",)
    kept = [(index, field) for index, field in enumerate(table.fields) if field.name not in hidden]
    rows = [[_cell(row[index], field) for index, field in kept] for row in table.rows()]
    if not rows:
        return Paragraph(f"The {table.name} table has no rows.")
    columns = [Column(field.name, field.unit, field.kind in (int, float)) for _, field in kept]
    named = next((n for n, (_, field) in enumerate(kept) if field.is_name), 0)
    keys = 1 + max([named, *(n for n, (_, f) in enumerate(kept) if f.name == "trading_period")])
    return Table(table.name.capitalize(), columns, rows, keys=keys)


def _cell(value: Any, field: Field) -> str:
    if value is None:
        return NOTHING
    if field.unit.startswith("$"):
        return dollars(value)
    return mw(value) if field.unit.startswith("MW") else anything(value)
