"""The one definition of each long table of `explain`. docs/explain.md describes the columns."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from nzdispatch.analyses.explain.over_time import DearestNode, PricesOverTime
from nzdispatch.ledger.ledger import runs_past_midnight
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    SECONDS,
    UNDATED_DAY,
    Field,
    LongTable,
    Row,
    TableDefinition,
    float_fields,
    name_field,
    text_fields,
)

_PARTS = ("reference", "congestion", "losses", "energy", "reserve", "penalty")
_PRICE = [name_field("where"), Field("product")]
_SETTER = text_fields("setter", "trader")


def _half_hours(over_time: PricesOverTime) -> Iterator[Row]:
    for half_hour in over_time.half_hours:
        for price in over_time.prices_in(half_hour):
            figures = (getattr(price, key) for key in ("where", "product", "price", *_PARTS))
            causes = price.longest_setter.name, price.longest_setter.trader, price.longest_limit
            yield *half_hour.cells, *figures, *causes, price.seconds, half_hour.day.undated_day


def _setters(over_time: PricesOverTime) -> Iterator[Row]:
    for where, product, setter, hours, mean_price in over_time.setters():
        yield where, product, setter.name, setter.trader, hours, mean_price


EXPLAIN_TABLES = {
    "half-hours": TableDefinition(
        [
            *HALF_HOUR_FIELDS,
            *_PRICE,
            *float_fields("$/MWh", "price", *_PARTS),
            *_SETTER,
            Field("limit"),
            SECONDS,
            UNDATED_DAY,
        ],
        _half_hours,
    ),
    "setters": TableDefinition(
        [*_PRICE, *_SETTER, *float_fields("h", "hours"), *float_fields("$/MWh", "mean_price")],
        _setters,
    ),
}


def explain_table(over_time: PricesOverTime, name: str) -> LongTable:
    fields, rows = EXPLAIN_TABLES[name]
    table = LongTable(name, fields, partial(rows, over_time))
    return table.with_days_if(runs_past_midnight(over_time.half_hours))


def dearest_record(dearest: DearestNode) -> dict[str, Any]:
    """As JSON has it. Its setter and its limit are those that added most."""
    when = zip((field.name for field in HALF_HOUR_FIELDS), dearest.half_hour.cells, strict=True)
    record = dict(when) | {"node": dearest.node, "price": dearest.price}
    price = dearest.explained
    record |= {key: price and getattr(price, key) for key in _PARTS}
    return record | {
        "setter": price and price.main_setter.name,
        "trader": price and price.main_setter.trader,
        "limit": price and price.main_limit,
        "seconds": dearest.seconds,
    }
