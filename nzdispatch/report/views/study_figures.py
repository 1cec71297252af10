"""The figures of a study that its reports show, and their names."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nzdispatch.ledger.ledger import Day, HalfHour
from nzdispatch.report.blocks import Column, as_figure, figure
from nzdispatch.report.figures import NOTHING, dollars, half_hour_name, largest, mw, signed
from nzdispatch.report.views.prices import SHORTFALL_NAMES, shortfall_notes

Totals = Mapping[str, Any]  # of one side, as JSON holds them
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
HIDDEN_IF_ZERO = {"bid_cost", "breach_hours", *(f"{k}_mwh" for k in SHORTFALL_NAMES if k != "shed")}
# A table with a row for each side has no room for these. JSON has them.
MINOR_TOTALS = ("rentals", "bid_cost", "deficit_mwh", "violation_mwh", "breach_mwh")
_IN_A_HEADLINE = {
    "uncovered_mwh": "Uncovered risk",
    "shed_mwh": "Load shed",
    "disconnected_mwh": "Load disconnected",
}


def whole_number(value: float) -> str:
    return f"{round(value):,}"


class Measure(NamedTuple):
    """One figure on each side, with the base first."""

    name: str
    values: Sequence[float | None]
    formatter: Callable[[Any], str] = whole_number

    def cells(self) -> list[str]:
        return [NOTHING if v is None else as_figure(v, self.formatter(v)) for v in self.values]

    def differences(self) -> list[str]:
        base, *others = self.values
        changes = (None if base is None or own is None else own - base for own in others)
        return [NOTHING if c is None else as_figure(c, signed(c, self.formatter)) for c in changes]


def column_for(name: str) -> Column:
    """For a table with a row for each side. A unit goes beneath the name."""
    found = re.fullmatch(r"(.*) \((\$|\$/MWh|MWh|hours)\)", name)
    return figure(*found.groups()) if found else figure(name)


def has_mark_up(sides: Iterable[Totals]) -> bool:
    """Whether any side's offers are priced otherwise than the base's."""
    return any(abs(own["cost_at_base_offers"] - own["offer_cost"]) >= 0.5 for own in sides)


def efficiency_notes(sides: Sequence[Totals], served: Sequence[float]) -> list[str]:
    """`served` is each side's MWh of load."""
    words = (
        "The load served differs, so the change at base offers is not the whole loss of efficiency."
    )
    return [words] if has_mark_up(sides) and swing(served) >= 0.05 else []


def notes_on_shortfalls(shown: Iterable[Measure]) -> list[str]:
    names = {measure.name for measure in shown}
    return shortfall_notes([k for k in SHORTFALL_NAMES if TOTAL_NAMES[f"{k}_mwh"] in names])


def total_measures(sides: Sequence[Totals], left_out: Collection[str] = ()) -> Iterator[Measure]:
    for key, name in TOTAL_NAMES.items():
        values = [own[key] for own in sides]
        if key in left_out or (key == "cost_at_base_offers" and not has_mark_up(sides)):
            continue
        if key == "bid_cost" and "storage" in sides[0]:
            name = "Of which bids and charging ($)"
        if key not in HIDDEN_IF_ZERO or any(values):
            yield Measure(name, values, formatter_for(key))


def formatter_for(total: str) -> Callable[[Any], str]:
    if total.endswith("_hours"):
        return lambda hours: f"{hours:,.2f}"
    return mw if total.endswith("_mwh") else whole_number


def price_measure(name: str, sides: Iterable[Totals], island: str, key: str) -> Measure:
    return Measure(name, [own["islands"].get(island, {}).get(key) for own in sides], dollars)


def spread_measures(sides: Sequence[Totals]) -> Iterator[Measure]:
    for name in sides[0].get("spreads", ()):
        from_node, to_node = name.split(":")
        yield Measure(
            f"{to_node} less {from_node}", [own["spreads"][name] for own in sides], dollars
        )


def by_trader(sides: Iterable[Totals], key: str) -> Mapping[str, list[float]]:
    """On each side. A trader that one lacks earns nothing there."""
    traders = [own["traders"] for own in sides]
    return {
        name: [own[name][key] if name in own else 0.0 for own in traders]
        for name in sorted({name for own in traders for name in own})
    }


def trader_figure_titles(sides: Sequence[Totals]) -> dict[str, str]:
    """With their titles. A margin matters most to a trader that changes its offers."""
    return {"net": "net revenue"} | ({"margin": "margin"} if has_mark_up(sides) else {})


def most_withheld(sides: Sequence[Totals]) -> list[str]:
    """Under a mark-up, the trader whose plant gives up most: nearly always the one that made it."""
    falls = {
        name: own[0] - min(own) for name, own in by_trader(sides, "cost_at_base_offers").items()
    }
    is_any = has_mark_up(sides) and any(falls.values())
    return [max(falls, key=falls.__getitem__)] if is_any else []


def main_traders(sides: Sequence[Totals], key: str, most: int) -> list[str]:
    """Those whose `key` moves most, with any that a change adds, in order of name.

    A margin matters most to the trader that withholds, so that one is always there too.
    """
    earned = by_trader(sides, key)
    moved = [name for name, values in earned.items() if swing(values) >= 0.5]
    always = {name for name in earned if name not in sides[0]["traders"]}
    always.update(most_withheld(sides) if key == "margin" else ())
    return sorted({*largest(moved, most, lambda name: swing(earned[name])), *always})


def shortfall_sentences(sides: Sequence[Totals]) -> Iterator[str]:
    """Load that pays less may only be getting less, so a headline says that too."""
    for key, subject in _IN_A_HEADLINE.items():
        base, *others = (side[key] for side in sides)
        if others and swing([base, *others]) >= 0.05:
            low, high = mw(min(others)), mw(max(others))
            after = low if low == high else f"between {low} and {high}"
            yield f"{subject} goes from {mw(base)} to {after} MWh."


def swing(values: Sequence[float]) -> float:
    """The furthest that any side lies from the base."""
    return max(abs(value - values[0]) for value in values)


def more_or_less(change: float) -> str:
    return f"${whole_number(abs(change))} {'more' if change > 0 else 'less'}"


def day_name(day: Day) -> str:
    return day.iso_date or f"day {day.undated_day}"


def time_name(half_hour: HalfHour) -> str:
    own = half_hour.trading_period
    name = half_hour_name(own.iso_start, own.undated_day) if own else half_hour.label
    return f"{half_hour.file}: {name}" if half_hour.file else name


def time_name_with_tp(half_hour: HalfHour) -> str:
    """The number tells apart the two times that the clocks show one hour."""
    own = half_hour.trading_period
    return f"{time_name(half_hour)} TP{own.number}" if own and own.dated else time_name(half_hour)
