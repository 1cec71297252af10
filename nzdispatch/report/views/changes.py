"""Tables of what moved, for `diff`, baselines and thresholds."""

from collections.abc import Sequence
from typing import Any

from nzdispatch.report.blocks import Column, Table, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, anything, dollars, exact
from nzdispatch.results.meaning import Is
from nzdispatch.studies.compare import ABSENT, Change, is_number


def is_detail(change: Change) -> bool:
    """Whether other rows already tell the story of this one."""
    if Is.PRICE_RANGE in change.traits:
        return not change.not_unique
    if Is.RISK_SIZE in change.traits:
        return not any(is_number(mw) and mw > 0 for mw in (change.before, change.after))
    is_state = Is.CONDITION in change.traits or change.keys[-1:] == ("violation",)
    if is_state and ABSENT in (change.before, change.after):
        return not (change.before if change.after is ABSENT else change.after)
    return Is.DETAIL in change.traits


def value_words(traits: Is, value: Any) -> str:
    if value is ABSENT:
        return NOTHING
    if value is None and Is.PRICE_RANGE in traits:
        return "no limit"
    if not is_number(value):
        return anything(value)
    is_money = Is.MONEY in traits and (abs(value) >= 0.005 or not value)
    return dollars(value) if is_money else exact(value, 3 if abs(value) >= 0.005 else 6)


def change_words(change: Change) -> str:
    if ABSENT in (change.before, change.after):
        return "new" if change.before is ABSENT else "gone"
    if (difference := change.difference) is None:
        return ""
    return ("+" if difference > 0 else "") + value_words(change.traits, difference)


def change_table(
    title: str,
    changes: Sequence[Change],
    by_period: bool,
    notes: Sequence[str] = (),
    sides: tuple[str, str] = ("Before", "After"),
) -> Table:
    is_marked = any(change.not_unique and Is.ISLAND_PRICE in change.traits for change in changes)

    def cell(change: Change, side: str) -> str:
        is_open = side in change.not_unique and Is.ISLAND_PRICE in change.traits
        mark = NOT_UNIQUE if is_open else " " * is_marked
        return value_words(change.traits, getattr(change, side)) + mark

    rows = [
        [*[c.period] * by_period, c.path, cell(c, "before"), cell(c, "after"), change_words(c)]
        for c in changes
    ]
    unit = "$/MWh" if all(Is.ISLAND_PRICE in change.traits for change in changes) else ""
    columns: list[Column] = [*[text("Period")] * by_period, text("Result")]
    columns += [figure(name, unit) for name in (*sides, "Change")]
    marks = [f"{NOT_UNIQUE} Not unique: the price rule chose it from a range of valid prices."]
    return Table(title, columns, rows, [*marks * is_marked, *notes], keys=1 + by_period)


def change_record(change: Change) -> dict[str, Any]:
    """For JSON and CSV. `only` names the one side that has the path, if the other does not."""
    before, after = (None if value is ABSENT else value for value in (change.before, change.after))
    only = "after" if change.before is ABSENT else "before" if change.after is ABSENT else None
    return {
        "period": change.period or None,
        "path": change.path,
        "before": before,
        "after": after,
        "change": change.difference,
        "only": only,
        "not_unique": " and ".join(change.not_unique) or None,
    }


def change_cells(change: Change) -> dict[str, Any]:
    record = change_record(change)
    return {key: anything(v) if isinstance(v, dict | list) else v for key, v in record.items()}


CHANGE_KEYS = tuple(change_record(Change("", "", None, None)))
