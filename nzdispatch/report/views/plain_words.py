"""Files, changes and paths in plain words, for a reader who did not run the command."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import starmap

from nzdispatch.inputs.change_id import ChangeId, Operation, distinct_titles
from nzdispatch.ledger.ledger import HalfHour

_VERBS = {"value": "set to", "scale": "scaled by", "add": "raised by"}
# A name may hold dots, so it runs to the first key, which is in lower case.
_NAMED_PATH = re.compile(
    r"(islands|offers|bids|storage|nodes|branches|constraints)\.(?!\*\.)(?P<name>.+?)\.(?P<keys>[a-z_]+(\..*)?)"
)
_EQUALITY_FILTER = re.compile(r"\[\s*[\w -]+=([^\]=<>,]*)\]")  # as in [trader=GENE]
_CAPITALS = ("fir", "sir", "hvdc", "cvp", "ece", "nfr", "mw")
_ENTRY_NOUNS = {
    "offers": "offer",
    "bids": "bid",
    "storage": "battery",
    "nodes": "node",
    "branches": "branch",
    "constraints": "constraint",
}


def the_market_on(days: Collection[date]) -> str:
    """As in `the market on 28 February 2025`, which says more than the names of its files."""
    first, last = (f"{day.day} {day:%B %Y}" for day in (min(days), max(days)))
    return f"the market on {first}" if first == last else f"the market from {first} to {last}"


def plain_name(name: str, are_cases: bool, half_hours: Iterable[HalfHour]) -> str:
    """What a page calls some files. Only real cases go by their days: a scenario may be made up."""
    days = {half_hour.date for half_hour in half_hours if half_hour.date}
    return the_market_on(days) if are_cases and days else name


def changes_in_words(changes: Sequence[ChangeId]) -> list[str]:
    titles = distinct_titles(change._replace(is_for_both=False) for change in changes)
    return [_change_in_words(change, titles) for change in changes]


def _change_in_words(change: ChangeId, titles: Mapping[ChangeId, str]) -> str:
    if change.form == "penalties":
        words = f"the {change.subject} penalties"
    elif change.form == "profile":
        words = f"the values in {titles[change._replace(is_for_both=False)]}"
    else:
        words = " ".join(filter(None, [_edit_in_words(change), change.window]))
    return words + (" on every side" if change.is_for_both else "")


def _edit_in_words(change: ChangeId) -> str:
    """As in `FLAME energy price scaled by 1.2`, `HLY5 out of service` or `a new offer (solar)`."""
    path = change.subject
    match change.steps:
        case [("value", "true" | "false" as value)] if path.endswith(".in_service"):
            subject = path_in_words(path).removesuffix(" in service")
            return f"{subject} {'in' if value == 'true' else 'out of'} service"
        case [("value", value)] if value.startswith(("{", "[")):
            section, _, name = path.partition(".")
            if section in _ENTRY_NOUNS and name and not re.search(r"[*?\[]|\.[a-z_]", name):
                return f"a new {_ENTRY_NOUNS[section]} ({name})"
            return f"{path_in_words(path)} replaced"
    return " ".join([path_in_words(path), *starmap(_step_in_words, change.steps)])


def _step_in_words(operation: Operation, value: str) -> str:
    if (operation, value) == ("value", "null"):
        return "removed"
    if operation == "add" and value.startswith("-"):
        return f"lowered by {value[1:]}"
    return f"{_VERBS.get(operation, operation.replace('_', ' '))} {value}"


def path_in_words(path: str) -> str:
    """`gas energy block 1 price`, for `offers.gas.energy.0.price`. A name keeps its spelling."""
    if named := _NAMED_PATH.fullmatch(path := _EQUALITY_FILTER.sub(r".\1", path)):
        return " ".join([named["name"], *_keys_in_words(named["keys"].split("."))])
    return " ".join(_keys_in_words(path.split(".")))


def _keys_in_words(keys: Sequence[str]) -> Iterator[str]:
    for key in keys:
        if key.isdigit():
            yield f"block {int(key) + 1}"
        elif key != "*":
            words = key.split("_") if key.islower() else [key]
            yield from (word.upper() if word in _CAPITALS else word for word in words)
