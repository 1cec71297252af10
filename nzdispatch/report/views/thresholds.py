"""The report of `sweep --thresholds`."""

from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.inputs.numbers import MW, PRICE
from nzdispatch.report.blocks import Block, Heading, Paragraph, Report
from nzdispatch.report.figures import counted, exact, listed, money
from nzdispatch.report.views.changes import CHANGE_KEYS, change_cells, change_record, change_table
from nzdispatch.report.views.names import name_of
from nzdispatch.report.views.titles import changes_table, with_changes
from nzdispatch.results.meaning import Is
from nzdispatch.results.result import head
from nzdispatch.studies.compare import ABSENT, Change, is_number
from nzdispatch.studies.thresholds import Thresholds

_MOST_CHANGES = 20
_MOST_EVENTS = 3


def thresholds_report(found: Thresholds, solver: str) -> Report:
    def data() -> dict[str, Any]:
        thresholds = [
            {"value": value, "changes": [change_record(change) for change in changes]}
            for value, changes in found.found
        ]
        searched = {
            "vary": found.axis.path,
            "operation": found.axis.operation,
            "range": [found.low, found.high],
        }
        return (
            head(found.name, solver, tuple(found.warnings), found.changes, found.varied)
            | searched
            | {"thresholds": thresholds}
        )

    def records() -> Iterator[dict[str, Any]]:
        for value, changes in found.found:
            yield from ({"threshold": value} | change_cells(change) for change in changes)

    return Report(
        lambda: _threshold_blocks(found), data, records, None, ("threshold", *CHANGE_KEYS)
    )


def _threshold_blocks(found: Thresholds) -> Iterator[Block]:
    path, count = found.axis.title, len(found.found)
    yield Heading(f"Thresholds in {with_changes(found.name, found.changes)}")
    yield changes_table([*found.changes, *found.varied])
    times = "does not change" if not count else f"changes at {counted(count, 'value')}"
    yield Paragraph(
        f"As {path} goes from {exact(found.low)} to {exact(found.high)}, the dispatch {times}."
    )
    for value, changes in found.found:
        notes = [f"The first {_MOST_CHANGES} of {len(changes)}."] if changes[_MOST_CHANGES:] else []
        notes.append(f"At {path} = {exact(value)}")
        title = f"{_headline(changes)} at {_amount(found, value)}"
        # Nothing beyond the range is solved, and at the threshold itself the two sides tie.
        sides = ("Below" if value > found.low else "At", "Above" if value < found.high else "At")
        yield change_table(title, changes[:_MOST_CHANGES], found.periods > 1, notes, sides)


def _amount(found: Thresholds, value: float) -> str:
    """The title rounds it, and the note beneath does not."""
    if found.axis.unit == PRICE:
        return money(value)
    return f"{exact(value, 1)} MW" if found.axis.unit == MW else exact(value, 4)


def _headline(changes: Sequence[Change]) -> str:
    """The changes that matter most, as in `Load shedding starts`."""
    for describe in (_feasibility, _scarcity, _dispatch, _price, _limit):
        if events := list(dict.fromkeys(filter(None, map(describe, changes)))):
            return listed(events, _MOST_EVENTS)
    return "The dispatch changes"


def _feasibility(change: Change) -> str | None:
    if change.path != "feasible":
        return None
    return f"The market {'becomes' if change.after else 'stops being'} feasible"


def _scarcity(change: Change) -> str | None:
    is_used = [value not in ("unused", 0, ABSENT) for value in (change.before, change.after)]
    if not change.traits & (Is.PENALISED | Is.SHORTFALL) or is_used[0] == is_used[1]:
        return None
    name = name_of(change)
    if change.keys[0] == "islands" and name.removesuffix(", block 1").endswith("load shed"):
        name = f"{change.keys[1]} load shedding"
    return f"{name.removesuffix(' MW')} {'starts' if is_used[1] else 'ends'}"


def _dispatch(change: Change) -> str | None:
    if Is.CLEARED_BLOCK in change.traits:
        moves = {"none": "drops out", "all": "fills"}
        verb = moves.get(change.after, "starts" if change.before == "none" else "backs off")
        return f"{name_of(change)} {verb}"
    if change.keys[0] in ("offers", "bids") and change.keys[-1] == "energy" and change.difference:
        return f"{change.keys[1]} {'rises' if change.difference > 0 else 'falls'}"
    return None


def _price(change: Change) -> str | None:
    is_step = Is.ISLAND_PRICE in change.traits and is_number(change.after)
    return f"{name_of(change)} steps to {money(change.after)}" if is_step else None


def _limit(change: Change) -> str | None:
    if change.keys[-1] != "binding" or not isinstance(change.after, bool):
        return None
    return f"{name_of(change).removesuffix(' binding')} {'binds' if change.after else 'is freed'}"
