"""Results that moved, as tables and records, for `diff`, baselines and thresholds."""

import re
from collections.abc import Sequence
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.report.blocks import Table, figure, text
from nzdispatch.report.figures import NOT_UNIQUE, NOTHING, dollars, exact, value_text
from nzdispatch.results.meaning import Is

_CAPITALS = ("fir", "sir", "hvdc", "ece")
# The end of a path, with spaces between its keys, and the market's words for it.
_ENDINGS = {
    r"energy shortage blocks (\d+)": "load shed, block {}",
    r"energy shortage": "load shed",
    r"energy unsupplied": "load shed by bus deficits",
    r"energy disconnected": "load disconnected",
    r"energy (demand|generation)": "{}",
    r"price range 0": "lowest valid price",
    r"price range 1": "highest valid price",
    r"blocks (\w+) (\d+) cleared": "{} block {}",
    r"blocks (\d+) cleared": "bid block {}",
    r"tranches (\d+)": "violation tranche {}",
    r"mw": "MW",
}
# An entry's name is enough, without the name of these sections.
_IMPLIED_SECTIONS = ("islands", "offers", "bids", "nodes", "branches", "constraints", "batteries")
_RISK_SECTIONS = ("risks", "violation_groups")


def value_words(traits: Is, value: Any, places: int = 3) -> str:
    """Money in cents, and other numbers to `places`; but a small number never shows as zero."""
    if value is ABSENT:
        return NOTHING
    if value is None and Is.PRICE_RANGE in traits:
        return "no limit"
    if not is_number(value):
        return value_text(value)
    if Is.MONEY in traits and (abs(value) >= 0.005 or not value):
        return dollars(value)
    return f"{value:,.{places}f}" if round(value, places) or not value else exact(value)


def _difference_words(change: Change, places: int) -> str:
    if ABSENT in (change.before, change.after):
        return "new" if change.before is ABSENT else "gone"
    if (difference := change.difference) is None:
        return ""
    return ("+" if difference > 0 else "") + value_words(change.traits, difference, places)


def change_table(
    title: str,
    changes: Sequence[Change],
    by_period: bool,
    notes: Sequence[str] = (),
    *,
    sides: tuple[str, str] = ("Before", "After"),
    by_path: bool = False,
) -> Table:
    """A row for each change, named in the market's words, or with `by_path` by its path."""
    is_marked = any(change.not_unique and Is.ISLAND_PRICE in change.traits for change in changes)
    moves = (change.difference for change in changes if Is.MONEY not in change.traits)
    places = 3 if any(move and abs(move) < 0.1 for move in moves) else 1

    def cell(change: Change, side: str) -> str:
        is_not_unique = side in change.not_unique and Is.ISLAND_PRICE in change.traits
        mark = NOT_UNIQUE if is_not_unique else " " if is_marked else ""
        return value_words(change.traits, getattr(change, side), places) + mark

    rows = [
        [
            change.period,
            change.path if by_path else result_name(change),
            cell(change, "before"),
            cell(change, "after"),
            _difference_words(change, places),
        ]
        for change in changes
    ]
    unit = "$/MWh" if all(Is.ISLAND_PRICE in change.traits for change in changes) else ""
    columns = [text("Period", only_if=by_period), text("Result")]
    columns += [figure(side, unit) for side in (*sides, "Change")]
    note = f"{NOT_UNIQUE} Not unique: the price rule chose it from a range of valid prices."
    return Table(title, columns, rows, [note, *notes] if is_marked else notes, key_columns=2)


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


def change_csv_record(change: Change) -> dict[str, Any]:
    """`change_record`, with any list or mapping as text."""
    record = change_record(change)
    return {
        key: value_text(value) if isinstance(value, dict | list) else value
        for key, value in record.items()
    }


CHANGE_KEYS = tuple(change_record(Change("", "", None, None)))


def result_name(change: Change) -> str:
    """`NI FIR price`, for `islands.NI.fir.price`."""
    if len(change.keys) < 2:
        return change.path
    section, name, *rest = change.keys
    if section == "cost":
        return f"{name.capitalize()} cost"
    if section in _RISK_SECTIONS:
        *kind, setter = name.split(".", 3)
        return f"{_words(kind)} {setter} {_ending(rest).replace('MW', 'risk')}"
    if section == "breaches":
        rule, _, broken = name.partition(".")
        return f"{broken} {_words([rule])} breach {_ending(rest)}"
    if section in _IMPLIED_SECTIONS:
        lost = "load shed or disconnected" if change.has_dead_nodes else "load shed"
        return f"{name} {_ending(rest).replace('load shed', lost)}"
    return _words([section, name, *rest]) if section == "hvdc" else change.path


def _words(keys: list[str]) -> str:
    words = " ".join(keys).replace("_", " ").split()
    return " ".join(word.upper() if word in _CAPITALS else word for word in words)


def _ending(keys: list[str]) -> str:
    words = _words(keys)
    for pattern, ending in _ENDINGS.items():
        if match := re.search(rf"\b{pattern}$", words):
            # Paths count blocks from zero, and readers from one.
            parts = (int(part) + 1 if part.isdigit() else part for part in match.groups())
            return words[: match.start()] + ending.format(*parts)
    return words
