"""Which of a study's figures its reports show, with their titles and formats.

A side is the base or one variant, and a list of sides has the base first. `study.py` lays the
figures out as tables. ledger/__init__.py lists the steps to add a total.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.analyses.study.survey import Overlap
from nzdispatch.ledger.ledger import Day, HalfHour
from nzdispatch.report.blocks import Column, Table, as_figure, figure
from nzdispatch.report.figures import (
    NOTHING,
    counted,
    dollars,
    exact,
    half_hour_name,
    largest,
    listed,
    money,
    mw,
    signed,
)
from nzdispatch.report.views.prices import SHORTFALL_NAMES, shortfall_notes

Totals = Mapping[str, Any]  # one side's figures, as `study --format json` gives them

# Each total's title, in the order shown. The key's ending decides its format: see `total_measure`.
TOTAL_NAMES = {
    "load_cost": "Load cost ($)",
    "bid_cost": "Of which bids ($)",
    "generator_revenue": "Generator revenue ($)",
    "reserve_revenue": "Reserve revenue ($)",
    "rentals": "Rentals ($)",
    "offer_cost": "Offer cost ($)",
    "cost_at_base_offers": "At base offers ($)",
    **{f"{kind}_mwh": f"{name} (MWh)" for kind, name in SHORTFALL_NAMES.items()},
    "scarcity_hours": "Scarcity (hours)",
    "breach_hours": "Limits broken (hours)",
}
HIDDEN_IF_ZERO = {
    "bid_cost",
    "breach_hours",
    *(f"{kind}_mwh" for kind in SHORTFALL_NAMES if kind != "shed"),
}
# A table with a row for each side has no room for these. JSON has them.
MINOR_TOTALS = ("rentals", "bid_cost", "deficit_mwh", "violation_mwh", "breach_mwh")
_HEADLINE_SHORTFALLS = {
    "uncovered_mwh": "Uncovered risk",
    "shed_mwh": "Load shed",
    "disconnected_mwh": "Load disconnected",
}

THE_SAME = "the same"
# Totals show whole dollars and tenths of a MWh, so a smaller change counts as none.
HALF_A_DOLLAR = 0.5
_LEAST_MWH = 0.05
_MOST_OVERLAPS = 5


def whole_number(value: float) -> str:
    return f"{round(value):,}"


def whole_dollars(value: float) -> str:
    """For a sentence, as in `-$1,235`."""
    return money(round(value)).removesuffix(".00")


class Measure(NamedTuple):
    """One figure's value on each side, with the base first. None shows as no value."""

    name: str
    values: Sequence[float | None]
    formatter: Callable[[float], str] = whole_number
    is_shortfall: bool = False

    def cells(self) -> list[str]:
        return [
            NOTHING
            if value is None
            else as_figure(value, self.formatter(value), self.is_shortfall and value > 0)
            for value in self.values
        ]

    def differences(self) -> list[str]:
        """A cell for each side after the base, with its signed change from the base."""
        base, *others = self.values
        changes = (None if base is None or value is None else value - base for value in others)
        return [
            NOTHING
            if change is None
            else as_figure(round(change, 6), signed(change, self.formatter))
            for change in changes
        ]


# A table of some measures, from its title and its rows' heading.
TableMaker = Callable[[str, str, Sequence[Measure]], Table]


def total_measures(sides: Sequence[Totals], left_out: Collection[str] = ()) -> dict[str, Measure]:
    """The totals that are worth showing, by their keys in `TOTAL_NAMES`."""
    measures = {}
    for key, name in TOTAL_NAMES.items():
        values = [side[key] for side in sides]
        if key in left_out or (key in HIDDEN_IF_ZERO and not any(values)):
            continue
        if key == "cost_at_base_offers" and not _has_mark_up(sides):
            continue  # it would repeat the offer cost
        if key == "bid_cost" and "storage" in sides[0]:
            name = "Of which bids and charging ($)"
        measures[key] = total_measure(key, name, values)
    return measures


def total_measure(key: str, name: str, values: Sequence[float | None]) -> Measure:
    """Every total that is not in dollars is a shortfall's MWh or hours."""
    if is_in_dollars(key):
        return Measure(name, values)
    formatter = "{:,.2f}".format if key.endswith("_hours") else mw
    return Measure(name, values, formatter, is_shortfall=True)


def is_in_dollars(total_key: str) -> bool:
    return not total_key.endswith(("_hours", "_mwh"))


def column_for(name: str) -> Column:
    """A measure's column in a table with a row for each side. Any unit goes beneath the name."""
    match = re.fullmatch(r"(.*) \((\$|\$/MWh|MWh|hours)\)", name)
    return figure(*match.groups()) if match else figure(name)


def _has_mark_up(sides: Iterable[Totals]) -> bool:
    """Whether any side's offers are priced differently from the base's."""
    return any(
        abs(side["cost_at_base_offers"] - side["offer_cost"]) >= HALF_A_DOLLAR for side in sides
    )


def efficiency_notes(sides: Sequence[Totals], load_mwh: Sequence[float]) -> list[str]:
    """A caution for a mark-up that also changes `load_mwh`, the load that each side serves."""
    note = (
        "The load served differs, so the change at base offers is not the whole loss of efficiency."
    )
    return [note] if _has_mark_up(sides) and swing(load_mwh) >= _LEAST_MWH else []


def notes_on_shortfalls(total_keys: Collection[str]) -> list[str]:
    """Explains the kinds of shortfall among the totals that a table shows."""
    return shortfall_notes([kind for kind in SHORTFALL_NAMES if f"{kind}_mwh" in total_keys])


def price_measure(name: str, sides: Iterable[Totals], island: str, key: str) -> Measure:
    """One of an island's mean prices, such as `fir_price`."""
    return Measure(name, [side["islands"].get(island, {}).get(key) for side in sides], dollars)


def spread_measures(sides: Sequence[Totals]) -> Iterator[Measure]:
    for spread in sides[0].get("spreads", ()):
        from_node, to_node = spread.split(":")
        values = [side["spreads"][spread] for side in sides]
        yield Measure(f"{to_node} less {from_node}", values, dollars)


def by_trader(sides: Iterable[Totals], key: str) -> Mapping[str, list[float]]:
    """Each trader's figure, such as `net`, on each side. It is 0 where a side lacks the trader."""
    traders_by_side = [side["traders"] for side in sides]
    return {
        name: [traders[name][key] if name in traders else 0.0 for traders in traders_by_side]
        for name in sorted({name for traders in traders_by_side for name in traders})
    }


def trader_figure_titles(sides: Sequence[Totals]) -> dict[str, str]:
    """Each figure that gets a table by trader. Margin matters where a trader changes its offers."""
    return {"net": "net revenue"} | ({"margin": "margin"} if _has_mark_up(sides) else {})


def _withholding_trader(sides: Sequence[Totals]) -> str | None:
    """Under a mark-up, the trader whose cost at base offers falls most.

    Its plant gives up most, so it is nearly always the one that raised its prices.
    """
    costs_by_trader = by_trader(sides, "cost_at_base_offers")
    falls = {name: costs[0] - min(costs) for name, costs in costs_by_trader.items()}
    if not _has_mark_up(sides) or not any(falls.values()):
        return None
    return max(falls, key=falls.__getitem__)


def main_traders(sides: Sequence[Totals], key: str, most: int) -> list[str]:
    """The `most` traders whose figure moves furthest, and any that a change adds, sorted by name.

    Margin matters most to the trader that withholds, so its table always has that trader too.
    """
    earned = by_trader(sides, key)
    moved = [name for name, values in earned.items() if swing(values) >= HALF_A_DOLLAR]
    names = set(largest(moved, most, lambda name: swing(earned[name])))
    names.update(name for name in earned if name not in sides[0]["traders"])
    if key == "margin" and (withholding := _withholding_trader(sides)) is not None:
        names.add(withholding)
    return sorted(names)


def shortfall_sentences(sides: Sequence[Totals]) -> Iterator[str]:
    """For the headline, because load that pays less may only be getting less."""
    for key, subject in _HEADLINE_SHORTFALLS.items():
        yield from mwh_sentences(subject, [side[key] for side in sides])


def mwh_sentences(subject: str, by_side: Sequence[float]) -> Iterator[str]:
    """A sentence on how some MWh move from the base's, if they do."""
    if swing(by_side) < _LEAST_MWH:
        return
    base, low, high = mw(by_side[0]), mw(min(by_side[1:])), mw(max(by_side[1:]))
    spans = {high: f"as little as {low}", low: f"as much as {high}"}
    after = low if low == high else spans.get(base, f"between {low} and {high}")
    yield f"{subject} goes from {base} to {after} MWh."


def swing(values: Sequence[float]) -> float:
    """The furthest that any side lies from the base."""
    return max(abs(value - values[0]) for value in values)


def more_or_less(change: float) -> str:
    """As in `$1,200 more`."""
    return f"${whole_number(abs(change))} {'more' if change > 0 else 'less'}"


def range_of_changes(changes: Sequence[float]) -> str:
    """As in `the same`, `$1,200 more`, or `from $50 less to $1,200 more`."""
    return range_in_words(
        changes, lambda change: more_or_less(change) if abs(change) >= HALF_A_DOLLAR else THE_SAME
    )


def range_in_words(values: Sequence[float], in_words: Callable[[float], str]) -> str:
    least, most = in_words(min(values)), in_words(max(values))
    if least == most:
        return least
    if THE_SAME in (least, most):
        return f"up to {most if least == THE_SAME else least}"
    return f"from {least} to {most}"


def hours_in_words(hours: float) -> str:
    amount = exact(hours, 2)
    return "1 hour" if amount == "1" else f"{amount} hours"


def extent(
    files: int, periods: int, hours: float, half_hours: Iterable[HalfHour], rules: Collection[str]
) -> str:
    """As in `2 files, 96 periods, 48 hours, 2025-08-11 to 2025-08-12, spd-15`."""
    days = sorted({half_hour.date.isoformat() for half_hour in half_hours if half_hour.date})
    parts = [
        counted(files, "file"),
        counted(periods, "period"),
        hours_in_words(hours),
        " to ".join(dict.fromkeys([*days[:1], *days[-1:]])),
        " and ".join(sorted(rules)),
    ]
    return ", ".join(filter(None, parts))


def overlap_notes(overlaps: Iterable[Overlap]) -> Iterator[str]:
    repeats = [
        f"{exact(overlap.seconds / 60, 1)} minutes of {overlap.file} are in {overlap.earlier}"
        for overlap in overlaps
    ]
    if repeats:
        yield f"Where files overlap, time is counted once: {listed(repeats, _MOST_OVERLAPS)}."


def day_name(day: Day) -> str:
    return day.iso_date or f"day {day.undated_day}"


def time_name(half_hour: HalfHour) -> str:
    """The half-hour's start, or its period's label if it has no time."""
    period = half_hour.trading_period
    name = half_hour_name(period.iso_start, period.undated_day) if period else half_hour.label
    return f"{half_hour.file}: {name}" if half_hour.file else name


def time_name_with_tp(half_hour: HalfHour) -> str:
    """The trading period's number tells apart the repeated times when the clocks go back."""
    name, period = time_name(half_hour), half_hour.trading_period
    return f"{name} TP{period.number}" if period and period.dated else name
