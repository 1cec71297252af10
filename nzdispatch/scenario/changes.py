"""`changes`: edits that hold for some or all of the periods."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Protocol, get_args

from nzdispatch.errors import InputError, Place, Problem
from nzdispatch.inputs.clock import When
from nzdispatch.inputs.document import Blank, Document, place_at, place_of
from nzdispatch.inputs.edits import Edit, Operation
from nzdispatch.inputs.extends import file_named
from nzdispatch.inputs.merge import BLANK
from nzdispatch.inputs.paths import Lack
from nzdispatch.inputs.written import in_flow_style
from nzdispatch.market.timing import ORDINARY_DAY, Timing
from nzdispatch.scenario.periods import ReadRows, row_entries
from nzdispatch.scenario.schema.scenario import ChangeSection, Header
from nzdispatch.scenario.timetable import timetable
from nzdispatch.scenario.windows import Window, window

_OPERATIONS: tuple[Operation, ...] = get_args(Operation)
_SIGNS = {"value": "=", "scale": "x", "add": "+", "at_least": "at least", "at_most": "at most"}


class Change(Protocol):
    @property
    def title(self) -> str: ...

    @property
    def place(self) -> Place: ...

    @property
    def edits(self) -> Sequence[Edit]:
        """All of them, for whatever time."""

    @property
    def times(self) -> object:
        """When it holds, to tell it from another."""

    def edits_at(self, timing: Timing) -> Sequence[Edit] | None:
        """None for a period that it does not cover."""


class Rule(NamedTuple):
    title: str
    place: Place
    edits: Sequence[Edit]
    window: Window

    @property
    def times(self) -> object:
        return self.window

    def edits_at(self, timing: Timing) -> Sequence[Edit] | None:
        return self.edits if self.window.covers(timing) else None


class Profile(NamedTuple):
    """A table of values. Each row holds for the periods that start within it."""

    title: str
    place: Place
    starts: list[datetime]  # in UTC, and rising
    rows: list[tuple[Timing, tuple[Edit, ...]]]

    @property
    def times(self) -> object:
        return [(timing.iso_start, timing.minutes, len(edits)) for timing, edits in self.rows]

    @property
    def edits(self) -> Sequence[Edit]:
        return [edit for _, edits in self.rows for edit in edits]

    def edits_at(self, timing: Timing) -> Sequence[Edit] | None:
        start, is_dated = timing.start, self.rows[0][0].dated
        if start is None or (is_dated and not timing.dated):
            return None
        if not is_dated:  # it comes round every day
            start = datetime.combine(ORDINARY_DAY, start.timetz())
        start = start.astimezone(UTC)
        if (index := bisect_right(self.starts, start) - 1) < 0:
            return None
        row, edits = self.rows[index]
        return edits if start < self.starts[index] + timedelta(minutes=row.minutes) else None


def planned_changes(
    sections: Sequence[ChangeSection],
    document: Document,
    file: str,
    read: ReadRows,
    warnings: list[Problem],
) -> list[Change]:
    changes: list[Change] = []
    problems: list[Problem] = []
    for index, section in enumerate(sections):
        place, written = place_at(document, file, ["changes", index]), document["changes"][index]
        try:
            if section.csv is None:
                changes.append(_rule(section, written, place))
            else:
                changes.append(_profile(section, place, read, warnings))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return changes


def _rule(section: ChangeSection, written: dict[str, Any], place: Place) -> Rule:
    operations = [operation for operation in _OPERATIONS if operation in written]
    if section.path is None or written.keys() & {"sheet", "minutes"}:
        raise place.error("needs a `path`, or a `csv` with any `sheet` and `minutes`", "changes")
    if len(operations) != 1 and operations != ["at_least", "at_most"]:
        raise place.error(f"needs just one of: {', '.join(_OPERATIONS)}", section.path)
    if isinstance(place_of(written, "value"), Blank):
        raise place.error(BLANK, section.path)
    for key in ("from", "to"):
        if isinstance(place_of(written, key), Blank):
            raise place.error(f"`{key}` is empty. Give a time, or delete the key", section.path)
    try:
        when = window(section.start, section.end)
    except ValueError as error:
        raise place.error(str(error), section.path) from None
    words = [section.path, *(f"{_SIGNS[o]} {in_flow_style(written[o])}" for o in operations)]
    title = " ".join([*words, *_window_words(section, written)])
    edits = [
        Edit(section.path, written[operation], place, False, operation, title, frozenset(Lack))
        for operation in operations
    ]
    return Rule(title, place, edits, when)


def _window_words(section: ChangeSection, written: dict[str, Any]) -> Iterator[str]:
    ends: tuple[tuple[str, When | None], ...] = (("from", section.start), ("to", section.end))
    return (f"{key} {written[key]}" for key, when in ends if when is not None)


def _profile(
    section: ChangeSection, place: Place, read: ReadRows, warnings: list[Problem]
) -> Profile:
    assert section.csv is not None
    if section.model_fields_set - {"csv", "sheet", "minutes"}:
        raise place.error("an entry with `csv` takes only `sheet` and `minutes`", "changes")
    title, problems = Path(section.csv).name, list[Problem]()
    entries = list(row_entries(read(file_named(section.csv), section.sheet), problems))
    if problems:
        raise InputError(problems)
    header = Header.model_construct(minutes=section.minutes)
    timings = timetable([slot for slot, _ in entries], header, warnings)
    rows = [
        (timing, tuple(edit._replace(title=title, may_lack=frozenset(Lack)) for edit in edits))
        for timing, (_, edits) in zip(timings, entries, strict=True)
    ]
    starts = [timing.start.astimezone(UTC) for timing in timings if timing.start]
    return Profile(title, place, starts, rows)


def covers_no_period(change: Change, timings: Sequence[Timing]) -> Problem:
    labels = [timing.label for timing in timings if timing.label]
    span = f"They start from {labels[0]} to {labels[-1]}" if labels else "They have no times"
    return change.place.problem(f"covers no period. {span}, and `to` is not included", change.title)
