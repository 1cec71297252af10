"""The one definition of each of a study's long tables. docs/study.md describes the columns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

from nzdispatch.analyses.study.outcome import StudyOutcome, VariantOutcome, missing_days
from nzdispatch.errors import Place
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import ByTime, HalfHour, Ledger, LimitAccount, most_valuable_first
from nzdispatch.market.terms import ISLAND_PRODUCTS, RESERVE_CLASSES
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
from nzdispatch.results.paths import to_json
from nzdispatch.results.result import json_head
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.scenario.changes.variants import BASE, CHANGED

_IN_AN_ACCOUNT = {  # columns whose figure has another name in an `Account`
    "mwh": "generation_mwh",
    "discharged_mwh": "generation_mwh",
    "energy_revenue": "generator_revenue",
    "charging_cost": "bid_cost",
}

# A study's totals, each named as in an `Account`. They are in three parts, because the tables by
# time have other columns between them. A new one goes last, so that no released column moves.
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
_LAST_TOTALS = float_fields("MWh", "uncovered_mwh", "deficit_mwh", "violation_mwh", "breach_mwh")
TOTALS = [*_FIRST_TOTALS, *_MIDDLE_TOTALS, *_LAST_TOTALS]

_EARNINGS = [*float_fields("MWh", "mwh"), *float_fields("$", "energy_revenue", "reserve_revenue")]
OF_A_TRADER = [
    *_EARNINGS,
    *float_fields("MWh", "bid_mwh"),
    *float_fields("$", "bid_cost", "net", "cost_at_base_offers", "margin"),
]
_OF_AN_OFFER = [*_EARNINGS, *float_fields("$", "cost_at_base_offers", "margin")]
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
_WHOSE = text_fields("trader", "node", "island")
_PRICE = [*float_fields("$/MWh", "price"), *_LOAD]
_OF_A_BRANCH = [*float_fields("$", "rental"), *text_fields("from_node", "to_node")]
_LIMIT = [
    Field("kind"),
    name_field("name"),
    *float_fields("h", "hours_bound", "hours_broken"),
    *float_fields("$", "value_per_mw"),
    *(field._replace(is_often_empty=True) for field in _OF_A_BRANCH),
]

Totals = dict[str, Any]
_MAY_BE_UNKNOWN = ("islands", "spreads", "saving")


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


def _when(half_hour: HalfHour) -> Row:
    trading_period = half_hour.trading_period
    if trading_period is None:
        return half_hour.day.iso_date, None, half_hour.label
    return half_hour.day.iso_date, trading_period.number, trading_period.iso_start


def _days(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for day, row in _by_time(study, ledger, "day"):
        yield day.iso_date, *row, day.undated_day


def _half_hours(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for half_hour, row in _by_time(study, ledger, "half_hour"):
        yield *_when(half_hour), *row, half_hour.day.undated_day


def _traders(_: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for names, account in ledger.group_by("trader").items():
        yield *names, *figures_of(account, OF_A_TRADER).values()


def _offers(_: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for names, account in ledger.group_by("offer", "trader", "node", "island").items():
        yield *names, *figures_of(account, _OF_AN_OFFER).values()


def _bids(_: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for names, account in ledger.group_by("bid", "trader", "node", "island").items():
        yield *names, round_money(account.bid_mwh), round_money(account.bid_cost)


def _storage(_: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    for names, account in ledger.group_by("storage", "trader", "node", "island").items():
        yield *names, *figures_of(account, OF_A_BATTERY).values()


def _nodes(_: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    prices = ledger.node_prices()
    for (node, island), account in ledger.group_by("node", "island").items():
        yield node, island, prices[node], *figures_of(account, _AT_A_NODE).values()


def _prices(study: StudyOutcome, ledger: Ledger) -> Iterator[Row]:
    """The reference nodes, and any that are wanted. It is then narrowed as any table is."""
    is_wanted = study.only.loose_matcher()
    for half_hour in ledger.half_hours:
        when, day = _when(half_hour), half_hour.day.undated_day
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
    "traders": TableDefinition([name_field("trader"), *OF_A_TRADER], _traders),
    "offers": TableDefinition([name_field("offer"), *_WHOSE, *_OF_AN_OFFER], _offers),
    "nodes": TableDefinition(
        [*_NODE, *float_fields("$/MWh", "time_weighted_price"), *_AT_A_NODE], _nodes
    ),
    "prices": TableDefinition([*HALF_HOUR_FIELDS, *_NODE, *_PRICE, UNDATED_DAY], _prices),
    "bids": TableDefinition(
        [name_field("bid"), *_WHOSE, *float_fields("MWh", "mwh"), *float_fields("$", "cost")], _bids
    ),
    "limits": TableDefinition(_LIMIT, _limits),
    "storage": TableDefinition([name_field("storage"), *_WHOSE, *OF_A_BATTERY], _storage),
}


def study_table(study: StudyOutcome, name: str) -> LongTable:
    check_table_name(name, STUDY_TABLES)
    fields, rows = STUDY_TABLES[name]
    if name in ("days", "half-hours"):
        spreads = (f"spread_{spread.from_node}_{spread.to_node}" for spread in study.spreads)
        saving = OF_ALL_STORAGE if study.has_storage else []
        fields = [*fields, *float_fields("$/MWh", *spreads), *saving, *_LAST_TOTALS, UNDATED_DAY]

    def rows_of_every_side() -> Iterator[Row]:
        for side, ledger in study.ledgers.items():
            yield from ((side, *row) for row in rows(study, ledger))

    table = LongTable(name, [Field("side"), *fields], rows_of_every_side)
    undated_days = (half_hour.day.undated_day or 1 for half_hour in study.ledgers[BASE].half_hours)
    return table.with_days_if(any(day > 1 for day in undated_days))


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


def study_data(study: StudyOutcome) -> dict[str, Any]:
    data, totals = json_head(study.name, None, study.warnings), totals_by_side(study)
    data["meta"]["rules"] = ", ".join(sorted(study.rules))
    data["meta"]["changes"] = to_json(study.changes)
    hours = round_mw(study.ledgers[BASE].total().hours)
    data |= {"files": study.files, "periods": study.periods, "hours": hours, BASE: totals[BASE]}
    if study.has_variants:
        data["variants"] = [_variant_data(variant, totals) for variant in study.variants]
    elif study.variants:
        data |= _against_the_base(totals, CHANGED)
    return data | {
        "missing_days": missing_days(study),
        "overlaps": [overlap._asdict() for overlap in study.overlaps],
        "failures": [failure._asdict() for failure in study.failures],
        "broken_more": [
            limit._asdict() | ({"side": variant.name} if study.has_variants else {})
            for variant in study.variants
            for limit in variant.broken_more
        ],
        "at_new_ramp_limits": dict(most_ramp_limited(study)),
    }


def most_ramp_limited(study: StudyOutcome) -> Counter[str]:
    """By offer, the most periods that any one variant leaves it at a new ramp limit."""
    most: Counter[str] = Counter()
    for variant in study.variants:
        most |= variant.ramp_limited
    return most


def _variant_data(variant: VariantOutcome, totals: dict[str, Totals]) -> dict[str, Any]:
    return {
        "name": variant.name,
        "description": variant.description,
        "inputs": dict(variant.inputs),
        "changes": to_json(variant.changes),
        **_against_the_base(totals, variant.name),
        "broken_more": [limit._asdict() for limit in variant.broken_more],
        "at_new_ramp_limits": dict(variant.ramp_limited),
    }


def _against_the_base(totals: dict[str, Totals], side: str) -> dict[str, Totals]:
    return {CHANGED: totals[side], "difference": _difference(totals[BASE], totals[side])}


def totals_by_side(study: StudyOutcome) -> dict[str, Totals]:
    return {side: _totals(study, side) for side in study.ledgers}


def _totals(study: StudyOutcome, side: str) -> Totals:
    ledger = study.ledgers[side]
    prices = ledger.island_prices().get((), {})
    islands = {
        island: {
            "time_weighted_price": prices[island, "energy"],
            "load_weighted_price": _mean(account.load_cost, account.load_mwh),
            "generation_weighted_price": _mean(account.generator_revenue, account.generation_mwh),
            **{f"{product}_price": prices.get((island, product)) for product in RESERVE_CLASSES},
        }
        for (island,), account in ledger.group_by("island").items()
    }
    by_trader = ledger.group_by("trader").items()
    traders = {trader: figures_of(account, OF_A_TRADER) for (trader,), account in by_trader}
    totals: Totals = {**figures_of(ledger.total(), TOTALS), "islands": islands, "traders": traders}
    if study.has_storage:
        by_battery = ledger.group_by("storage").items()
        totals["storage"] = {
            name: figures_of(account, OF_A_BATTERY) for (name,), account in by_battery
        }
        totals |= figures_of(ledger.total(), OF_ALL_STORAGE)
    spreads = {spread.name: ledger.spreads(spread).get(()) for spread in study.spreads}
    return totals | ({"spreads": spreads} if spreads else {})


def _mean(dollars: float, mwh: float) -> float | None:
    return round_money(dollars / mwh) if round_mw(mwh) else None


def _difference(base: Totals, changed: Totals) -> Totals:
    """A trader that one side lacks earns nothing there. A price that it lacks has no difference."""
    return {key: _minus(changed[key], base[key], key in _MAY_BE_UNKNOWN) for key in base}


def _minus(changed: Any, base: Any, may_be_unknown: bool) -> Any:
    if isinstance(base, dict) or isinstance(changed, dict):
        base, changed = base or {}, changed or {}
        return {
            key: _minus(changed.get(key), base.get(key), may_be_unknown) for key in base | changed
        }
    if may_be_unknown and None in (base, changed):
        return None
    return round_money((changed or 0.0) - (base or 0.0))
