"""The `expect` section, which every kind of file shares."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from nzdispatch.errors import Place
from nzdispatch.inputs.document import Document, place_at
from nzdispatch.inputs.fields import Leaf, Section, number
from nzdispatch.inputs.numbers import MW, PLAIN, describe
from nzdispatch.reuse import reused

_MW_OR_MONEY = PLAIN._replace(suffixes=MW.suffixes, is_money=True)


def _parse_expected(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if not items:
        raise ValueError("an empty list checks nothing. Give its values, or remove the entry")
    if any(isinstance(item, dict | list) for item in items):
        raise ValueError(f"expected a value or a list of values, not {describe(value)}")
    return list(value) if isinstance(value, list) else value


class Expectation(Section):
    """The value that a result path should have, give or take the tolerance."""

    shorthand_for = ("value",)

    value: Annotated[Any, Leaf(_parse_expected, {"type": ["number", "string", "boolean", "array"]})]
    tolerance: Annotated[float, number(_MW_OR_MONEY, 0)] = 0.01


class ExpectedValue(NamedTuple):
    """One value that a result should have at `path`."""

    path: str
    value: Any
    tolerance: float
    place: Place
    ends_list: bool = False  # the result must have no item after this one


@reused  # for each point of a sweep
def expectations(
    section: Mapping[str, Expectation], document: Document, file: str
) -> tuple[ExpectedValue, ...]:
    """One entry for each value. A list stands for its items, at `path.0`, `path.1` and so on."""
    expected: list[ExpectedValue] = []
    for path, expectation in section.items():
        is_list = isinstance(expectation.value, list)
        values = {path: expectation.value}
        if is_list:
            values = {f"{path}.{index}": item for index, item in enumerate(expectation.value)}
        place = place_at(document, file, ["expect", path])
        expected += [
            ExpectedValue(item_path, value, expectation.tolerance, place)
            for item_path, value in values.items()
        ]
        expected[-1] = expected[-1]._replace(ends_list=is_list)
    return tuple(expected)
