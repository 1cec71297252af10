"""What a page or a workbook says of how it came about."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from nzdispatch._version import __version__
from nzdispatch.errors import Problem, without_notes
from nzdispatch.inputs.change_id import ChangeId, Operation, distinct_titles
from nzdispatch.report.blocks import Background, Paragraph, Table, text
from nzdispatch.report.figures import counted, listed
from nzdispatch.results.changes_made import ChangeMade

_LONGEST_CHANGES = 100  # characters in a title
_VERBS = {"value": "set to", "scale": "scaled by", "add": "raised by"}
# A name may hold dots, so it runs to the first key, which is in lower case.
_NAMED = re.compile(
    r"(islands|offers|bids|storage|nodes|branches|constraints)\.(?!\*\.)(?P<name>.+?)\.(?P<keys>[a-z_]+(\..*)?)"
)
_ONE_TEST = re.compile(r"\[\s*[\w -]+=([^\]=<>,]*)\]")
_CAPITALS = ("fir", "sir", "hvdc", "cvp", "ece", "nfr")


def origin(
    files: Sequence[Path], warnings: Sequence[Problem], errors: Sequence[Problem]
) -> Iterator[Background]:
    yield Background(Paragraph(f"Made by nzdispatch {__version__}."))
    lists = {"File": files, "Warning": without_notes(warnings), "Error": errors}
    for noun, items in lists.items():
        rows = [[str(item)] for item in items]
        yield Background(Table(counted(len(rows), noun.lower()), [text(noun)], rows))


def picked(periods: Sequence[str], names: Sequence[str]) -> Iterator[Background]:
    if periods:
        yield Background(Paragraph(f"Only these periods are counted: {', '.join(periods)}."))
    if names:
        yield Background(Paragraph(f"Tables are narrowed to these names: {', '.join(names)}."))


def rules_used(rules: Collection[str]) -> Iterator[Background]:
    if rules:
        yield Background(Paragraph(f"Cleared under the rules of {listed(sorted(rules), 3)}."))


def changes_in_words(changes: Sequence[ChangeMade]) -> str:
    """As in `FLAME energy price scaled by 1.2`. Those that would not read well are counted."""
    titles = distinct_titles(made.identity._replace(is_for_both=False) for made in changes)
    words = listed([_change_in_words(made.identity, titles) for made in changes], len(changes))
    is_plain = len(words) <= _LONGEST_CHANGES and not re.search(r"[\[\]{}]", words)
    return words if is_plain else counted(len(changes), "change")


def _change_in_words(change: ChangeId, titles: Mapping[ChangeId, str]) -> str:
    if change.form == "penalties":
        words = f"the {change.subject} penalties"
    elif change.form == "profile":
        words = f"the values in {titles[change._replace(is_for_both=False)]}"
    else:
        steps = (_step_in_words(*step) for step in change.steps)
        words = " ".join(filter(None, [path_in_words(change.subject), *steps, change.window]))
    return words + (" on every side" if change.is_for_both else "")


def _step_in_words(operation: Operation, value: str) -> str:
    if (operation, value) == ("value", "null"):
        return "removed"
    if operation == "add" and value.startswith("-"):
        return f"lowered by {value[1:]}"
    return f"{_VERBS.get(operation, operation.replace('_', ' '))} {value}"


def path_in_words(path: str) -> str:
    """A name stays as it is, and its section goes unsaid."""
    if named := _NAMED.fullmatch(path := _ONE_TEST.sub(r".\1", path)):
        return " ".join([named["name"], *_keys_in_words(named["keys"].split("."))])
    return " ".join(_keys_in_words(path.split(".")))


def _keys_in_words(keys: Sequence[str]) -> Iterator[str]:
    for key in keys:
        if key.isdigit():
            yield f"block {int(key) + 1}"
        elif key != "*":
            words = key.split("_") if key.islower() else [key]
            yield from (word.upper() if word in _CAPITALS else word for word in words)
