"""Files, changes and paths in plain words, for a reader who did not run the command."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date

from nzdispatch.inputs.change_id import ChangeId, Operation, distinct_titles
from nzdispatch.ledger.ledger import HalfHour
from nzdispatch.scenario.changes.axes import SweepAxis

_VERBS = {"value": "set to", "scale": "scaled by", "add": "raised by"}
VARIED = {"scale": "the factor on ", "add": "the amount added to "}
_ENTRY_NOUNS = {
    "offers": "offer",
    "bids": "bid",
    "storage": "battery",
    "batteries": "battery",
    "risk_groups": "risk group",
    "buses": "bus",
    "nodes": "node",
    "branches": "branch",
    "constraints": "constraint",
}
# A name may hold dots, so it runs to the first key, which is in lower case.
_NAMED_PATH = re.compile(
    rf"(?P<section>islands|{'|'.join(_ENTRY_NOUNS)})\."
    r"(?!\*(\.|$))(?P<name>.+?)(\.(?P<keys>\*?[a-z_]+(\..*)?))?"
)
# A number stays with what comes before it. It may be a block's index, or end a branch's name.
_BETWEEN_KEYS = re.compile(r"\.(?!\d+(?:\.|$))")
_NUMBERED_ITEM = re.compile(
    r"(?P<key>energy|fir|sir|blocks|losses|risk_violation|\*)\.(?P<index>\d+)"
)
_IN_MW = re.compile(r"\.(demand|potential|max_north|max_south|\*?(reverse_)?capacity)$")
_EQUALITY_FILTER = re.compile(r"\[\s*[\w -]+=([^\]=<>,]*)\]")  # as in [trader=GENE]
_CAPITALS = ("fir", "sir", "hvdc", "cvp", "ece", "nfr", "mw")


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
    """As in `FLAME energy price scaled by 1.2` or `HLY5 out of service`."""
    path = change.subject
    subject = path_in_words(path)
    match change.steps:
        case [("value", "true" | "false" as value)] if path.endswith(".in_service"):
            state = "in service" if value == "true" else "out of service"
            return f"{subject.removesuffix(' in service')} {state}"
        case [("value", value)] if value.startswith(("{", "[")):
            named = _NAMED_PATH.fullmatch(path)
            may_be_new = named and not named["keys"]
            return f"{subject} {'added or replaced' if may_be_new else 'replaced'}"
    unit = " MW" if _IN_MW.search(path) else ""
    return " ".join([subject, *(_step_in_words(*step, unit) for step in change.steps)])


def _step_in_words(operation: Operation, value: str, unit: str) -> str:
    if (operation, value) == ("value", "null"):
        return "removed"
    if operation != "scale" and value[-1:].isdigit():
        value += unit
    if operation == "add" and value.startswith("-"):
        return f"lowered by {value[1:]}"
    return f"{_VERBS.get(operation, operation.replace('_', ' '))} {value}"


def axis_in_words(axis: SweepAxis) -> str:
    """What is varied, as in `the factor on NI demand`."""
    return VARIED.get(axis.operation, "") + input_in_words(axis)


def input_in_words(axis: SweepAxis) -> str:
    """The input that an axis acts on, as in `NI demand`."""
    return "the penalties" if axis.sets_cvp else path_in_words(axis.path)


def path_in_words(path: str) -> str:
    """`gas energy block 1 price`, for `offers.gas.energy.0.price`. A name keeps its spelling."""
    unfiltered = _EQUALITY_FILTER.sub(r".\1", path)
    if not (named := _NAMED_PATH.fullmatch(unfiltered)):
        return " ".join(_keys_in_words(unfiltered))
    section, name, keys = named.group("section", "name", "keys")
    if keys:
        if section == "buses":  # a real case's have numbers for names
            name = f"bus {name}" if unfiltered == path else f"{name} buses"
        return " ".join([name, *_keys_in_words(keys)])
    is_one_entry = unfiltered == path and section in _ENTRY_NOUNS and "*" not in name
    return f"the {_ENTRY_NOUNS[section]} {name}" if is_one_entry else f"{name} {section}"


def _keys_in_words(path: str) -> Iterator[str]:
    for key in _BETWEEN_KEYS.split(path):
        item = ""
        if numbered := _NUMBERED_ITEM.fullmatch(key):
            key, number = numbered["key"].removeprefix("blocks"), int(numbered["index"]) + 1
            item = f"{'tranche' if key == 'risk_violation' else 'block'} {number}"
        words = key.strip("*").split("_") if key.islower() else [key.strip("*")]
        yield from (word.upper() if word in _CAPITALS else word for word in [*words, item] if word)
