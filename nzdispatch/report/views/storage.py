"""The tables of batteries with a state of charge."""

from collections.abc import Callable, Sequence

from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.report.blocks import Footnote, Table, advice, figure, text
from nzdispatch.report.figures import dollars, mw
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.results.period import PeriodResult, StorageResult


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
    note = Footnote(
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
