"""Reads a `changes` list, whose items hold for some or all of the periods."""

from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

from nzdispatch.errors import Place, Problem, collecting_problems, raise_any
from nzdispatch.inputs.change_id import ChangeId, Operation
from nzdispatch.inputs.document import Blank, Document, place_at, place_of
from nzdispatch.inputs.edits import Edit
from nzdispatch.inputs.extends import BLANK_VALUE_MESSAGE
from nzdispatch.inputs.paths import MissReason
from nzdispatch.inputs.yaml_text import in_flow_style
from nzdispatch.market.timing import Timing
from nzdispatch.scenario.changes.profiles import Profile, read_profile
from nzdispatch.scenario.rows import TABLE_KEYS, ReadRows
from nzdispatch.scenario.schema.scenario import ChangeSection
from nzdispatch.scenario.windows import Window, covers, window_between

_OPERATIONS: tuple[Operation, ...] = get_args(Operation)
_ONLY_FOR_PROFILES = {*TABLE_KEYS, "minutes"} - {"csv"}
_WINDOW_KEYS = ("from", "to", "through")


class Rule(NamedTuple):
    """A change to one path, for the periods that start within a window."""

    change: ChangeId
    place: Place
    edits: Sequence[Edit]  # one, or two where it has both `at_least` and `at_most`
    window: Window | None  # None: every period

    @property
    def times(self) -> object:
        """When the rule holds. Its repr goes into the digest that a stored result is known by."""
        return self.window

    def edits_at(self, timing: Timing) -> Sequence[Edit] | None:
        """The edits for this period, or None if the rule does not cover it."""
        return self.edits if covers(self.window, timing) else None


Change = Rule | Profile


def planned_changes(
    sections: Sequence[ChangeSection],
    document: Document,
    file: str,
    read: ReadRows,
    warnings: list[Problem],
    is_for_both: bool = False,
) -> list[Change]:
    """A rule or a profile for each item of `changes`. Raises the faults of all items at once."""
    changes: list[Change] = []
    problems: list[Problem] = []
    for index, section in enumerate(sections):
        place = place_at(document, file, ["changes", index])
        written = document["changes"][index]
        with collecting_problems(problems):
            if section.csv is None:
                changes.append(_rule(section, written, place, is_for_both))
            else:
                changes.append(read_profile(section, place, read, warnings, is_for_both))
    raise_any(problems)
    return changes


def _rule(section: ChangeSection, written: dict[str, Any], place: Place, is_for_both: bool) -> Rule:
    operations = [operation for operation in _OPERATIONS if operation in written]
    if section.path is None or written.keys() & _ONLY_FOR_PROFILES:
        message = "needs a `path`, or a `csv` with any `sheet`, `minutes`, `columns` and `where`"
        raise place.error(message, "changes")
    if len(operations) != 1 and operations != ["at_least", "at_most"]:
        raise place.error(f"needs just one of: {', '.join(_OPERATIONS)}", section.path)
    if isinstance(place_of(written, "value"), Blank):
        raise place.error(BLANK_VALUE_MESSAGE, section.path)
    for key in _WINDOW_KEYS:
        if isinstance(place_of(written, key), Blank):
            raise place.error(f"`{key}` is empty. Give a time, or delete the key", section.path)
    if section.end and section.through:
        raise place.error("has both `to` and `through`. Keep one of them", section.path)
    with place.blamed(section.path):
        end = section.through or section.end
        window = window_between(section.start, end, includes_end=section.through is not None)
    steps = tuple((operation, in_flow_style(written[operation])) for operation in operations)
    window_text = " ".join(
        f"{key} {written[key]}" for key in _WINDOW_KEYS if written.get(key) is not None
    )
    change = ChangeId("rule", section.path, steps, window_text, is_for_both=is_for_both)
    edit = Edit(section.path, None, place, change=change, allowed_misses=frozenset(MissReason))
    edits = [
        edit._replace(value=written[operation], operation=operation) for operation in operations
    ]
    return Rule(change, place, edits, window)
