"""The report of `sweep --thresholds`."""

from collections.abc import Iterator, Sequence
from typing import Any

from nzdispatch.analyses.compare import ABSENT, Change, is_number
from nzdispatch.analyses.sweep import Thresholds
from nzdispatch.inputs.numbers import MW, PRICE, Unit
from nzdispatch.report.blocks import Block, Paragraph, Report
from nzdispatch.report.figures import counted, exact, listed, money
from nzdispatch.report.views.changes import (
    CHANGE_KEYS,
    change_cells,
    change_record,
    change_table,
    name_of,
)
from nzdispatch.report.views.sweep import sweep_head
from nzdispatch.report.views.titles import changes_table, heading
from nzdispatch.results.meaning import Is

_MOST_CHANGES = 20
_MOST_EVENTS = 3


def thresholds_report(found: Thresholds, solver: str) -> Report:
    sweep, low, high, _ = found
    axis = sweep.axes[0]

    def data() -> dict[str, Any]:
        thresholds = [
            {"value": value, "changes": [change_record(change) for change in changes]}
            for value, changes in found.found
        ]
        searched = {"vary": axis.path, "operation": axis.operation, "range": [low, high]}
        return sweep_head(sweep, solver) | searched | {"thresholds": thresholds}

    def records() -> Iterator[dict[str, Any]]:
        for value, changes in found.found:
            yield from ({"threshold": value} | change_cells(change) for change in changes)

    return Report(lambda: _blocks(found), data, records, record_keys=("threshold", *CHANGE_KEYS))


def _blocks(found: Thresholds) -> Iterator[Block]:
    sweep, path, count = found.sweep, found.sweep.axes[0].title, len(found.found)
    yield heading(f"Thresholds in {sweep.name}", sweep.changes)
    yield changes_table([*sweep.changes, *sweep.varied])
    times = "does not change" if not count else f"changes at {counted(count, 'value')}"
    yield Paragraph(
        f"As {path} goes from {exact(found.low)} to {exact(found.high)}, the dispatch {times}."
    )
    for value, changes in found.found:
        notes = [f"The first {_MOST_CHANGES} of {len(changes)}."] if changes[_MOST_CHANGES:] else []
        notes.append(f"At {path} = {exact(value)}")
        title = f"{_headline(changes)} at {_amount(sweep.axes[0].unit, value)}"
        # Nothing beyond the range is solved, and at the threshold itself the two sides tie.
        sides = ("Below" if value > found.low else "At", "Above" if value < found.high else "At")
        yield change_table(title, changes[:_MOST_CHANGES], sweep.periods > 1, notes, sides=sides)


def _amount(unit: Unit | None, value: float) -> str:
    """The title rounds it, and the note beneath does not."""
    if unit == PRICE:
        return money(value)
    return f"{exact(value, 1)} MW" if unit == MW else exact(value, 4)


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
    is_first_block = change.keys[-2:] == ("shortage_blocks", "0")
    if change.keys[0] == "islands" and (is_first_block or change.keys[-1] == "shortage"):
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
