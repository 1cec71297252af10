"""The tables of batteries with a state of charge."""

from collections.abc import Callable, Mapping, Sequence

from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.report.blocks import Table, advice, figure, text
from nzdispatch.report.figures import NOTHING, dollars, mw
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.report.views.study_figures import Measure, Totals, whole_number
from nzdispatch.results.period import PeriodResult, StorageResult

_NO_FORECAST = (
    "Storage is scheduled to make the market's cost least, knowing the whole day. An owner might "
    "withhold, and would not know the day, so this is not a forecast."
)
_EARNINGS = {
    "discharged_mwh": (figure("Discharged", "MWh"), mw),
    "cycles": (figure("Cycles"), lambda cycles: f"{cycles:,.2f}"),
    "energy_revenue": (figure("Energy", "$"), whole_number),
    "reserve_revenue": (figure("Reserve", "$"), whole_number),
    "charging_cost": (figure("Charging", "$"), whole_number),
    "net": (figure("Net", "$"), whole_number),
}


def storage_by_period(periods: Sequence[PeriodResult]) -> Table:
    batteries: list[StorageResult] = []
    rows = []
    for period in periods:
        for name, battery in (period.storage or {}).items():
            batteries.append(battery)
            amounts = battery.charge, battery.discharge, battery.fir, battery.sir, battery.state
            rows.append([period.period, name, *map(mw, amounts), dollars(battery.value)])
    columns = [text("Period", only_if=len(periods) > 1), text("Battery")]
    columns += [figure("Charge", "MW"), figure("Discharge", "MW")]
    for reserve_class in RESERVE_CLASSES:
        is_held = any(getattr(battery, reserve_class) for battery in batteries)
        columns.append(figure(reserve_class.upper(), "MW", only_if=is_held))
    columns += [figure("State", "MWh"), figure("Value", PER_MWH)]
    note = (
        "State is the energy in store at the period's end, and value is what a MWh of it is worth."
    )
    return Table("Storage", columns, rows, [note], key_columns=2)


def storage_ranges(periods: Sequence[PeriodResult]) -> Table:
    """Each battery's extremes, for more periods than a screen could list."""
    by_name: dict[str, list[StorageResult]] = {}
    for period in periods:
        for name, battery in (period.storage or {}).items():
            by_name.setdefault(name, []).append(battery)
    rows = [
        [
            name,
            mw(max(battery.charge for battery in results)),
            mw(max(battery.discharge for battery in results)),
            _range([battery.state for battery in results], mw),
            _range([battery.value for battery in results], dollars),
        ]
        for name, results in by_name.items()
    ]
    columns = [text("Battery"), figure("Most charge", "MW"), figure("Most discharge", "MW")]
    columns += [figure("State", "MWh"), figure("Value", PER_MWH)]
    note = advice("--table storage gives each period, and `study` what it earns and saves.")
    return Table("Storage", columns, rows, [note])


def _range(values: Sequence[float], formatter: Callable[[float], str]) -> str:
    return f"{formatter(min(values))} to {formatter(max(values))}"


def storage_earnings(totals: Mapping[str, Totals]) -> Table:
    """A row for each battery on each side of a study. A side's first row has its saving and gap."""
    rows = []
    for side, side_totals in totals.items():
        for number, (name, earned) in enumerate(side_totals.get("storage", {}).items()):
            row = [side, name]
            for key, (_, formatter) in _EARNINGS.items():
                row += Measure(key, [earned[key]], formatter).cells()
            saving_and_gap = Measure("", [side_totals["saving"], side_totals["gap"]])
            rows.append(row + (["", ""] if number else saving_and_gap.cells()))
    names = {name for _, name, *_ in rows}
    has_sides = len({side for side, *_ in rows}) > 1
    columns = [
        text("Side", only_if=has_sides),
        text("Battery", only_if=len(names) > 1 or not has_sides),
        *(column for column, _ in _EARNINGS.values()),
        figure("Saving", "$"),
        figure("Gap", "$"),
    ]
    notes = [
        "Net is energy and reserve revenue, less charging. Saving is the fall in the market's "
        "cost, with penalties, that all storage brings. Gap is how far that may be below the best.",
        _NO_FORECAST,
    ]
    if any(NOTHING in row[2:] for row in rows):
        notes.append(f"{NOTHING} Some period has no result without storage.")
    return Table("Storage", columns, rows, notes, key_columns=2)
