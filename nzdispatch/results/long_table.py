"""Long tables, with a row for each time and node, offer or the like. Every format takes them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from nzdispatch.errors import Place

Row = tuple[Any, ...]  # None where there is no value


class Field(NamedTuple):
    """One column of a table."""

    name: str
    kind: type = str  # or int, float or bool
    unit: str = ""
    is_name: bool = False  # whether it names the row's subject, so that --only matches it
    is_often_empty: bool = False  # so a screen leaves it out if it holds nothing but zeros


class LongTable(NamedTuple):
    """A table whose rows are made afresh at each call of `rows`."""

    name: str
    fields: Sequence[Field]
    rows: Callable[[], Iterable[Row]]

    @property
    def headings(self) -> list[str]:
        return [field.name for field in self.fields]

    def records(self) -> Iterator[dict[str, Any]]:
        headings = self.headings
        return (dict(zip(headings, row, strict=True)) for row in self.rows())

    def names_in(self, row: Row) -> list[str]:
        return [
            cell for field, cell in zip(self.fields, row, strict=True) if field.is_name and cell
        ]

    def names(self) -> dict[str, None]:
        """The distinct names in the name columns, in the order of the rows."""
        return {name: None for row in self.rows() for name in self.names_in(row)}

    def filtered_by_name(self, is_wanted: Callable[[str], bool]) -> "LongTable":
        """Only the rows that have a wanted name."""
        return self._replace(
            rows=lambda: (row for row in self.rows() if any(map(is_wanted, self.names_in(row))))
        )

    def with_days_if(self, is_needed: bool) -> "LongTable":
        """Drops a last UNDATED_DAY column, unless needed for undated periods past midnight."""
        if is_needed or self.fields[-1] != UNDATED_DAY:
            return self
        return self._replace(
            fields=self.fields[:-1], rows=lambda: (row[:-1] for row in self.rows())
        )


class TableDefinition(NamedTuple):
    """A table's columns, and the function that gives its rows."""

    fields: Sequence[Field]
    rows: Callable[..., Iterable[Row]]


def check_table_name(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise Place("table").error(f"'{name}' is not known. Use one of: {', '.join(known)}")


def name_field(name: str) -> Field:
    return Field(name, is_name=True)


def text_fields(*names: str) -> list[Field]:
    return [Field(name) for name in names]


def float_fields(unit: str, *names: str) -> list[Field]:
    return [Field(name, float, unit) for name in names]


UNDATED_DAY = Field("day", int)
HALF_HOUR_FIELDS = (Field("date"), Field("trading_period", int), Field("start"))
PERIOD_FIELDS = (Field("period"), *HALF_HOUR_FIELDS, Field("case_id"))
SECONDS = Field("seconds", float, "s")
