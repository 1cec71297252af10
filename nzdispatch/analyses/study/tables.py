"""The one definition of each of a study's long tables. docs/study.md describes the columns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.errors import Place
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import (
    ByParty,
    ByTime,
    Group,
    Ledger,
    LimitAccount,
    most_valuable_first,
    runs_past_midnight,
)
from nzdispatch.market.terms import ISLAND_PRODUCTS
from nzdispatch.results.long_table import (
    HALF_HOUR_FIELDS,
    UNDATED_DAY,
    Field,
    LongTable,
    Row,
    TableDefinition,
    check_table_name,
    float_fields,
    name_field,
    text_fields,
)
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.scenario.changes.variants import BASE, CHANGED

_IN_AN_ACCOUNT = {  # columns whose figure has another name in an `Account`
    "mwh": "generation_mwh",
    "discharged_mwh": "generation_mwh",
    "energy_revenue": "generator_revenue",
    "charging_cost": "bid_cost",
}

# A study's totals, each named as in an `Account`. They are in three parts, because the tables by
# time have other columns between them. A new one goes last, so that no released figure moves.
_FIRST_TOTALS = [
    *float_fields(
        "$", "load_cost", "generator_revenue", "reserve_revenue", "rentals", "offer_cost"
    ),
    *float_fields("MWh", "shed_mwh"),
    *float_fields("h", "scarcity_hours"),
]
_MIDDLE_TOTALS = [
    *float_fields("$", "bid_cost"),
    *float_fields("MWh", "disconnected_mwh"),
    *float_fields("h", "breach_hours"),
    *float_fields("$", "cost_at_base_offers"),
]
_LAST_TOTALS = [
    *float_fields("MWh", "uncovered_mwh", "deficit_mwh", "violation_mwh", "breach_mwh"),
]
TOTALS = [*_FIRST_TOTALS, *_MIDDLE_TOTALS, *_LAST_TOTALS]

_EARNINGS = [*float_fields("MWh", "mwh"), *float_fields("$", "energy_revenue", "reserve_revenue")]
OF_A_TRADER = [
    *_EARNINGS,
    *float_fields("MWh", "bid_mwh"),
    *float_fields("$", "bid_cost", "net", "cost_at_base_offers", "margin"),
]
_OF_AN_OFFER = [*_EARNINGS, *float_fields("$", "cost_at_base_offers", "margin")]
_BY_CLASS = float_fields("$", "fir_revenue", "sir_revenue")
# The tables of traders and of offers end with these.
OF_A_SELLER = [*float_fields("$/MWh", "generation_weighted_price"), *_BY_CLASS]
OF_A_BATTERY = [
    *float_fields("MWh", "discharged_mwh"),
    *float_fields("", "cycles"),
    *float_fields("$", "energy_revenue", "reserve_revenue", "charging_cost", "net"),
]
OF_ALL_STORAGE = float_fields("$", "saving", "gap")
_LOAD = [*float_fields("MWh", "load_mwh"), *float_fields("$", "load_cost")]
_AT_A_NODE = [
    *_LOAD,
    *float_fields("MWh", "shed_mwh", "generation_mwh"),
    *float_fields("$", "generator_revenue"),
    *float_fields("MWh", "disconnected_mwh"),
]

_ISLAND_PRICES = [f"{island.lower()}_{product}_price" for island, product in ISLAND_PRODUCTS]
_OVER_TIME = [
    *float_fields("h", "hours"),
    *_FIRST_TOTALS,
    *float_fields("$/MWh", *_ISLAND_PRICES),
    *_MIDDLE_TOTALS,
]
_NODE = [name_field("node"), Field("island")]
_TIME_WEIGHTED = Field("time_weighted_price", float, "$/MWh")
_WHOSE = text_fields("trader", "node", "island")
_PRICE = [*float_fields("$/MWh", "price"), *_LOAD]
_OF_A_BRANCH = [*float_fields("$", "rental"), *text_fields("from_node", "to_node")]
_LIMIT = [
    Field("kind"),
    name_field("name"),
    *float_fields("h", "hours_bound", "hours_broken"),
    *float_fields("$/MW", "value_per_mw"),
    *(field._replace(is_often_empty=True) for field in _OF_A_BRANCH),
]


def figures_of(account: Account, fields: Iterable[Field]) -> dict[str, float | None]:
    """Rounded, by the fields' names. One that is not known is None."""
    by_name: dict[str, float | None] = {}
    for field in fields:
        figure = getattr(account, _IN_AN_ACCOUNT.get(field.name, field.name))
        by_name[field.name] = None if math.isnan(figure) else round_money(figure)
    return by_name


def _by_time(study: StudyOutcome, ledger: Ledger, key: ByTime) -> Iterator[tuple[Any, Row]]:
    """Each day or half-hour, with its figures in the order that `study_table` heads them."""
    prices = ledger.island_prices(key)
    spreads = [ledger.spreads(spread, key) for spread in study.spreads]
    for group, account in ledger.group_by(key).items():
        row = (
            round_mw(account.hours),
            *figures_of(account, _FIRST_TOTALS).values(),
            *map(prices[group].get, ISLAND_PRODUCTS),
            *figures_of(account, _MIDDLE_TOTALS).values(),
            *(spread[group] for spread in spreads),
            *figures_of(account, OF_ALL_STORAGE if study.has_storage else ()).values(),
            *figures_of(account, _LAST_TOTALS).values(),
        )
        yield group[0], row


def _days(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for day, row in _by_time(study, ledger, "day"):
        yield day.iso_date, *row, day.undated_day


def _half_hours(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for half_hour, row in _by_time(study, ledger, "half_hour"):
        yield *half_hour.cells, *row, half_hour.day.undated_day


def _accounts_shown(study: StudyOutcome, ledger: Ledger, kind: ByParty) -> dict[Group, Account]:
    """Of each offer, bid or battery that is shown: by its name, trader, node and island."""
    accounts = ledger.group_by(kind, "trader", "node", "island")
    return {names: account for names, account in accounts.items() if study.shows(names[1])}


def _traders(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for (trader,), account in ledger.group_by("trader").items():
        if study.shows(trader):
            yield trader, *figures_of(account, [*OF_A_TRADER, *OF_A_SELLER]).values()


def _offers(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    prices = ledger.node_prices()
    for (offer, trader, node, island), account in _accounts_shown(study, ledger, "offer").items():
        figures = figures_of(account, [*_OF_AN_OFFER, *OF_A_SELLER]).values()
        yield offer, trader, node, island, *figures, prices[node]


def _offer_half_hours(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    """Only the offers that were watched. It is then narrowed as any table is."""
    for half_hour in ledger.half_hours:
        rows = sorted(ledger.watched_offers(half_hour).rows(), key=lambda row: row[0].offer or "")
        for party, figures in rows:
            if study.shows(party.trader):
                whose = party.offer, party.trader, party.node, party.island
                day = half_hour.day.undated_day
                yield *half_hour.cells, *whose, *map(round_money, figures), day


def _bids(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for names, account in _accounts_shown(study, ledger, "bid").items():
        yield *names, round_money(account.bid_mwh), round_money(account.bid_cost)


def _storage(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for names, account in _accounts_shown(study, ledger, "storage").items():
        yield *names, *figures_of(account, OF_A_BATTERY).values()


def _nodes(_: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    prices = ledger.node_prices()
    for (node, island), account in ledger.group_by("node", "island").items():
        yield node, island, prices[node], *figures_of(account, _AT_A_NODE).values()


def _prices(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    """The reference nodes, and any that are wanted. It is then narrowed as any table is."""
    is_wanted = study.only.loose_matcher()
    for half_hour in ledger.half_hours:
        when, day = half_hour.cells, half_hour.day.undated_day
        for party, price_and_load in sorted(ledger.watched_nodes(half_hour).rows()):
            if party.node in ledger.reference_nodes or is_wanted(party.node):
                yield *when, party.node, party.island, *map(round_money, price_and_load), day


def _limits(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    """Every side has a row for a limit that bound on any, so that none seems to be missing."""
    sides = [side.limits for side in study.ledgers.values()]
    for limit in most_valuable_first(sides):
        account = ledger.limits.accounts.get(limit, LimitAccount())
        rental = ledger.limits.rentals.get(limit.name) if limit.kind == "branch" else None
        ends = next(side.ends[limit] for side in sides if limit in side.ends)
        yield *limit, *map(round_money, account), rental and round_money(rental), *ends


STUDY_TABLES = {
    "days": TableDefinition([name_field("date"), *_OVER_TIME], _days),
    "half-hours": TableDefinition(
        [name_field("date"), *HALF_HOUR_FIELDS[1:], *_OVER_TIME], _half_hours
    ),
    "traders": TableDefinition([name_field("trader"), *OF_A_TRADER, *OF_A_SELLER], _traders),
    "offers": TableDefinition(
        [name_field("offer"), *_WHOSE, *_OF_AN_OFFER, *OF_A_SELLER, _TIME_WEIGHTED], _offers
    ),
    "nodes": TableDefinition([*_NODE, _TIME_WEIGHTED, *_AT_A_NODE], _nodes),
    "prices": TableDefinition([*HALF_HOUR_FIELDS, *_NODE, *_PRICE, UNDATED_DAY], _prices),
    "bids": TableDefinition(
        [name_field("bid"), *_WHOSE, *float_fields("MWh", "mwh"), *float_fields("$", "cost")], _bids
    ),
    "limits": TableDefinition(_LIMIT, _limits),
    "storage": TableDefinition([name_field("storage"), *_WHOSE, *OF_A_BATTERY], _storage),
    "offer-half-hours": TableDefinition(
        [
            *HALF_HOUR_FIELDS,
            name_field("offer"),
            *_WHOSE,
            _PRICE[0],
            *_EARNINGS,
            *_BY_CLASS,
            UNDATED_DAY,
        ],
        _offer_half_hours,
    ),
}


def study_table(study: StudyOutcome, name: str) -> LongTable:
    check_table_name(name, STUDY_TABLES)
    if name == "offer-half-hours" and not (study.only or study.traders):
        raise Place("table").error(f"'{name}' needs the offers to be named, with `only`")
    fields, rows = STUDY_TABLES[name]
    if name in ("days", "half-hours"):
        spreads = (f"spread_{spread.from_node}_{spread.to_node}" for spread in study.spreads)
        saving = OF_ALL_STORAGE if study.has_storage else []
        fields = [*fields, *float_fields("$/MWh", *spreads), *saving, *_LAST_TOTALS, UNDATED_DAY]

    def rows_of_every_side() -> Iterator[Row]:
        for side, ledger in study.ledgers.items():
            yield from ((side, *row) for row in rows(study, ledger))

    table = LongTable(name, [Field("side"), *fields], rows_of_every_side)
    return table.with_days_if(runs_past_midnight(study.ledgers[BASE].half_hours))


def widened(table: LongTable, sides: Sequence[str]) -> LongTable:
    """`--wide`: each figure gets a column for each side, and for each difference from the base."""
    fields = table.fields[1:]
    figure_fields = [field for field in fields if field.kind is float]
    endings = [BASE]
    for side in sides[1:]:
        endings += [side, "difference" if list(sides[1:]) == [CHANGED] else f"{side}_difference"]
    wide = [field for field in fields if field.kind is not float]
    wide += [
        field._replace(name=f"{field.name}_{ending}", is_often_empty=True)
        for field in figure_fields
        for ending in endings
    ]
    name_counts = Counter(field.name for field in wide)
    if repeats := [name for name, count in name_counts.items() if count > 1]:
        raise Place("--wide").error(f"two columns would be named {repeats[0]}. Rename a variant")

    def rows() -> Iterator[Row]:
        for (keys, _), by_side in _paired(table).items():
            row = list(keys)
            for number, field in enumerate(figure_fields):
                row += _cells(field, number, by_side, sides)
            yield tuple(row)

    return LongTable(table.name, wide, rows)


def _paired(table: LongTable) -> dict[tuple[Row, int], dict[str, Row]]:
    """Each side's figures, by the row's other cells. Files with no dates can repeat those."""
    is_figure = [field.kind is float for field in table.fields[1:]]
    paired: dict[tuple[Row, int], dict[str, Row]] = defaultdict(dict)
    seen: Counter[tuple[str, Row]] = Counter()
    for side, *cells in table.rows():
        keys = tuple(cell for cell, flag in zip(cells, is_figure, strict=True) if not flag)
        paired[keys, seen[side, keys]][side] = tuple(compress(cells, is_figure))
        seen[side, keys] += 1
    return paired


def _cells(
    field: Field, number: int, by_side: dict[str, Row], sides: Sequence[str]
) -> Iterator[float | None]:
    """A side that lacks the row has no price there, and none of any amount."""
    lacking = None if field.unit == "$/MWh" else 0.0
    base, *others = (by_side[side][number] if side in by_side else lacking for side in sides)
    yield base
    for changed in others:
        yield changed
        yield None if base is None or changed is None else round_money(changed - base)
