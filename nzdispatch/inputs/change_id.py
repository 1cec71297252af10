"""What tells one change from another, in every file and process. Its title is only for show."""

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
    form: Form
    subject: str  # a path; a profile's file; or the preset or file of the penalties
    steps: tuple[tuple[Operation, str], ...] = ()  # each with its value, as it was written
    window: str = ""  # as in `from 17:00 to 19:00`
    parts: tuple[str, ...] = ()  # of a profile's file that are read, as in `sheet July`
    is_for_both: bool = False  # sides of a comparison

    @property
    def may_compound(self) -> bool:
        """Whether it can do more when it is applied a second time."""
        operations = {operation for operation, _ in self.steps}
        return self.form == "profile" or not operations.isdisjoint({"scale", "add"})

    @property
    def title(self) -> str:
        """As it would be typed. Two changes can have one title."""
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
    """Where profiles share a title, each is followed by the folder or the parts that differ."""
    titles = {change: change.title for change in changes}
    sharing: dict[str, list[ChangeId]] = defaultdict(list)
    for change, title in titles.items():
        sharing[title].append(change)
    for title, alike in sharing.items():
        details = [[f"in {Path(change.subject).parent}", *change.parts] for change in alike]
        common = set.intersection(*map(set, details))
        for change, words in zip(alike, details, strict=True):
            if differing := [word for word in words if word not in common]:
                titles[change] = f"{title} ({', '.join(differing)})"
    return titles
