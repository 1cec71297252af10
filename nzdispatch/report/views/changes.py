"""Tables of what moved, for `diff`, baselines and thresholds."""

import re
from collections.abc import Sequence
from typing import Any

from nzdispatch.report.blocks import Column, Table, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, anything, dollars, exact
from nzdispatch.results.paths import is_cleared_block, is_island_price
from nzdispatch.studies.compare import ABSENT, Change, is_number

_IS_MONEY = re.compile(r"cost\..*|.*\.(price|price_range\.\d)|settlement\..*\.(islands|nodes)\..*")
_DETAIL = re.compile(
    r"risks\..*\.(own_reserve|shared_reserve|deficit|tranches\.\d+)|.*\.shortage_blocks\.\d+"
    r"|(offers|bids)\..*\.(island|node)|branches\..*\.loss|islands\..*\.ece_deficit"
)


def is_detail(change: Change) -> bool:
    """Whether other rows already tell the story of this one."""
    if ".price_range." in change.path:
        return not change.not_unique
    if change.path.startswith("risks.") and change.path.endswith(".mw"):
        return not any(is_number(mw) and mw > 0 for mw in (change.before, change.after))
    if ABSENT in (change.before, change.after) and change.path.endswith((".binding", ".violation")):
        return not (change.before if change.after is ABSENT else change.after)
    return is_cleared_block(change.path) or _DETAIL.fullmatch(change.path) is not None


def value_words(path: str, value: Any) -> str:
    if value is ABSENT:
        return NOTHING
    if value is None and ".price_range." in path:
        return "no limit"
    if not is_number(value):
        return anything(value)
    is_money = _IS_MONEY.fullmatch(path) and (abs(value) >= 0.005 or not value)
    return dollars(value) if is_money else exact(value, 3 if abs(value) >= 0.005 else 6)


def change_words(change: Change) -> str:
    if ABSENT in (change.before, change.after):
        return "new" if change.before is ABSENT else "gone"
    if (difference := change.difference) is None:
        return ""
    return ("+" if difference > 0 else "") + value_words(change.path, difference)


def change_table(
    title: str,
    changes: Sequence[Change],
    by_period: bool,
    notes: Sequence[str] = (),
    sides: tuple[str, str] = ("Before", "After"),
) -> Table:
    is_marked = any(change.not_unique and is_island_price(change.path) for change in changes)

    def cell(change: Change, side: str) -> str:
        is_open = side in change.not_unique and is_island_price(change.path)
        mark = NOT_UNIQUE if is_open else " " * is_marked
        return value_words(change.path, getattr(change, side)) + mark

    rows = [
        [*[c.period] * by_period, c.path, cell(c, "before"), cell(c, "after"), change_words(c)]
        for c in changes
    ]
    unit = "$/MWh" if all(is_island_price(change.path) for change in changes) else ""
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
