"""The one definition of each of a study's long tables. docs/study.md describes the columns."""

from collections.abc import Iterable, Iterator, Mapping

from nzdispatch.errors import Place
from nzdispatch.market.terms import ISLAND_PRODUCTS
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    UNDATED_DAY,
    Definition,
    Field,
    LongTable,
    Row,
    figures,
    named,
    texts,
)
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.studies.ledger.accounts import Account
from nzdispatch.studies.ledger.ledger import Ledger
from nzdispatch.studies.ledger.settlement import IslandProduct

_DOLLARS = ("load_cost", "generator_revenue", "reserve_revenue", "rentals", "offer_cost")
_FIRST_TOTALS = (
    figures("$", *_DOLLARS) + figures("MWh", "shed_mwh") + figures("h", "scarcity_hours")
)
_LAST_TOTALS = (
    figures("$", "bid_cost") + figures("MWh", "disconnected_mwh") + figures("h", "breach_hours")
)
_EARNINGS = [*figures("MWh", "mwh"), *figures("$", "energy_revenue", "reserve_revenue")]
_AT_A_NODE = [
    *figures("MWh", "load_mwh"),
    *figures("$", "load_cost"),
    *figures("MWh", "shed_mwh", "generation_mwh"),
    *figures("$", "generator_revenue"),
    *figures("MWh", "disconnected_mwh"),
]
_IN_AN_ACCOUNT = {"mwh": "generation_mwh", "energy_revenue": "generator_revenue"}

TOTALS = [*_FIRST_TOTALS, *_LAST_TOTALS]
OF_A_TRADER = [*_EARNINGS, *figures("MWh", "bid_mwh"), *figures("$", "bid_cost", "net")]


def figures_of(account: Account, fields: Iterable[Field]) -> dict[str, float]:
    keys = {field.name: _IN_AN_ACCOUNT.get(field.name, field.name) for field in fields}
    return {name: round_money(getattr(account, key)) for name, key in keys.items()}


def _over_time(account: Account, prices: Mapping[IslandProduct, float]) -> Row:
    first, last = (figures_of(account, own).values() for own in (_FIRST_TOTALS, _LAST_TOTALS))
    return round_mw(account.hours), *first, *map(prices.get, ISLAND_PRODUCTS), *last


def _days(ledger: Ledger) -> Iterator[Row]:
    prices = ledger.island_prices("day")
    for (day,), account in ledger.group_by("day").items():
        yield (day.iso_date, *_over_time(account, prices[day,]), day.undated_day)


def _half_hours(ledger: Ledger) -> Iterator[Row]:
    prices = ledger.island_prices("half_hour")
    for (half_hour,), account in ledger.group_by("half_hour").items():
        own, day = half_hour.trading_period, half_hour.day
        when = (own.number, own.iso_start) if own else (None, half_hour.label)
        yield (day.iso_date, *when, *_over_time(account, prices[half_hour,]), day.undated_day)


def _traders(ledger: Ledger) -> Iterator[Row]:
    for names, account in ledger.group_by("trader").items():
        yield (*names, *figures_of(account, OF_A_TRADER).values())


def _offers(ledger: Ledger) -> Iterator[Row]:
    for names, account in ledger.group_by("offer", "trader", "node", "island").items():
        yield (*names, *figures_of(account, _EARNINGS).values())


def _nodes(ledger: Ledger) -> Iterator[Row]:
    prices = ledger.node_prices()
    for (node, island), account in ledger.group_by("node", "island").items():
        yield (node, island, prices[node], *figures_of(account, _AT_A_NODE).values())


_OVER_TIME = [
    *figures("h", "hours"),
    *_FIRST_TOTALS,
    *figures(
        "$/MWh", *(f"{island.lower()}_{product}_price" for island, product in ISLAND_PRODUCTS)
    ),
    *_LAST_TOTALS,
    UNDATED_DAY,
]
_NODE = [named("node"), Field("island"), *figures("$/MWh", "time_weighted_price")]
_TABLES = {
    "days": Definition([named("date"), *_OVER_TIME], _days),
    "half-hours": Definition([named("date"), *HALF_HOUR_FIELDS[1:], *_OVER_TIME], _half_hours),
    "traders": Definition([named("trader"), *OF_A_TRADER], _traders),
    "offers": Definition([named("offer"), *texts("trader", "node", "island"), *_EARNINGS], _offers),
    "nodes": Definition([*_NODE, *_AT_A_NODE], _nodes),
}


def study_table(ledgers: Mapping[str, Ledger], name: str) -> LongTable:
    """`ledgers` has one for each side."""
    if name not in _TABLES:
        raise Place("table").error(f"'{name}' is not known. Use one of: {', '.join(_TABLES)}")
    fields, rows = _TABLES[name]
    table = LongTable(
        name,
        [Field("side"), *fields],
        lambda: ((side, *row) for side, ledger in ledgers.items() for row in rows(ledger)),
    )
    half_hours = next(iter(ledgers.values())).half_hours
    return table.with_days_if(any((own.day.undated_day or 1) > 1 for own in half_hours))
