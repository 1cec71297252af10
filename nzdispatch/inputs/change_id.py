"""Identifies a change to the inputs, in every file and process. Its title is only for display."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

Operation = Literal["value", "scale", "add", "at_least", "at_most"]
# An option such as --set; an entry of `changes` with a `path`, or with a `csv`; --cvp; or --vary.
Form = Literal["option", "rule", "profile", "penalties", "varied"]

OPTIONS: dict[Operation, str] = {"value": "--set", "scale": "--scale", "add": "--add"}
_SIGNS = {"value": "=", "scale": "x", "add": "+", "at_least": "at least", "at_most": "at most"}


class ChangeId(NamedTuple):
    """One change as the user gave it: an option, a rule, a profile, penalties or a varied input."""

    form: Form
    subject: str  # a path; a profile's file; or the preset or file of the penalties
    steps: tuple[tuple[Operation, str], ...] = ()  # each operation, with its value as written
    window: str = ""  # as in `from 17:00 to 19:00`
    parts: tuple[str, ...] = ()  # which parts of a profile's file are read, as in `sheet July`
    is_for_both: bool = False  # it applies to both sides of a comparison

    @property
    def may_compound(self) -> bool:
        """Whether applying the change a second time could move a value further."""
        operations = {operation for operation, _ in self.steps}
        return self.form == "profile" or not operations.isdisjoint({"scale", "add"})

    @property
    def title(self) -> str:
        """The change as it would be typed. Two changes can share a title."""
        both = "--both " if self.is_for_both else ""
        match self.form, self.steps:
            case "option", [(operation, value)]:
                return f"{both or OPTIONS[operation] + ' '}{self.subject}={value}"
            case "varied", [(operation, _)]:
                return f"{vary_option(operation)} {self.subject}"
            case "penalties", _:
                return f"--cvp {self.subject}"
            case "profile", _:
                return both + Path(self.subject).name
        steps = (f"{_SIGNS[operation]} {value}" for operation, value in self.steps)
        return both + " ".join(filter(None, [self.subject, *steps, self.window]))


def vary_option(operation: Operation) -> str:
    return "--vary" if operation == "value" else f"--vary-{operation}"


def distinct_titles(changes: Iterable[ChangeId]) -> dict[ChangeId, str]:
    """Each change's title. Profiles that share one also show the folder or parts that differ."""
    titles = {change: change.title for change in changes}
    by_title: dict[str, list[ChangeId]] = defaultdict(list)
    for change, title in titles.items():
        by_title[title].append(change)
    for title, namesakes in by_title.items():
        details = [[f"in {Path(change.subject).parent}", *change.parts] for change in namesakes]
        common = set.intersection(*map(set, details))
        for change, change_details in zip(namesakes, details, strict=True):
            if differing := [detail for detail in change_details if detail not in common]:
                titles[change] = f"{title} ({', '.join(differing)})"
    return titles
