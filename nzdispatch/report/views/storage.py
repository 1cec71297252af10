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
    found = [(p.period, name, own) for p in periods for name, own in (p.storage or {}).items()]
    columns = [text("Period", only_if=len(periods) > 1), text("Battery")]
    columns += [figure("Charge", "MW"), figure("Discharge", "MW")]
    for key in RESERVE_CLASSES:
        columns.append(figure(key.upper(), "MW", only_if=any(getattr(o, key) for *_, o in found)))
    columns += [figure("State", "MWh"), figure("Value", PER_MWH)]
    rows = [
        [period, name, *map(mw, (o.charge, o.discharge, o.fir, o.sir, o.state)), dollars(o.value)]
        for period, name, o in found
    ]
    note = (
        "State is the energy in store at the period's end, and value is what a MWh of it is worth."
    )
    return Table("Storage", columns, rows, [note], key_columns=2)


def storage_ranges(periods: Sequence[PeriodResult]) -> Table:
    """For more periods than a screen could list."""
    by_name: dict[str, list[StorageResult]] = {}
    for period in periods:
        for name, own in (period.storage or {}).items():
            by_name.setdefault(name, []).append(own)
    rows = [
        [
            name,
            mw(max(own.charge for own in results)),
            mw(max(own.discharge for own in results)),
            _range([own.state for own in results], mw),
            _range([own.value for own in results], dollars),
        ]
        for name, results in by_name.items()
    ]
    columns = [text("Battery"), figure("Most charge", "MW"), figure("Most discharge", "MW")]
    columns += [figure("State", "MWh"), figure("Value", PER_MWH)]
    note = advice("--table storage gives each period, and `study` what it earns and saves.")
    return Table("Storage", columns, rows, [note])


def _range(values: Sequence[float], words: Callable[[float], str]) -> str:
    return f"{words(min(values))} to {words(max(values))}"


def storage_earnings(totals: Mapping[str, Totals]) -> Table:
    """A row for each battery on each side. A side's saving and gap are on its first."""
    rows, names = [], {name for own in totals.values() for name in own.get("storage", ())}
    for side, own in totals.items():
        for number, (name, earned) in enumerate(own.get("storage", {}).items()):
            figures = [Measure(key, [earned[key]], words) for key, (_, words) in _EARNINGS.items()]
            cells = [cell for measure in figures for cell in measure.cells()]
            saving = ["", ""] if number else Measure("", [own["saving"], own["gap"]]).cells()
            rows.append([side, name, *cells, *saving])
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
