"""What a page or a workbook says of how it came about."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from nzdispatch._version import __version__
from nzdispatch.errors import Problem, without_notes
from nzdispatch.inputs.paths import split_at_equals
from nzdispatch.report.blocks import Background, Paragraph, Table, text
from nzdispatch.report.figures import counted, listed

_LONGEST_CHANGES = 100  # characters in a title
_RULE = re.compile(r"(.+?) (=|x|\+|at least|at most) (.+)")  # as scenario/changes.py has it
_SIGNS = {"--set": "=", "--scale": "x", "--add": "+", "--both": "="}
_VERBS = {"=": "set to", "x": "scaled by", "+": "raised by"}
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


def changes_in_words(titles: Sequence[str]) -> str:
    """As in `FLAME energy price scaled by 1.2`. Those that would not read well are counted."""
    words = listed(list(map(_change_in_words, titles)), len(titles))
    is_plain = len(words) <= _LONGEST_CHANGES and not re.search(r"[\[\]{}]", words)
    return words if is_plain else counted(len(titles), "change")


def _change_in_words(title: str) -> str:
    option, _, given = title.partition(" ")
    if option == "--cvp":
        return f"the {given} penalties"
    if rule := _RULE.fullmatch(given if option == "--both" else "" if option in _SIGNS else title):
        words = _edit_in_words(*rule.groups())
    elif option in _SIGNS and "=" in given:
        path, value = split_at_equals(given)
        words = _edit_in_words(path, _SIGNS[option], value)
    else:
        words = f"the values in {title.removeprefix('--both ')}"
    return words + (" on every side" if option == "--both" else "")


def _edit_in_words(path: str, sign: str, value: str) -> str:
    subject = path_in_words(path)
    if sign == "=" and value.partition(" ")[0] == "null":
        return f"{subject} removed{value.removeprefix('null')}"
    if sign == "+" and value.startswith("-"):
        return f"{subject} lowered by {value[1:]}"
    return f"{subject} {_VERBS.get(sign, sign)} {value}"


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
