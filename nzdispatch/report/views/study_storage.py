"""A study's table of what each battery earns and saves."""

from collections.abc import Mapping

from nzdispatch.report.blocks import Footnote, Table, figure, text
from nzdispatch.report.figures import NOTHING, mw
from nzdispatch.report.views.study_figures import Measure, Totals, whole_number

_TERMS = Footnote(
    "Net is energy and reserve revenue, less charging. Saving is the fall in the market's "
    "cost, with penalties, that all storage brings. Gap is how far that may be below the best."
)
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
    has_sides = len({side for side, *_ in rows}) > 1 or len(totals) > 2
    columns = [
        text("Side", only_if=has_sides),
        text("Battery", only_if=len(names) > 1 or not has_sides),
        *(column for column, _ in _EARNINGS.values()),
        figure("Saving", "$"),
        figure("Gap", "$"),
    ]
    notes = [_TERMS, _NO_FORECAST]
    if any(NOTHING in row[2:] for row in rows):
        notes.append(f"{NOTHING} Some period has no result without storage.")
    return Table("Storage", columns, rows, notes, key_columns=2)
